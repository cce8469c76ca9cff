;; Two instances of one guest. The outer one repeats calls to the inner one, and the inner one to the host.
(component
  (import "echo" (func $echo (param "text" string) (result string)))
  (component $guest
    (import "echo" (func $echo (param "text" string) (result string)))
    (core module $heap
      (memory (export "memory") 1)
      (global $top (export "top") (mut i32) (i32.const 1024))
      (func (export "realloc") (param i32 i32) (param $align i32) (param $size i32) (result i32)
        (local $new i32)
        (local.set $new
          (i32.and
            (i32.add (global.get $top) (i32.sub (local.get $align) (i32.const 1)))
            (i32.sub (i32.const 0) (local.get $align))))
        (global.set $top (i32.add (local.get $new) (local.get $size)))
        (local.get $new)))
    (core module $main
      (import "heap" "memory" (memory 1))
      (import "heap" "top" (global $top (mut i32)))
      (import "next" "echo" (func $echo (param i32 i32 i32)))
      (data (i32.const 16) "Hello, component")
      (func (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1)))
      (func (export "echo") (param i32 i32) (result i32)
        (i32.store (i32.const 0) (local.get 0))
        (i32.store (i32.const 4) (local.get 1))
        (i32.const 0))
      (func $free (export "free") (param i32) (global.set $top (i32.const 1024)))
      (func (export "repeat") (param $n i32)
        (loop
          (call $echo (i32.const 16) (i32.const 16) (i32.const 8))
          (if (i32.ne (i32.load (i32.const 12)) (i32.const 16)) (then unreachable))
          (call $free (i32.const 8))
          (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))))
    (core instance $heap (instantiate $heap))
    (alias core export $heap "memory" (core memory $memory))
    (alias core export $heap "realloc" (core func $realloc))
    (core func $echo (canon lower (func $echo) (memory $memory) (realloc $realloc)))
    (core instance $main
      (instantiate $main (with "heap" (instance $heap)) (with "next" (instance (export "echo" (func $echo))))))
    (func (export "add") (param "a" s32) (param "b" s32) (result s32) (canon lift (core func $main "add")))
    (func (export "echo") (param "text" string) (result string)
      (canon lift (core func $main "echo") (memory $memory) (realloc $realloc) (post-return (core func $main "free"))))
    (func (export "repeat") (param "count" s32) (canon lift (core func $main "repeat"))))
  (instance $inner (instantiate $guest (with "echo" (func $echo))))
  (instance $outer (instantiate $guest (with "echo" (func $inner "echo"))))
  (export "add" (func $inner "add"))
  (export "echo" (func $inner "echo"))
  (export "call-host" (func $inner "repeat"))
  (export "call-guest" (func $outer "repeat")))
