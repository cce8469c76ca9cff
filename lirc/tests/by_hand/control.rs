//! Labels, their conventions, and variables.

use lowir::Action::{Br, BrIf, Cmp, Convert};
use lowir::IntOp::{Add, Mul, Sub};
use lowir::Type::{I32, I64};
use lowir::x64::{R9, RBX, RCX};
use lowir::{
    CCLoc, Cond, Context, Conversion, Initial, NextUse, Param, RegSet, StackDepth, Target, Value,
};

use crate::harness::{Ctx, Program, apply, enter, int, int_imm, leave};

fn is_nonzero(ctx: &mut Ctx, value: &Value) -> Value {
    let args = [ctx.copy(value), ctx.imm(0)];
    ctx.action(Cmp(Cond::Ne, I64), args)
}

/// Rotates three arguments round a loop `n` times, so that the back edge is a cycle of moves.
fn rotation(params: [Param; 4]) -> Program {
    Program::expression(|ctx, args: [Value; 4]| {
        let cc = ctx.new_cc(StackDepth::Any, RegSet::EMPTY, params);
        let header = ctx.unknown();
        let [first, again, header] = ctx.clone(header);
        ctx.pass_cc(cc, args);
        ctx.action_discard(Br, [first]);
        ctx.define_label(header);
        let [n, a, b, c] = apply(ctx, cc);
        let (more, n) = (is_nonzero(ctx, &n), int_imm(ctx, Sub, n, 1));
        let rotated = [n, ctx.copy(&b), ctx.copy(&c), ctx.copy(&a)];
        ctx.pass_cc(cc, rotated);
        ctx.action_discard(BrIf, [more, again]);
        [b, c].into_iter().fold(a, |digits, digit| {
            let shifted = int_imm(ctx, Mul, digits, 10);
            int(ctx, Add, shifted, digit)
        })
    })
}

#[test]
fn edges_conform_to_generic_specific_and_stack_locations() {
    let (any, in_frame) = (Param::any(I64), Param { ty: I64, loc: CCLoc::Any(RegSet::EMPTY) });
    let [x, y, z] = [RCX, RBX, R9].map(|reg| Param::in_reg(I64, reg));
    for params in [[any; 4], [any, x, y, z], [in_frame; 4], [z, in_frame, any, x]] {
        let program = rotation(params);
        assert_eq!(
            [0, 1, 2, 30].map(|n| program.run(&[n, 1, 2, 3])),
            [123, 231, 312, 123],
            "{params:?}"
        );
    }
}

#[test]
fn variables_outnumber_the_registers_across_a_loop() {
    const COUNT: usize = 40;
    let program = Program::expression(|ctx, [n]| {
        let counter = ctx.new_var(I64, Initial::Unset);
        let vars: Vec<_> = (0..COUNT).map(|_| ctx.new_var(I64, Initial::Zero)).collect();
        ctx.set(counter, n, NextUse::UNKNOWN);
        let (cc, header) = (ctx.new_cc(StackDepth::Any, RegSet::EMPTY, []), ctx.unknown());
        let [first, again, header] = ctx.clone(header);
        ctx.foresee_loop(cc, None);
        ctx.pass_cc(cc, []);
        ctx.action_discard(Br, [first]);
        ctx.define_label(header);
        let [] = apply(ctx, cc);
        for (&previous, &var) in [counter].iter().chain(&vars).zip(&vars) {
            let [a, b] = [previous, var].map(|var| ctx.get(var, NextUse::UNKNOWN));
            let sum = int(ctx, Add, a, b);
            ctx.set(var, sum, NextUse::UNKNOWN);
        }
        let n = ctx.get(counter, NextUse::NEVER);
        let n = int_imm(ctx, Sub, n, 1);
        let more = is_nonzero(ctx, &n);
        ctx.set(counter, n, NextUse::UNKNOWN);
        ctx.pass_cc(cc, []);
        ctx.action_discard(BrIf, [more, again]);
        ctx.get(vars[COUNT - 1], NextUse::NEVER)
    });
    let mut sums = [0u64; COUNT];
    for n in (1..=9).rev() {
        sums.iter_mut().fold(n, |previous, sum| {
            *sum += previous;
            *sum
        });
    }
    assert_eq!(program.run(&[9]), sums[COUNT - 1]);
}

#[test]
fn a_switch_reaches_near_and_far_targets_with_its_argument() {
    const TARGETS: u32 = 100;
    let program = Program::of(&[&|ctx| {
        let [index, x] = enter(ctx);
        let index = ctx.action(Convert(Conversion::Wrap, I64, I32), [index]);
        let mut target = |_| Target {
            label: ctx.unknown(),
            cc: ctx.new_cc(StackDepth::Any, RegSet::EMPTY, [Param::any(I64)]),
        };
        let targets: Vec<Target> = (0..TARGETS).map(&mut target).collect();
        let copies: Vec<Target> =
            targets.iter().map(|t| Target { label: ctx.copy(&t.label), cc: t.cc }).collect();
        ctx.pass_cc(targets[0].cc, [x]);
        ctx.switch(index, &(0..TARGETS).rev().collect::<Vec<_>>(), copies);
        for (number, Target { label, cc }) in (0..).zip(targets) {
            ctx.define_label(label);
            let [x] = apply(ctx, cc);
            let result = int_imm(ctx, Add, x, number);
            leave(ctx, result);
        }
    }]);
    assert_eq!([0, 1, 99].map(|index| program.run(&[index, 1000])), [1099, 1098, 1000]);
}

#[test]
fn jumps_are_right_on_both_sides_of_the_short_range() {
    for length in 25..40 {
        let program = Program::expression(|ctx, [skip, mut x]| {
            let (cc, end) =
                (ctx.new_cc(StackDepth::Any, RegSet::EMPTY, [Param::any(I64)]), ctx.unknown());
            let [skipping, falling, end] = ctx.clone(end);
            let (skips, early) = (is_nonzero(ctx, &skip), ctx.copy(&x));
            ctx.discard(skip);
            ctx.pass_cc(cc, [early]);
            ctx.action_discard(BrIf, [skips, skipping]);
            for _ in 0..length {
                x = int_imm(ctx, Mul, x, 3);
            }
            ctx.pass_cc(cc, [x]);
            ctx.action_discard(Br, [falling]);
            ctx.define_label(end);
            let [x] = apply(ctx, cc);
            x
        });
        assert_eq!([program.run(&[1, 1]), program.run(&[0, 1])], [1, 3u64.pow(length)]);
    }
}
