;; The two loops of a key tally that run once per record. An entry is a key's length, the key, a tag and a count, with the
;; numbers as a Packer writes them. Reads and writes may pass an end by up to 63 bytes. After a change, run "npm run kernel".
(module
  (import "host" "memory" (memory 1))

  ;; Makes an entry at $to for each record from $record up to $end, and stops at the first whose cell is not plain: short
  ;; ASCII that KeyBuilder would leave as it is. Gives that record. Stores each entry's partition and length, each record's
  ;; entry from $next on, and at address 0 the next entry. $sizes adds up the bytes of each partition.
  (func (export "makeEntries")
    (param $record i32) (param $end i32) (param $next i32) (param $salt i32) (param $partitionCount i32)
    (param $kinds i32) (param $offsets i32) (param $bytes i32) (param $tags i32) (param $isUnique i32)
    (param $cells i32) (param $partitions i32) (param $lengths i32) (param $sizes i32) (param $to i32)
    (result i32)
    (local $start i32) (local $length i32) (local $tag i32) (local $last i32) (local $at i32) (local $word i32)
    (local $allBits i32) (local $hash i32) (local $rest i32) (local $shift i32) (local $size i32)
    (block $done
      (loop $records
        (br_if $done (i32.ge_u (local.get $record) (local.get $end)))
        (local.set $at (i32.shl (local.get $record) (i32.const 2)))
        (local.set $tag (i32.load (i32.add (local.get $tags) (local.get $at))))
        (i32.store (i32.add (local.get $cells) (local.get $at)) (i32.or (local.get $next) (i32.shr_s (local.get $tag) (i32.const 31))))
        (if (i32.ge_s (local.get $tag) (i32.const 0))
          (then
            (local.set $start (i32.load (i32.add (local.get $offsets) (local.get $at))))
            (local.set $length (i32.sub (i32.load offset=4 (i32.add (local.get $offsets) (local.get $at))) (local.get $start)))
            (local.set $start (i32.add (local.get $start) (local.get $bytes)))
            ;; Text or an integer, of 1 to 48 bytes, with a tag of at most two bytes.
            (br_if $done (i32.gt_u (i32.sub (i32.load8_u (i32.add (local.get $kinds) (local.get $record))) (i32.const 2)) (i32.const 1)))
            (br_if $done (i32.ge_u (i32.sub (local.get $length) (i32.const 1)) (i32.const 48)))
            (br_if $done (i32.ge_u (local.get $tag) (i32.const 16384)))
            ;; No outer space, no ".0" or "-0" at its end, and nothing that ends as NaN, True or False would.
            (local.set $word (i32.load16_u (i32.sub (i32.add (local.get $start) (local.get $length)) (i32.const 2))))
            (local.set $last (i32.shr_u (local.get $word) (i32.const 8)))
            (br_if $done (i32.le_u (i32.load8_u (local.get $start)) (i32.const 0x20)))
            (br_if $done (i32.le_u (local.get $last) (i32.const 0x20)))
            (br_if $done (i32.le_u (i32.sub (local.get $word) (i32.const 0x302d)) (i32.const 1)))
            (br_if $done (i32.and (i32.eq (local.get $word) (i32.const 0x4e61)) (i32.eq (local.get $length) (i32.const 3))))
            (br_if $done
              (i32.and
                (i32.eq (i32.or (local.get $last) (i32.const 0x20)) (i32.const 0x65))
                (i32.eq (i32.or (local.get $length) (i32.const 1)) (i32.const 5))))

            ;; hashKey of the cell and the 0xff that ends it. The cell is copied on the way.
            (local.set $hash (local.get $salt))
            (local.set $at (local.tee $allBits (i32.const 0)))
            (block $hashed
              (loop $words
                (local.set $word (i32.load (i32.add (local.get $start) (local.get $at))))
                (local.set $rest (i32.sub (local.get $length) (local.get $at)))
                (br_if $hashed (i32.lt_s (local.get $rest) (i32.const 0)))
                (if (i32.lt_u (local.get $rest) (i32.const 4))
                  (then
                    (local.set $shift (i32.shl (local.get $rest) (i32.const 3)))
                    (local.set $word (i32.and (local.get $word) (i32.sub (i32.shl (i32.const 1) (local.get $shift)) (i32.const 1))))
                    (local.set $allBits (i32.or (local.get $allBits) (local.get $word)))
                    (local.set $word (i32.or (local.get $word) (i32.shl (i32.const 0xff) (local.get $shift)))))
                  (else (local.set $allBits (i32.or (local.get $allBits) (local.get $word)))))
                (i32.store offset=1 (i32.add (local.get $to) (local.get $at)) (local.get $word))
                (local.set $hash
                  (i32.xor
                    (local.get $hash)
                    (i32.mul (i32.rotl (i32.mul (local.get $word) (i32.const 0xcc9e2d51)) (i32.const 15)) (i32.const 0x1b873593))))
                (br_if $hashed (i32.lt_u (local.get $rest) (i32.const 3)))
                (local.set $hash (i32.add (i32.mul (i32.rotl (local.get $hash) (i32.const 13)) (i32.const 5)) (i32.const 0xe6546b64)))
                (local.set $at (i32.add (local.get $at) (i32.const 4)))
                (br $words)))
            (br_if $done (i32.and (local.get $allBits) (i32.const 0x80808080)))
            (local.set $hash (i32.xor (local.get $hash) (local.tee $length (i32.add (local.get $length) (i32.const 1)))))
            (local.set $hash (i32.mul (i32.xor (local.get $hash) (i32.shr_u (local.get $hash) (i32.const 16))) (i32.const 0x85ebca6b)))
            (local.set $hash (i32.mul (i32.xor (local.get $hash) (i32.shr_u (local.get $hash) (i32.const 13))) (i32.const 0xc2b2ae35)))
            (local.set $hash (i32.xor (local.get $hash) (i32.shr_u (local.get $hash) (i32.const 16))))

            (i32.store8 (local.get $to) (local.get $length))
            (local.set $size (i32.add (local.get $length) (i32.const 1)))
            (if (i32.ge_u (local.get $tag) (i32.const 128))
              (then
                (i32.store8 (i32.add (local.get $to) (local.get $size)) (i32.or (local.get $tag) (i32.const 128)))
                (local.set $tag (i32.shr_u (local.get $tag) (i32.const 7)))
                (local.set $size (i32.add (local.get $size) (i32.const 1)))))
            (i32.store8 (i32.add (local.get $to) (local.get $size)) (local.get $tag))
            (i32.store8 offset=1
              (i32.add (local.get $to) (local.get $size))
              (i32.eqz (i32.load8_u (i32.add (local.get $isUnique) (local.get $record)))))
            (local.set $to (i32.add (local.get $to) (local.tee $size (i32.add (local.get $size) (i32.const 2)))))

            (local.set $at
              (i32.wrap_i64
                (i64.shr_u (i64.mul (i64.extend_i32_u (local.get $hash)) (i64.extend_i32_u (local.get $partitionCount))) (i64.const 32))))
            (i32.store16 (i32.add (local.get $partitions) (i32.shl (local.get $next) (i32.const 1))) (local.get $at))
            (i32.store8 (i32.add (local.get $lengths) (local.get $next)) (local.get $size))
            (local.set $at (i32.add (local.get $sizes) (i32.shl (local.get $at) (i32.const 2))))
            (i32.store (local.get $at) (i32.add (i32.load (local.get $at)) (local.get $size)))
            (local.set $next (i32.add (local.get $next) (i32.const 1)))))
        (local.set $record (i32.add (local.get $record) (i32.const 1)))
        (br $records)))
    (i32.store (i32.const 0) (local.get $next))
    (local.get $record))

  ;; Moves the entries from $entry up to $end, which lie at $from, each to the address that $ends has for its partition.
  (func (export "sortEntries") (param $entry i32) (param $end i32) (param $from i32) (param $partitions i32) (param $lengths i32) (param $ends i32)
    (local $slot i32) (local $to i32) (local $length i32)
    (loop $entries
      (local.set $slot
        (i32.add
          (local.get $ends)
          (i32.shl (i32.load16_u (i32.add (local.get $partitions) (i32.shl (local.get $entry) (i32.const 1)))) (i32.const 2))))
      (local.set $length (i32.load8_u (i32.add (local.get $lengths) (local.get $entry))))
      (v128.store (local.tee $to (i32.load (local.get $slot))) (v128.load (local.get $from)))
      (if (i32.gt_u (local.get $length) (i32.const 16))
        (then
          (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $from)))
          (v128.store offset=32 (local.get $to) (v128.load offset=32 (local.get $from)))
          (v128.store offset=48 (local.get $to) (v128.load offset=48 (local.get $from)))))
      (i32.store (local.get $slot) (i32.add (local.get $to) (local.get $length)))
      (local.set $from (i32.add (local.get $from) (local.get $length)))
      (br_if $entries (i32.lt_u (local.tee $entry (i32.add (local.get $entry) (i32.const 1))) (local.get $end)))))

  ;; Keeps the first entry of each key and tag among those from $at up to $end, and numbers the kept ones. Stores each
  ;; entry's number at $out, and gives the end of those. The counts of the repeats add up in $repeats, a double per number.
  ;; A slot of $table is a kept entry's address and number. Between calls, the words from address 0 on are where the next
  ;; kept entry goes, its number, and how many more the table takes. After that, repeats of new entries are kept too.
  (func (export "mergeEntries") (param $at i32) (param $end i32) (param $out i32) (param $table i32) (param $mask i32) (param $repeats i32) (result i32)
    (local $next i32) (local $length i32) (local $count i32) (local $shift i32) (local $byte i32) (local $slot i32)
    (local $kept i32) (local $number i32) (local $step i32) (local $hash i64) (local $lastMask i64)
    (loop $entries
      (local.set $next (local.get $at))
      (local.set $length (local.tee $shift (i32.const 0)))
      (loop $lengthBytes
        (local.set $byte (i32.load8_u (local.get $next)))
        (local.set $length (i32.or (local.get $length) (i32.shl (i32.and (local.get $byte) (i32.const 127)) (local.get $shift))))
        (local.set $next (i32.add (local.get $next) (i32.const 1)))
        (local.set $shift (i32.add (local.get $shift) (i32.const 7)))
        (br_if $lengthBytes (i32.gt_u (local.get $byte) (i32.const 127))))
      (local.set $next (i32.add (local.get $next) (local.get $length)))
      (loop $tagBytes
        (local.set $byte (i32.load8_u (local.get $next)))
        (local.set $next (i32.add (local.get $next) (i32.const 1)))
        (br_if $tagBytes (i32.gt_u (local.get $byte) (i32.const 127))))
      ;; From here on, $length is that of all but the count.
      (local.set $length (i32.sub (local.get $next) (local.get $at)))
      (local.set $count (local.tee $shift (i32.const 0)))
      (loop $countBytes
        (local.set $byte (i32.load8_u (local.get $next)))
        (local.set $count (i32.or (local.get $count) (i32.shl (i32.and (local.get $byte) (i32.const 127)) (local.get $shift))))
        (local.set $next (i32.add (local.get $next) (i32.const 1)))
        (local.set $shift (i32.add (local.get $shift) (i32.const 7)))
        (br_if $countBytes (i32.gt_u (local.get $byte) (i32.const 127))))

      (block $numbered
        (block $keep
          ;; A count of 0 says that the key comes only once.
          (br_if $keep (i32.eqz (local.get $count)))
          (local.set $lastMask (i64.shr_u (i64.const -1) (i64.extend_i32_u (i32.shl (i32.sub (i32.const 0) (local.get $length)) (i32.const 3)))))
          (local.set $hash (i64.extend_i32_u (local.tee $step (i32.const 0))))
          (block $hashed
            (loop $words
              (br_if $hashed (i32.ge_u (i32.add (local.get $step) (i32.const 8)) (local.get $length)))
              (local.set $hash (i64.mul (i64.xor (local.get $hash) (i64.load (i32.add (local.get $at) (local.get $step)))) (i64.const 0x9e3779b97f4a7c15)))
              (local.set $hash (i64.xor (local.get $hash) (i64.shr_u (local.get $hash) (i64.const 32))))
              (local.set $step (i32.add (local.get $step) (i32.const 8)))
              (br $words)))
          (local.set $hash (i64.xor (local.get $hash) (i64.and (i64.load (i32.add (local.get $at) (local.get $step))) (local.get $lastMask))))
          (local.set $hash (i64.mul (i64.xor (local.get $hash) (i64.shr_u (local.get $hash) (i64.const 29))) (i64.const 0xbf58476d1ce4e5b9)))
          (local.set $byte (i32.wrap_i64 (i64.shr_u (local.get $hash) (i64.const 40))))
          (loop $slots
            (local.set $byte (i32.add (local.get $byte) (i32.const 8)))
            (local.set $slot (i32.add (local.get $table) (i32.and (local.get $byte) (local.get $mask))))
            (if (local.tee $kept (i32.load (local.get $slot)))
              (then
                (local.set $step (i32.const 0))
                (block $compared
                  (loop $words
                    (br_if $compared (i32.ge_u (i32.add (local.get $step) (i32.const 8)) (local.get $length)))
                    (br_if $slots (i64.ne (i64.load (i32.add (local.get $at) (local.get $step))) (i64.load (i32.add (local.get $kept) (local.get $step)))))
                    (local.set $step (i32.add (local.get $step) (i32.const 8)))
                    (br $words)))
                (br_if $slots
                  (i64.ne
                    (i64.and
                      (i64.xor (i64.load (i32.add (local.get $at) (local.get $step))) (i64.load (i32.add (local.get $kept) (local.get $step))))
                      (local.get $lastMask))
                    (i64.const 0)))
                (local.set $number (i32.load offset=4 (local.get $slot)))
                (local.set $slot (i32.add (local.get $repeats) (i32.shl (local.get $number) (i32.const 3))))
                (f64.store (local.get $slot) (f64.add (f64.load (local.get $slot)) (f64.convert_i32_s (local.get $count))))
                (br $numbered))))
          (br_if $keep (i32.eqz (i32.load (i32.const 8))))
          (i32.store (i32.const 8) (i32.sub (i32.load (i32.const 8)) (i32.const 1)))
          (i64.store (local.get $slot) (i64.load (i32.const 0))))
        (local.set $kept (i32.load (i32.const 0)))
        (local.set $number (i32.load (i32.const 4)))
        (i32.store (i32.const 0) (i32.add (local.get $kept) (i32.sub (local.get $next) (local.get $at))))
        (i32.store (i32.const 4) (i32.add (local.get $number) (i32.const 1)))
        (f64.store (i32.add (local.get $repeats) (i32.shl (local.get $number) (i32.const 3))) (f64.const 0))
        (loop $vectors
          (v128.store (local.get $kept) (v128.load (local.get $at)))
          (local.set $kept (i32.add (local.get $kept) (i32.const 16)))
          (br_if $vectors (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $next)))))
      (i32.store (local.get $out) (local.get $number))
      (local.set $out (i32.add (local.get $out) (i32.const 4)))
      (br_if $entries (i32.lt_u (local.tee $at (local.get $next)) (local.get $end))))
    (local.get $out)))
