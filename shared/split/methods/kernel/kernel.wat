;; The sampler's loop, which is the one part of a split that no second core can share. A seed keeps its split only while
;; it draws just as Random.below does, and a test holds it to that. After a change, run "npm run kernel".
(module
  (import "host" "memory" (memory 1))

  ;; Reads a stratum per record from $strata, and stores a split at $out, up to $outEnd. $low and $high are the first
  ;; record's position. At 0 is each place's split. At $table each stratum has a row of $places 64-bit numbers: the
  ;; unfilled quota of each place and all before it.
  (func (export "assign")
    (param $strata i32) (param $out i32) (param $outEnd i32) (param $table i32) (param $places i32)
    (param $key0 i32) (param $key1 i32) (param $key2 i32) (param $low i32) (param $high i32)
    (local $a i32) (local $b i32) (local $stratum i32) (local $cell i32) (local $lastCell i32) (local $place i32)
    (local $left i64) (local $draw i64) (local $isBelow i64)
    (loop $record
      ;; Threefry-2x32 with 13 rounds.
      (local.set $a (i32.add (local.get $low) (local.get $key0)))
      (local.set $b (i32.add (local.get $high) (local.get $key1)))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 13)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 15)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 26)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 6)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $a (i32.add (local.get $a) (local.get $key1)))
      (local.set $b (i32.add (local.get $b) (i32.add (local.get $key2) (i32.const 1))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 17)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 29)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 16)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 24)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $a (i32.add (local.get $a) (local.get $key2)))
      (local.set $b (i32.add (local.get $b) (i32.add (local.get $key0) (i32.const 2))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 13)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 15)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 26)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 6)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))
      (local.set $a (i32.add (local.get $a) (local.get $key0)))
      (local.set $b (i32.add (local.get $b) (i32.add (local.get $key1) (i32.const 3))))
      (local.set $b (i32.xor (i32.rotl (local.get $b) (i32.const 17)) (local.tee $a (i32.add (local.get $a) (local.get $b)))))

      ;; A record without a stratum takes the place after the last.
      (local.set $place (local.get $places))
      (if (i32.ge_s (local.tee $stratum (i32.load (local.get $strata))) (i32.const 0))
        (then
          (local.set $cell (i32.add (local.get $table) (i32.shl (i32.mul (local.get $stratum) (local.get $places)) (i32.const 3))))
          (local.set $lastCell (i32.add (local.get $cell) (i32.shl (i32.sub (local.get $places) (i32.const 1)) (i32.const 3))))
          (local.set $draw
            (i64.trunc_sat_f64_s
              (f64.mul
                (f64.mul
                  (f64.convert_i64_s
                    (i64.or
                      (i64.shl (i64.extend_i32_u (local.get $a)) (i64.const 21))
                      (i64.extend_i32_u (i32.shr_u (local.get $b) (i32.const 11)))))
                  (f64.const 0x1p-53))
                (f64.convert_i64_s (i64.load (local.get $lastCell))))))
          ;; Every number above the draw loses one. That needs no branch, which the processor could not predict.
          (loop $quota
            (local.set $left (i64.load (local.get $cell)))
            (local.set $isBelow (i64.shr_s (i64.sub (local.get $draw) (local.get $left)) (i64.const 63)))
            (i64.store (local.get $cell) (i64.add (local.get $left) (local.get $isBelow)))
            (local.set $place (i32.add (local.get $place) (i32.wrap_i64 (local.get $isBelow))))
            (br_if $quota (i32.le_u (local.tee $cell (i32.add (local.get $cell) (i32.const 8))) (local.get $lastCell))))))
      (i32.store8 (local.get $out) (i32.load8_u (local.get $place)))

      (local.set $high (i32.add (local.get $high) (i32.eqz (local.tee $low (i32.add (local.get $low) (i32.const 1))))))
      (local.set $strata (i32.add (local.get $strata) (i32.const 4)))
      (br_if $record (i32.lt_u (local.tee $out (i32.add (local.get $out) (i32.const 1))) (local.get $outEnd))))))
