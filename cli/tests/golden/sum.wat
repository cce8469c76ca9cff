;; inspect
(module
  (memory 1)
  (func $sum (param $p i32) (param $end i32) (result i32) (local $total i32)
    (loop $next
      (local.set $total (i32.add (local.get $total) (i32.load (local.get $p))))
      (br_if $next (i32.ne (local.tee $p (i32.add (local.get $p) (i32.const 4))) (local.get $end))))
    (local.get $total)))
;; ---
;; func 0 "sum"
;;   (entry)          | $0 = new_var i32                     |
;;                    | $1 = new_var i32                     |
;;                    | $2 = new_var i32                     |
;;                    | @0 = new_cc entry (i32 rdi, i32 rsi) |
;;                    | set_cc @0 (%1, %2)                   |
;;                    | set $0, %1                           |
;;                    | set $1, %2                           |
;;                    | set $2, 0                            |
;;   loop $next       | @1 = new_cc ()                       |   xor r15d, r15d
;;                    | loop @1                              |
;;                    | pass_cc @1 ()                        |
;;                    | br .3                                |
;;                    | .3:                                  |
;;                    | set_cc @1 ()                         |
;;   local.get $total | %4 = get $2 last                     |
;;   local.get $p     | %5 = get $0                          |
;;   i32.load         | %6 = load.i32 trap=2 gs, %5          |
;;   i32.add          | %7 = add.i32 %4, %6                  |
;;   local.set $total | set $2, %7                           | l1:
;;                    |                                      |   add r15d, gs:[rdi]
;;   local.get $p     | %8 = get $0 last                     |
;;   i32.const 4      |                                      |
;;   i32.add          | %9 = add.i32 %8, 4                   |
;;   local.tee $p     | set $0, %9                           |   add edi, 4
;;                    | %10 = get $0                         |
;;   local.get $end   | %11 = get $1                         |
;;   i32.ne           | %12 = cmp.ne.i32 %10, %11            |
;;   br_if $next      | pass_cc @1 ()                        |   cmp edi, esi
;;                    | br_if %12, .3                        |   jne l1
;;   end              |                                      |
;;   local.get $total | %13 = get $2 last                    |
;;   end              | @2 = new_cc entry (i32 rax)          |   mov eax, r15d
;;                    | pass_cc @2 (%13)                     |   ret
;;                    | ret                                  |
