;; inspect --emit lowir
(module
  (func $quotient (param i32 i32) (result i32) (i32.div_s (local.get 0) (local.get 1))))
;; ---
;; func 0 "quotient"
;;   $0 = new_var i32
;;   $1 = new_var i32
;;   @0 = new_cc entry (i32 rdi, i32 rsi)
;;   set_cc @0 (%1, %2)
;;   set $0, %1
;;   set $1, %2
;;   %3 = get $0 last
;;   %4 = get $1 last
;;   %5 = cmp.eq.i32 %4, 0
;;   trap_if code=7 %5
;;   %6 = xor.i32 %3, 0x80000000
;;   %7 = add.i32 %4, 1
;;   %8 = or.i32 %6, %7
;;   %9 = cmp.eq.i32 %8, 0
;;   trap_if code=6 %9
;;   %10 = divs.i32 %3, %4
;;   @1 = new_cc entry (i32 rax)
;;   pass_cc @1 (%10)
;;   ret
