;; Allocates over 10 GB of short-lived cyclic garbage beside a live tree, then prints a checksum of both.
;; A ring's node has at least 32 bytes of fields, even with 4-byte references, and there are 320 million of them.
(module
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (type $tree (struct (field $left (ref null $tree)) (field $right (ref null $tree)) (field $label (mut i64))))
  (type $ring (struct (field $next (mut (ref null $ring))) (field $back (mut (ref null $ring)))
                      (field $a i64) (field $b i64) (field $c i64)))

  (func $grow (param $depth i32) (result (ref null $tree))
    (if (i32.eqz (local.get $depth)) (then (return (ref.null $tree))))
    (struct.new $tree
      (call $grow (i32.sub (local.get $depth) (i32.const 1)))
      (call $grow (i32.sub (local.get $depth) (i32.const 1)))
      (i64.extend_i32_u (local.get $depth))))

  (func $sum (param $tree (ref null $tree)) (result i64)
    (if (ref.is_null (local.get $tree)) (then (return (i64.const 0))))
    (i64.add
      (struct.get $tree $label (local.get $tree))
      (i64.add (call $sum (struct.get $tree $left (local.get $tree)))
               (call $sum (struct.get $tree $right (local.get $tree))))))

  ;; Links 16 nodes both ways into a ring, and reads two of them.
  (func $ring (param $seed i64) (result i64)
    (local $first (ref $ring)) (local $last (ref $ring)) (local $node (ref $ring)) (local $count i64)
    (local.set $last (local.tee $first (struct.new_default $ring)))
    (loop $more
      (local.set $count (i64.add (local.get $count) (i64.const 1)))
      (local.set $node (struct.new $ring
        (local.get $first) (local.get $last) (local.get $seed) (local.get $count) (i64.const 1)))
      (struct.set $ring $next (local.get $last) (local.get $node))
      (local.set $last (local.get $node))
      (br_if $more (i64.lt_u (local.get $count) (i64.const 15))))
    (struct.set $ring $back (local.get $first) (local.get $last))
    (i64.add (struct.get $ring $a (struct.get $ring $next (local.get $first)))
             (struct.get $ring $b (struct.get $ring $back (local.get $first)))))

  (func $print (param $number i64) (local $at i32)
    (i32.store8 (local.tee $at (i32.const 63)) (i32.const 10))
    (loop $digit
      (i64.store8 (local.tee $at (i32.sub (local.get $at) (i32.const 1)))
        (i64.add (i64.const 48) (i64.rem_u (local.get $number) (i64.const 10))))
      (br_if $digit (i64.ne (local.tee $number (i64.div_u (local.get $number) (i64.const 10))) (i64.const 0))))
    (i32.store (i32.const 0) (local.get $at))
    (i32.store (i32.const 4) (i32.sub (i32.const 64) (local.get $at)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))))

  (func (export "_start") (local $tree (ref null $tree)) (local $round i64)
    (local.set $tree (call $grow (i32.const 20)))
    (loop $again
      (struct.set $tree $label (local.get $tree)
        (i64.add (struct.get $tree $label (local.get $tree)) (call $ring (local.get $round))))
      (br_if $again
        (i64.lt_u (local.tee $round (i64.add (local.get $round) (i64.const 1))) (i64.const 20_000_000))))
    (call $print (call $sum (local.get $tree)))))
