//! What each action on vectors gives.

use super::scalar::{self, float_of};
use crate::compose::{float_bits, sign_bit};
use crate::{FloatCond, FloatOp, Half, Lanes, Pattern, Sign, Size, Type, VectorOp};

pub(crate) fn lane(vector: u128, lanes: Lanes, index: u8) -> u64 {
    lanes.size().truncate((vector >> (u32::from(index) * lanes.size().bits())) as u64)
}

/// The vector that has the low bits of `each(index)` in each lane.
pub(crate) fn lanewise(lanes: Lanes, each: impl Fn(u8) -> u64) -> u128 {
    let size = lanes.size();
    (0..lanes.count())
        .rev()
        .fold(0, |vector, index| vector << size.bits() | u128::from(size.truncate(each(index))))
}

pub(super) fn shuffle(pattern: Pattern, a: u128, b: u128) -> u128 {
    u128::from_le_bytes(
        pattern.bytes().map(|byte| lane(if byte < 16 { a } else { b }, Lanes::I8, byte % 16) as u8),
    )
}

fn saturate(value: i128, size: Size, sign: Sign) -> u64 {
    let (count, offset) =
        (1i128 << size.bits(), i128::from(sign == Sign::Signed) << (size.bits() - 1));
    value.clamp(-offset, count - offset - 1) as u64
}

pub(super) fn evaluate(op: VectorOp, lanes: Lanes, args: &[u128]) -> u128 {
    use VectorOp::*;
    let (size, ty, count) = (lanes.size(), lanes.scalar(), lanes.count());
    let bits = |arg: usize, at: u8| lane(args[arg], lanes, at);
    let int = |arg: usize, at: u8, sign: Sign| match sign {
        Sign::Signed => i128::from(size.sign_extend(bits(arg, at))),
        Sign::Unsigned => i128::from(bits(arg, at)),
    };
    let signed = |arg, at| int(arg, at, Sign::Signed);
    let holds = |cond, at| scalar::float_compare(cond, ty, bits(0, at), bits(1, at));
    let arithmetic = |op, at| scalar::float(op, ty, bits(0, at), bits(1, at));
    let (wider, narrower) =
        (Lanes::ALL[(lanes as usize + 1) % 6], Lanes::ALL[(lanes as usize + 5) % 6]);
    let from = |half: Half| if half == Half::High { count / 2 } else { 0 };
    let (top, shift) =
        (1 << (size.bits() - 1), args.get(1).map_or(0, |&count| count as u32 % size.bits()));
    let each = |lane: &dyn Fn(u8) -> u64| lanewise(lanes, lane);
    match op {
        Add | Sub | Mul | Div if !ty.is_int() => {
            let op = match op {
                Add => FloatOp::Add,
                Sub => FloatOp::Sub,
                Mul => FloatOp::Mul,
                _ => FloatOp::Div,
            };
            each(&|at| arithmetic(op, at))
        }
        Add => each(&|at| (signed(0, at) + signed(1, at)) as u64),
        Sub => each(&|at| (signed(0, at) - signed(1, at)) as u64),
        Mul | Div => each(&|at| (signed(0, at) * signed(1, at)) as u64),
        AddSaturating(sign) => {
            each(&|at| saturate(int(0, at, sign) + int(1, at, sign), size, sign))
        }
        SubSaturating(sign) => {
            each(&|at| saturate(int(0, at, sign) - int(1, at, sign), size, sign))
        }
        Least(sign) => each(&|at| int(0, at, sign).min(int(1, at, sign)) as u64),
        Greatest(sign) => each(&|at| int(0, at, sign).max(int(1, at, sign)) as u64),
        Average => each(&|at| (bits(0, at) + bits(1, at)).div_ceil(2)),
        Min | Max => each(&|at| match holds(FloatCond::Unordered, at) {
            true => float_bits(ty, f64::NAN),
            false if holds(FloatCond::Eq, at) => {
                arithmetic(if op == Min { FloatOp::Or } else { FloatOp::And }, at)
            }
            false => bits(usize::from(holds(FloatCond::Lt, at) != (op == Min)), at),
        }),
        IfLess => each(&|at| bits(usize::from(!holds(FloatCond::Lt, at)), at)),
        IfGreater => each(&|at| bits(usize::from(!holds(FloatCond::Gt, at)), at)),
        And => args[0] & args[1],
        AndNot => args[0] & !args[1],
        Or => args[0] | args[1],
        Xor => args[0] ^ args[1],
        Cmp(cond) => each(&|at| {
            u64::from(scalar::compare(cond, size, bits(0, at), bits(1, at))).wrapping_neg()
        }),
        FloatCmp(cond) => each(&|at| u64::from(holds(cond, at)).wrapping_neg()),
        MulFixed => {
            each(&|at| saturate((signed(0, at) * signed(1, at) + 0x4000) >> 15, size, Sign::Signed))
        }
        Dot => lanewise(wider, |at| {
            [2 * at, 2 * at + 1].map(|at| signed(0, at) * signed(1, at)).iter().sum::<i128>() as u64
        }),
        ExtendMul(half, sign) => lanewise(wider, |at| {
            (int(0, from(half) + at, sign) * int(1, from(half) + at, sign)) as u64
        }),
        Narrow(sign) => lanewise(narrower, |at| {
            saturate(signed(usize::from(at / count), at % count), narrower.size(), sign)
        }),
        Swizzle => each(&|at| if bits(1, at) < 16 { bits(0, bits(1, at) as u8) } else { 0 }),
        Abs => each(&|at| {
            if ty.is_int() { signed(0, at).unsigned_abs() as u64 } else { bits(0, at) & !top }
        }),
        Neg => each(&|at| if ty.is_int() { bits(0, at).wrapping_neg() } else { bits(0, at) ^ top }),
        CountOnes => each(&|at| bits(0, at).count_ones().into()),
        Float(function) => each(&|at| scalar::float_unary(function, ty, bits(0, at))),
        Extend(half, sign) => lanewise(wider, |at| int(0, from(half) + at, sign) as u64),
        AddPairs(sign) => {
            lanewise(wider, |at| (int(0, 2 * at, sign) + int(0, 2 * at + 1, sign)) as u64)
        }
        FromInt(sign) => each(&|at| {
            let bits = lane(args[0], Lanes::I32, at) as u32;
            float_bits(
                ty,
                if sign == Sign::Signed { bits.cast_signed().into() } else { bits.into() },
            )
        }),
        ToInt(sign) => lanewise(Lanes::I32, |at| {
            if at < count {
                saturate(float_of(ty, bits(0, at)) as i128, Size::B32, sign)
            } else {
                0
            }
        }),
        Resize => {
            let to = if ty == Type::F32 { Lanes::F64 } else { Lanes::F32 };
            lanewise(to, |at| {
                if at < 2 { float_bits(to.scalar(), float_of(ty, bits(0, at))) } else { 0 }
            })
        }
        Shl => each(&|at| bits(0, at) << shift),
        Shr(sign) => each(&|at| (int(0, at, sign) >> shift) as u64),
        BitSelect => args[0] & args[2] | args[1] & !args[2],
        MulAdd | NegMulAdd => {
            let flip = if op == NegMulAdd { sign_bit(ty) } else { 0 };
            each(&|at| scalar::mul_add(ty, [bits(0, at) ^ flip, bits(1, at), bits(2, at)]))
        }
        Constant => args[1] << 64 | args[0],
        Splat => each(&|_| args[0] as u64),
        Extract(at, sign) => ty.size().truncate(int(0, at, sign) as u64).into(),
        Replace(replaced) => each(&|at| if at == replaced { args[1] as u64 } else { bits(0, at) }),
        Bitmask => (0..count).map(|at| u128::from(signed(0, at) < 0) << at).sum(),
        AnyTrue => (args[0] != 0).into(),
        AllTrue => (0..count).all(|at| bits(0, at) != 0).into(),
    }
}
