;; Active segments from the one that traps onwards are not dropped.
(module $host
  (table (export "table") 4 funcref)
  (func (export "call") (param i32) (result i32) (call_indirect (result i32) (local.get 0))))
(register "host" $host)

(assert_trap
  (module
    (import "host" "table" (table 4 funcref))
    (memory 1)
    (func $seven (result i32) (i32.const 7))
    (func $later (result i32)
      (table.init 1 (i32.const 3) (i32.const 0) (i32.const 1))
      (memory.init 0 (i32.const 0) (i32.const 0) (i32.const 1))
      (i32.load8_u (i32.const 0)))
    (func $applied (result i32) (table.init 0 (i32.const 3) (i32.const 0) (i32.const 1)) (i32.const 0))
    (elem (i32.const 0) $later $applied)
    (elem (i32.const 4) $seven)
    (data (i32.const 9) "*"))
  "out of bounds table access")
(assert_return (invoke $host "call" (i32.const 0)) (i32.const 42))
(assert_return (invoke $host "call" (i32.const 3)) (i32.const 7))
(assert_trap (invoke $host "call" (i32.const 1)) "out of bounds table access")
