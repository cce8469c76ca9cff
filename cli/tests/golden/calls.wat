;; inspect --emit asm
(module
  (type $unary (func (param i32) (result i32)))
  (table 4 4 funcref)
  (func $fib (type $unary)
    (if (i32.lt_u (local.get 0) (i32.const 2)) (then (return (local.get 0))))
    (i32.add (call $fib (i32.sub (local.get 0) (i32.const 1))) (call $fib (i32.sub (local.get 0) (i32.const 2)))))
  (func $dispatch (param i32 i32) (result i32) (call_indirect (type $unary) (local.get 1) (local.get 0))))
