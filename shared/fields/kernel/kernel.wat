;; The loop of ShortCells. After a change, run "npm run kernel".
(module
  (import "host" "memory" (memory 1))

  ;; Stores at $ids the id of each of $count cells, or -1. With an $id of 0 or more, it first gives the cells that id.
  ;; The memory begins with 32 bytes of all ones and 32 of zeros, from which the mask of any length can be loaded.
  ;; A slot of $table has 64 bytes: the cell padded with zeros to 32, a stamp of its owner, length and kind, and its id.
  (func (export "matchCells")
    (param $kinds i32) (param $offsets i32) (param $bytes i32) (param $count i32) (param $ids i32)
    (param $table i32) (param $owner i32) (param $id i32)
    (local $start i32) (local $length i32) (local $mask i32) (local $slot i32) (local $found i32) (local $stamp i64)
    (local $low v128) (local $high v128) (local $mixed v128)
    (loop $cell
      (local.set $found (i32.const -1))
      (local.set $length (i32.sub (i32.load offset=4 (local.get $offsets)) (local.tee $start (i32.load (local.get $offsets)))))
      (if (i32.le_u (local.get $length) (i32.const 32))
        (then
          (local.set $start (i32.add (local.get $start) (local.get $bytes)))
          (local.set $mask (i32.sub (i32.const 32) (local.get $length)))
          (local.set $low (v128.and (v128.load (local.get $start)) (v128.load (local.get $mask))))
          (local.set $high (v128.and (v128.load offset=16 (local.get $start)) (v128.load offset=16 (local.get $mask))))
          (local.set $stamp
            (i64.or
              (i64.shl (i64.extend_i32_u (local.get $owner)) (i64.const 16))
              (i64.extend_i32_u (i32.or (i32.shl (local.get $length) (i32.const 8)) (i32.load8_u (local.get $kinds))))))
          (local.set $mixed (i64x2.add (local.get $low) (i64x2.add (local.get $high) (i64x2.shl (local.get $high) (i32.const 3)))))
          ;; The top 12 bits of a product choose the slot.
          (local.set $slot
            (i32.add
              (local.get $table)
              (i32.shl
                (i32.wrap_i64
                  (i64.shr_u
                    (i64.add
                      (i64.mul (i64x2.extract_lane 0 (local.get $mixed)) (i64.const 0x9e3779b97f4a7c15))
                      (i64.mul (i64.add (i64x2.extract_lane 1 (local.get $mixed)) (local.get $stamp)) (i64.const 0xbf58476d1ce4e5b9)))
                    (i64.const 52)))
                (i32.const 6))))
          (if (i32.ge_s (local.get $id) (i32.const 0))
            (then
              (v128.store (local.get $slot) (local.get $low))
              (v128.store offset=16 (local.get $slot) (local.get $high))
              (i64.store offset=32 (local.get $slot) (local.get $stamp))
              (i32.store offset=40 (local.get $slot) (local.get $id))))
          (if (i64.eq (i64.load offset=32 (local.get $slot)) (local.get $stamp))
            (then
              (if (i32.eqz
                    (v128.any_true
                      (v128.or
                        (v128.xor (v128.load (local.get $slot)) (local.get $low))
                        (v128.xor (v128.load offset=16 (local.get $slot)) (local.get $high)))))
                (then (local.set $found (i32.load offset=40 (local.get $slot)))))))))
      (i32.store (local.get $ids) (local.get $found))
      (local.set $ids (i32.add (local.get $ids) (i32.const 4)))
      (local.set $offsets (i32.add (local.get $offsets) (i32.const 4)))
      (local.set $kinds (i32.add (local.get $kinds) (i32.const 1)))
      (br_if $cell (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))))
