//! Portable lowerings of relaxed SIMD. They give the results of the deterministic profile.

use lowir::Action::Vector;
use lowir::Lanes::{self, I16, I32};
use lowir::Sign::Signed;
use lowir::VectorOp::*;
use lowir::{Context, Value};

use super::with_imm;
use crate::Relaxed;

pub(crate) fn relaxed<C: Context, const N: usize>(
    ctx: &mut C,
    op: Relaxed,
    lanes: Lanes,
    args: [Value; N],
) -> Value {
    let op = match op {
        Relaxed::Swizzle => Swizzle,
        Relaxed::Truncate => ToInt(Signed),
        Relaxed::LaneSelect => BitSelect,
        Relaxed::Min => Min,
        Relaxed::Max => Max,
        Relaxed::MulFixed => MulFixed,
        Relaxed::Dot | Relaxed::DotAdd => return dot(ctx, args.into_iter()),
    };
    ctx.action(Vector(op, lanes), args)
}

/// The saturated sum of each two neighbouring products of signed bytes.
fn dot<C: Context>(ctx: &mut C, operands: impl Iterator<Item = Value>) -> Value {
    let halves = operands.map(|operand| {
        let [even, odd] = ctx.clone(operand);
        let even = with_imm(ctx, Vector(Shl, I16), even, 8);
        [even, odd].map(|bytes| with_imm(ctx, Vector(Shr(Signed), I16), bytes, 8))
    });
    let [[a0, a1], [b0, b1]] =
        halves.collect::<Vec<_>>().try_into().expect("a dot product has two operands");
    let products = [[a0, b0], [a1, b1]].map(|factors| ctx.action(Vector(Mul, I16), factors));
    ctx.action(Vector(AddSaturating(Signed), I16), products)
}

/// Adds the pairs of a dot product to `sum`.
pub(crate) fn accumulate<C: Context>(ctx: &mut C, dot: Value, sum: Value) -> Value {
    let pairs = ctx.action(Vector(AddPairs(Signed), I16), [dot]);
    ctx.action(Vector(Add, I32), [pairs, sum])
}
