;; The fast path through ordinary records. Each scan stops at the first record that is in any way unusual, and leaves it
;; to the parsers in TypeScript, which define what is right. The text ends with a zero byte, and has padding after it.
;; After a change, run "npm run kernel" to write binary.ts again.
(module
  (import "host" "memory" (memory 1))

  ;; Copies in whole vectors, so up to 15 bytes after the end are overwritten. Gives that end.
  (func $copy (param $to i32) (param $from i32) (param $end i32) (result i32)
    (i32.add (local.get $to) (i32.sub (local.get $end) (local.get $from)))
    (loop $vectors
      (v128.store (local.get $to) (v128.load (local.get $from)))
      (local.set $to (i32.add (local.get $to) (i32.const 16)))
      (br_if $vectors (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 16))) (local.get $end)))))

  ;; ---- Writing ----

  ;; Copies the record from $start to $end, and the plain records that follow it, each to the end of its route's chunk.
  ;; $lengths is where the locator goes on, and $ends has each route's end, or 0 to leave its records out. Up to 31 bytes
  ;; after such an end are overwritten. Gives the next route, and stores at $out the last record's end and then $lengths.
  (func (export "copyRecords")
    (param $start i32) (param $end i32) (param $heldEnd i32) (param $lengths i32) (param $route i32) (param $routesEnd i32)
    (param $ends i32) (param $out i32) (result i32)
    (local $chunk i32) (local $to i32) (local $length i32) (local $byte i32) (local $shift i32) (local $next i32)
    (block $done
      (loop $record
        (local.set $chunk (i32.add (local.get $ends) (i32.shl (i32.load8_u (local.get $route)) (i32.const 2))))
        (if (local.tee $to (i32.load (local.get $chunk)))
          (then
            (i32.store (local.get $chunk) (i32.add (local.get $to) (i32.sub (local.get $end) (local.get $start))))
            (loop $vectors
              (v128.store (local.get $to) (v128.load (local.get $start)))
              (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $start)))
              (local.set $to (i32.add (local.get $to) (i32.const 32)))
              (br_if $vectors (i32.lt_u (local.tee $start (i32.add (local.get $start) (i32.const 32))) (local.get $end))))))
        (br_if $done (i32.eq (local.tee $route (i32.add (local.get $route) (i32.const 1))) (local.get $routesEnd)))

        (local.set $next (local.get $lengths))
        (local.set $length (local.tee $shift (i32.const 0)))
        (loop $digit
          (local.set $byte (i32.load8_u (local.get $next)))
          (local.set $next (i32.add (local.get $next) (i32.const 1)))
          (local.set $length (i32.or (local.get $length) (i32.shl (i32.and (local.get $byte) (i32.const 127)) (local.get $shift))))
          (local.set $shift (i32.add (local.get $shift) (i32.const 7)))
          (br_if $digit (i32.ge_u (local.get $byte) (i32.const 128))))
        (br_if $done (i32.eqz (local.get $length)))
        (br_if $done (i32.gt_u (local.get $length) (i32.sub (local.get $heldEnd) (local.get $end))))
        (local.set $lengths (local.get $next))
        (local.set $end (i32.add (local.tee $start (local.get $end)) (local.get $length)))
        (br $record)))
    (i32.store (local.get $out) (local.get $end))
    (i32.store offset=4 (local.get $out) (local.get $lengths))
    (local.get $route))

  ;; ---- Lines ----

  ;; Stores at $out where each of up to $most lines from $at ends, after its $terminator, and gives their number.
  ;; Up to 15 more may be stored.
  (func (export "lineEnds")
    (param $at i32) (param $end i32) (param $terminator i32) (param $out i32) (param $most i32) (result i32)
    (local $count i32) (local $found i32)
    (loop $vector
      (if (local.tee $found (i8x16.bitmask (i8x16.eq (v128.load (local.get $at)) (i8x16.splat (local.get $terminator)))))
        (then
          (loop $line
            (i32.store
              (i32.add (local.get $out) (i32.shl (local.get $count) (i32.const 2)))
              (i32.add (i32.add (local.get $at) (i32.ctz (local.get $found))) (i32.const 1)))
            (local.set $count (i32.add (local.get $count) (i32.const 1)))
            (br_if $line (local.tee $found (i32.and (local.get $found) (i32.sub (local.get $found) (i32.const 1))))))
          (if (i32.ge_u (local.get $count) (local.get $most)) (then (return (local.get $most))))))
      (br_if $vector (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (local.get $count))

  ;; ---- Delimited text ----

  ;; Scans up to $most rows of exactly $width cells from $at, and gives their number. For each it stores at $out where
  ;; each cell ends, and then how many LFs its quoted cells hold. $escape is a quote or a backslash.
  ;; Only the ends of the cells $first to $last, and of the row's last, are sure to be stored.
  (func (export "csvRows")
    (param $at i32) (param $out i32) (param $most i32) (param $width i32) (param $delimiter i32) (param $crlf i32)
    (param $escape i32) (param $first i32) (param $last i32) (result i32)
    (local $firstOut i32) (local $lastOut i32) (local $nextOut i32) (local $rows i32) (local $lastCell i32) (local $cellStart i32) (local $lines i32) (local $byte i32)
    (local $commas i32) (local $stops i32) (local $low v128) (local $high v128)
    (local $delimiters v128) (local $quotes v128) (local $controls v128) (local $escapes v128)
    (local.set $escapes (i8x16.splat (local.get $escape)))
    (local.set $delimiters (i8x16.splat (local.get $delimiter)))
    (local.set $quotes (i8x16.splat (i32.const 0x22)))
    (local.set $controls (i8x16.splat (i32.const 0x0d)))
    (block $done
      (loop $row
        (local.set $lastCell (i32.add (local.get $out) (i32.shl (i32.sub (local.get $width) (i32.const 1)) (i32.const 2))))
        (local.set $firstOut (i32.add (local.get $out) (i32.shl (local.get $first) (i32.const 2))))
        (local.set $lastOut (i32.add (local.get $out) (i32.shl (local.get $last) (i32.const 2))))
        (local.set $cellStart (local.get $at))
        (local.set $lines (i32.const 0))
        (loop $unquoted
          (br_if $done (i32.gt_u (local.get $out) (local.get $lastCell)))
          ;; A bit for each of 32 bytes: the delimiters, and the quotes and control characters.
          (local.set $low (v128.load (local.get $at)))
          (local.set $high (v128.load offset=16 (local.get $at)))
          (local.set $commas
            (i32.or
              (i8x16.bitmask (i8x16.eq (local.get $low) (local.get $delimiters)))
              (i32.shl (i8x16.bitmask (i8x16.eq (local.get $high) (local.get $delimiters))) (i32.const 16))))
          (local.set $stops
            (i32.and
              (i32.xor (local.get $commas) (i32.const -1))
              (i32.or
                (i8x16.bitmask
                  (v128.or (i8x16.eq (local.get $low) (local.get $quotes)) (i8x16.le_u (local.get $low) (local.get $controls))))
                (i32.shl
                  (i8x16.bitmask
                    (v128.or (i8x16.eq (local.get $high) (local.get $quotes)) (i8x16.le_u (local.get $high) (local.get $controls))))
                  (i32.const 16)))))

          ;; Each delimiter before the first stop ends a cell.
          (if (local.tee $commas
                (i32.and (local.get $commas) (i32.xor (local.get $stops) (i32.sub (local.get $stops) (i32.const 1)))))
            (then
              (local.set $cellStart (i32.sub (i32.add (local.get $at) (i32.const 32)) (i32.clz (local.get $commas))))
              (local.set $nextOut (i32.add (local.get $out) (i32.shl (i32.popcnt (local.get $commas)) (i32.const 2))))
              (if (i32.and (i32.gt_u (local.get $nextOut) (local.get $firstOut)) (i32.le_u (local.get $out) (local.get $lastOut)))
                (then
                  (loop $cell
                    (i32.store (local.get $out) (i32.add (local.get $at) (i32.ctz (local.get $commas))))
                    (local.set $out (i32.add (local.get $out) (i32.const 4)))
                    (br_if $cell (local.tee $commas (i32.and (local.get $commas) (i32.sub (local.get $commas) (i32.const 1))))))))
              (local.set $out (local.get $nextOut))))
          (if (i32.eqz (local.get $stops))
            (then
              (local.set $at (i32.add (local.get $at) (i32.const 32)))
              (br $unquoted)))
          (local.set $byte (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.ctz (local.get $stops))))))

          (if (i32.eq (local.get $byte) (i32.const 0x22))
            (then
              (br_if $done (i32.ne (local.get $at) (local.get $cellStart)))
              (loop $quoted
                (local.set $low (v128.load offset=1 (local.get $at)))
                (local.set $stops
                  (i8x16.bitmask
                    (v128.or
                      (i8x16.eq (local.get $low) (local.get $escapes))
                      (v128.or (i8x16.eq (local.get $low) (local.get $quotes)) (i8x16.le_u (local.get $low) (local.get $controls))))))
                (if (i32.eqz (local.get $stops))
                  (then
                    (local.set $at (i32.add (local.get $at) (i32.const 16)))
                    (br $quoted)))
                (local.set $at (i32.add (local.get $at) (i32.add (i32.ctz (local.get $stops)) (i32.const 1))))
                (br_if $done (i32.eqz (local.tee $byte (i32.load8_u (local.get $at)))))
                (br_if $done (i32.eq (local.get $byte) (i32.const 0x5c)))
                (local.set $lines (i32.add (local.get $lines) (i32.eq (local.get $byte) (i32.const 0x0a))))
                (br_if $quoted (i32.ne (local.get $byte) (i32.const 0x22)))
                ;; A second quote makes the first one text.
                (local.set $byte (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
                (br_if $quoted (i32.eq (local.get $byte) (i32.const 0x22))))
              (br_if $unquoted (i32.eq (local.get $byte) (local.get $delimiter))))
            (else
              (if (i32.eq (local.get $byte) (i32.const 0x09))
                (then
                  (local.set $at (i32.add (local.get $at) (i32.const 1)))
                  (br $unquoted))))))

        ;; Only the file's own line end may stand here.
        (br_if $done
          (select
            (i32.ne (i32.load16_u (local.get $at)) (i32.const 0x0a0d))
            (i32.ne (local.get $byte) (i32.const 0x0a))
            (local.get $crlf)))
        (br_if $done (i32.ne (local.get $out) (local.get $lastCell)))
        (i32.store (local.get $out) (local.get $at))
        (i32.store offset=4 (local.get $out) (local.get $lines))
        (local.set $out (i32.add (local.get $out) (i32.const 8)))
        (local.set $at (i32.add (local.get $at) (i32.add (local.get $crlf) (i32.const 1))))
        (br_if $row (i32.lt_u (local.tee $rows (i32.add (local.get $rows) (i32.const 1))) (local.get $most)))))
    (local.get $rows))

  ;; Of the $count rows that csvRows stored at $row, gives the number before the first that needs a closer look: one that
  ;; may be blank, may repeat the header, begins with a byte-order mark, or has more than $mostLines LFs in its cells.
  ;; $header has the header's length in its high bits, and its first and last bytes below. Stores at $ends where each
  ;; row's line end, of $gap bytes, ends.
  (func (export "csvOrdinary")
    (param $start i32) (param $row i32) (param $count i32) (param $stride i32) (param $gap i32) (param $delimiter i32)
    (param $header i32) (param $mostLines i32) (param $ends i32) (result i32)
    (local $rows i32) (local $end i32) (local $at i32) (local $byte i32)
    (local.set $row (i32.sub (local.get $row) (i32.const 8)))
    (block $done
      (loop $next
        (br_if $done (i32.eq (local.get $rows) (local.get $count)))
        (local.set $end (i32.load (local.tee $row (i32.add (local.get $row) (local.get $stride)))))
        (br_if $done (i32.gt_u (i32.load offset=4 (local.get $row)) (local.get $mostLines)))
        (br_if $done (i32.eq (local.get $start) (local.get $end)))
        (br_if $done (i32.eq (local.tee $byte (i32.load8_u (local.get $start))) (i32.const 0xef)))
        (br_if $done
          (i32.eq
            (local.get $header)
            (i32.or
              (i32.shl (i32.sub (local.get $end) (local.get $start)) (i32.const 16))
              (i32.or (i32.shl (local.get $byte) (i32.const 8)) (i32.load8_u (i32.sub (local.get $end) (i32.const 1)))))))
        (local.set $at (local.get $start))
        (loop $blank
          (if (i32.or (i32.le_u (local.get $byte) (i32.const 0x20)) (i32.eq (local.get $byte) (local.get $delimiter)))
            (then
              (br_if $done (i32.eq (local.tee $at (i32.add (local.get $at) (i32.const 1))) (local.get $end)))
              (local.set $byte (i32.load8_u (local.get $at)))
              (br $blank))))
        (i32.store
          (i32.add (local.get $ends) (i32.shl (local.get $rows) (i32.const 2)))
          (local.tee $start (i32.add (local.get $end) (local.get $gap))))
        (local.set $rows (i32.add (local.get $rows) (i32.const 1)))
        (br $next)))
    (local.get $rows))

  ;; Copies one cell of each of $count rows to $to, unquoted, and stores at $ends where each copy ends, plus $shift.
  ;; $cell is where the first row's cell end is stored. A cell starts $gap bytes after the end stored $back bytes before.
  (func (export "csvCells")
    (param $cell i32) (param $count i32) (param $stride i32) (param $back i32) (param $gap i32)
    (param $to i32) (param $ends i32) (param $shift i32)
    (local $from i32) (local $end i32) (local $byte i32)
    (loop $row
      (local.set $from (i32.add (i32.load (i32.sub (local.get $cell) (local.get $back))) (local.get $gap)))
      (local.set $end (i32.load (local.get $cell)))
      (if (i32.ne (i32.load8_u (local.get $from)) (i32.const 0x22))
        (then (local.set $to (call $copy (local.get $to) (local.get $from) (local.get $end))))
        (else
          (local.set $end (i32.sub (local.get $end) (i32.const 1)))
          (loop $quoted
            (if (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 1))) (local.get $end))
              (then
                (i32.store8 (local.get $to) (local.tee $byte (i32.load8_u (local.get $from))))
                (local.set $to (i32.add (local.get $to) (i32.const 1)))
                (local.set $from (i32.add (local.get $from) (i32.eq (local.get $byte) (i32.const 0x22))))
                (br $quoted))))))
      (i32.store (local.get $ends) (i32.add (local.get $to) (local.get $shift)))
      (local.set $ends (i32.add (local.get $ends) (i32.const 4)))
      (local.set $cell (i32.add (local.get $cell) (local.get $stride)))
      (br_if $row (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))

  ;; Stores at $out the digest of each of $count rows, having put the row at $text in the form that csv/content.ts
  ;; describes. $row is what csvRows stored, $order has $width 16-bit column numbers, and a line end has $gap bytes.
  (func (export "csvDigests")
    (param $row i32) (param $count i32) (param $width i32) (param $order i32) (param $gap i32) (param $text i32) (param $out i32)
    (local $to i32) (local $next i32) (local $cell i32) (local $from i32) (local $end i32) (local $byte i32) (local $start i32) (local $filled i32)
    (loop $rows
      (local.set $filled (local.tee $to (local.get $text)))
      (local.set $next (i32.const 0))
      (loop $cells
        (local.set $cell
          (i32.add
            (local.get $row)
            (i32.shl (i32.load16_u (i32.add (local.get $order) (i32.shl (local.get $next) (i32.const 1)))) (i32.const 2))))
        (local.set $from
          (if (result i32) (i32.eq (local.get $cell) (local.get $row))
            (then (i32.add (i32.load (i32.sub (local.get $cell) (i32.const 8))) (local.get $gap)))
            (else (i32.add (i32.load (i32.sub (local.get $cell) (i32.const 4))) (i32.const 1)))))
        (local.set $end (i32.load (local.get $cell)))
        (local.set $start (local.get $to))
        (if (i32.ne (i32.load8_u (local.get $from)) (i32.const 0x22))
          (then
            (local.set $to (i32.add (local.get $to) (i32.sub (local.get $end) (local.get $from))))
            (local.set $cell (local.get $start))
            (loop $vectors
              (v128.store (local.get $cell) (v128.load (local.get $from)))
              (local.set $cell (i32.add (local.get $cell) (i32.const 16)))
              (br_if $vectors (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 16))) (local.get $end)))))
          (else
            (local.set $end (i32.sub (local.get $end) (i32.const 1)))
            (loop $quoted
              (if (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 1))) (local.get $end))
                (then
                  (if (i32.eq (local.tee $byte (i32.load8_u (local.get $from))) (i32.const 0x0d))
                    (then
                      (br_if $quoted (i32.eq (i32.load8_u offset=1 (local.get $from)) (i32.const 0x0a)))
                      (local.set $byte (i32.const 0x0a))))
                  (i32.store8 (local.get $to) (local.get $byte))
                  (local.set $to (i32.add (local.get $to) (i32.const 1)))
                  (local.set $from (i32.add (local.get $from) (i32.eq (local.get $byte) (i32.const 0x22))))
                  (br $quoted))))))
        (local.set $filled (select (local.get $to) (local.get $filled) (i32.gt_u (local.get $to) (local.get $start))))
        (i32.store8 (local.get $to) (i32.const 0xff))
        (local.set $to (i32.add (local.get $to) (i32.const 1)))
        (br_if $cells (i32.lt_u (local.tee $next (i32.add (local.get $next) (i32.const 1))) (local.get $width))))
      (call $hash128 (local.get $text) (local.get $filled) (local.get $out))
      (local.set $out (i32.add (local.get $out) (i32.const 16)))
      (local.set $row (i32.add (local.get $row) (i32.shl (i32.add (local.get $width) (i32.const 1)) (i32.const 2))))
      (br_if $rows (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))

  ;; hash128 of fields/digest.ts, with a seed of 0. The 16 bytes after the text are overwritten.
  (func $hash128 (param $at i32) (param $end i32) (param $out i32)
    (local $length i32) (local $h1 i32) (local $h2 i32) (local $h3 i32) (local $h4 i32)
    (local $k1 i32) (local $k2 i32) (local $k3 i32) (local $k4 i32)
    (local.set $length (i32.sub (local.get $end) (local.get $at)))
    (i64.store (local.get $end) (i64.const 0))
    (i64.store offset=8 (local.get $end) (i64.const 0))
    (loop $block
      (local.set $k1 (i32.mul (i32.rotl (i32.mul (i32.load (local.get $at)) (i32.const 0x239b961b)) (i32.const 15)) (i32.const 0xab0e9789)))
      (local.set $k2 (i32.mul (i32.rotl (i32.mul (i32.load offset=4 (local.get $at)) (i32.const 0xab0e9789)) (i32.const 16)) (i32.const 0x38b34ae5)))
      (local.set $k3 (i32.mul (i32.rotl (i32.mul (i32.load offset=8 (local.get $at)) (i32.const 0x38b34ae5)) (i32.const 17)) (i32.const 0xa1e38b93)))
      (local.set $k4 (i32.mul (i32.rotl (i32.mul (i32.load offset=12 (local.get $at)) (i32.const 0xa1e38b93)) (i32.const 18)) (i32.const 0x239b961b)))
      (if (i32.le_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))
        (then
          (local.set $h1 (i32.add (i32.rotl (i32.xor (local.get $h1) (local.get $k1)) (i32.const 19)) (local.get $h2)))
          (local.set $h1 (i32.add (i32.mul (local.get $h1) (i32.const 5)) (i32.const 0x561ccd1b)))
          (local.set $h2 (i32.add (i32.rotl (i32.xor (local.get $h2) (local.get $k2)) (i32.const 17)) (local.get $h3)))
          (local.set $h2 (i32.add (i32.mul (local.get $h2) (i32.const 5)) (i32.const 0x0bcaa747)))
          (local.set $h3 (i32.add (i32.rotl (i32.xor (local.get $h3) (local.get $k3)) (i32.const 15)) (local.get $h4)))
          (local.set $h3 (i32.add (i32.mul (local.get $h3) (i32.const 5)) (i32.const 0x96cd1c35)))
          (local.set $h4 (i32.add (i32.rotl (i32.xor (local.get $h4) (local.get $k4)) (i32.const 13)) (local.get $h1)))
          (local.set $h4 (i32.add (i32.mul (local.get $h4) (i32.const 5)) (i32.const 0x32ac3b17)))
          (br $block))))
    (local.set $h1 (i32.xor (i32.xor (local.get $h1) (local.get $k1)) (local.get $length)))
    (local.set $h2 (i32.xor (i32.xor (local.get $h2) (local.get $k2)) (local.get $length)))
    (local.set $h3 (i32.xor (i32.xor (local.get $h3) (local.get $k3)) (local.get $length)))
    (local.set $h4 (i32.xor (i32.xor (local.get $h4) (local.get $k4)) (local.get $length)))
    (local.set $h1 (i32.add (i32.add (local.get $h1) (local.get $h2)) (i32.add (local.get $h3) (local.get $h4))))
    (local.set $h2 (call $avalanche (i32.add (local.get $h2) (local.get $h1))))
    (local.set $h3 (call $avalanche (i32.add (local.get $h3) (local.get $h1))))
    (local.set $h4 (call $avalanche (i32.add (local.get $h4) (local.get $h1))))
    (local.set $h1 (i32.add (i32.add (call $avalanche (local.get $h1)) (local.get $h2)) (i32.add (local.get $h3) (local.get $h4))))
    (i32.store (local.get $out) (local.get $h1))
    (i32.store offset=4 (local.get $out) (i32.add (local.get $h2) (local.get $h1)))
    (i32.store offset=8 (local.get $out) (i32.add (local.get $h3) (local.get $h1)))
    (i32.store offset=12 (local.get $out) (i32.add (local.get $h4) (local.get $h1))))

  (func $avalanche (param $word i32) (result i32)
    (local.set $word (i32.mul (i32.xor (local.get $word) (i32.shr_u (local.get $word) (i32.const 16))) (i32.const 0x85ebca6b)))
    (local.set $word (i32.mul (i32.xor (local.get $word) (i32.shr_u (local.get $word) (i32.const 13))) (i32.const 0xc2b2ae35)))
    (i32.xor (local.get $word) (i32.shr_u (local.get $word) (i32.const 16))))

  ;; ---- JSON Lines ----
  ;; A step takes the address of something and gives the address after it, or 0 to give up.
  ;; The known keys form a tree. A key is five numbers and then its bytes, quotes included:
  ;;   0: its next sibling, in a ring    4: its first child, or 0    8: the offset of its span in a row, or 0
  ;;  12: whether to look for keys in its value    16: its length

  ;; Scans up to $most lines from $at that each hold an object with only known keys, and gives their number. For each it
  ;; stores at $out, which must be zeroed, a row of $stride bytes: where the object ends, then the wanted values' spans.
  (func (export "jsonLines")
    (param $at i32) (param $out i32) (param $most i32) (param $stride i32) (param $root i32) (result i32)
    (local $rows i32)
    (block $done
      (loop $row
        (br_if $done (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x7b)))
        (br_if $done (i32.eqz (local.tee $at (call $knownObject (local.get $at) (local.get $root) (local.get $out) (i32.const 0)))))
        (i32.store (local.get $out) (local.get $at))
        (local.set $at (i32.add (local.get $at) (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x0d))))
        (br_if $done (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x0a)))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (local.set $out (i32.add (local.get $out) (local.get $stride)))
        (br_if $row (i32.lt_u (local.tee $rows (i32.add (local.get $rows) (i32.const 1))) (local.get $most)))))
    (local.get $rows))

  ;; Copies one value of each of $count rows to $to, while it is a string with no escape, without its quotes. $span is
  ;; the first row's span. Stores at $ends where each copy ends, plus $shift, and gives their number.
  (func (export "jsonStrings")
    (param $span i32) (param $count i32) (param $stride i32) (param $to i32) (param $ends i32) (param $shift i32) (result i32)
    (local $rows i32) (local $from i32) (local $end i32) (local $next i32) (local $text v128)
    (block $done
      (loop $row
        (br_if $done (i32.eqz (local.tee $from (i32.load (local.get $span)))))
        (br_if $done (i32.ne (i32.load8_u (local.get $from)) (i32.const 0x22)))
        (local.set $from (i32.add (local.get $from) (i32.const 1)))
        (local.set $end (i32.sub (i32.load offset=4 (local.get $span)) (i32.const 1)))
        (local.set $next (i32.add (local.get $to) (i32.sub (local.get $end) (local.get $from))))
        (loop $vectors
          (v128.store (local.get $to) (local.tee $text (v128.load (local.get $from))))
          ;; The first backslash, or a place past these 16 bytes.
          (br_if $done
            (i32.lt_u
              (i32.add (local.get $from) (i32.ctz (i8x16.bitmask (i8x16.eq (local.get $text) (i8x16.splat (i32.const 0x5c))))))
              (select (local.get $end) (i32.add (local.get $from) (i32.const 16))
                (i32.lt_u (local.get $end) (i32.add (local.get $from) (i32.const 16))))))
          (local.set $to (i32.add (local.get $to) (i32.const 16)))
          (br_if $vectors (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 16))) (local.get $end))))
        (i32.store (local.get $ends) (i32.add (local.tee $to (local.get $next)) (local.get $shift)))
        (local.set $ends (i32.add (local.get $ends) (i32.const 4)))
        (local.set $span (i32.add (local.get $span) (local.get $stride)))
        (br_if $row (i32.lt_u (local.tee $rows (i32.add (local.get $rows) (i32.const 1))) (local.get $count)))))
    (local.get $rows))

  (func $knownObject (param $at i32) (param $parent i32) (param $row i32) (param $depth i32) (result i32)
    (local $key i32) (local $firstTried i32) (local $length i32) (local $same i32) (local $step i32)
    (local $start i32) (local $span i32) (local $byte i32)
    (if (i32.eq (i32.load8_u offset=1 (local.get $at)) (i32.const 0x7d))
      (then (return (i32.add (local.get $at) (i32.const 2)))))
    (block $giveUp
      (br_if $giveUp (i32.eqz (local.tee $key (i32.load offset=4 (local.get $parent)))))
      (br_if $giveUp (i32.gt_u (local.get $depth) (i32.const 64)))
      (loop $member
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (if (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x20))
          (then (local.set $at (i32.add (local.get $at) (i32.const 1)))))

        ;; Keys mostly come in the order of the ring, so the first that is tried fits.
        (local.set $firstTried (local.get $key))
        (block $found
          (loop $candidate
            (local.set $length (i32.load offset=16 (local.get $key)))
            (local.set $same (i32.const 0))
            (loop $vector
              (local.set $step
                (i32.ctz
                  (i32.xor
                    (i8x16.bitmask
                      (i8x16.eq
                        (v128.load (i32.add (local.get $at) (local.get $same)))
                        (v128.load offset=20 (i32.add (local.get $key) (local.get $same)))))
                    (i32.const -1))))
              (br_if $found (i32.ge_u (local.tee $same (i32.add (local.get $same) (local.get $step))) (local.get $length)))
              (br_if $vector (i32.eq (local.get $step) (i32.const 16))))
            (br_if $candidate (i32.ne (local.tee $key (i32.load (local.get $key))) (local.get $firstTried))))
          (br $giveUp))
        (local.set $at (i32.add (local.get $at) (local.get $length)))
        (br_if $giveUp (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x3a)))
        (local.set $start (i32.add (local.get $at) (i32.const 1)))
        (if (i32.eq (i32.load8_u (local.get $start)) (i32.const 0x20))
          (then (local.set $start (i32.add (local.get $start) (i32.const 1)))))

        (local.set $byte (i32.load8_u (local.get $start)))
        (local.set $at
          (if (result i32) (i32.eq (local.get $byte) (i32.const 0x22))
            (then (call $string (local.get $start)))
            (else
              (if (result i32) (i32.le_u (local.get $byte) (i32.const 0x39))
                (then (call $number (local.get $start)))
                (else
                  (if (i32.load offset=12 (local.get $key))
                    (then (br_if $giveUp (i32.eq (local.get $byte) (i32.const 0x5b)))))
                  (if (result i32) (i32.and (i32.load offset=12 (local.get $key)) (i32.eq (local.get $byte) (i32.const 0x7b)))
                    (then
                      (call $knownObject
                        (local.get $start) (local.get $key) (local.get $row) (i32.add (local.get $depth) (i32.const 1))))
                    (else (call $value (local.get $start) (local.get $depth)))))))))
        (br_if $giveUp (i32.eqz (local.get $at)))

        (if (local.tee $span (i32.load offset=8 (local.get $key)))
          (then
            ;; Two keys for one field need a closer look.
            (br_if $giveUp (i32.load (local.tee $span (i32.add (local.get $row) (local.get $span)))))
            (i32.store (local.get $span) (local.get $start))
            (i32.store offset=4 (local.get $span) (local.get $at))))
        (local.set $key (i32.load (local.get $key)))
        (br_if $member (i32.eq (local.tee $byte (i32.load8_u (local.get $at))) (i32.const 0x2c))))
      (br_if $giveUp (i32.ne (local.get $byte) (i32.const 0x7d)))
      (return (i32.add (local.get $at) (i32.const 1))))
    (i32.const 0))

  (func $value (param $at i32) (param $depth i32) (result i32)
    (local $byte i32) (local $word i32) (local $close i32)
    (local.set $byte (i32.load8_u (local.get $at)))
    (if (i32.eq (local.get $byte) (i32.const 0x22)) (then (return (call $string (local.get $at)))))
    (if (i32.le_u (local.get $byte) (i32.const 0x39)) (then (return (call $number (local.get $at)))))
    (block $giveUp
      ;; Neither [ nor {, so true, null, false or NaN.
      (if (i32.ne (i32.or (local.get $byte) (i32.const 0x20)) (i32.const 0x7b))
        (then
          (local.set $word (i32.load (local.get $at)))
          (if (i32.or (i32.eq (local.get $word) (i32.const 0x65757274)) (i32.eq (local.get $word) (i32.const 0x6c6c756e)))
            (then (return (i32.add (local.get $at) (i32.const 4)))))
          (if (i32.and (i32.eq (local.get $byte) (i32.const 0x66)) (i32.eq (i32.load offset=1 (local.get $at)) (i32.const 0x65736c61)))
            (then (return (i32.add (local.get $at) (i32.const 5)))))
          (br_if $giveUp (i32.ne (i32.and (local.get $word) (i32.const 0xffffff)) (i32.const 0x4e614e)))
          (return (i32.add (local.get $at) (i32.const 3)))))

      (br_if $giveUp (i32.gt_u (local.tee $depth (i32.add (local.get $depth) (i32.const 1))) (i32.const 64)))
      (local.set $close (i32.add (local.get $byte) (i32.const 2)))
      (if (i32.eq (i32.load8_u offset=1 (local.get $at)) (local.get $close))
        (then (return (i32.add (local.get $at) (i32.const 2)))))
      (loop $member
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (local.set $at (i32.add (local.get $at) (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x20))))
        (if (i32.eq (local.get $close) (i32.const 0x7d))
          (then
            (br_if $giveUp (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x22)))
            (br_if $giveUp (i32.eqz (local.tee $at (call $string (local.get $at)))))
            (br_if $giveUp (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x3a)))
            (local.set $at (i32.add (local.get $at) (i32.const 1)))
            (local.set $at (i32.add (local.get $at) (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x20))))))
        (br_if $giveUp (i32.eqz (local.tee $at (call $value (local.get $at) (local.get $depth)))))
        (br_if $member (i32.eq (local.tee $byte (i32.load8_u (local.get $at))) (i32.const 0x2c))))
      (br_if $giveUp (i32.ne (local.get $byte) (local.get $close)))
      (return (i32.add (local.get $at) (i32.const 1))))
    (i32.const 0))

  (func $string (param $at i32) (result i32)
    (local $text v128) (local $stops i32) (local $byte i32)
    (block $giveUp
      (loop $vector
        (local.set $text (v128.load offset=1 (local.get $at)))
        (local.set $stops
          (i8x16.bitmask
            (v128.or
              (i8x16.le_u (local.get $text) (i8x16.splat (i32.const 0x1f)))
              (v128.or
                (i8x16.eq (local.get $text) (i8x16.splat (i32.const 0x22)))
                (i8x16.eq (local.get $text) (i8x16.splat (i32.const 0x5c)))))))
        (if (i32.eqz (local.get $stops))
          (then
            (local.set $at (i32.add (local.get $at) (i32.const 16)))
            (br $vector)))
        (local.set $at (i32.add (local.get $at) (i32.add (i32.ctz (local.get $stops)) (i32.const 1))))
        (if (i32.eq (local.tee $byte (i32.load8_u (local.get $at))) (i32.const 0x22))
          (then (return (i32.add (local.get $at) (i32.const 1)))))
        (br_if $giveUp (i32.ne (local.get $byte) (i32.const 0x5c)))

        (local.set $byte (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
        (br_if $vector
          (v128.any_true
            (i8x16.eq
              (i8x16.splat (local.get $byte))
              ;; " \ / b f n r t
              (v128.const i8x16 0x22 0x5c 0x2f 0x62 0x66 0x6e 0x72 0x74 0x74 0x74 0x74 0x74 0x74 0x74 0x74 0x74))))
        ;; Otherwise u, and four hexadecimal digits.
        (br_if $giveUp (i32.ne (local.get $byte) (i32.const 0x75)))
        (local.set $text (v128.load32_splat offset=1 (local.get $at)))
        (local.set $at (i32.add (local.get $at) (i32.const 4)))
        (br_if $vector
          (i8x16.all_true
            (v128.or
              (i8x16.le_u (i8x16.sub (local.get $text) (i8x16.splat (i32.const 0x30))) (i8x16.splat (i32.const 9)))
              (i8x16.le_u
                (i8x16.sub (v128.or (local.get $text) (i8x16.splat (i32.const 0x20))) (i8x16.splat (i32.const 0x61)))
                (i8x16.splat (i32.const 5))))))))
    (i32.const 0))

  (func $number (param $at i32) (result i32)
    (local $others i32) (local $digits i32)
    (local.set $at (i32.add (local.get $at) (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x2d))))
    ;; A bit for each of 32 bytes that is not a digit. Counting bits spares a branch that could not be predicted.
    (local.set $others
      (i32.xor
        (i32.const 0xffff)
        (i8x16.bitmask
          (i8x16.le_u (i8x16.sub (v128.load (local.get $at)) (i8x16.splat (i32.const 0x30))) (i8x16.splat (i32.const 9))))))
    ;; Mostly the first 16 bytes hold the point and the end.
    (if (i32.eqz (i32.and (local.get $others) (i32.sub (local.get $others) (i32.const 1))))
      (then
        (local.set $others
          (i32.xor
            (i32.or (local.get $others) (i32.const 0xffff0000))
            (i32.shl
              (i8x16.bitmask
                (i8x16.le_u (i8x16.sub (v128.load offset=16 (local.get $at)) (i8x16.splat (i32.const 0x30))) (i8x16.splat (i32.const 9))))
              (i32.const 16))))))
    (block $giveUp
      (br_if $giveUp (i32.eqz (local.tee $digits (i32.ctz (local.get $others)))))
      (br_if $giveUp (i32.and (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x30)) (i32.gt_u (local.get $digits) (i32.const 1))))
      (if (i32.eq (i32.load8_u (i32.add (local.get $at) (local.get $digits))) (i32.const 0x2e))
        (then
          (br_if $giveUp (i32.and (i32.shr_u (local.get $others) (local.get $digits)) (i32.const 2)))
          (local.set $digits (i32.ctz (i32.and (local.get $others) (i32.sub (local.get $others) (i32.const 1)))))))
      (br_if $giveUp (i32.eq (local.get $digits) (i32.const 32)))
      (local.set $at (i32.add (local.get $at) (local.get $digits)))
      (if (i32.ne (i32.or (i32.load8_u (local.get $at)) (i32.const 0x20)) (i32.const 0x65)) (then (return (local.get $at))))

      ;; An exponent: + and - are 0x2b and 0x2d.
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (if (i32.eqz (i32.and (i32.sub (i32.load8_u (local.get $at)) (i32.const 0x2b)) (i32.const -3)))
        (then (local.set $at (i32.add (local.get $at) (i32.const 1)))))
      (br_if $giveUp (i32.gt_u (i32.sub (i32.load8_u (local.get $at)) (i32.const 0x30)) (i32.const 9)))
      (loop $digit
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (br_if $digit (i32.le_u (i32.sub (i32.load8_u (local.get $at)) (i32.const 0x30)) (i32.const 9))))
      (return (local.get $at)))
    (i32.const 0)))
