;; Tail calls take constant stack across instances, with every argument register in use and more beyond.
(module $even
  (type $step (func (param i32 i64 i64 i64 i64 i64 i64 i64 f64) (result i64)))
  (memory 1) (data (i32.const 0) "\02")
  (table (export "table") 1 funcref)
  (func (export "even") (type $step)
    (if (i32.eqz (local.get 0)) (then (return (i64.add (local.get 1) (local.get 7)))))
    (return_call_indirect (type $step)
      (i32.sub (local.get 0) (i32.const 1)) (local.get 2) (local.get 3) (local.get 4) (local.get 5) (local.get 6)
      (local.get 7) (i64.add (local.get 1) (i64.load8_u (i32.const 0))) (local.get 8) (i32.const 0))))
(register "even" $even)

(module
  (type $step (func (param i32 i64 i64 i64 i64 i64 i64 i64 f64) (result i64)))
  (import "even" "even" (func $even (type $step)))
  (import "even" "table" (table 1 funcref))
  (memory 1) (data (i32.const 0) "\05")
  (elem (i32.const 0) $odd)
  (func $odd (type $step) (return_call $short (local.get 0) (i64.add (local.get 7) (i64.load8_u (i32.const 0)))))
  (func $short (param i32 i64) (result i64)
    (return_call $even (local.get 0) (local.get 1) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (i64.const 0) (i64.const 100) (f64.const 0)))
  ;; The load after the call shows that this instance's memory is back.
  (func (export "run") (param i32) (result i64)
    (i64.mul (call $short (local.get 0) (i64.const 0)) (i64.load8_u (i32.const 0)))))
(assert_return (invoke "run" (i32.const 1000000)) (i64.const 35000500))
