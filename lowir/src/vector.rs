//! The actions on 128-bit vectors.

use std::fmt;

use crate::Type::{self, V128};
use crate::{Cond, FloatCond, FloatUnaryOp, Sign, Size};

/// How a vector is divided. Lane 0 has the lowest bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Lanes {
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Lanes {
    /// Every way to divide a vector.
    pub const ALL: [Lanes; 6] =
        [Lanes::I8, Lanes::I16, Lanes::I32, Lanes::I64, Lanes::F32, Lanes::F64];

    /// The size of one lane.
    #[inline]
    pub const fn size(self) -> Size {
        match self {
            Lanes::I8 => Size::B8,
            Lanes::I16 => Size::B16,
            Lanes::I32 | Lanes::F32 => Size::B32,
            Lanes::I64 | Lanes::F64 => Size::B64,
        }
    }

    /// How many lanes there are.
    #[inline]
    pub const fn count(self) -> u8 {
        16 >> self.size() as u8
    }

    /// The type that holds one lane.
    #[inline]
    pub const fn scalar(self) -> Type {
        match self {
            Lanes::I8 | Lanes::I16 | Lanes::I32 => Type::I32,
            Lanes::I64 => Type::I64,
            Lanes::F32 => Type::F32,
            Lanes::F64 => Type::F64,
        }
    }

    /// The vector that has the low bits of `bits` in every lane.
    pub const fn splat(self, bits: u64) -> u128 {
        u128::MAX / self.size().truncate(u64::MAX) as u128 * self.size().truncate(bits) as u128
    }
}

/// Half of a vector's lanes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Half {
    Low,
    High,
}

/// An operation on vectors. It works lane by lane on `[a, b]` unless it says otherwise.
/// [`signature`](Self::signature) says which [`Lanes`] each has, and those are its operands'.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum VectorOp {
    /// The sum, which wraps for integers.
    Add,
    /// The difference.
    Sub,
    /// The product.
    Mul,
    /// The quotient of floats.
    Div,
    /// The sum, or the nearest integer that fits.
    AddSaturating(Sign),
    /// The difference, or the nearest integer that fits.
    SubSaturating(Sign),
    /// The lesser integer.
    Least(Sign),
    /// The greater integer.
    Greatest(Sign),
    /// The mean of unsigned integers, rounded up.
    Average,
    /// The lesser float, where -0 is less than 0. A NaN if either is.
    Min,
    /// The greater float, likewise.
    Max,
    /// `a` if the float `a < b`, and otherwise `b`.
    IfLess,
    /// `a` if the float `a > b`, and otherwise `b`.
    IfGreater,
    /// `a & b`.
    And,
    /// `a & !b`.
    AndNot,
    /// `a | b`.
    Or,
    /// `a ^ b`.
    Xor,
    /// All ones if the integers compare so, and otherwise zero.
    Cmp(Cond),
    /// The same for floats.
    FloatCmp(FloatCond),
    /// `(a * b + 0x4000) >> 15` of signed integers, saturating.
    MulFixed,
    /// The sum of each two neighbouring signed products, in a lane of twice the width.
    Dot,
    /// The products of half the lanes, at twice the width.
    ExtendMul(Half, Sign),
    /// The signed lanes of `a` and then `b`, each as the nearest integer of half the width and this sign.
    Narrow(Sign),
    /// The lane of `a` that `b` numbers, or zero if there is none.
    Swizzle,
    /// `[a]`: the magnitude, which wraps for the least integer.
    Abs,
    /// `[a]`: the negation.
    Neg,
    /// `[a]`: the number of bits that are 1.
    CountOnes,
    /// `[a]`: a function of one float.
    Float(FloatUnaryOp),
    /// `[a]`: half the lanes, at twice the width.
    Extend(Half, Sign),
    /// `[a]`: the sum of each two neighbours, at twice the width.
    AddPairs(Sign),
    /// `[a]`: the lowest 32-bit integers as the nearest floats. The lanes are the result's.
    FromInt(Sign),
    /// `[a]`: floats as 32-bit integers, rounded towards zero and saturating. A NaN, and a lane that is
    /// left over, is zero.
    ToInt(Sign),
    /// `[a]`: the lowest two floats at the other width. A lane that is left over is zero.
    Resize,
    /// `[a, count]`: shifts left by an `I32`, modulo the width.
    Shl,
    /// `[a, count]`: shifts right likewise.
    Shr(Sign),
    /// `[a, b, mask]`: the bits of `a` where the mask has 1, and of `b` elsewhere.
    BitSelect,
    /// `[a, b, c]`: `a * b + c`, rounded once.
    MulAdd,
    /// `[a, b, c]`: `-(a * b) + c`, rounded once.
    NegMulAdd,
    /// `[low, high]`: the vector whose halves are these two immediates.
    Constant,
    /// `[scalar]`: the scalar in every lane.
    Splat,
    /// `[a]`: this lane, extended to its scalar type.
    Extract(u8, Sign),
    /// `[a, scalar]`: `a` with the scalar in this lane.
    Replace(u8),
    /// `[a]`: an `I32` with the top bit of each lane.
    Bitmask,
    /// `[a]`: the `I32` 1 if some lane is not zero, and otherwise 0.
    AnyTrue,
    /// `[a]`: the `I32` 1 if no lane is zero, and otherwise 0.
    AllTrue,
}

impl VectorOp {
    /// The types of the arguments and of the result, or `None` if the operation lacks these lanes.
    pub const fn signature(self, lanes: Lanes) -> Option<(&'static [Type], Type)> {
        use Lanes::*;
        use VectorOp::*;
        let exists = match self {
            Add | Sub | And | AndNot | Or | Xor | Abs | Neg | BitSelect | Splat | Bitmask => true,
            Mul => !matches!(lanes, I8),
            Cmp(Cond::ULt | Cond::ULe | Cond::UGt | Cond::UGe)
            | Least(_)
            | Greatest(_)
            | ExtendMul(..)
            | Extend(..) => matches!(lanes, I8 | I16 | I32),
            Cmp(_) | Shl | Shr(_) | AnyTrue | AllTrue => lanes.scalar().is_int(),
            Div | Min | Max | IfLess | IfGreater | FloatCmp(_) | Float(_) | FromInt(_)
            | ToInt(_) | Resize | MulAdd | NegMulAdd => matches!(lanes, F32 | F64),
            AddSaturating(_) | SubSaturating(_) | Average | AddPairs(_) => {
                matches!(lanes, I8 | I16)
            }
            Narrow(_) => matches!(lanes, I16 | I32),
            Swizzle | CountOnes => matches!(lanes, I8),
            MulFixed | Dot => matches!(lanes, I16),
            Constant => matches!(lanes, I64),
            Extract(lane, _) | Replace(lane) => lane < lanes.count(),
        };
        let vector_and_scalar: &[Type; 2] = match lanes.scalar() {
            Type::I64 => &[V128, Type::I64],
            Type::F32 => &[V128, Type::F32],
            Type::F64 => &[V128, Type::F64],
            _ => &[V128, Type::I32],
        };
        let arguments: &[Type] = match self {
            Abs | Neg | CountOnes | Float(_) | Extend(..) | AddPairs(_) | FromInt(_) | ToInt(_)
            | Resize | Extract(..) | Bitmask | AnyTrue | AllTrue => &[V128],
            Shl | Shr(_) => &[V128, Type::I32],
            BitSelect | MulAdd | NegMulAdd => &[V128; 3],
            Constant => &[Type::I64; 2],
            Splat => vector_and_scalar.split_at(1).1,
            Replace(_) => vector_and_scalar,
            _ => &[V128; 2],
        };
        if exists { Some((arguments, self.result(lanes))) } else { None }
    }

    #[inline]
    pub(crate) const fn result(self, lanes: Lanes) -> Type {
        match self {
            VectorOp::Extract(..) => lanes.scalar(),
            VectorOp::Bitmask | VectorOp::AnyTrue | VectorOp::AllTrue => Type::I32,
            _ => V128,
        }
    }
}

/// For each byte of a shuffle's result, the byte that it takes: 0 to 15 of `a`, or 16 to 31 of `b`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pattern([u8; 10]);

impl Pattern {
    /// The numbers count modulo 32.
    pub fn new(bytes: [u8; 16]) -> Self {
        // Five bits each keep an action as small as a load.
        let packed =
            bytes.iter().rev().fold(0u128, |packed, &byte| packed << 5 | u128::from(byte % 32));
        Pattern(std::array::from_fn(|index| packed.to_le_bytes()[index]))
    }

    /// The numbers.
    pub fn bytes(self) -> [u8; 16] {
        let mut packed = [0; 16];
        packed[..self.0.len()].copy_from_slice(&self.0);
        std::array::from_fn(|index| (u128::from_le_bytes(packed) >> (5 * index)) as u8 % 32)
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.bytes().fmt(f)
    }
}
