//! Operations that many languages have, and that are a few actions each.

use crate::Action::{self, Cmp, Convert, Float, FloatCmp, Int, Select};
use crate::Conversion::{FloatToInt, IntToFloat, Wrap, ZeroExtend};
use crate::Type::{F32, I64};
use crate::{Cond, Context, FloatCond, FloatOp, IntOp, Type, Value};

/// An action whose second operand is an immediate.
#[inline]
pub fn with_imm<C: Context>(ctx: &mut C, action: Action<C::Native>, a: Value, bits: u64) -> Value {
    let b = ctx.imm(bits);
    ctx.action(action, [a, b])
}

/// The same, for a first operand that is needed again.
#[inline]
pub fn peek<C: Context>(ctx: &mut C, action: Action<C::Native>, a: &Value, bits: u64) -> Value {
    let a = ctx.copy(a);
    with_imm(ctx, action, a, bits)
}

/// The top bit of a scalar type.
pub fn sign_bit(ty: Type) -> u64 {
    1 << (ty.size().bits() - 1)
}

/// The immediate for the float of type `ty` that is nearest to `value`.
pub fn float_bits(ty: Type, value: f64) -> u64 {
    if ty == F32 { (value as f32).to_bits().into() } else { value.to_bits() }
}

/// A float without its sign.
pub fn abs<C: Context>(ctx: &mut C, ty: Type, a: Value) -> Value {
    with_imm(ctx, Float(FloatOp::And, ty), a, sign_bit(ty) - 1)
}

/// A float with the other sign.
pub fn neg<C: Context>(ctx: &mut C, ty: Type, a: Value) -> Value {
    with_imm(ctx, Float(FloatOp::Xor, ty), a, sign_bit(ty))
}

/// The float `a` with the sign of `b`.
pub fn copysign<C: Context>(ctx: &mut C, ty: Type, [a, b]: [Value; 2]) -> Value {
    let parts = [abs(ctx, ty, a), with_imm(ctx, Float(FloatOp::And, ty), b, sign_bit(ty))];
    ctx.action(Float(FloatOp::Or, ty), parts)
}

/// The lesser float, where -0 is less than 0. A NaN if either is.
pub fn min<C: Context>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
    extreme(ctx, ty, args, FloatOp::Or, |ctx, args| pick(ctx, FloatCond::Lt, ty, args))
}

/// The greater float, likewise.
pub fn max<C: Context>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
    extreme(ctx, ty, args, FloatOp::And, |ctx, args| pick(ctx, FloatCond::Gt, ty, args))
}

/// `a` if `a cond b`, and otherwise `b`.
fn pick<C: Context>(ctx: &mut C, cond: FloatCond, ty: Type, [a, b]: [Value; 2]) -> Value {
    let compared = [ctx.copy(&a), ctx.copy(&b)];
    let holds = ctx.action(FloatCmp(cond, ty), compared);
    ctx.action(Select(ty), [a, b, holds])
}

/// `min` or `max`, from a `pick` that gives its second operand in a tie. Picking both ways round
/// differs only for zeros of opposite signs, and `join` then chooses the sign.
pub fn extreme<C: Context>(
    ctx: &mut C,
    ty: Type,
    [a, b]: [Value; 2],
    join: FloatOp,
    pick: impl Fn(&mut C, [Value; 2]) -> Value,
) -> Value {
    let ([a0, a1, a2, a3], [b0, b1, b2, b3]) = (ctx.clone(a), ctx.clone(b));
    let picks = [pick(ctx, [a0, b0]), pick(ctx, [b1, a1])];
    let number = ctx.action(Float(join, ty), picks);
    let nan = ctx.action(Float(FloatOp::Add, ty), [a2, b2]);
    let ordered = ctx.action(FloatCmp(FloatCond::Ordered, ty), [a3, b3]);
    ctx.action(Select(ty), [number, nan, ordered])
}

/// An unsigned integer as the nearest float.
pub fn unsigned_to_float<C: Context>(ctx: &mut C, from: Type, to: Type, a: Value) -> Value {
    let convert = |ctx: &mut C, a| ctx.action(Convert(IntToFloat, I64, to), [a]);
    if from != I64 {
        let wide = ctx.action(Convert(ZeroExtend, from, I64), [a]);
        return convert(ctx, wide);
    }
    // From 2^63 up, convert half and double it. Keeping the lowest bit keeps the rounding right.
    let parts = [peek(ctx, Int(IntOp::ShrU, I64), &a, 1), peek(ctx, Int(IntOp::And, I64), &a, 1)];
    let half = ctx.action(Int(IntOp::Or, I64), parts);
    let half = convert(ctx, half);
    let halves = ctx.clone::<2>(half);
    let large = ctx.action(Float(FloatOp::Add, to), halves);
    let is_large = peek(ctx, Cmp(Cond::SLt, I64), &a, 0);
    let small = convert(ctx, a);
    ctx.action(Select(to), [large, small, is_large])
}

/// A float as an unsigned integer, rounded towards zero. Gives any value if it does not fit.
pub fn float_to_unsigned<C: Context>(ctx: &mut C, from: Type, to: Type, a: Value) -> Value {
    let convert = |ctx: &mut C, a| ctx.action(Convert(FloatToInt, from, I64), [a]);
    if to != I64 {
        let wide = convert(ctx, a);
        return ctx.action(Convert(Wrap, I64, to), [wide]);
    }
    let half_range = float_bits(from, sign_bit(I64) as f64);
    let excess = peek(ctx, Float(FloatOp::Sub, from), &a, half_range);
    let excess = convert(ctx, excess);
    let large = with_imm(ctx, Int(IntOp::Xor, I64), excess, sign_bit(I64));
    let is_large = peek(ctx, FloatCmp(FloatCond::Ge, from), &a, half_range);
    let small = convert(ctx, a);
    ctx.action(Select(I64), [large, small, is_large])
}

/// Does an action whose kind and number of arguments are known only at run time, and gives any value.
///
/// # Errors
/// If there are more arguments than any action has. They are given back.
pub fn perform<C: Context>(
    ctx: &mut C,
    action: Action<C::Native>,
    args: Vec<Value>,
) -> Result<Option<Value>, Vec<Value>> {
    fn with<C: Context, const N: usize>(
        ctx: &mut C,
        action: Action<C::Native>,
        args: Vec<Value>,
    ) -> Result<Option<Value>, Vec<Value>> {
        let args: [Value; N] = args.try_into()?;
        if action.result().is_some() {
            return Ok(Some(ctx.action(action, args)));
        }
        ctx.action_discard(action, args);
        Ok(None)
    }
    match args.len() {
        0 => with::<C, 0>(ctx, action, args),
        1 => with::<C, 1>(ctx, action, args),
        2 => with::<C, 2>(ctx, action, args),
        _ => with::<C, 3>(ctx, action, args),
    }
}
