;; Greets its first argument, or the world.
;;
;;     lowbeam run examples/hello.wat Ada
(module
  (import "wasi_snapshot_preview1" "args_sizes_get" (func $args_sizes_get (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "args_get" (func $args_get (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $fd_write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "proc_exit" (func $proc_exit (param i32)))

  ;; 0: an iovec. 8 and 12: results of calls. 16: text. 64: pointers to the arguments, then their bytes.
  (memory (export "memory") 1)
  (data (i32.const 16) "Hello, \00")
  (data (i32.const 32) "world\00")
  (data (i32.const 48) "!\n\00")

  (func $exit_on_error (param $errno i32)
    (if (local.get $errno) (then (call $proc_exit (i32.const 1)))))

  (func $length (param $text i32) (result i32)
    (local $end i32)
    (local.set $end (local.get $text))
    (loop $next
      (if (i32.load8_u (local.get $end))
        (then
          (local.set $end (i32.add (local.get $end) (i32.const 1)))
          (br $next))))
    (i32.sub (local.get $end) (local.get $text)))

  ;; A write may take only part of the text, so this goes on until it reaches the NUL.
  (func $print (param $text i32)
    (loop $rest
      (i32.store (i32.const 0) (local.get $text))
      (i32.store (i32.const 4) (call $length (local.get $text)))
      (call $exit_on_error (call $fd_write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
      (local.set $text (i32.add (local.get $text) (i32.load (i32.const 8))))
      (br_if $rest (i32.load8_u (local.get $text)))))

  (func $name (result i32)
    (local $count i32)
    (call $exit_on_error (call $args_sizes_get (i32.const 8) (i32.const 12)))
    (local.set $count (i32.load (i32.const 8)))
    (if (i32.lt_u (local.get $count) (i32.const 2)) (then (return (i32.const 32))))
    (call $exit_on_error
      (call $args_get (i32.const 64) (i32.add (i32.const 64) (i32.mul (local.get $count) (i32.const 4)))))
    (i32.load (i32.const 68)))

  (func (export "_start")
    (call $print (i32.const 16))
    (call $print (call $name))
    (call $print (i32.const 48))))
