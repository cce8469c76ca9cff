;; inspect --emit microwasm
(module
  (func $choose (param i32) (result i32)
    (block $unused
      (block $out
        (br_table $out $out (local.get 0))
        (drop (i32.const 99))))
    (if (result i32) (local.get 0) (then (i32.const 1)) (else (i32.const 2)))))
