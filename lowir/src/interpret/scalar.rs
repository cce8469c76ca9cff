//! What each action on scalars gives. A NaN that arithmetic makes may have any sign and payload.

use crate::compose::{float_bits, sign_bit};
use crate::{Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp, Type};

/// Every `F32` is exactly an `F64`.
pub(crate) fn float_of(ty: Type, bits: u64) -> f64 {
    if ty == Type::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
}

/// `None` for a division that the frontend had to rule out.
pub(super) fn int(op: IntOp, ty: Type, a: u64, b: u64) -> Option<u64> {
    let (size, width) = (ty.size(), ty.size().bits());
    let ([a, b], [x, y]) =
        ([a, b].map(i128::from), [a, b].map(|bits| i128::from(size.sign_extend(bits))));
    let count = b as u32 % width;
    let overflows = a == sign_bit(ty).into() && y == -1;
    let exact = match op {
        IntOp::Add => a + b,
        IntOp::Sub => a - b,
        IntOp::And => a & b,
        IntOp::Or => a | b,
        IntOp::Xor => a ^ b,
        IntOp::Mul => x * y,
        IntOp::Shl => a << count,
        IntOp::ShrU => a >> count,
        IntOp::ShrS => x >> count,
        IntOp::Rotl => a << count | a >> (width - count),
        IntOp::Rotr => a >> count | a << (width - count),
        IntOp::DivU => a.checked_div(b)?,
        IntOp::RemU => a.checked_rem(b)?,
        IntOp::DivS => x.checked_div(y).filter(|_| !overflows)?,
        IntOp::RemS => x.checked_rem(y).filter(|_| !overflows)?,
        IntOp::MulHighU => a.wrapping_mul(b) >> width,
        IntOp::MulHighS => (x * y) >> width,
    };
    Some(size.truncate(exact as u64))
}

pub(super) fn count(op: CountOp, ty: Type, a: u64) -> u64 {
    let bits = (0..ty.size().bits()).map(|place| a >> place & 1 == 1);
    let count = match op {
        CountOp::LeadingZeros => bits.rev().take_while(|bit| !bit).count(),
        CountOp::TrailingZeros => bits.take_while(|bit| !bit).count(),
        CountOp::Ones => bits.filter(|&bit| bit).count(),
    };
    count as u64
}

pub(super) fn compare(cond: Cond, size: crate::Size, a: u64, b: u64) -> bool {
    let (x, y) = (size.sign_extend(a), size.sign_extend(b));
    match cond {
        Cond::Eq => a == b,
        Cond::SLt => x < y,
        Cond::SGt => x > y,
        Cond::ULt => a < b,
        Cond::UGt => a > b,
        _ => !compare(!cond, size, a, b),
    }
}

/// An `F64` has over twice the digits of an `F32`, so rounding twice does no harm.
pub(super) fn float(op: FloatOp, ty: Type, a: u64, b: u64) -> u64 {
    let (x, y) = (float_of(ty, a), float_of(ty, b));
    match op {
        FloatOp::Add => float_bits(ty, x + y),
        FloatOp::Sub => float_bits(ty, x - y),
        FloatOp::Mul => float_bits(ty, x * y),
        FloatOp::Div => float_bits(ty, x / y),
        FloatOp::And => a & b,
        FloatOp::Or => a | b,
        FloatOp::Xor => a ^ b,
    }
}

pub(super) fn float_unary(op: FloatUnaryOp, ty: Type, a: u64) -> u64 {
    let function = match op {
        FloatUnaryOp::Nearest => f64::round_ties_even,
        FloatUnaryOp::Floor => f64::floor,
        FloatUnaryOp::Ceil => f64::ceil,
        FloatUnaryOp::Trunc => f64::trunc,
        FloatUnaryOp::Sqrt => f64::sqrt,
    };
    float_bits(ty, function(float_of(ty, a)))
}

pub(super) fn mul_add(ty: Type, args: [u64; 3]) -> u64 {
    let ([a, b, c], [x, y, z]) =
        (args.map(|bits| f32::from_bits(bits as u32)), args.map(f64::from_bits));
    if ty == Type::F32 { a.mul_add(b, c).to_bits().into() } else { x.mul_add(y, z).to_bits() }
}

pub(super) fn float_compare(cond: FloatCond, ty: Type, a: u64, b: u64) -> bool {
    let (x, y) = (float_of(ty, a), float_of(ty, b));
    match cond {
        FloatCond::Eq => x == y,
        FloatCond::Lt => x < y,
        FloatCond::Le => x <= y,
        FloatCond::Gt => x > y,
        FloatCond::Ge => x >= y,
        FloatCond::Ordered => !x.is_nan() && !y.is_nan(),
        _ => !float_compare(!cond, ty, a, b),
    }
}

/// A float that does not fit its integer may give any value. Here that is the least integer.
pub(super) fn convert(how: Conversion, from: Type, to: Type, a: u64) -> u64 {
    let signed = from.size().sign_extend(a);
    to.size().truncate(match how {
        Conversion::Wrap | Conversion::ZeroExtend | Conversion::Bitcast => a,
        Conversion::SignExtend(size) => size.sign_extend(a) as u64,
        Conversion::IntToFloat if to == Type::F32 => (signed as f32).to_bits().into(),
        Conversion::IntToFloat => (signed as f64).to_bits(),
        Conversion::Resize => float_bits(to, float_of(from, a)),
        Conversion::FloatToInt => {
            let (whole, bound) = (float_of(from, a).trunc(), sign_bit(to) as f64);
            if (-bound..bound).contains(&whole) { whole as i64 as u64 } else { sign_bit(to) }
        }
    })
}
