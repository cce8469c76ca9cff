//! The type rules of the actions.

use std::fmt;

use crate::Type::{F32, F64, I32, I64, V128};
use crate::{Access, Action, AtomicOp, Conversion, Lanes, Native, Size, Type, VectorOp};

/// What a value is, as far as the checker cares.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Typed(Type),
    Pinned,
    Imm(u64),
    Label(usize),
    Symbol,
}

/// What an action needs an argument to be.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Need {
    Type(Type),
    Index,
    Immediate,
    Label,
    Callee,
    Symbol,
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Sort::Typed(ty) => ty.fmt(f),
            Sort::Pinned => f.write_str("a pinned register"),
            Sort::Imm(bits) => write!(f, "the immediate {bits:#x}"),
            Sort::Label(_) => Need::Label.fmt(f),
            Sort::Symbol => Need::Symbol.fmt(f),
        }
    }
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Need::Type(ty) => return ty.fmt(f),
            Need::Index => "i32 or i64",
            Need::Immediate => "an immediate",
            Need::Label => "a label",
            Need::Callee => "a symbol or an address",
            Need::Symbol => "a symbol",
        })
    }
}

impl Sort {
    pub(super) fn meets(self, need: Need) -> bool {
        match (self, need) {
            (Sort::Typed(ty), Need::Type(needed)) => ty == needed,
            (Sort::Pinned, Need::Type(needed)) => needed == I64,
            (Sort::Imm(bits), Need::Type(needed)) => needed.size().truncate(bits) == bits,
            (_, Need::Index) => self.meets(Need::Type(I32)) || self.meets(Need::Type(I64)),
            (Sort::Imm(_), Need::Immediate)
            | (Sort::Label(_), Need::Label)
            | (Sort::Symbol, Need::Callee | Need::Symbol) => true,
            (_, Need::Callee) => self.meets(Need::Type(I64)),
            _ => false,
        }
    }
}

/// The arguments that an action takes when it is given `count` of them, or `None` if no such action
/// exists for its types.
pub(crate) fn needs<N: Native>(action: Action<N>, count: usize) -> Option<Vec<Need>> {
    use Action::*;
    let typed = |types: &[Type]| types.iter().copied().map(Need::Type).collect::<Vec<_>>();
    let address = |indexed: bool| [Need::Type(I64), Need::Index][..1 + indexed as usize].to_vec();
    match action {
        Int(_, ty) | Cmp(_, ty) => ty.is_int().then(|| typed(&[ty, ty])),
        Count(_, ty) => ty.is_int().then(|| typed(&[ty])),
        Float(_, ty) | FloatCmp(_, ty) => matches!(ty, F32 | F64).then(|| typed(&[ty, ty])),
        FloatUnary(_, ty) => matches!(ty, F32 | F64).then(|| typed(&[ty])),
        MulAdd(ty) => matches!(ty, F32 | F64).then(|| typed(&[ty; 3])),
        AddressOf => Some(vec![Need::Symbol]),
        CopyBlock => Some(typed(&[I64; 3])),
        ClearBlock => Some(typed(&[I64; 2])),
        Select(ty) => Some(typed(&[ty, ty, I32])),
        Convert(conversion, from, to) => converts(conversion, from, to).then(|| typed(&[from])),
        Vector(VectorOp::Constant, Lanes::I64) => Some(vec![Need::Immediate; 2]),
        CountDown(..) | CountDownAndServe(..) => Some(vec![Need::Immediate]),
        Vector(op, lanes) => op.signature(lanes).map(|(arguments, _)| typed(arguments)),
        Shuffle(_) => Some(typed(&[V128, V128])),
        Atomic(op, access @ Access { ty, signed, .. }) => {
            let operands = match op {
                AtomicOp::Load => 0,
                AtomicOp::CompareExchange => 2,
                _ => 1,
            };
            (ty.is_int() && !signed && accesses(access))
                .then(|| typed(&[I64, ty, ty][..1 + operands]))
        }
        Native(native) => Some(typed(native.signature().0)),
        Load(access) => accesses(access).then(|| address(count > 1)),
        Store(access) => {
            accesses(access).then(|| [address(count > 2), typed(&[access.ty])].concat())
        }
        Br => Some(vec![Need::Label]),
        BrIf => Some(vec![Need::Type(I32), Need::Label]),
        BrLink | BrTail => Some(vec![Need::Callee]),
        SlotAddress(_) | Ret | Trap(_) | Fence => Some(Vec::new()),
        TrapIf(_) | ServeIf(_) => Some(typed(&[I32])),
    }
}

fn accesses(Access { ty, size, signed, .. }: Access) -> bool {
    size == ty.size()
        || ty.is_int() && size < ty.size()
        || ty == V128 && size >= Size::B32 && !signed
}

fn converts(conversion: Conversion, from: Type, to: Type) -> bool {
    use Conversion::*;
    match (conversion, from, to) {
        (Wrap | ZeroExtend | SignExtend(_), ..) if !(from.is_int() && to.is_int()) => false,
        (Wrap, ..) => from.size() > to.size(),
        (ZeroExtend, ..) => from.size() < to.size(),
        (SignExtend(size), ..) => size <= from.size() && size < to.size(),
        (IntToFloat, I32 | I64, F32 | F64) | (FloatToInt, F32 | F64, I32 | I64) => true,
        (Resize, F32, F64) | (Resize, F64, F32) => true,
        (Bitcast, ..) => from.size() == to.size() && from != to,
        _ => false,
    }
}
