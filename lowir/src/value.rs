//! Values, variables and their types.

use std::fmt;

/// A handle to one reference to an SSA value.
///
/// Whatever takes a `Value` consumes it, and the last use frees its location. A second use needs
/// [`Context::clone`](crate::Context::clone):
///
/// ```compile_fail,E0382
/// use lowir::{Action::Int, Context, IntOp::Mul, Type::I32, Value};
///
/// fn square<C: Context>(ctx: &mut C, x: Value) -> Value {
///     ctx.action(Int(Mul, I32), [x, x])
/// }
/// ```
///
/// The same holds once it has been discarded:
///
/// ```compile_fail,E0382
/// fn revive<C: lowir::Context>(ctx: &mut C, x: lowir::Value) -> lowir::Value {
///     ctx.discard(x);
///     ctx.copy(&x)
/// }
/// ```
///
/// It cannot be duplicated behind the context's back:
///
/// ```compile_fail,E0277
/// fn duplicate(x: &lowir::Value) -> lowir::Value {
///     Clone::clone(x)
/// }
/// ```
///
/// And it cannot be ignored:
///
/// ```compile_fail
/// #![deny(unused_must_use)]
/// fn leak<C: lowir::Context>(ctx: &mut C) {
///     ctx.imm(1);
/// }
/// ```
#[must_use = "every value must be consumed, if only by `Context::discard`"]
#[derive(Debug)]
pub struct Value(u32);

impl Value {
    /// For implementors of [`Context`](crate::Context): wraps the index of a value.
    #[inline]
    pub fn from_index(index: u32) -> Self {
        Value(index)
    }

    /// For implementors of [`Context`](crate::Context): the index that was wrapped.
    #[inline]
    pub fn index(&self) -> u32 {
        self.0
    }
}

/// A mutable binding to a value, which is an implicit argument of every label.
///
/// The variables that a function makes before its first branch are numbered from zero, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Var(pub u32);

/// Bytes in the frame of the current function, which last until it returns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StackSlot(pub u32);

/// What a variable holds on entry to the function, wherever it is declared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Initial {
    /// Nothing: every path sets it before reading it.
    Unset,
    /// Zero.
    Zero,
}

/// The type of a value. Addresses are `I64`, and conditions are `I32`, true unless zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Type {
    /// A 32-bit integer. In a register, its upper half is always zero.
    I32,
    /// A 64-bit integer.
    I64,
    /// An IEEE 754 binary32.
    F32,
    /// An IEEE 754 binary64.
    F64,
    /// 128 bits, which each action divides into [`Lanes`](crate::Lanes).
    V128,
    /// An 8-bit integer. A context that lacks this and `I16` gets them from [`Widen`](crate::Widen).
    I8,
    /// A 16-bit integer.
    I16,
}

impl Type {
    /// Every type, in order.
    pub const ALL: [Type; 7] =
        [Type::I32, Type::I64, Type::F32, Type::F64, Type::V128, Type::I8, Type::I16];
    /// Whether it lives in the integer registers.
    #[inline]
    pub const fn is_int(self) -> bool {
        !matches!(self, Type::F32 | Type::F64 | Type::V128)
    }

    /// Its size.
    #[inline]
    pub const fn size(self) -> Size {
        // In the order of `ALL`. A `match` would become a jump.
        use Size::*;
        const SIZES: [Size; Type::ALL.len()] = [B32, B64, B32, B64, B128, B8, B16];
        SIZES[self as usize]
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How an integer is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// As two's complement.
    Signed,
    /// As a natural number.
    Unsigned,
}

/// A number of bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Size {
    B8,
    B16,
    B32,
    B64,
    B128,
}

impl Size {
    /// The size in bits.
    #[inline]
    pub const fn bits(self) -> u32 {
        8 << self as u32
    }

    /// The size in bytes.
    #[inline]
    pub const fn bytes(self) -> u32 {
        1 << self as u32
    }

    /// The low bits of `bits`, zero-extended.
    #[inline]
    pub const fn truncate(self, bits: u64) -> u64 {
        bits & (u64::MAX >> 64u32.saturating_sub(self.bits()))
    }

    /// The low bits of `bits`, sign-extended.
    #[inline]
    pub const fn sign_extend(self, bits: u64) -> i64 {
        let unused = 64u32.saturating_sub(self.bits());
        (bits << unused) as i64 >> unused
    }
}
