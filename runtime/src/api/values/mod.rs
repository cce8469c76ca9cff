//! Values whose type is known only at run time.

mod aggregate;
mod reference;
mod rooting;

pub use aggregate::{ArrayRef, ExnRef, StructRef};
pub use reference::{AnyRef, EqRef, ExternRef, I31, Ref};
pub use rooting::{
    ArrayRefPre, GcRef, OwnedRooted, RootScope, Rooted, StructRefPre, ThrownException,
};

use super::{AsContext, Func};
use crate::api::func::Bits;
use crate::error::{Error, Result};
use crate::types::{HeapType, RefType, ValType};
use crate::vm::StoreCore;

/// The bits of a `v128`. Lane 0 has the lowest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct V128(u128);

impl V128 {
    /// The bits.
    pub fn as_u128(&self) -> u128 {
        self.0
    }
}

impl From<u128> for V128 {
    fn from(bits: u128) -> Self {
        V128(bits)
    }
}

impl From<V128> for u128 {
    fn from(vector: V128) -> Self {
        vector.0
    }
}

/// A value of any type. Floats are held as bits, so that every NaN survives.
#[derive(Debug, Clone, PartialEq, Eq)]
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
    /// A `v128`.
    V128(V128),
    /// A `funcref`, or one of its subtypes.
    FuncRef(Option<Func>),
    /// An `externref`.
    ExternRef(Option<ExternRef>),
    /// An `anyref`, or one of its subtypes.
    AnyRef(Option<AnyRef>),
    /// An `exnref`.
    ExnRef(Option<ExnRef>),
}

macro_rules! conversions {
    ($($variant:ident($ty:ty) $get:ident $unwrap:ident -> $seen:ty, $wrap:expr, $extract:expr;)*) => {$(
        impl Val {
            #[doc = concat!("The `", stringify!($get), "`, if this is one.")]
            pub fn $get(&self) -> Option<$seen> {
                if let Val::$variant(value) = self { Some($extract(value)) } else { None }
            }

            #[doc = concat!("The `", stringify!($get), "`. Panics if this has another type.")]
            #[track_caller]
            pub fn $unwrap(&self) -> $seen {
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
    I32(i32) i32 unwrap_i32 -> i32, Into::into, Clone::clone;
    I64(i64) i64 unwrap_i64 -> i64, Into::into, Clone::clone;
    F32(f32) f32 unwrap_f32 -> f32, f32::to_bits, |&bits| f32::from_bits(bits);
    F64(f64) f64 unwrap_f64 -> f64, f64::to_bits, |&bits| f64::from_bits(bits);
    V128(V128) v128 unwrap_v128 -> V128, Into::into, Clone::clone;
    FuncRef(Option<Func>) funcref unwrap_funcref -> Option<&Func>, Into::into, Option::as_ref;
    ExternRef(Option<ExternRef>) externref unwrap_externref -> Option<&ExternRef>, Into::into, Option::as_ref;
    AnyRef(Option<AnyRef>) anyref unwrap_anyref -> Option<&AnyRef>, Into::into, Option::as_ref;
    ExnRef(Option<ExnRef>) exnref unwrap_exnref -> Option<&ExnRef>, Into::into, Option::as_ref;
}

impl From<u128> for Val {
    fn from(bits: u128) -> Self {
        Val::V128(V128(bits))
    }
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

    /// The null `anyref`.
    pub const fn null_any_ref() -> Val {
        Val::AnyRef(None)
    }

    /// The null in the hierarchy of `heap`.
    pub fn null_ref(heap: &HeapType) -> Val {
        Ref::null(heap).into()
    }

    /// Zero or null, if the type has such a value.
    pub fn default_for_ty(ty: &ValType) -> Option<Val> {
        Some(match ty {
            ValType::I32 => Val::I32(0),
            ValType::I64 => Val::I64(0),
            ValType::F32 => Val::F32(0),
            ValType::F64 => Val::F64(0),
            ValType::V128 => Val::V128(V128(0)),
            ValType::Ref(ty) => ty.is_nullable().then(|| Val::null_ref(ty.heap_type()))?,
        })
    }

    /// The value's most exact type. Fails for a reference into another store.
    pub fn ty(&self, store: impl AsContext) -> Result<ValType> {
        Ok(self.typed_bits(store.as_context().core())?.0)
    }

    /// Whether it has this type.
    pub fn matches_ty(&self, store: impl AsContext, ty: &ValType) -> Result<bool> {
        Ok(self.ty(store)?.matches(ty))
    }

    /// The reference, if this is one.
    pub fn ref_(self) -> Option<Ref> {
        match self {
            Val::FuncRef(func) => Some(Ref::Func(func)),
            Val::ExternRef(data) => Some(Ref::Extern(data)),
            Val::AnyRef(object) => Some(Ref::Any(object)),
            Val::ExnRef(exception) => Some(Ref::Exn(exception)),
            _ => None,
        }
    }

    fn typed_bits(&self, core: &StoreCore) -> Result<(ValType, u128)> {
        let (top, bits) = match self {
            Val::I32(value) => return Ok((ValType::I32, value.to_wasm(core)?)),
            Val::I64(value) => return Ok((ValType::I64, value.to_wasm(core)?)),
            Val::F32(bits) => return Ok((ValType::F32, (*bits).into())),
            Val::F64(bits) => return Ok((ValType::F64, (*bits).into())),
            Val::V128(vector) => return Ok((ValType::V128, vector.0)),
            Val::FuncRef(Some(func)) => {
                let bits = func.to_wasm(core)?;
                return Ok((
                    RefType::new(false, HeapType::ConcreteFunc(core.func_type(func.0))).into(),
                    bits,
                ));
            }
            Val::FuncRef(None) => (HeapType::Func, 0),
            Val::ExternRef(data) => (HeapType::Extern, data.to_wasm(core)?),
            Val::AnyRef(object) => (HeapType::Any, object.to_wasm(core)?),
            Val::ExnRef(exception) => (HeapType::Exn, exception.to_wasm(core)?),
        };
        let heap = match top {
            _ if bits == 0 => top.bottom(),
            HeapType::Any => core.heap.type_of_any(bits as u64),
            _ => top,
        };
        Ok((RefType::new(bits == 0, heap).into(), bits))
    }

    /// The value as generated code holds it, provided it is a `ty` that is valid in the store. The bits
    /// of a reference last only as long as this value, or until they are where the collector looks.
    pub(crate) fn to_bits(&self, core: &StoreCore, ty: &ValType) -> Result<u128> {
        match self.typed_bits(core)? {
            (found, bits) if found.matches(ty) => Ok(bits),
            (found, _) => Err(Error::usage(format!("type mismatch: expected {ty}, found {found}"))),
        }
    }

    /// # Safety
    ///
    /// `bits` must be a value of type `ty` in the store.
    pub(crate) unsafe fn from_bits(core: &StoreCore, ty: &ValType, bits: u128) -> Val {
        // SAFETY: each arm converts to the type that the caller vouches for.
        unsafe {
            match ty {
                ValType::I32 => Val::I32(bits as i32),
                ValType::I64 => Val::I64(bits as i64),
                ValType::F32 => Val::F32(bits as u32),
                ValType::F64 => Val::F64(bits as u64),
                ValType::V128 => Val::V128(V128(bits)),
                ValType::Ref(ty) => match ty.heap_type().top() {
                    HeapType::Func => Val::FuncRef(Bits::from_wasm(core, bits)),
                    HeapType::Extern => Val::ExternRef(Bits::from_wasm(core, bits)),
                    HeapType::Exn => Val::ExnRef(Bits::from_wasm(core, bits)),
                    _ => Val::AnyRef(Bits::from_wasm(core, bits)),
                },
            }
        }
    }
}
