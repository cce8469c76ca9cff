//! The actions that all architectures share.

use std::fmt;
use std::num::NonZeroU8;

use crate::{
    AtomicOp, CRegisters, Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp,
    Lanes, Pattern, Reg, Size, StackSlot, Type, VectorOp,
};

/// The actions that only one architecture has, and that architecture's register names.
pub trait Native: Copy + fmt::Debug + fmt::Display {
    /// The types of the action's arguments, and of its result.
    fn signature(self) -> (&'static [Type], Type);

    /// The name of a register.
    fn register_name(reg: Reg) -> &'static str;

    /// Whether a value of this type can be in a register.
    fn can_hold(_: Reg, _: Type) -> bool {
        true
    }

    /// Every such action.
    fn all() -> Vec<Self>;

    /// The action's definition, on the bits of its arguments.
    fn evaluate(self, args: &[u128]) -> u128;

    /// The registers of the platform's C convention.
    const C: &CRegisters;
}

/// One step of behaviour. The type in a variant is that of its operands.
///
/// Those up to `Load` give a value and go to [`Context::action`](crate::Context::action); the rest
/// are effects and go to [`Context::action_discard`](crate::Context::action_discard). Effects happen
/// in order, and a load stays between the effects around it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum Action<N> {
    /// `[a, b]`: integer arithmetic, which wraps.
    Int(IntOp, Type),
    /// `[a]`: counts bits.
    Count(CountOp, Type),
    /// `[a, b]`: floating-point arithmetic, rounded to nearest.
    Float(FloatOp, Type),
    /// `[a]`: a floating-point function of one operand.
    FloatUnary(FloatUnaryOp, Type),
    /// `[a, b, c]`: the float `a * b + c`, rounded once.
    MulAdd(Type),
    /// `[a, b]`: the `I32` 1 if the integers compare so, and otherwise 0.
    Cmp(Cond, Type),
    /// `[a, b]`: the `I32` 1 if the floats compare so, and otherwise 0.
    FloatCmp(FloatCond, Type),
    /// `[a, b, condition]`: `a` if the condition holds, and otherwise `b`.
    Select(Type),
    /// `[a]`: converts from the first type to the second.
    Convert(Conversion, Type, Type),
    /// An operation on vectors.
    Vector(VectorOp, Lanes),
    /// `[a, b]`: bytes picked from two vectors.
    Shuffle(Pattern),
    /// `[address, operands..]`: accesses an aligned integer in one step, and gives its old value,
    /// zero-extended. It is an effect too, and all threads see all such effects in one order.
    Atomic(AtomicOp, Access),
    /// `[symbol]`: its address.
    AddressOf,
    /// `[]`: the address of a slot.
    SlotAddress(StackSlot),
    /// An action of the architecture's own.
    Native(N),
    /// `[base]` or `[base, index]`: reads at `base + index + offset`. An `I32` index is unsigned.
    Load(Access),
    /// `[base, value]` or `[base, index, value]`: writes where `Load` would read.
    Store(Access),
    /// `[to, from, length]`: copies an `I64` number of bytes. The two blocks are the same or do not overlap.
    CopyBlock,
    /// `[to, length]`: sets an `I64` number of bytes to zero.
    ClearBlock,
    /// `[label]`: jumps, with the convention just passed.
    Br,
    /// `[condition, label]`: jumps if the condition holds, with the convention just passed.
    BrIf,
    /// `[callee]`: calls a symbol or an address, with the convention just passed. The convention
    /// of its results must be applied next.
    BrLink,
    /// `[callee]`: leaves the function for a symbol or an address, which returns in its place. The
    /// convention just passed has registers only.
    BrTail,
    /// `[]`: returns, with the convention just passed.
    Ret,
    /// `[]`: traps.
    Trap(TrapCode),
    /// `[condition]`: traps if the condition holds.
    TrapIf(TrapCode),
    /// `[condition]`: if the condition holds, calls the ABI's service routine with this request. That
    /// changes no register, so the other path pays only for the test.
    ServeIf(u16),
    /// `[amount]`: subtracts an immediate below 2^31 from a pinned register. Given a code, traps if that
    /// leaves it negative.
    CountDown(Reg, Option<TrapCode>),
    /// `[]`: orders the accesses before it and after it, for all threads.
    Fence,
    /// `[amount]`: like [`CountDown`](Self::CountDown), but a negative count calls the service routine, as
    /// [`ServeIf`](Self::ServeIf) does. That may change the counter.
    CountDownAndServe(Reg, u16),
}

/// The frontend's name for the cause of a trap.
pub type TrapCode = NonZeroU8;

/// How a load or store touches memory. It touches exactly `size` bits, at any alignment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The type of the value.
    pub ty: Type,
    /// The size in memory. An integer may have fewer bits there, and a vector its low 32 or 64.
    pub size: Size,
    /// Whether a narrow load extends the sign.
    pub signed: bool,
    /// The trap that a fault stands for. A load that has one happens even if its value is unused. A store that has one
    /// writes nothing if it runs on into a page that cannot be read. Where its base is pinned, that must be aligned to 16.
    pub trap: Option<TrapCode>,
    /// Added to the address.
    pub offset: i32,
}

impl Access {
    /// An access to a whole value that cannot fault.
    #[inline]
    pub const fn new(ty: Type, offset: i32) -> Self {
        Access { ty, size: ty.size(), signed: false, trap: None, offset }
    }

    /// The same access to fewer bits.
    #[inline]
    pub const fn narrow(self, size: Size, signed: bool) -> Self {
        Access { size, signed, ..self }
    }

    /// The same access, where a fault is this trap.
    #[inline]
    pub const fn trapping(self, code: TrapCode) -> Self {
        Access { trap: Some(code), ..self }
    }
}

impl<N: Native> Action<N> {
    /// The type of the value that the action gives, or `None` for an effect.
    #[inline]
    pub fn result(self) -> Option<Type> {
        use Action::*;
        match self {
            Int(_, ty) | Count(_, ty) | Float(_, ty) | FloatUnary(_, ty) => Some(ty),
            MulAdd(ty) | Select(ty) | Convert(_, _, ty) => Some(ty),
            AddressOf | SlotAddress(_) => Some(Type::I64),
            Load(access) | Atomic(_, access) => Some(access.ty),
            Vector(op, lanes) => Some(op.result(lanes)),
            Shuffle(_) => Some(Type::V128),
            Cmp(..) | FloatCmp(..) => Some(Type::I32),
            Native(native) => Some(native.signature().1),
            Store(_) | CopyBlock | ClearBlock | Br | BrIf | BrLink | BrTail | Ret => None,
            Trap(_) | TrapIf(_) | ServeIf(_) | CountDown(..) | CountDownAndServe(..) | Fence => {
                None
            }
        }
    }
}
