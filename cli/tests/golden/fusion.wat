;; inspect --emit asm
(module
  (memory 1)
  (func $update (param i32)
    (i32.store offset=8 (local.get 0) (i32.add (i32.load offset=8 (local.get 0)) (i32.const 1))))
  (func $scaled (param i32 i32) (result i32)
    (i32.add (local.get 0) (i32.shl (local.get 1) (i32.const 2))))
  (func $flag (param i32 i32 i32) (result i32)
    (select (local.get 1) (local.get 2) (i32.eqz (i32.and (i32.load8_u (local.get 0)) (i32.const 4)))))
  (func $tenth (param i32) (result i32) (i32.div_u (local.get 0) (i32.const 10)))
  (func $axpy (param i32 f64 f64) (result f64)
    (f64.add (f64.mul (f64.load (local.get 0)) (local.get 1)) (local.get 2))))
;; ---
;; func 0 "update"
;;   add dword ptr gs:[rdi+8], 1
;;   ret
;;
;; func 1 "scaled"
;;   lea eax, [rdi+rsi*4]
;;   ret
;;
;; func 2 "flag"
;;   test byte ptr gs:[rdi], 4
;;   mov eax, esi
;;   cmovne eax, edx
;;   ret
;;
;; func 3 "tenth"
;;   mov eax, edi
;;   mov ecx, -0x33333333
;;   imul rax, rcx
;;   shr rax, 0x23
;;   ret
;;
;; func 4 "axpy"
;;   vmulsd xmm0, xmm0, gs:[rdi]
;;   vaddsd xmm0, xmm0, xmm1
;;   ret
