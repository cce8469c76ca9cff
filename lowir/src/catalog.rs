//! The list of all actions.

use crate::check::typing::{self, Need};
use crate::{
    Access, Action, AtomicOp, Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, Half,
    IntOp, Lanes, Native, Sign, Size, Type, VectorOp,
};

const SIZES: [Size; 5] = [Size::B8, Size::B16, Size::B32, Size::B64, Size::B128];
const SIGNS: [Sign; 2] = [Sign::Signed, Sign::Unsigned];
const ROUNDINGS: [FloatUnaryOp; 5] = [
    FloatUnaryOp::Nearest,
    FloatUnaryOp::Floor,
    FloatUnaryOp::Ceil,
    FloatUnaryOp::Trunc,
    FloatUnaryOp::Sqrt,
];

fn conds() -> impl Iterator<Item = Cond> {
    [Cond::Eq, Cond::SLt, Cond::SGt, Cond::ULt, Cond::UGt]
        .into_iter()
        .flat_map(|cond| [cond, !cond])
}

fn float_conds() -> impl Iterator<Item = FloatCond> {
    use FloatCond::*;
    [Eq, Lt, Le, Gt, Ge, Ordered].into_iter().flat_map(|cond| [cond, !cond])
}

fn vector_ops() -> Vec<VectorOp> {
    use VectorOp::*;
    let mut ops = vec![
        Add, Sub, Mul, Div, Average, Min, Max, IfLess, IfGreater, And, AndNot, Or, Xor, MulFixed,
        Dot,
    ];
    ops.extend([
        Swizzle, Abs, Neg, CountOnes, Resize, Shl, BitSelect, MulAdd, NegMulAdd, Constant, Splat,
    ]);
    ops.extend(
        [Bitmask, AnyTrue, AllTrue]
            .into_iter()
            .chain(ROUNDINGS.map(Float))
            .chain((0..16).map(Replace)),
    );
    ops.extend(conds().map(Cmp).chain(float_conds().map(FloatCmp)));
    for sign in SIGNS {
        ops.extend(
            [AddSaturating, SubSaturating, Least, Greatest, Narrow, AddPairs, FromInt, ToInt, Shr]
                .map(|op| op(sign)),
        );
        ops.extend(
            [Half::Low, Half::High]
                .into_iter()
                .flat_map(|half| [Extend(half, sign), ExtendMul(half, sign)]),
        );
        ops.extend((0..16).map(|lane| Extract(lane, sign)));
    }
    ops
}

impl<N: Native> Action<N> {
    /// Every action that exists, but for those that hold a pattern, a code, a slot or a register. An access
    /// has no offset and no trap.
    pub fn catalog() -> Vec<Self> {
        use Action::*;
        let mut all = vec![AddressOf, CopyBlock, ClearBlock, Br, BrIf, BrLink, BrTail, Ret, Fence];
        all.extend(N::all().into_iter().map(Native));
        all.extend(
            vector_ops().into_iter().flat_map(|op| Lanes::ALL.map(|lanes| Vector(op, lanes))),
        );
        for ty in Type::ALL {
            all.extend(
                [Select(ty), MulAdd(ty)].into_iter().chain(ROUNDINGS.map(|op| FloatUnary(op, ty))),
            );
            all.extend(
                conds()
                    .map(|cond| Cmp(cond, ty))
                    .chain(float_conds().map(|cond| FloatCmp(cond, ty))),
            );
            all.extend(
                [CountOp::LeadingZeros, CountOp::TrailingZeros, CountOp::Ones]
                    .map(|op| Count(op, ty)),
            );
            {
                use IntOp::*;
                all.extend(
                    [Add, Sub, And, Or, Xor, Mul, Shl, ShrU, ShrS, Rotl, Rotr]
                        .map(|op| Int(op, ty)),
                );
                all.extend([DivU, DivS, RemU, RemS, MulHighU, MulHighS].map(|op| Int(op, ty)));
            }
            {
                use FloatOp::*;
                all.extend([Add, Sub, Mul, Div, And, Or, Xor].map(|op| Float(op, ty)));
            }
            {
                use Conversion::*;
                let conversions = [Wrap, ZeroExtend, IntToFloat, FloatToInt, Resize, Bitcast]
                    .into_iter()
                    .chain(SIZES.map(SignExtend));
                all.extend(conversions.flat_map(|how| Type::ALL.map(|to| Convert(how, ty, to))));
            }
            for access in SIZES.map(|size| Access::new(ty, 0).narrow(size, false)) {
                use AtomicOp::{Add, And, CompareExchange, Exchange, Or, Sub, Xor};
                all.extend([Load(access), Store(access)]);
                all.extend(
                    (access.size < ty.size()).then_some(Load(access.narrow(access.size, true))),
                );
                all.extend(
                    [AtomicOp::Load, Exchange, Add, Sub, And, Or, Xor, CompareExchange]
                        .map(|op| Atomic(op, access)),
                );
            }
        }
        all.retain(|&action| typing::needs(action, 0).is_some());
        all
    }

    /// The types of its arguments, if it exists and all of them may be any value. An access has no index.
    pub fn argument_types(self) -> Option<Vec<Type>> {
        let typed = |need| if let Need::Type(ty) = need { Some(ty) } else { None };
        typing::needs(self, 0)?.into_iter().map(typed).collect()
    }
}
