;; inspect --emit microwasm
(module
  (func $choose (param i32) (result i32)
    (block $unused
      (block $out
        (br_table $out $out (local.get 0))
        (drop (i32.const 99))))
    (if (result i32) (local.get 0) (then (i32.const 1)) (else (i32.const 2)))))
;; ---
;; func 0 "choose"
;;   local_get 0
;;   br_table [L0] L0
;; L0:
;;   local_get 0
;;   br_unless L1
;;   const i32 1
;;   br L2
;; L1:
;;   const i32 2
;;   br L2
;; L2:
;;   return
