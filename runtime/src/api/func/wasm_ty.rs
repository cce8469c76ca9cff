//! The Rust types that stand for Wasm values. Each public trait is sealed by a private one that
//! does its work.

use lowir::Type;

use crate::api::{AnyRef, ArrayRef, EqRef, ExnRef, ExternRef, Func, I31, StructRef, V128};
use crate::error::{Error, Result};
use crate::types::{HeapType, RefType, ValType};
use crate::vm::{FuncHandle, Slots, StoreCore};

/// A Rust type that stands for one Wasm value: `i32`, `u32`, `i64`, `u64`, `f32`, `f64`, [`V128`], or a
/// reference. Those are [`Func`], [`ExternRef`], [`AnyRef`], [`EqRef`], [`I31`], [`StructRef`], [`ArrayRef`] and [`ExnRef`], in
/// an `Option` if they are nullable.
pub trait WasmTy: Bits {}
impl<T: Bits> WasmTy for T {}

/// The parameters of a function: one [`WasmTy`], or a tuple of up to 20.
pub trait WasmParams: ValueList {}
impl<T: ValueList> WasmParams for T {}

/// The results of a function: one [`WasmTy`], or a tuple of up to 20.
pub trait WasmResults: WasmParams {}
impl<T: ValueList> WasmResults for T {}

/// The parameters of an async host function, as a tuple.
pub trait WasmTyList: WasmParams {}
impl<T: ValueList> WasmTyList for T {}

/// What a host function returns: [`WasmResults`], bare or in a `Result` whose error is an
/// [`Error`], an `anyhow::Error` or a [`Trap`](crate::Trap).
pub trait WasmRet: Outcome {}
impl<T: Outcome> WasmRet for T {}

/// Converts to and from the bits in which generated code holds a value.
pub trait Bits: Sized + Send + 'static {
    const LOWERED: Type;

    fn ty() -> ValType;

    /// Narrow values are zero-extended, which the sandbox relies on. Fails for a reference into
    /// another store.
    fn to_wasm(&self, core: &StoreCore) -> Result<u128>;

    /// # Safety
    ///
    /// `bits` must be a value of this type in the store.
    unsafe fn from_wasm(core: &StoreCore, bits: u128) -> Self;
}

macro_rules! numbers {
    ($($ty:ident: $wasm:ident in $unsigned:ident, $to:expr, $from:expr;)*) => {$(
        impl Bits for $ty {
            const LOWERED: Type = Type::$wasm;

            fn ty() -> ValType {
                ValType::$wasm
            }

            #[inline]
            fn to_wasm(&self, _: &StoreCore) -> Result<u128> {
                let bits: $unsigned = $to(*self);
                Ok(bits.into())
            }

            #[inline]
            unsafe fn from_wasm(_: &StoreCore, bits: u128) -> Self {
                $from(bits as $unsigned)
            }
        }
    )*};
}

numbers! {
    i32: I32 in u32, i32::cast_unsigned, u32::cast_signed;
    u32: I32 in u32, u32::from, u32::from;
    i64: I64 in u64, i64::cast_unsigned, u64::cast_signed;
    u64: I64 in u64, u64::from, u64::from;
    f32: F32 in u32, f32::to_bits, f32::from_bits;
    f64: F64 in u64, f64::to_bits, f64::from_bits;
    V128: V128 in u128, u128::from, V128::from;
}

macro_rules! references {
    ($($ty:ident: $heap:ident, |$this:ident, $core:ident, $bits:ident| $to:expr, $from:expr;)*) => {$(
        impl Bits for $ty {
            const LOWERED: Type = Type::I64;

            fn ty() -> ValType {
                RefType::new(false, HeapType::$heap).into()
            }

            #[inline]
            fn to_wasm(&self, $core: &StoreCore) -> Result<u128> {
                let $this = &self.0;
                $to.map(u128::from)
            }

            #[inline]
            unsafe fn from_wasm($core: &StoreCore, bits: u128) -> Self {
                let $bits = bits as u64;
                $ty($from)
            }
        }

        impl Bits for Option<$ty> {
            const LOWERED: Type = Type::I64;

            fn ty() -> ValType {
                RefType::new(true, HeapType::$heap).into()
            }

            #[inline]
            fn to_wasm(&self, core: &StoreCore) -> Result<u128> {
                self.as_ref().map_or(Ok(0), |reference| reference.to_wasm(core))
            }

            #[inline]
            unsafe fn from_wasm(core: &StoreCore, bits: u128) -> Self {
                // SAFETY: the caller vouches for the type, and it is not null.
                (bits as u64 != 0).then(|| unsafe { $ty::from_wasm(core, bits) })
            }
        }
    )*};
    ($($ty:ident: $heap:ident),*) => {
        references! { $($ty: $heap, |root, core, bits| root.bits(core.id), core.root(bits);)* }
    };
}

references!(ExternRef: Extern, AnyRef: Any, EqRef: Eq, StructRef: Struct, ArrayRef: Array, ExnRef: Exn);

references! {
    I31: I31, |number, _core, bits| Ok(I31(*number).bits()), bits as u32 & !1;
    Func: Func, |func, core, bits| func.store().check(core.id).map(|()| func.bits()),
        // SAFETY: the caller vouches that this is a function of the store.
        unsafe { FuncHandle::from_bits(core.id, bits).unwrap_unchecked() };
}

/// Moves a function's arguments or results to and from their slots.
pub trait ValueList: Sized + Send {
    fn types() -> Vec<ValType>;

    fn write(&self, slots: &mut Slots<'_>) -> Result<()>;

    /// # Safety
    ///
    /// The slots must hold values of these types.
    unsafe fn read(slots: &mut Slots<'_>) -> Self;
}

impl<T: Bits> ValueList for T {
    fn types() -> Vec<ValType> {
        vec![T::ty()]
    }

    #[inline]
    fn write(&self, slots: &mut Slots<'_>) -> Result<()> {
        self.to_wasm(slots.core).map(|bits| slots.put(T::LOWERED, bits))
    }

    #[inline]
    unsafe fn read(slots: &mut Slots<'_>) -> Self {
        // SAFETY: the caller vouches for the slot's type.
        unsafe { T::from_wasm(slots.core, slots.take(T::LOWERED)) }
    }
}

/// Invokes a macro with each number of `value Type` pairs, from 20 down to none.
macro_rules! for_each_arity {
    ($each:ident) => {
        for_each_arity!($each: a1 A1 a2 A2 a3 A3 a4 A4 a5 A5 a6 A6 a7 A7 a8 A8 a9 A9 a10 A10
            a11 A11 a12 A12 a13 A13 a14 A14 a15 A15 a16 A16 a17 A17 a18 A18 a19 A19 a20 A20);
    };
    ($each:ident: $value:ident $ty:ident $($rest:ident)*) => {
        $each!($value $ty $($rest)*);
        for_each_arity!($each: $($rest)*);
    };
    ($each:ident:) => {
        $each!();
    };
}
pub(super) use for_each_arity;

macro_rules! tuple {
    ($($value:ident $ty:ident)*) => {
        #[allow(unused_variables, clippy::unused_unit, reason = "the empty tuple")]
        impl<$($ty: Bits),*> ValueList for ($($ty,)*) {
            fn types() -> Vec<ValType> {
                vec![$($ty::ty()),*]
            }

            #[inline]
            fn write(&self, slots: &mut Slots<'_>) -> Result<()> {
                let ($($value,)*) = self;
                $($value.write(slots)?;)*
                Ok(())
            }

            #[inline]
            unsafe fn read(slots: &mut Slots<'_>) -> Self {
                // SAFETY: the caller vouches for each slot's type.
                ($(unsafe { $ty::read(slots) },)*)
            }
        }
    };
}
for_each_arity!(tuple);

/// Gives every form of a host function's return value the same one.
pub trait Outcome {
    type Values: ValueList;

    fn into_result(self) -> Result<Self::Values>;
}

impl<T: ValueList> Outcome for T {
    type Values = T;

    #[inline]
    fn into_result(self) -> Result<T> {
        Ok(self)
    }
}

impl<T: ValueList, E: Into<Error>> Outcome for Result<T, E> {
    type Values = T;

    #[inline]
    fn into_result(self) -> Result<T> {
        self.map_err(Into::into)
    }
}
