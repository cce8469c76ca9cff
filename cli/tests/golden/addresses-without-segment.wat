;; inspect --emit asm --disable segment-base
(module
  (memory 1)
  (func $element (param i32 i32) (result i32)
    (i32.load (i32.add (local.get 0) (i32.shl (local.get 1) (i32.const 2))))))
;; ---
;; func 0 "element"
;;   lea eax, [rdi+rsi*4]
;;   mov eax, [r15+rax]
;;   ret
