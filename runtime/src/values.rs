//! Values whose type is known only at run time.

use std::any::Any;

use crate::func::Bits;
use crate::types::Referent;
use crate::vm::{Handle, StoreId};
use crate::{
    AsContext, AsContextMut, Error, Func, RefType, Result, StoreContext, StoreContextMut, ValType,
};

/// A value of any type. Floats are held as bits, so that every NaN survives.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Val {
    /// An `i32`.
    I32(i32),
    /// An `i64`.
    I64(i64),
    /// The bits of an `f32`.
    F32(u32),
    /// The bits of an `f64`.
    F64(u64),
    /// A `funcref`.
    FuncRef(Option<Func>),
    /// An `externref`.
    ExternRef(Option<ExternRef>),
}

macro_rules! conversions {
    ($($variant:ident($ty:ty) $get:ident $unwrap:ident $wrap:expr, $extract:expr;)*) => {$(
        impl Val {
            #[doc = concat!("The `", stringify!($get), "`, if this is one.")]
            pub fn $get(&self) -> Option<$ty> {
                if let Val::$variant(value) = *self { Some($extract(value)) } else { None }
            }

            #[doc = concat!("The `", stringify!($get), "`. Panics if this has another type.")]
            #[track_caller]
            pub fn $unwrap(&self) -> $ty {
                self.$get().expect(concat!("the value is not of type ", stringify!($get)))
            }
        }

        impl From<$ty> for Val {
            fn from(value: $ty) -> Self {
                Val::$variant($wrap(value))
            }
        }
    )*};
}

conversions! {
    I32(i32) i32 unwrap_i32 Into::into, Into::into;
    I64(i64) i64 unwrap_i64 Into::into, Into::into;
    F32(f32) f32 unwrap_f32 f32::to_bits, f32::from_bits;
    F64(f64) f64 unwrap_f64 f64::to_bits, f64::from_bits;
    FuncRef(Option<Func>) funcref unwrap_funcref Into::into, Into::into;
    ExternRef(Option<ExternRef>) externref unwrap_externref Into::into, Into::into;
}

impl Val {
    /// The null `funcref`.
    pub const fn null_func_ref() -> Val {
        Val::FuncRef(None)
    }

    /// The null `externref`.
    pub const fn null_extern_ref() -> Val {
        Val::ExternRef(None)
    }

    /// Zero or null, if the type has such a value.
    pub fn default_for_ty(ty: &ValType) -> Option<Val> {
        Some(match ty {
            ValType::I32 => Val::I32(0),
            ValType::I64 => Val::I64(0),
            ValType::F32 => Val::F32(0),
            ValType::F64 => Val::F64(0),
            ValType::Ref(RefType(Referent::Func)) => Val::FuncRef(None),
            ValType::Ref(RefType(Referent::Extern)) => Val::ExternRef(None),
        })
    }

    /// The value's type. Fails for a reference into another store.
    pub fn ty(&self, store: impl AsContext) -> Result<ValType> {
        let ty = self.own_type();
        self.to_bits(store.as_context().core().id, &ty)?;
        Ok(ty)
    }

    /// The reference, if this is one.
    pub fn ref_(self) -> Option<Ref> {
        match self {
            Val::FuncRef(func) => Some(Ref::Func(func)),
            Val::ExternRef(data) => Some(Ref::Extern(data)),
            _ => None,
        }
    }

    fn own_type(&self) -> ValType {
        match self {
            Val::I32(_) => ValType::I32,
            Val::I64(_) => ValType::I64,
            Val::F32(_) => ValType::F32,
            Val::F64(_) => ValType::F64,
            Val::FuncRef(_) => ValType::FUNCREF,
            Val::ExternRef(_) => ValType::EXTERNREF,
        }
    }

    /// The value as generated code holds it, provided it is a `ty` that is valid in `store`.
    pub(crate) fn to_bits(self, store: StoreId, ty: &ValType) -> Result<u64> {
        let found = self.own_type();
        if found != *ty {
            return Err(Error::usage(format!("type mismatch: expected {ty}, found {found}")));
        }
        match self {
            Val::I32(value) => value.into_wasm(store),
            Val::I64(value) => value.into_wasm(store),
            Val::F32(bits) => bits.into_wasm(store),
            Val::F64(bits) => bits.into_wasm(store),
            Val::FuncRef(func) => func.into_wasm(store),
            Val::ExternRef(data) => data.into_wasm(store),
        }
    }

    /// # Safety
    ///
    /// `bits` must be a value of type `ty` in `store`.
    pub(crate) unsafe fn from_bits(store: StoreId, ty: &ValType, bits: u64) -> Val {
        // SAFETY: each arm converts to the type that the caller vouches for.
        unsafe {
            match ty {
                ValType::I32 => Val::I32(Bits::from_wasm(store, bits)),
                ValType::I64 => Val::I64(Bits::from_wasm(store, bits)),
                ValType::F32 => Val::F32(Bits::from_wasm(store, bits)),
                ValType::F64 => Val::F64(Bits::from_wasm(store, bits)),
                ValType::Ref(RefType(Referent::Func)) => Val::FuncRef(Bits::from_wasm(store, bits)),
                ValType::Ref(RefType(Referent::Extern)) => {
                    Val::ExternRef(Bits::from_wasm(store, bits))
                }
            }
        }
    }
}

/// A reference of any type, as a table holds.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Ref {
    /// A `funcref`.
    Func(Option<Func>),
    /// An `externref`.
    Extern(Option<ExternRef>),
}

impl Ref {
    /// Whether it refers to nothing.
    pub fn is_null(&self) -> bool {
        matches!(self, Ref::Func(None) | Ref::Extern(None))
    }

    /// The `funcref`, if this is one.
    pub fn as_func(&self) -> Option<Option<&Func>> {
        if let Ref::Func(func) = self { Some(func.as_ref()) } else { None }
    }

    /// The `externref`, if this is one.
    pub fn as_extern(&self) -> Option<Option<&ExternRef>> {
        if let Ref::Extern(data) = self { Some(data.as_ref()) } else { None }
    }
}

impl From<Ref> for Val {
    fn from(reference: Ref) -> Self {
        match reference {
            Ref::Func(func) => Val::FuncRef(func),
            Ref::Extern(data) => Val::ExternRef(data),
        }
    }
}

macro_rules! from_referent {
    ($($ty:ident => $variant:ident,)*) => {$(
        impl From<$ty> for Ref {
            fn from(referent: $ty) -> Self {
                Ref::$variant(Some(referent))
            }
        }

        impl From<$ty> for Val {
            fn from(referent: $ty) -> Self {
                Some(referent).into()
            }
        }
    )*};
}

from_referent! {
    Func => Func,
    ExternRef => Extern,
}

/// Host data that Wasm can hold but not look into. The data lives as long as its store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExternRef(pub(crate) Handle);

impl ExternRef {
    /// Moves `value` into the store.
    pub fn new(mut store: impl AsContextMut, value: impl Any + Send + Sync) -> Result<ExternRef> {
        let core = store.as_context_mut().into_core();
        Ok(ExternRef(core.id.push(&mut core.extern_data, Box::new(value))))
    }

    /// The data, which every reference made by [`new`](Self::new) has.
    pub fn data<'a, T: 'static>(
        &self,
        store: impl Into<StoreContext<'a, T>>,
    ) -> Result<Option<&'a (dyn Any + Send + Sync)>> {
        let core = store.into().core();
        Ok(Some(&*core.extern_data[self.0.try_index(core.id)?]))
    }

    /// The data, to change.
    pub fn data_mut<'a, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> Result<Option<&'a mut (dyn Any + Send + Sync)>> {
        let core = store.into().into_core();
        Ok(Some(&mut *core.extern_data[self.0.try_index(core.id)?]))
    }
}
