;; After a change, run "npm run kernel".
(module
  (import "host" "memory" (memory 1))

  ;; For each 16-byte word from $at up to $end: XORs it, and the words 14, 39, 54 and 144 after it, into the word that
  ;; lies $distance bytes on. index.ts says why.
  (func (export "fold") (param $at i32) (param $end i32) (param $distance i32)
    (local $to i32)
    (loop $word
      (v128.store
        (local.tee $to (i32.add (local.get $at) (local.get $distance)))
        (v128.xor
          (v128.xor
            (v128.xor (v128.load (local.get $to)) (v128.load (local.get $at)))
            (v128.xor (v128.load offset=224 (local.get $at)) (v128.load offset=624 (local.get $at))))
          (v128.xor (v128.load offset=864 (local.get $at)) (v128.load offset=2304 (local.get $at)))))
      (br_if $word (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))))
