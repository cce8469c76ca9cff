//! The actions that all architectures share.

use std::fmt;
use std::num::NonZeroU8;

use crate::{Lanes, Pattern, Reg, Size, Type, VectorOp};

/// The actions that only one architecture has, and that architecture's register names.
pub trait Native: Copy + fmt::Debug + fmt::Display {
    /// The types of the action's arguments, and of its result.
    fn signature(self) -> (&'static [Type], Type);

    /// The name of a register.
    fn register_name(reg: Reg) -> &'static str;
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
    /// An action of the architecture's own.
    Native(N),
    /// `[base]` or `[base, index]`: reads at `base + index + offset`. An `I32` index is unsigned.
    Load(Access),
    /// `[base, value]` or `[base, index, value]`: writes where `Load` would read.
    Store(Access),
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
}

/// What an atomic access writes. Each has one operand unless it says otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum AtomicOp {
    /// Nothing, with no operand.
    Load,
    /// The operand.
    Exchange,
    Add,
    Sub,
    And,
    Or,
    Xor,
    /// The second operand, if the old value equals as many bits of the first.
    CompareExchange,
}

/// The frontend's name for the cause of a trap.
pub type TrapCode = NonZeroU8;

/// An operation on two integers of one type. Shifts and rotations take their count modulo the
/// width. The frontend must rule out a zero divisor, and the signed division of the least integer
/// by -1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum IntOp {
    Add,
    Sub,
    And,
    Or,
    Xor,
    Mul,
    Shl,
    ShrU,
    ShrS,
    Rotl,
    Rotr,
    DivU,
    DivS,
    RemU,
    RemS,
    /// The upper half of the unsigned double-width product.
    MulHighU,
    /// The upper half of the signed double-width product.
    MulHighS,
}

impl IntOp {
    /// Whether the operands may change places.
    #[inline]
    pub const fn commutes(self) -> bool {
        use IntOp::*;
        matches!(self, Add | And | Or | Xor | Mul | MulHighU | MulHighS)
    }
}

/// Which bits to count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum CountOp {
    LeadingZeros,
    TrailingZeros,
    Ones,
}

/// An operation on two floats. `And`, `Or` and `Xor` work on their bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Or,
    Xor,
}

/// An operation on one float. `Nearest` rounds ties to even.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum FloatUnaryOp {
    Nearest,
    Floor,
    Ceil,
    Trunc,
    Sqrt,
}

/// A change of type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conversion {
    /// The low half of an `I64`.
    Wrap,
    /// An `I32` as an unsigned `I64`.
    ZeroExtend,
    /// This many low bits of an integer, as a signed integer.
    SignExtend(Size),
    /// A signed integer as the nearest float.
    IntToFloat,
    /// A float as a signed integer, rounded towards zero. Gives any value if it does not fit.
    FloatToInt,
    /// A float as the nearest float of the other width.
    Resize,
    /// The same bits, between an integer and a float.
    Bitcast,
}

/// Defines a condition type from pairs of opposites.
macro_rules! conditions {
    ($(#[$doc:meta])* $name:ident { $($yes:ident / $no:ident),* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[allow(missing_docs)]
        pub enum $name { $($yes, $no),* }

        impl std::ops::Not for $name {
            type Output = Self;
            #[inline]
            fn not(self) -> Self {
                match self { $(Self::$yes => Self::$no, Self::$no => Self::$yes),* }
            }
        }
    };
}

conditions! {
    /// A comparison of integers, signed or unsigned. `!` gives the opposite.
    Cond { Eq / Ne, SLt / SGe, SGt / SLe, ULt / UGe, UGt / ULe }
}

conditions! {
    /// A comparison of floats. `!` gives the opposite. With a NaN, only `Ne`, `Unordered` and the
    /// `Not` forms hold.
    FloatCond { Eq / Ne, Lt / NotLt, Le / NotLe, Gt / NotGt, Ge / NotGe, Ordered / Unordered }
}

impl Cond {
    /// The same comparison, for operands that have changed places.
    #[inline]
    pub const fn swapped(self) -> Cond {
        use Cond::*;
        match self {
            Eq | Ne => self,
            SLt => SGt,
            SGt => SLt,
            SLe => SGe,
            SGe => SLe,
            ULt => UGt,
            UGt => ULt,
            ULe => UGe,
            UGe => ULe,
        }
    }
}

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
    /// The trap that a fault stands for. A load that has one happens even if its value is unused.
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
            Select(ty) | Convert(_, _, ty) => Some(ty),
            Load(access) | Atomic(_, access) => Some(access.ty),
            Vector(op, lanes) => Some(op.result(lanes)),
            Shuffle(_) => Some(Type::V128),
            Cmp(..) | FloatCmp(..) => Some(Type::I32),
            Native(native) => Some(native.signature().1),
            Store(_) | Br | BrIf | BrLink | BrTail | Ret => None,
            Trap(_) | TrapIf(_) | ServeIf(_) | CountDown(..) | Fence => None,
        }
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.ty)?;
        if self.size != self.ty.size() {
            write!(f, ".{}{}", if self.signed { 's' } else { 'u' }, self.size.bits())?;
        }
        if self.offset != 0 {
            write!(f, " offset={}", self.offset)?;
        }
        self.trap.map_or(Ok(()), |code| write!(f, " trap={code}"))
    }
}

impl<N: Native> fmt::Display for Action<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use Action::*;
        let lower = |name: &dyn fmt::Debug| {
            format!("{name:?}").to_lowercase().replace(['(', ','], ".").replace([')', ' '], "")
        };
        match self {
            Int(op, ty) => write!(f, "{}.{ty}", lower(op)),
            Count(op, ty) => write!(f, "count.{}.{ty}", lower(op)),
            Float(op, ty) => write!(f, "{}.{ty}", lower(op)),
            FloatUnary(op, ty) => write!(f, "{}.{ty}", lower(op)),
            Cmp(cond, ty) => write!(f, "cmp.{}.{ty}", lower(cond)),
            FloatCmp(cond, ty) => write!(f, "cmp.{}.{ty}", lower(cond)),
            Select(ty) => write!(f, "select.{ty}"),
            Convert(Conversion::SignExtend(size), from, to) => {
                write!(f, "signextend{}.{from}.{to}", size.bits())
            }
            Convert(conversion, from, to) => write!(f, "{}.{from}.{to}", lower(conversion)),
            Vector(op, lanes) => write!(f, "{}.{}x{}", lower(op), lower(lanes), lanes.count()),
            Shuffle(pattern) => {
                write!(f, "shuffle.{}", pattern.bytes().map(|byte| byte.to_string()).join("."))
            }
            Atomic(op, access) => write!(f, "atomic.{}.{access}", lower(op)),
            Native(native) => write!(f, "{native}"),
            Load(access) => write!(f, "load.{access}"),
            Store(access) => write!(f, "store.{access}"),
            Br => f.write_str("br"),
            BrIf => f.write_str("br_if"),
            BrLink => f.write_str("br_link"),
            BrTail => f.write_str("br_tail"),
            Ret => f.write_str("ret"),
            ServeIf(request) => write!(f, "serve_if request={request}"),
            CountDown(reg, trap) => {
                write!(f, "count_down {}", N::register_name(*reg))?;
                trap.map_or(Ok(()), |code| write!(f, " trap={code}"))
            }
            Fence => f.write_str("fence"),
            Trap(code) => write!(f, "trap code={code}"),
            TrapIf(code) => write!(f, "trap_if code={code}"),
        }
    }
}
