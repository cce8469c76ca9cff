;; The source of the saved components beside it.
(component
  (component $inner
    (core module $m (func (export "double") (param i32) (result i32) (i32.shl (local.get 0) (i32.const 1))))
    (core instance $m (instantiate $m))
    (func (export "double") (param "n" u32) (result u32) (canon lift (core func $m "double"))))
  (instance $inner (instantiate $inner))
  (core func $double (canon lower (func $inner "double")))
  (core module $m
    (import "" "double" (func $double (param i32) (result i32)))
    (func (export "run") (param i32) (result i32) (i32.add (call $double (local.get 0)) (i32.const 1))))
  (core instance $m (instantiate $m (with "" (instance (export "double" (func $double))))))
  (func (export "run") (param "n" u32) (result u32) (canon lift (core func $m "run"))))
