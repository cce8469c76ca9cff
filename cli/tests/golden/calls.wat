;; inspect --emit asm
(module
  (type $unary (func (param i32) (result i32)))
  (table 4 4 funcref)
  (func $fib (type $unary)
    (if (i32.lt_u (local.get 0) (i32.const 2)) (then (return (local.get 0))))
    (i32.add (call $fib (i32.sub (local.get 0) (i32.const 1))) (call $fib (i32.sub (local.get 0) (i32.const 2)))))
  (func $dispatch (param i32 i32) (result i32) (call_indirect (type $unary) (local.get 1) (local.get 0))))
;; ---
;; func 0 "fib"
;;   cmp rsp, [r14]
;;   jb l2
;;   push rbx
;;   mov ebx, edi
;;   cmp ebx, 2
;;   jae l1
;;   mov eax, ebx
;;   pop rbx
;;   ret
;; l1:
;;   lea edi, [rbx-1]
;;   call func 0
;;   lea edi, [rbx-2]
;;   mov ebx, eax
;;   call func 0
;;   add eax, ebx
;;   pop rbx
;;   ret
;; l2:
;;   ud2
;;
;; func 1 "dispatch"
;;   cmp rsp, [r14]
;;   jb l2
;;   push rax
;;   mov eax, edi
;;   mov rcx, [r14+0x60]
;;   lea rax, [rcx+rax*8]
;;   cmp edi, 4
;;   mov ecx, 0
;;   cmovae rax, rcx
;;   mov rax, [rax]
;;   mov rcx, [r14+0x80]
;;   cmp [rax], rcx
;;   jne l1
;;   mov rcx, [rax+8]
;;   cmp [rax+0x18], r14
;;   cmovne rcx, [rax+0x10]
;;   mov edi, esi
;;   call rcx
;;   add rsp, 8
;;   ret
;; l1:
;;   ud2
;; l2:
;;   ud2
