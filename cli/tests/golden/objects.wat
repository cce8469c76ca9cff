;; inspect --emit asm
(module
  (type $node (struct (field (mut (ref null $node))) (field i32)))
  (func $new (param (ref null $node) i32) (result (ref $node)) (struct.new $node (local.get 0) (local.get 1)))
  (func $link (param (ref $node) (ref $node)) (struct.set $node 0 (local.get 0) (local.get 1)))
  (func $unlink (param (ref $node)) (struct.set $node 0 (local.get 0) (ref.null none))))
;; ---
;; func 0 "new"
;;   mov rax, [r14+0x28]
;;   mov rcx, [rax+0x10]
;;   cmp [rax+8], rcx
;;   jae l2
;; l1:
;;   mov rcx, [rax+8]
;;   lea rdx, [rcx+0x18]
;;   mov [rax+8], rdx
;;   mov rax, [r14+0x70]
;;   mov [rcx], rax
;;   mov [rcx+0x10], esi
;;   mov [rcx+8], rdi
;;   mov rax, rcx
;;   ret
;; l2:
;;   push 0x7ce90003
;;   call qword ptr [r14+0x20]
;;   jmp l1
;;
;; func 1 "link"
;;   mov [rdi+8], rsi
;;   mov rax, [r14+0x28]
;;   mov rax, [rax+0x18]
;;   add rdi, 8
;;   shr rdi, 9
;;   mov byte ptr [rax+rdi], 1
;;   ret
;;
;; func 2 "unlink"
;;   mov qword ptr [rdi+8], 0
;;   ret
