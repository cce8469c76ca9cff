;; inspect --emit microwasm
(module
  (func $goto (param $case i32) (param i32)
    (loop $dispatch
      (block $third
        (block $second
          (block $first (br_table $first $second $third (local.get $case)))
          (local.set $case (i32.const 2))
          (br $dispatch))
        (local.set $case (i32.const 0))
        (br $dispatch)))))
;; ---
;; func 0 "goto"
;; loop L0:
;;   local_get 0
;;   br_table [L1 L2] L3
;; L1:
;;   const i32 2
;;   local_set 0
;;   br L3
;; L2:
;;   const i32 0
;;   local_set 0
;;   br L0
;; L3:
;;   end_loop L0
;;   return
