;; Loops over a page's bytes: Snappy, packed numbers and PLAIN values. A text is a four-byte length, which the caller has
;; checked, and then its bytes. Reads and writes may pass an end by up to 63 bytes. After a change, run "npm run kernel".
;;
;; The start of the memory is the kernel's own:
;;      0  results that are not returned
;;   1024  for each Snappy tag, a word: the length of its element, or -1 if one vector will not do
;;   2048  which bits after the tag are a copy's offset
;;   3072  the bits that the tag itself adds to that offset
;;   4096  for each of 2^14 hashes, the low 16 bits of the latest address that had it
(module
  (import "host" "memory" (memory 1))

  ;; Reads $count numbers of $width bits, packed lowest bit first, into words at $to. Gives the greatest.
  (func $unpack (export "unpack") (param $at i32) (param $count i32) (param $width i32) (param $to i32) (result i32)
    (local $bit i32) (local $mask i32) (local $number i32) (local $greatest i32)
    (local.set $mask (i32.shr_u (i32.const -1) (i32.sub (i32.const 32) (local.get $width))))
    (loop $numbers
      (local.set $number
        (i32.and
          (local.get $mask)
          (i32.wrap_i64
            (i64.shr_u
              (i64.load (i32.add (local.get $at) (i32.shr_u (local.get $bit) (i32.const 3))))
              (i64.extend_i32_u (i32.and (local.get $bit) (i32.const 7)))))))
      (i32.store (local.get $to) (local.get $number))
      (if (i32.gt_u (local.get $number) (local.get $greatest)) (then (local.set $greatest (local.get $number))))
      (local.set $to (i32.add (local.get $to) (i32.const 4)))
      (local.set $bit (i32.add (local.get $bit) (local.get $width)))
      (br_if $numbers (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))
    (local.get $greatest))

  ;; The reverse. It leaves at least 32 zero bytes after the last bit.
  (func $pack (export "pack") (param $at i32) (param $count i32) (param $width i32) (param $to i32)
    (local $bits i32) (local $pending i64)
    (loop $numbers
      (local.set $pending
        (i64.or (local.get $pending) (i64.shl (i64.load32_u (local.get $at)) (i64.extend_i32_u (local.get $bits)))))
      (i64.store (local.get $to) (local.get $pending))
      (local.set $bits (i32.add (local.get $bits) (local.get $width)))
      (local.set $to (i32.add (local.get $to) (i32.shr_u (local.get $bits) (i32.const 3))))
      (local.set $pending (i64.shr_u (local.get $pending) (i64.extend_i32_u (i32.and (local.get $bits) (i32.const -8)))))
      (local.set $bits (i32.and (local.get $bits) (i32.const 7)))
      (local.set $at (i32.add (local.get $at) (i32.const 4)))
      (br_if $numbers (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))
    (i64.store (local.get $to) (local.get $pending))
    (memory.fill (i32.add (local.get $to) (i32.const 8)) (i32.const 0) (i32.const 32)))

  ;; Reads $count numbers in the hybrid of runs and packed bits, from the bytes up to $end, into words at $to. Stores the
  ;; greatest at address 0. Gives 0 if the bytes end too soon.
  (func (export "decodeRle") (param $at i32) (param $end i32) (param $width i32) (param $to i32) (param $count i32) (result i32)
    (local $header i32) (local $shift i32) (local $byte i32) (local $taken i32) (local $number i32) (local $greatest i32)
    (local $next i32)
    (loop $runs
      (local.set $header (local.tee $shift (i32.const 0)))
      (loop $varint
        (if (i32.or (i32.ge_u (local.get $at) (local.get $end)) (i32.gt_u (local.get $shift) (i32.const 28)))
          (then (return (i32.const 0))))
        (local.set $byte (i32.load8_u (local.get $at)))
        (local.set $header (i32.or (local.get $header) (i32.shl (i32.and (local.get $byte) (i32.const 127)) (local.get $shift))))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (local.set $shift (i32.add (local.get $shift) (i32.const 7)))
        (br_if $varint (i32.gt_u (local.get $byte) (i32.const 127))))
      (local.set $taken (call $min (i32.shr_u (local.get $header) (i32.const 1)) (local.get $count)))
      (local.set $number (i32.const 0))
      (if (i32.and (local.get $header) (i32.const 1))
        (then
          ;; The header counts groups of eight.
          (local.set $taken (call $min (i32.shl (local.get $taken) (i32.const 3)) (local.get $count)))
          (local.set $next
            (i32.add (local.get $at) (i32.shr_u (i32.add (i32.mul (local.get $taken) (local.get $width)) (i32.const 7)) (i32.const 3))))
          (if (i32.gt_u (local.get $next) (local.get $end)) (then (return (i32.const 0))))
          (if (local.get $taken)
            (then (local.set $number (call $unpack (local.get $at) (local.get $taken) (local.get $width) (local.get $to))))))
        (else
          (local.set $next (i32.add (local.get $at) (i32.shr_u (i32.add (local.get $width) (i32.const 7)) (i32.const 3))))
          (if (i32.gt_u (local.get $next) (local.get $end)) (then (return (i32.const 0))))
          (if (local.get $taken)
            (then
              (local.set $number
                (i32.and
                  (i32.load (local.get $at))
                  (i32.shr_u (i32.const -1) (i32.shl (i32.sub (local.get $at) (local.get $next)) (i32.const 3)))))
              (local.set $byte (i32.const 0))
              (loop $fill
                (v128.store (i32.add (local.get $to) (i32.shl (local.get $byte) (i32.const 2))) (i32x4.splat (local.get $number)))
                (br_if $fill (i32.lt_u (local.tee $byte (i32.add (local.get $byte) (i32.const 4))) (local.get $taken))))))))
      (if (i32.gt_u (local.get $number) (local.get $greatest)) (then (local.set $greatest (local.get $number))))
      (local.set $at (local.get $next))
      (local.set $to (i32.add (local.get $to) (i32.shl (local.get $taken) (i32.const 2))))
      (br_if $runs (local.tee $count (i32.sub (local.get $count) (local.get $taken)))))
    (i32.store (i32.const 0) (local.get $greatest))
    (i32.const 1))

  ;; The reverse, for the words from $at up to $end. Gives the end of what it wrote at $to.
  (func (export "encodeRle") (param $at i32) (param $end i32) (param $width i32) (param $to i32) (result i32)
    (local $unwritten i32) (local $runEnd i32) (local $number i32)
    (local.set $unwritten (local.get $at))
    (block $done
      (loop $eights
        (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
        (local.set $number (i32.load (local.tee $runEnd (local.get $at))))
        (loop $fours
          (local.set $runEnd (i32.add (local.get $runEnd) (i32.const 16)))
          (br_if $fours
            (i32.and
              (i32.lt_u (local.get $runEnd) (local.get $end))
              (i32x4.all_true (i32x4.eq (v128.load (i32.sub (local.get $runEnd) (i32.const 16))) (i32x4.splat (local.get $number)))))))
        ;; A run of fewer than 24 takes more room than it saves, and slows readers down. Numbers are packed in eights.
        (if (i32.le_u (i32.sub (local.get $runEnd) (local.get $at)) (i32.const 96))
          (then
            (local.set $at (i32.add (local.get $at) (i32.const 32)))
            (br $eights)))
        (local.set $runEnd (i32.sub (local.get $runEnd) (i32.const 20)))
        (loop $ones
          (local.set $runEnd (i32.add (local.get $runEnd) (i32.const 4)))
          (br_if $ones
            (i32.and (i32.lt_u (local.get $runEnd) (local.get $end)) (i32.eq (i32.load (local.get $runEnd)) (local.get $number)))))
        (local.set $to (call $writePacked (local.get $unwritten) (local.get $at) (local.get $width) (local.get $to)))
        (local.set $to (call $writeVarint (i32.shr_u (i32.sub (local.get $runEnd) (local.get $at)) (i32.const 1)) (local.get $to)))
        (i32.store (local.get $to) (local.get $number))
        (local.set $to (i32.add (local.get $to) (i32.shr_u (i32.add (local.get $width) (i32.const 7)) (i32.const 3))))
        (local.set $unwritten (local.tee $at (local.get $runEnd)))
        (br $eights)))
    (call $writePacked (local.get $unwritten) (local.get $end) (local.get $width) (local.get $to)))

  (func $writePacked (param $at i32) (param $end i32) (param $width i32) (param $to i32) (result i32)
    (local $count i32) (local $eights i32)
    (local.set $count (i32.shr_u (i32.sub (local.get $end) (local.get $at)) (i32.const 2)))
    (if (i32.eqz (local.get $count)) (then (return (local.get $to))))
    (local.set $eights (i32.shr_u (i32.add (local.get $count) (i32.const 7)) (i32.const 3)))
    (local.set $to (call $writeVarint (i32.or (i32.shl (local.get $eights) (i32.const 1)) (i32.const 1)) (local.get $to)))
    (call $pack (local.get $at) (local.get $count) (local.get $width) (local.get $to))
    (i32.add (local.get $to) (i32.mul (local.get $eights) (local.get $width))))

  (func $writeVarint (export "writeVarint") (param $number i32) (param $to i32) (result i32)
    (loop $byte
      (i32.store8 (local.get $to) (i32.or (local.get $number) (i32.shl (i32.gt_u (local.get $number) (i32.const 127)) (i32.const 7))))
      (local.set $to (i32.add (local.get $to) (i32.const 1)))
      (br_if $byte (local.tee $number (i32.shr_u (local.get $number) (i32.const 7)))))
    (local.get $to))

  (func $min (param $a i32) (param $b i32) (result i32)
    (select (local.get $a) (local.get $b) (i32.lt_u (local.get $a) (local.get $b))))

  ;; Fills the three tables of Snappy tags.
  (func $describeTags
    (local $tag i32) (local $entry i32) (local $kind i32) (local $length i32)
    (loop $tags
      (local.set $entry (i32.shl (local.get $tag) (i32.const 2)))
      (local.set $kind (i32.and (local.get $tag) (i32.const 3)))
      (local.set $length (i32.add (i32.shr_u (local.get $tag) (i32.const 2)) (i32.const 1)))
      (i32.store offset=2048 (local.get $entry) (i32.const 0xffff))
      (if (i32.eq (local.get $kind) (i32.const 1))
        (then
          (local.set $length (i32.add (i32.and (i32.shr_u (local.get $tag) (i32.const 2)) (i32.const 7)) (i32.const 4)))
          (i32.store offset=2048 (local.get $entry) (i32.const 0xff))
          (i32.store offset=3072 (local.get $entry) (i32.shl (i32.shr_u (local.get $tag) (i32.const 5)) (i32.const 8)))))
      (if (i32.or (i32.eq (local.get $kind) (i32.const 3)) (i32.gt_u (local.get $length) (i32.const 16)))
        (then (local.set $length (i32.const -1))))
      (i32.store offset=1024 (local.get $entry) (local.get $length))
      (br_if $tags (i32.lt_u (local.tee $tag (i32.add (local.get $tag) (i32.const 1))) (i32.const 256)))))
  (start $describeTags)

  ;; Unpacks the Snappy elements from $at up to $end. Gives 1 if they are sound and fill $start up to $limit exactly.
  (func (export "unsnappy") (param $at i32) (param $end i32) (param $start i32) (param $limit i32) (result i32)
    (local $to i32) (local $tag i32) (local $word i32) (local $length i32) (local $from i32) (local $next i32) (local $offset i32)
    (local $entry i32)
    (local.set $to (local.get $start))
    (block $damaged
      (loop $element
        ;; Most elements are sound and need one vector. This loop takes those, in as few steps as it can.
        (block $other
          (loop $short
            (br_if $other (i32.ge_u (local.get $at) (local.get $end)))
            (br_if $damaged (i32.gt_u (local.get $to) (local.get $limit)))
            (local.set $tag (i32.load8_u (local.get $at)))
            (local.set $length (i32.load offset=1024 (local.tee $entry (i32.shl (local.get $tag) (i32.const 2)))))
            (if (i32.and (local.get $tag) (i32.const 3))
              (then
                (local.set $offset
                  (i32.or
                    (i32.and (i32.load offset=1 (local.get $at)) (i32.load offset=2048 (local.get $entry)))
                    (i32.load offset=3072 (local.get $entry))))
                (br_if $other (i32.lt_u (local.get $offset) (local.get $length)))
                (br_if $damaged (i32.lt_s (local.tee $from (i32.sub (local.get $to) (local.get $offset))) (local.get $start)))
                (v128.store (local.get $to) (v128.load (local.get $from)))
                (local.set $at (i32.add (i32.add (local.get $at) (i32.and (local.get $tag) (i32.const 3))) (i32.const 1))))
              (else
                (br_if $other (i32.gt_u (local.get $length) (i32.const 16)))
                (v128.store (local.get $to) (v128.load offset=1 (local.get $at)))
                (local.set $at (i32.add (i32.add (local.get $at) (i32.shr_u (local.get $tag) (i32.const 2))) (i32.const 2)))))
            (local.set $to (i32.add (local.get $to) (local.get $length)))
            (br $short)))

        (if (i32.ge_u (local.get $at) (local.get $end))
          (then (return (i32.and (i32.eq (local.get $at) (local.get $end)) (i32.eq (local.get $to) (local.get $limit))))))
        (local.set $tag (i32.load8_u (local.get $at)))
        (local.set $word (i32.load offset=1 (local.get $at)))
        (local.set $length (i32.add (i32.shr_u (local.get $tag) (i32.const 2)) (i32.const 1)))
        (if (i32.and (local.get $tag) (i32.const 3))
          (then
            ;; A copy, whose offset has one, two or four bytes. The first two kinds take turns, so neither gets a branch.
            (local.set $offset
              (select
                (i32.or (i32.and (local.get $word) (i32.const 0xff)) (i32.shl (i32.shr_u (local.get $tag) (i32.const 5)) (i32.const 8)))
                (i32.and (local.get $word) (i32.const 0xffff))
                (i32.and (local.get $tag) (i32.const 1))))
            (if (i32.eq (i32.and (local.get $tag) (i32.const 3)) (i32.const 3))
              (then
                (local.set $offset (local.get $word))
                (local.set $at (i32.add (local.get $at) (i32.const 5))))
              (else
                (local.set $length
                  (select
                    (i32.add (i32.and (i32.shr_u (local.get $tag) (i32.const 2)) (i32.const 7)) (i32.const 4))
                    (local.get $length)
                    (i32.and (local.get $tag) (i32.const 1))))
                (local.set $at (i32.add (i32.add (local.get $at) (i32.and (local.get $tag) (i32.const 3))) (i32.const 1)))))
            (br_if $damaged (i32.ge_u (i32.sub (local.get $offset) (i32.const 1)) (i32.sub (local.get $to) (local.get $start))))
            (local.set $from (i32.sub (local.get $to) (local.get $offset))))
          (else
            ;; A literal. A length above 60 says how many bytes hold the real one.
            (local.set $from (i32.add (local.get $at) (i32.const 1)))
            (if (i32.gt_u (local.get $length) (i32.const 60))
              (then
                (local.set $from (i32.add (local.get $from) (i32.sub (local.get $length) (i32.const 60))))
                (local.set $length
                  (i32.and (local.get $word) (i32.shr_u (i32.const -1) (i32.shl (i32.sub (i32.const 64) (local.get $length)) (i32.const 3)))))
                (br_if $damaged (i32.ge_u (local.get $length) (i32.sub (local.get $end) (local.get $at))))
                (local.set $length (i32.add (local.get $length) (i32.const 1)))))
            (local.set $at (i32.add (local.get $from) (local.get $length)))
            (local.set $offset (i32.const -1))))
        (br_if $damaged (i32.gt_u (local.tee $next (i32.add (local.get $to) (local.get $length))) (local.get $limit)))
        (if (i32.or (i32.ge_u (local.get $offset) (i32.const 16)) (i32.ge_u (local.get $offset) (local.get $length)))
          (then
            (loop $vectors
              (v128.store (local.get $to) (v128.load (local.get $from)))
              (local.set $from (i32.add (local.get $from) (i32.const 16)))
              (br_if $vectors (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 16))) (local.get $next)))))
          (else
            ;; It repeats its own start. Each step doubles how much of the pattern is there.
            (loop $doublings
              (v128.store (local.get $to) (v128.load (local.get $from)))
              (local.set $offset (call $min (i32.sub (local.get $to) (local.get $from)) (i32.const 16)))
              (if (i32.eq (local.get $offset) (i32.const 16)) (then (local.set $from (i32.add (local.get $from) (i32.const 16)))))
              (br_if $doublings (i32.lt_u (local.tee $to (i32.add (local.get $to) (local.get $offset))) (local.get $next))))))
        (local.set $to (local.get $next))
        (br $element)))
    (i32.const 0))

  ;; Writes the bytes from $start up to $end as Snappy elements at $to, and gives their end.
  (func (export "snappy") (param $start i32) (param $end i32) (param $to i32) (result i32)
    (local $at i32) (local $unwritten i32) (local $misses i32) (local $word i64) (local $slot i32) (local $offset i32)
    (local $length i32) (local $step i32) (local $last i32) (local $isShort i32)
    (call $resetHashes (local.get $start))
    (local.set $at (local.get $start))
    (local.set $last (i32.sub (local.get $end) (i32.const 16)))
    (block $done
      (loop $match
        (local.set $unwritten (local.get $at))
        (local.set $misses (i32.const 32))
        (block $found
          (loop $search
            (br_if $done (i32.gt_u (local.get $at) (local.get $last)))
            (local.set $word (i64.load (local.get $at)))
            ;; The hash is of five bytes.
            (local.set $slot
              (i32.shl
                (i32.wrap_i64 (i64.shr_u (i64.mul (local.get $word) (i64.const 0xb97f4a7c15000000)) (i64.const 50)))
                (i32.const 1)))
            (local.set $offset (i32.and (i32.sub (local.get $at) (i32.load16_u offset=4096 (local.get $slot))) (i32.const 0xffff)))
            (i32.store16 offset=4096 (local.get $slot) (local.get $at))
            (if (i32.eq (i32.load (i32.sub (local.get $at) (local.get $offset))) (i32.wrap_i64 (local.get $word)))
              (then (br_if $found (local.get $offset))))
            ;; The longer nothing matches, the more is skipped, so that images cost little.
            (local.set $at (i32.add (local.get $at) (i32.shr_u (local.get $misses) (i32.const 5))))
            (local.set $misses (i32.add (local.get $misses) (i32.const 1)))
            (br $search)))

        (if (local.tee $length (i32.sub (local.get $at) (local.get $unwritten)))
          (then
            (if (i32.le_u (local.get $length) (i32.const 16))
              (then
                (i32.store8 (local.get $to) (i32.sub (i32.shl (local.get $length) (i32.const 2)) (i32.const 4)))
                (v128.store offset=1 (local.get $to) (v128.load (local.get $unwritten)))
                (local.set $to (i32.add (i32.add (local.get $to) (local.get $length)) (i32.const 1))))
              (else (local.set $to (call $writeLiteral (local.get $unwritten) (local.get $length) (local.get $to)))))))

        (local.set $length
          (i32.ctz
            (i32.xor
              (i8x16.bitmask (i8x16.eq (v128.load (local.get $at)) (v128.load (i32.sub (local.get $at) (local.get $offset)))))
              (i32.const -1))))
        (local.set $at (i32.add (local.get $at) (local.get $length)))
        (if (i32.eq (local.get $length) (i32.const 16))
          (then
            (block $ended
              (loop $vectors
                (br_if $ended (i32.gt_u (local.get $at) (local.get $last)))
                (local.set $step
                  (i32.ctz
                    (i32.xor
                      (i8x16.bitmask (i8x16.eq (v128.load (local.get $at)) (v128.load (i32.sub (local.get $at) (local.get $offset)))))
                      (i32.const -1))))
                (local.set $at (i32.add (local.get $at) (local.get $step)))
                ;; A copy has at most 64 bytes. Steps of 60 leave at least the 4 that the short form needs.
                (if (i32.gt_u (local.tee $length (i32.add (local.get $length) (local.get $step))) (i32.const 64))
                  (then
                    (i32.store (local.get $to) (i32.or (i32.const 238) (i32.shl (local.get $offset) (i32.const 8))))
                    (local.set $to (i32.add (local.get $to) (i32.const 3)))
                    (local.set $length (i32.sub (local.get $length) (i32.const 60)))))
                (br_if $vectors (i32.eq (local.get $step) (i32.const 16)))))))

        ;; All ones if the length is below 12 and the offset below 2048, which take two bytes and not three.
        (local.set $isShort
          (i32.shr_s
            (i32.sub (i32.or (local.get $offset) (i32.shl (i32.sub (local.get $length) (i32.const 4)) (i32.const 8))) (i32.const 2048))
            (i32.const 31)))
        (i32.store
          (local.get $to)
          (i32.add
            (i32.add (i32.shl (local.get $offset) (i32.const 8)) (i32.sub (i32.shl (local.get $length) (i32.const 2)) (i32.const 2)))
            (i32.and
              (local.get $isShort)
              (i32.sub (i32.shl (i32.shr_u (local.get $offset) (i32.const 8)) (i32.const 5)) (i32.const 13)))))
        (local.set $to (i32.add (i32.add (local.get $to) (i32.const 3)) (local.get $isShort)))
        (br $match)))
    (if (i32.eq (local.get $unwritten) (local.get $end)) (then (return (local.get $to))))
    (call $writeLiteral (local.get $unwritten) (i32.sub (local.get $end) (local.get $unwritten)) (local.get $to)))

  ;; Lets every hash point at $address, so that matches depend neither on what lies before it nor on where it is.
  (func $resetHashes (param $address i32)
    (local $slot i32)
    (loop $slots
      (v128.store offset=4096 (local.get $slot) (i16x8.splat (local.get $address)))
      (br_if $slots (i32.lt_u (local.tee $slot (i32.add (local.get $slot) (i32.const 16))) (i32.const 32768)))))

  ;; As "snappy", for one or more values of eight bytes. Each is either one that came before, or shares its high bytes
  ;; with the last. No step waits for the length of a match, which makes this up to twice as fast.
  (func (export "snappyWords") (param $at i32) (param $end i32) (param $to i32) (result i32)
    (local $unwritten i32) (local $word i64) (local $slot i32) (local $offset i32) (local $literal i32) (local $length i32)
    (local $from i32) (local $isShort i32)
    (call $resetHashes (local.tee $unwritten (local.get $at)))
    (block $done
      (loop $value
        (br_if $done (i32.ge_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (local.get $end)))
        (local.set $word (i64.load (local.get $at)))
        (local.set $slot
          (i32.shl
            (i32.wrap_i64
              (i64.shr_u
                (i64.mul (i64.xor (local.get $word) (i64.shr_u (local.get $word) (i64.const 32))) (i64.const 0x9e3779b97f4a7c15))
                (i64.const 50)))
            (i32.const 1)))
        (local.set $offset (i32.and (i32.sub (local.get $at) (i32.load16_u offset=4096 (local.get $slot))) (i32.const 0xffff)))
        (i32.store16 offset=4096 (local.get $slot) (local.get $at))
        (block $found
          (block $new
            (br_if $new (i64.ne (i64.load (i32.sub (local.get $at) (local.get $offset))) (local.get $word)))
            (br_if $new (i32.eqz (local.get $offset)))
            (local.set $from (local.get $at))
            (local.set $length (i32.const 8))
            (loop $more
              (br_if $found
                (i64.ne (i64.load offset=8 (local.get $at)) (i64.load offset=8 (i32.sub (local.get $at) (local.get $offset)))))
              (br_if $found (i32.ge_u (i32.add (local.get $at) (i32.const 8)) (local.get $end)))
              (local.set $at (i32.add (local.get $at) (i32.const 8)))
              (br_if $more (i32.lt_u (local.tee $length (i32.add (local.get $length) (i32.const 8))) (i32.const 64))))
            (br $found))
          (local.set $length
            (i32.wrap_i64
              (i64.shr_u (i64.clz (i64.xor (local.get $word) (i64.load (i32.sub (local.get $at) (i32.const 8))))) (i64.const 3))))
          (br_if $value (i32.lt_u (local.get $length) (i32.const 4)))
          (local.set $offset (i32.const 8))
          (local.set $from (i32.sub (i32.add (local.get $at) (i32.const 8)) (local.get $length))))

        (if (local.tee $literal (i32.sub (local.get $from) (local.get $unwritten)))
          (then
            (if (i32.le_u (local.get $literal) (i32.const 16))
              (then
                (i32.store8 (local.get $to) (i32.sub (i32.shl (local.get $literal) (i32.const 2)) (i32.const 4)))
                (v128.store offset=1 (local.get $to) (v128.load (local.get $unwritten)))
                (local.set $to (i32.add (i32.add (local.get $to) (local.get $literal)) (i32.const 1))))
              (else (local.set $to (call $writeLiteral (local.get $unwritten) (local.get $literal) (local.get $to)))))))
        (local.set $unwritten (i32.add (local.get $at) (i32.const 8)))
        (local.set $isShort
          (i32.shr_s
            (i32.sub (i32.or (local.get $offset) (i32.shl (i32.sub (local.get $length) (i32.const 4)) (i32.const 8))) (i32.const 2048))
            (i32.const 31)))
        (i32.store
          (local.get $to)
          (i32.add
            (i32.add (i32.shl (local.get $offset) (i32.const 8)) (i32.sub (i32.shl (local.get $length) (i32.const 2)) (i32.const 2)))
            (i32.and
              (local.get $isShort)
              (i32.sub (i32.shl (i32.shr_u (local.get $offset) (i32.const 8)) (i32.const 5)) (i32.const 13)))))
        (local.set $to (i32.add (i32.add (local.get $to) (i32.const 3)) (local.get $isShort)))
        (br $value)))
    (if (i32.eq (local.get $unwritten) (local.get $end)) (then (return (local.get $to))))
    (call $writeLiteral (local.get $unwritten) (i32.sub (local.get $end) (local.get $unwritten)) (local.get $to)))

  ;; The $length is below 2^24.
  (func $writeLiteral (param $from i32) (param $length i32) (param $to i32) (result i32)
    (local $last i32) (local $lengthBytes i32)
    (local.set $last (i32.sub (local.get $length) (i32.const 1)))
    (if (i32.lt_u (local.get $last) (i32.const 60))
      (then (i32.store8 (local.get $to) (i32.shl (local.get $last) (i32.const 2))))
      (else
        (local.set $lengthBytes (i32.shr_u (i32.sub (i32.const 39) (i32.clz (local.get $last))) (i32.const 3)))
        (i32.store8 (local.get $to) (i32.shl (i32.add (local.get $lengthBytes) (i32.const 59)) (i32.const 2)))
        (i32.store offset=1 (local.get $to) (local.get $last))))
    (local.set $to (i32.add (i32.add (local.get $to) (local.get $lengthBytes)) (i32.const 1)))
    (memory.copy (local.get $to) (local.get $from) (local.get $length))
    (i32.add (local.get $to) (local.get $length)))

  ;; Copies to $to the texts whose indices are from $pick up to $picksEnd. $offsets has where each starts, counted from
  ;; $values. Gives the end of the copies, or 0 if they would pass $limit.
  (func (export "gatherTexts")
    (param $pick i32) (param $picksEnd i32) (param $offsets i32) (param $values i32) (param $to i32) (param $limit i32)
    (result i32)
    (local $from i32) (local $end i32)
    (loop $value
      (local.set $from (i32.load (i32.add (local.get $offsets) (i32.shl (i32.load (local.get $pick)) (i32.const 2)))))
      (local.set $from (i32.add (local.get $from) (local.get $values)))
      (local.set $end (i32.add (local.get $to) (i32.add (i32.load (local.get $from)) (i32.const 4))))
      (if (i32.gt_u (local.get $end) (local.get $limit)) (then (return (i32.const 0))))
      (loop $vectors
        (v128.store (local.get $to) (v128.load (local.get $from)))
        (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $from)))
        (local.set $from (i32.add (local.get $from) (i32.const 32)))
        (br_if $vectors (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 32))) (local.get $end))))
      (local.set $to (local.get $end))
      (br_if $value (i32.lt_u (local.tee $pick (i32.add (local.get $pick) (i32.const 4))) (local.get $picksEnd))))
    (local.get $to))

  ;; The same for values of one $width, of at most 16 bytes.
  (func (export "gatherFixed")
    (param $pick i32) (param $picksEnd i32) (param $width i32) (param $values i32) (param $to i32) (result i32)
    (loop $value
      (v128.store (local.get $to) (v128.load (i32.add (local.get $values) (i32.mul (i32.load (local.get $pick)) (local.get $width)))))
      (local.set $to (i32.add (local.get $to) (local.get $width)))
      (br_if $value (i32.lt_u (local.tee $pick (i32.add (local.get $pick) (i32.const 4))) (local.get $picksEnd))))
    (local.get $to))

  ;; Stores at $out the address of the least and then of the greatest of $count numbers of four or eight bytes. Each is
  ;; turned into a signed 64-bit number of the same order. Among floats, a NaN is then the least or the greatest.
  (func (export "numberBounds")
    (param $at i32) (param $count i32) (param $out i32) (param $width i32) (param $isUnsigned i32) (param $isFloat i32)
    (local $key i64) (local $least i64) (local $greatest i64)
    (local $shift i64) (local $topBit i64) (local $magnitude i64)
    (local.set $shift (i64.extend_i32_u (i32.sub (i32.const 64) (i32.shl (local.get $width) (i32.const 3)))))
    (local.set $topBit (select (i64.const 0x8000000000000000) (i64.const 0) (local.get $isUnsigned)))
    (local.set $magnitude (select (i64.const 0x7fffffffffffffff) (i64.const 0) (local.get $isFloat)))
    (local.set $least (i64.const 0x7fffffffffffffff))
    (local.set $greatest (i64.const 0x8000000000000000))
    (i32.store (local.get $out) (local.get $at))
    (i32.store offset=4 (local.get $out) (local.get $at))
    (loop $value
      (local.set $key (i64.xor (i64.shl (i64.load (local.get $at)) (local.get $shift)) (local.get $topBit)))
      (local.set $key (i64.xor (local.get $key) (i64.and (i64.shr_s (local.get $key) (i64.const 63)) (local.get $magnitude))))
      (if (i64.lt_s (local.get $key) (local.get $least))
        (then
          (local.set $least (local.get $key))
          (i32.store (local.get $out) (local.get $at))))
      (if (i64.gt_s (local.get $key) (local.get $greatest))
        (then
          (local.set $greatest (local.get $key))
          (i32.store offset=4 (local.get $out) (local.get $at))))
      (local.set $at (i32.add (local.get $at) (local.get $width)))
      (br_if $value (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))

  ;; Stores at $out the address of the least and then of the greatest of $count texts, by their unsigned bytes.
  (func (export "textBounds") (param $at i32) (param $count i32) (param $out i32)
    (local $least i32) (local $greatest i32) (local $head v128) (local $low v128) (local $high v128) (local $beyond i32)
    (local.set $least (local.tee $greatest (local.get $at)))
    (loop $value
      ;; Most texts differ from both bounds within 16 bytes, in the way that leaves the bounds as they are.
      (local.set $head (v128.load offset=4 (local.get $at)))
      (local.set $low (v128.load offset=4 (local.get $least)))
      (local.set $high (v128.load offset=4 (local.get $greatest)))
      (if
        (i32.ge_u
          (i32.ctz (i8x16.bitmask (i8x16.gt_u (local.get $head) (local.get $low))))
          (select
            (local.tee $beyond (i32.ctz (i8x16.bitmask (i8x16.lt_u (local.get $head) (local.get $low)))))
            (i32.load (local.get $at))
            (i32.lt_u (local.get $beyond) (i32.load (local.get $at)))))
        (then (if (call $isBefore (local.get $at) (local.get $least)) (then (local.set $least (local.get $at))))))
      (if
        (i32.ge_u
          (i32.ctz (i8x16.bitmask (i8x16.lt_u (local.get $head) (local.get $high))))
          (select
            (local.tee $beyond (i32.ctz (i8x16.bitmask (i8x16.gt_u (local.get $head) (local.get $high)))))
            (i32.load (local.get $greatest))
            (i32.lt_u (local.get $beyond) (i32.load (local.get $greatest)))))
        (then (if (call $isBefore (local.get $greatest) (local.get $at)) (then (local.set $greatest (local.get $at))))))
      (local.set $at (i32.add (local.get $at) (i32.add (i32.load (local.get $at)) (i32.const 4))))
      (br_if $value (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))
    (i32.store (local.get $out) (local.get $least))
    (i32.store offset=4 (local.get $out) (local.get $greatest)))

  (func $isBefore (param $a i32) (param $b i32) (result i32)
    (local $same i32) (local $step i32) (local $shorter i32) (local $isShorter i32)
    (local.set $isShorter (i32.lt_u (i32.load (local.get $a)) (i32.load (local.get $b))))
    (local.set $shorter (select (i32.load (local.get $a)) (i32.load (local.get $b)) (local.get $isShorter)))
    (loop $vector
      (local.set $step
        (i32.ctz
          (i32.xor
            (i8x16.bitmask
              (i8x16.eq
                (v128.load offset=4 (i32.add (local.get $a) (local.get $same)))
                (v128.load offset=4 (i32.add (local.get $b) (local.get $same)))))
            (i32.const -1))))
      (if (i32.ge_u (local.tee $same (i32.add (local.get $same) (local.get $step))) (local.get $shorter))
        (then (return (local.get $isShorter))))
      (br_if $vector (i32.eq (local.get $step) (i32.const 16))))
    (i32.lt_u
      (i32.load8_u offset=4 (i32.add (local.get $a) (local.get $same)))
      (i32.load8_u offset=4 (i32.add (local.get $b) (local.get $same))))))
