//! Calls between compiled functions, and to and from Rust.

use lowir::IntOp::{Add, Mul};
use lowir::{Context, Value};

use crate::harness::{Ctx, Program, call, enter, int, int_imm, leave};

extern "C" fn digits(a: u64, b: u64, c: u64, d: u64, e: u64, f: u64, g: u64, h: u64) -> u64 {
    [a, b, c, d, e, f, g, h].into_iter().fold(0, |number, digit| number * 10 + digit)
}

fn write_digits(ctx: &mut Ctx) {
    let zero = ctx.imm(0);
    let number = enter::<_, 8>(ctx).into_iter().fold(zero, |number, digit| {
        let shifted = int_imm(ctx, Mul, number, 10);
        int(ctx, Add, shifted, digit)
    });
    leave(ctx, number);
}

#[test]
fn arguments_are_permuted_through_registers_and_the_stack() {
    let callees: [fn(&mut Ctx) -> Value; 2] =
        [|ctx| ctx.symbol(1), |ctx| ctx.imm(digits as *const () as u64)];
    for callee in callees {
        let caller = |ctx: &mut Ctx| {
            let params = enter::<_, 8>(ctx);
            let args = [1, 0, 7, 4, 5, 3, 2, 2].map(|index| ctx.copy(&params[index]));
            let callee = callee(ctx);
            let result = call(ctx, callee, args.into());
            // Every parameter outlives the call.
            let sum = params.into_iter().fold(result, |sum, param| int(ctx, Add, sum, param));
            leave(ctx, sum);
        };
        let program = Program::of(&[&caller, &write_digits]);
        assert_eq!(program.run(&[1, 2, 3, 4, 5, 6, 7, 8]), 21_856_433 + 36);
    }
}

extern "C" fn misalignment() -> u64 {
    #[repr(align(16))]
    struct Aligned(#[allow(dead_code)] u8);
    std::hint::black_box(&Aligned(std::hint::black_box(0))) as *const Aligned as u64 % 16
}

#[test]
fn the_stack_is_aligned_at_a_call_whatever_the_frame_holds() {
    for kept in 0..12 {
        let program = Program::expression(|ctx, [zero]| {
            let mut keep = |_| {
                let zero = ctx.copy(&zero);
                int_imm(ctx, Mul, zero, 7)
            };
            let kept: Vec<Value> = (0..kept).map(&mut keep).collect();
            let callee = ctx.imm(misalignment as *const () as u64);
            let result = call(ctx, callee, vec![zero]);
            kept.into_iter().fold(result, |sum, zero| int(ctx, Add, sum, zero))
        });
        assert_eq!(program.run(&[0]), 0, "with {kept} values kept");
    }
}

#[test]
fn code_is_executable_and_not_writable() {
    let program = Program::expression(|_, [x]| x);
    let address = program.0.code().as_ptr() as u64;
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let permissions = maps.lines().find_map(|line| {
        let mut fields = line.split([' ', '-']);
        let [start, end] =
            [(); 2].map(|()| u64::from_str_radix(fields.next().unwrap(), 16).unwrap());
        (start..end).contains(&address).then(|| line.split(' ').nth(1))?
    });
    assert_eq!(permissions, Some("r-xp"));
}
