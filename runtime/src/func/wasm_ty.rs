//! The Rust types that stand for Wasm values. Each public trait is sealed by a private one that
//! does its work.

use crate::vm::{FuncHandle, Handle, Slots, StoreId};
use crate::{Error, ExternRef, Func, Result, ValType};

/// A Rust type that stands for one Wasm value: `i32`, `u32`, `i64`, `u64`, `f32`, `f64`,
/// `Option<Func>` or `Option<ExternRef>`.
pub trait WasmTy: Bits {}
impl<T: Bits> WasmTy for T {}

/// The parameters of a function: one [`WasmTy`], or a tuple of up to 20.
pub trait WasmParams: ValueList {}
impl<T: ValueList> WasmParams for T {}

/// The results of a function: one [`WasmTy`], or a tuple of up to 20.
pub trait WasmResults: WasmParams {}
impl<T: ValueList> WasmResults for T {}

/// What a host function returns: [`WasmResults`], bare or in a `Result` whose error is an
/// [`Error`], an `anyhow::Error` or a [`Trap`](crate::Trap).
pub trait WasmRet: Outcome {}
impl<T: Outcome> WasmRet for T {}

/// Converts to and from the 64 bits in which generated code holds a value.
pub trait Bits: Copy + Send + 'static {
    const TYPE: ValType;

    /// Narrow values are zero-extended, which the sandbox relies on. Fails for a reference into
    /// another store.
    fn into_wasm(self, store: StoreId) -> Result<u64>;

    /// # Safety
    ///
    /// `bits` must be a value of this type in `store`.
    unsafe fn from_wasm(store: StoreId, bits: u64) -> Self;
}

macro_rules! numbers {
    ($($ty:ident: $wasm:ident in $unsigned:ident,)*) => {$(
        impl Bits for $ty {
            const TYPE: ValType = ValType::$wasm;

            #[inline]
            fn into_wasm(self, _: StoreId) -> Result<u64> {
                Ok($unsigned::from_ne_bytes(self.to_ne_bytes()).into())
            }

            #[inline]
            unsafe fn from_wasm(_: StoreId, bits: u64) -> Self {
                Self::from_ne_bytes((bits as $unsigned).to_ne_bytes())
            }
        }
    )*};
}

numbers! {
    i32: I32 in u32,
    u32: I32 in u32,
    i64: I64 in u64,
    u64: I64 in u64,
    f32: F32 in u32,
    f64: F64 in u64,
}

impl Bits for Option<Func> {
    const TYPE: ValType = ValType::FUNCREF;

    #[inline]
    fn into_wasm(self, store: StoreId) -> Result<u64> {
        self.map_or(Ok(0), |Func(func)| func.store().check(store).map(|()| func.bits()))
    }

    #[inline]
    unsafe fn from_wasm(store: StoreId, bits: u64) -> Self {
        // SAFETY: the caller vouches that this is a `funcref` of the store.
        unsafe { FuncHandle::from_bits(store, bits) }.map(Func)
    }
}

/// An `externref` is one more than the index of its data in the store.
impl Bits for Option<ExternRef> {
    const TYPE: ValType = ValType::EXTERNREF;

    #[inline]
    fn into_wasm(self, store: StoreId) -> Result<u64> {
        self.map_or(Ok(0), |ExternRef(data)| Ok(data.try_index(store)? as u64 + 1))
    }

    #[inline]
    unsafe fn from_wasm(store: StoreId, bits: u64) -> Self {
        bits.checked_sub(1).map(|index| ExternRef(Handle::new(store, index as usize)))
    }
}

/// Moves a function's arguments or results to and from their slots.
pub trait ValueList: Sized + Send {
    const TYPES: &[ValType];

    fn write(self, slots: &mut Slots<'_>) -> Result<()>;

    /// # Safety
    ///
    /// The slots must hold values of these types.
    unsafe fn read(slots: &mut Slots<'_>) -> Self;
}

impl<T: Bits> ValueList for T {
    const TYPES: &[ValType] = &[T::TYPE];

    #[inline]
    fn write(self, slots: &mut Slots<'_>) -> Result<()> {
        *slots.next(&T::TYPE) = self.into_wasm(slots.store)?;
        Ok(())
    }

    #[inline]
    unsafe fn read(slots: &mut Slots<'_>) -> Self {
        // SAFETY: the caller vouches for the slot's type.
        unsafe { T::from_wasm(slots.store, *slots.next(&T::TYPE)) }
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
            const TYPES: &[ValType] = &[$($ty::TYPE),*];

            #[inline]
            fn write(self, slots: &mut Slots<'_>) -> Result<()> {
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
