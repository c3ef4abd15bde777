;; The loops of a shuffle that run once per record, which in JavaScript took longer than all the rest of the job.
;; After a change, run "npm run kernel".
;;
;; An entry describes a record in five words: its slot, the high and the low half of its rank, its length, and where it
;; starts among the records' bytes. The first four are also its header in a run. An order is a list of entries' addresses.
(module
  (import "host" "memory" (memory 1))

  ;; Makes an entry at $entry onward for each stored record from $at up to $end. Gives the address after the last entry.
  (func (export "readHeaders") (param $at i32) (param $end i32) (param $bytes i32) (param $entry i32) (result i32)
    (loop $record
      (v128.store (local.get $entry) (v128.load (local.get $at)))
      (local.set $at (i32.add (local.get $at) (i32.const 16)))
      (i32.store offset=16 (local.get $entry) (i32.sub (local.get $at) (local.get $bytes)))
      (local.set $at (i32.add (local.get $at) (i32.load offset=12 (local.get $entry))))
      (local.set $entry (i32.add (local.get $entry) (i32.const 20)))
      (br_if $record (i32.lt_u (local.get $at) (local.get $end))))
    (local.get $entry))

  ;; A counting sort of the entries into $order. An entry's bin is (slot - $firstSlot) * $scale / 2^32. The words from
  ;; $bins up to $binsEnd must be 0, and are left as the address at which each bin ends in the order. Unless $sizes is 0,
  ;; each record's stored bytes are added to its bin's word there.
  (func (export "distribute")
    (param $entries i32) (param $entriesEnd i32) (param $firstSlot i32) (param $scale f64)
    (param $bins i32) (param $binsEnd i32) (param $order i32) (param $sizes i32)
    (local $factor i64) (local $entry i32) (local $offset i32) (local $word i32) (local $count i32)
    (local.set $factor (i64.trunc_f64_u (local.get $scale)))
    (local.set $entry (local.get $entries))
    (loop $counting
      (local.set $offset (i32.shl (i32.wrap_i64 (i64.shr_u (i64.mul (local.get $factor)
        (i64.extend_i32_u (i32.sub (i32.load (local.get $entry)) (local.get $firstSlot)))) (i64.const 32))) (i32.const 2)))
      (local.set $word (i32.add (local.get $bins) (local.get $offset)))
      (i32.store (local.get $word) (i32.add (i32.load (local.get $word)) (i32.const 4)))
      (if (local.get $sizes)
        (then
          (local.set $word (i32.add (local.get $sizes) (local.get $offset)))
          (i32.store (local.get $word)
            (i32.add (i32.load (local.get $word)) (i32.add (i32.load offset=12 (local.get $entry)) (i32.const 16))))))
      (br_if $counting (i32.lt_u (local.tee $entry (i32.add (local.get $entry) (i32.const 20))) (local.get $entriesEnd))))
    (local.set $word (local.get $bins))
    (loop $summing
      (local.set $count (i32.load (local.get $word)))
      (i32.store (local.get $word) (local.get $order))
      (local.set $order (i32.add (local.get $order) (local.get $count)))
      (br_if $summing (i32.lt_u (local.tee $word (i32.add (local.get $word) (i32.const 4))) (local.get $binsEnd))))
    (local.set $entry (local.get $entries))
    (loop $placing
      (local.set $offset (i32.shl (i32.wrap_i64 (i64.shr_u (i64.mul (local.get $factor)
        (i64.extend_i32_u (i32.sub (i32.load (local.get $entry)) (local.get $firstSlot)))) (i64.const 32))) (i32.const 2)))
      (local.set $word (i32.add (local.get $bins) (local.get $offset)))
      (i32.store (local.tee $order (i32.load (local.get $word))) (local.get $entry))
      (i32.store (local.get $word) (i32.add (local.get $order) (i32.const 4)))
      (br_if $placing (i32.lt_u (local.tee $entry (i32.add (local.get $entry) (i32.const 20))) (local.get $entriesEnd)))))

  ;; An insertion sort of an order that is nearly right, by slot and then by rank.
  (func (export "finishSort") (param $order i32) (param $orderEnd i32)
    (local $next i32) (local $to i32) (local $entry i32) (local $other i32) (local $key i64) (local $otherKey i64)
    (local.set $next (local.get $order))
    (loop $inserting
      (local.set $entry (i32.load (local.tee $to (local.get $next))))
      ;; The slot and the high half, as one number.
      (local.set $key (i64.rotl (i64.load (local.get $entry)) (i64.const 32)))
      (block $found
        (loop $moving
          (br_if $found (i32.eq (local.get $to) (local.get $order)))
          (local.set $other (i32.load (i32.sub (local.get $to) (i32.const 4))))
          (local.set $otherKey (i64.rotl (i64.load (local.get $other)) (i64.const 32)))
          (br_if $found (i64.lt_u (local.get $otherKey) (local.get $key)))
          (br_if $found (i32.and (i64.eq (local.get $otherKey) (local.get $key))
            (i32.lt_u (i32.load offset=8 (local.get $other)) (i32.load offset=8 (local.get $entry)))))
          (i32.store (local.get $to) (local.get $other))
          (local.set $to (i32.sub (local.get $to) (i32.const 4)))
          (br $moving)))
      (i32.store (local.get $to) (local.get $entry))
      (br_if $inserting (i32.lt_u (local.tee $next (i32.add (local.get $next) (i32.const 4))) (local.get $orderEnd)))))

  ;; Copies $header bytes of each entry in the order, and then its record, to address 0 onward, and stores where each
  ;; ends at $ends. Stops before a record that would pass $limit, and gives the number copied.
  (func (export "gather")
    (param $order i32) (param $orderEnd i32) (param $bytes i32) (param $header i32) (param $limit i32) (param $ends i32)
    (result i32)
    (local $count i32) (local $entry i32) (local $from i32) (local $to i32) (local $end i32)
    (block $full
      (loop $record
        (local.set $entry (i32.load (local.get $order)))
        (local.set $to (i32.add (local.get $end) (local.get $header)))
        (v128.store (local.get $end) (v128.load (local.get $entry)))
        (local.set $end (i32.add (local.get $to) (i32.load offset=12 (local.get $entry))))
        (br_if $full (i32.gt_u (local.get $end) (local.get $limit)))
        (local.set $from (i32.add (local.get $bytes) (i32.load offset=16 (local.get $entry))))
        (loop $block
          (v128.store (local.get $to) (v128.load (local.get $from)))
          (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $from)))
          (v128.store offset=32 (local.get $to) (v128.load offset=32 (local.get $from)))
          (v128.store offset=48 (local.get $to) (v128.load offset=48 (local.get $from)))
          (local.set $from (i32.add (local.get $from) (i32.const 64)))
          (br_if $block (i32.lt_u (local.tee $to (i32.add (local.get $to) (i32.const 64))) (local.get $end))))
        (i32.store (i32.add (local.get $ends) (i32.shl (local.get $count) (i32.const 2))) (local.get $end))
        (local.set $count (i32.add (local.get $count) (i32.const 1)))
        (br_if $record (i32.lt_u (local.tee $order (i32.add (local.get $order) (i32.const 4))) (local.get $orderEnd)))))
    (local.get $count)))
