//! Straight-line code.

use lowir::Action::{Convert, Int, Load, Store};
use lowir::Conversion::{Wrap, ZeroExtend};
use lowir::IntOp::{self, *};
use lowir::Type::{self, I32, I64};
use lowir::{Access, Context, Size, Value};

use crate::harness::{Ctx, Program, int, int_imm};

/// Numbers at and beside the powers of two and of ten, of both signs.
fn edges(ty: Type) -> Vec<u64> {
    let powers = (0..64).map(|n| 1u64 << n).chain((1..20).map(|n| 10u64.pow(n))).chain([
        6,
        641,
        1_000_000_008,
    ]);
    let near = powers.flat_map(|n| [n - 1, n, n + 1]).flat_map(|n| [n, n.wrapping_neg()]);
    let mut edges: Vec<u64> = near.map(|n| ty.size().truncate(n)).collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// `None` where Low IR leaves the result undefined.
fn expected(op: IntOp, ty: Type, a: u64, b: u64) -> Option<u64> {
    macro_rules! compute {
        ($unsigned:ty, $signed:ty) => {{
            let (a, b) = (a as $unsigned, b as $unsigned);
            let (x, y) = (a as $signed, b as $signed);
            u64::from(match op {
                Add => a.wrapping_add(b),
                Sub => a.wrapping_sub(b),
                And => a & b,
                Or => a | b,
                Xor => a ^ b,
                Mul => a.wrapping_mul(b),
                Shl => a.wrapping_shl(b as u32),
                ShrU => a.wrapping_shr(b as u32),
                ShrS => x.wrapping_shr(b as u32) as $unsigned,
                Rotl => a.rotate_left(b as u32),
                Rotr => a.rotate_right(b as u32),
                DivU => a.checked_div(b)?,
                RemU => a.checked_rem(b)?,
                DivS => x.checked_div(y)? as $unsigned,
                RemS => x.checked_rem(y)? as $unsigned,
                MulHighU => (u128::from(a) * u128::from(b) >> <$unsigned>::BITS) as $unsigned,
                MulHighS => (i128::from(x) * i128::from(y) >> <$unsigned>::BITS) as $unsigned,
            })
        }};
    }
    Some(if ty == I32 { compute!(u32, i32) } else { compute!(u64, i64) })
}

/// Does `op` at `ty` between 64-bit parameters. The whole register comes back, so a dirty upper
/// half would show.
fn at_width(ctx: &mut Ctx, op: IntOp, ty: Type, args: [Value; 2]) -> Value {
    if ty == I64 {
        return ctx.action(Int(op, I64), args);
    }
    let args = args.map(|arg| ctx.action(Convert(Wrap, I64, I32), [arg]));
    let result = ctx.action(Int(op, I32), args);
    ctx.action(Convert(ZeroExtend, I32, I64), [result])
}

#[test]
fn integer_operations_agree_with_rust_whichever_operands_are_constant() {
    let ops = [
        Add, Sub, And, Or, Xor, Mul, Shl, ShrU, ShrS, Rotl, Rotr, DivU, DivS, RemU, RemS, MulHighU,
        MulHighS,
    ];
    for (op, ty) in ops.into_iter().flat_map(|op| [(op, I32), (op, I64)]) {
        let dirt = if ty == I32 { 0xdead_beef << 32 } else { 0 };
        let edges = edges(ty);
        let general = Program::expression(|ctx, args| at_width(ctx, op, ty, args));
        for &b in &edges {
            let by_constant = Program::expression(|ctx, [a]| {
                let b = ctx.imm(b);
                at_width(ctx, op, ty, [a, b])
            });
            for &a in &edges {
                let Some(expected) = expected(op, ty, a, b) else { continue };
                assert_eq!(
                    general.run(&[a | dirt, b | dirt]),
                    expected,
                    "{op:?} {ty} {a:#x} {b:#x}"
                );
                assert_eq!(
                    by_constant.run(&[a | dirt]),
                    expected,
                    "{op:?} {ty} {a:#x} by constant {b:#x}"
                );
            }
            let a = edges[b as usize % edges.len()];
            let folded = Program::expression(|ctx, []| {
                let args = [ctx.imm(a), ctx.imm(b)];
                at_width(ctx, op, ty, args)
            });
            if let Some(expected) = expected(op, ty, a, b) {
                assert_eq!(folded.run(&[]), expected, "{op:?} {ty} of constants {a:#x} {b:#x}");
            }
        }
    }
}

#[test]
fn more_values_than_registers_are_spilled() {
    let program = Program::expression(|ctx, [x]| {
        let mut term = |factor| {
            let x = ctx.copy(&x);
            int_imm(ctx, Mul, x, factor)
        };
        let terms: Vec<Value> = (100..160).map(&mut term).collect();
        terms.into_iter().fold(x, |sum, term| {
            let sum = int_imm(ctx, Rotl, sum, 3);
            int(ctx, Sub, sum, term)
        })
    });
    let expected =
        (100..160).fold(77u64, |sum, factor| sum.rotate_left(3).wrapping_sub(77 * factor));
    assert_eq!(program.run(&[77]), expected);
}

#[test]
fn a_waiting_load_does_not_see_a_later_store() {
    let program = Program::expression(|ctx, [address]| {
        let [read, written] = ctx.clone(address);
        let old = ctx.action(Load(Access::new(I64, 8).narrow(Size::B16, true)), [read]);
        let new = ctx.imm(0x1234);
        ctx.action_discard(Store(Access::new(I64, 8).narrow(Size::B8, false)), [written, new]);
        old
    });
    let mut memory = [0, 0x7777_fffe_u64];
    assert_eq!(program.run(&[memory.as_mut_ptr() as u64]), -2i64 as u64);
    assert_eq!(memory, [0, 0x7777_ff34]);
}

#[test]
fn actions_fuse_into_one_instruction() {
    let program = Program::expression(|ctx, [base, index]| {
        let offset = int_imm(ctx, Shl, index, 3);
        int(ctx, Add, base, offset)
    });
    // lea rax, [rdi + rsi*8]; ret
    assert_eq!(program.0.code()[..5], [0x48, 0x8d, 0x04, 0xf7, 0xc3]);
}
