;; inspect --emit asm --timeout 1s
(module
  (func $count (param i32) (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))))
;; ---
;; func 0 "count"
;; l1:
;;   cmp r14, [r14+0x40]
;;   jae l3
;; l2:
;;   add edi, -1
;;   jne l1
;;   ret
;; l3:
;;   push 0x7ca8ffff
;;   call qword ptr [r14+0x20]
;;   jmp l2
