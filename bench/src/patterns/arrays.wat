;; Short copies and fills of arrays, as string builders and growing lists make them.
(module
  (memory (export "memory") 1)
  (type $chars (array (mut i16)))
  (type $words (array (mut i32)))
  (func (export "_start") (local $i i32) (local $text (ref $chars)) (local $list (ref $words))
    (local.set $text (array.new_default $chars (i32.const 1024)))
    (local.set $list (array.new_default $words (i32.const 1024)))
    (loop $next
      (array.copy $chars $chars (local.get $text) (i32.and (local.get $i) (i32.const 255))
        (local.get $text) (i32.const 512) (i32.and (local.get $i) (i32.const 15)))
      (array.fill $words (local.get $list) (i32.and (local.get $i) (i32.const 511))
        (local.get $i) (i32.and (local.get $i) (i32.const 7)))
      (br_if $next (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const 30_000_000))))))
