;; inspect --emit asm
(module
  (memory 1)
  (func $element (param i32 i32) (result i32)
    (i32.load (i32.add (i32.add (local.get 0) (i32.shl (local.get 1) (i32.const 2))) (i32.const 8))))
  (func $offset_does_not_wrap (param i32) (result i32) (i32.load offset=4 (i32.add (local.get 0) (i32.const 8))))
  (func $wide_pointer (param i64) (result i32) (i32.load (i32.wrap_i64 (i64.add (local.get 0) (i64.const 8)))))
  (func $wide_flag (param i32 i32) (result i32)
    (select (i32.const 1) (i32.const 2) (i64.eqz (i64.extend_i32_u (i32.lt_u (local.get 0) (local.get 1))))))
  (func $small_frame (drop (call $element (i32.const 0) (i32.const 0)))))
;; ---
;; func 0 "element"
;;   mov eax, gs:[edi+esi*4+8]
;;   ret
;;
;; func 1 "offset_does_not_wrap"
;;   add edi, 8
;;   mov eax, gs:[rdi+4]
;;   ret
;;
;; func 2 "wide_pointer"
;;   mov eax, gs:[edi+8]
;;   ret
;;
;; func 3 "wide_flag"
;;   cmp edi, esi
;;   mov eax, 1
;;   mov ecx, 2
;;   cmovb eax, ecx
;;   ret
;;
;; func 4 "small_frame"
;;   cmp rsp, [r14]
;;   jb l1
;;   push rax
;;   xor edi, edi
;;   xor esi, esi
;;   call func 0
;;   add rsp, 8
;;   ret
;; l1:
;;   ud2
