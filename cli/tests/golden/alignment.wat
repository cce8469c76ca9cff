;; inspect --emit asm
(module
  (memory 1)
  (func $would_straddle_a_line (param i32)
    (i32.store offset=200 (local.get 0) (i32.const 1))
    (i32.store offset=204 (local.get 0) (i32.const 1))
    (i32.store offset=208 (local.get 0) (i32.const 1))
    (i32.store offset=212 (local.get 0) (i32.const 1))
    (i32.store offset=216 (local.get 0) (i32.const 1))
    (loop
      (i32.store (local.get 0) (i32.const 0))
      (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 4))))))
  (func $fits (param i32) (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 4)))))))
;; ---
;; func 0 "would_straddle_a_line"
;;   mov dword ptr gs:[rdi+0xc8], 1
;;   mov dword ptr gs:[rdi+0xcc], 1
;;   mov dword ptr gs:[rdi+0xd0], 1
;;   mov dword ptr gs:[rdi+0xd4], 1
;;   mov dword ptr gs:[rdi+0xd8], 1
;;   nop [rax+rax]
;; l1:
;;   mov dword ptr gs:[rdi], 0
;;   add edi, -4
;;   jne l1
;;   ret
;;
;; func 1 "fits"
;; l1:
;;   add edi, -4
;;   jne l1
;;   ret
