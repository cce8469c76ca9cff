;; inspect --emit asm
(module
  (memory 1)
  (type $chars (array (mut i16)))
  (func $short (param i32 i32) (memory.copy (local.get 0) (local.get 1) (i32.const 24)))
  (func $clear (param i32) (memory.fill (local.get 0) (i32.const 0) (i32.const 12)))
  (func $any (param i32 i32 i32) (memory.copy (local.get 0) (local.get 1) (local.get 2)))
  (func $array (param (ref $chars) i32)
    (array.fill $chars (local.get 0) (i32.const 0) (i32.const 32) (local.get 1))))
;; ---
;; func 0 "short"
;;   vmovups xmm0, gs:[rsi]
;;   vmovups xmm1, gs:[rsi+8]
;;   vmovups gs:[rdi+8], xmm1
;;   vmovups gs:[rdi], xmm0
;;   ret
;;
;; func 1 "clear"
;;   mov qword ptr gs:[rdi+4], 0
;;   mov qword ptr gs:[rdi], 0
;;   ret
;;
;; func 2 "any"
;;   cmp rsp, [r14]
;;   jb l3
;;   push rax
;;   lea rax, [rdi+rdx]
;;   cmp rax, [r14+0x68]
;;   ja l1
;;   add rdi, [r14+0x60]
;;   lea rax, [rsi+rdx]
;;   cmp rax, [r14+0x68]
;;   ja l2
;;   add rsi, [r14+0x60]
;;   mov rax, [r14+0x70]
;;   call rax
;;   add rsp, 8
;;   ret
;; l1:
;;   ud2
;; l2:
;;   ud2
;; l3:
;;   ud2
;;
;; func 3 "array"
;;   cmp rsp, [r14]
;;   jb l2
;;   push rax
;;   lea rax, [rsi+rsi]
;;   mov ecx, [rdi+8]
;;   cmp rsi, rcx
;;   ja l1
;;   add rdi, 0x10
;;   mov rcx, [r14+0x78]
;;   mov rdx, rax
;;   mov rsi, 0x20002000200020
;;   call rcx
;;   add rsp, 8
;;   ret
;; l1:
;;   ud2
;; l2:
;;   ud2
