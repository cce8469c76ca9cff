;; inspect --emit asm --lookahead off
(module
  (memory 1)
  (func $sum (param $p i32) (param $end i32) (result i32) (local $total i32)
    (loop $next
      (local.set $total (i32.add (local.get $total) (i32.load (local.get $p))))
      (br_if $next (i32.ne (local.tee $p (i32.add (local.get $p) (i32.const 4))) (local.get $end))))
    (local.get $total)))
;; ---
;; func 0 "sum"
;;   push rax
;;   vxorps xmm15, xmm15, xmm15
;;   vmovsd [rsp], xmm15
;; l1:
;;   mov eax, [rsp]
;;   add eax, gs:[rdi]
;;   add edi, 4
;;   mov [rsp], eax
;;   cmp edi, esi
;;   jne l1
;;   add rsp, 8
;;   ret
