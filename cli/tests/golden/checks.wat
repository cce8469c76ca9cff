;; inspect --emit asm
(module
  (memory i64 1)
  (func $shared (param i64 i32) (result i32)
    (i32.store (local.get 0) (local.get 1))
    (if (local.get 1) (then (i32.store offset=4 (local.get 0) (local.get 1))))
    (i32.load (i64.add (local.get 0) (i64.const 8))))
  (func $on_one_path (param i64 i32) (result i32)
    (if (local.get 1) (then (i32.store (local.get 0) (local.get 1))))
    (i32.load (local.get 0)))
  (func $small (param i64) (result i32) (i32.load (i64.and (local.get 0) (i64.const 0xfffc))))
  (func $far (param i64) (result i32) (i32.load offset=0x100000 (local.get 0)))
  (func $shadow (param i64)
    (loop
      (i32.store (local.get 0) (i32.load offset=4 (local.get 0)))
      (br_if 0 (i64.ne (local.tee 0 (i64.add (local.get 0) (i64.const 8))) (i64.const 800))))))
;; ---
;; func 0 "shared"
;;   cmp rdi, r15
;;   cmova rdi, r15
;;   mov gs:[rdi], esi
;;   test esi, esi
;;   je l1
;;   mov gs:[rdi+4], esi
;; l1:
;;   mov eax, gs:[rdi+8]
;;   ret
;;
;; func 1 "on_one_path"
;;   test esi, esi
;;   je l1
;;   cmp rdi, r15
;;   cmova rdi, r15
;;   mov gs:[rdi], esi
;; l1:
;;   cmp rdi, r15
;;   cmova rdi, r15
;;   mov eax, gs:[rdi]
;;   ret
;;
;; func 2 "small"
;;   and edi, 0xfffc
;;   mov eax, gs:[rdi]
;;   ret
;;
;; func 3 "far"
;;   lea rax, [rdi+0x100000]
;;   sar rdi, 0x3f
;;   or rax, rdi
;;   cmp rax, r15
;;   cmova rax, r15
;;   mov eax, gs:[rax]
;;   ret
;;
;; func 4 "shadow"
;; l1:
;;   mov r9, rdi
;;   cmp r9, r15
;;   cmova r9, r15
;;   mov eax, gs:[r9+4]
;;   mov gs:[r9], eax
;;   add rdi, 8
;;   cmp rdi, 0x320
;;   jne l1
;;   ret
