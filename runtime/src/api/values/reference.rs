//! The host's references.
//!
//! Each keeps what it refers to from being collected, for as long as it or a clone of it exists. Two are
//! equal if they refer to the same thing.

use std::any::Any;

use crate::api::{
    ArrayRef, AsContext, AsContextMut, ExnRef, Func, StoreContext, StoreContextMut, StructRef, Val,
};
use crate::error::Result;
use crate::types::{HeapType, RefType};
use crate::vm::{Root, StoreCore, i31_bits};

/// A reference of any type, as a table holds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ref {
    /// A `funcref`, or one of its subtypes.
    Func(Option<Func>),
    /// An `externref`.
    Extern(Option<ExternRef>),
    /// An `anyref`, or one of its subtypes.
    Any(Option<AnyRef>),
    /// An `exnref`.
    Exn(Option<ExnRef>),
}

impl Ref {
    /// The null in the hierarchy of `heap`.
    pub fn null(heap: &HeapType) -> Ref {
        match heap.top() {
            HeapType::Func => Ref::Func(None),
            HeapType::Extern => Ref::Extern(None),
            HeapType::Exn => Ref::Exn(None),
            _ => Ref::Any(None),
        }
    }

    /// Whether it refers to nothing.
    pub fn is_null(&self) -> bool {
        matches!(self, Ref::Func(None) | Ref::Extern(None) | Ref::Any(None) | Ref::Exn(None))
    }

    /// Whether it refers to something.
    pub fn is_non_null(&self) -> bool {
        !self.is_null()
    }

    /// Its most exact type. Fails for a reference into another store.
    pub fn ty(&self, store: impl AsContext) -> Result<RefType> {
        Ok(Val::from(self.clone()).ty(store)?.unwrap_ref().clone())
    }

    /// Whether it has this type.
    pub fn matches_ty(&self, store: impl AsContext, ty: &RefType) -> Result<bool> {
        Ok(self.ty(store)?.matches(ty))
    }
}

macro_rules! hierarchies {
    ($($variant:ident($ty:ident) $value:ident $get:ident $is:ident $unwrap:ident,)*) => {
        impl From<Ref> for Val {
            fn from(reference: Ref) -> Self {
                match reference { $(Ref::$variant(referent) => Val::$value(referent),)* }
            }
        }

        $(impl Ref {
            #[doc = concat!("The [`", stringify!($ty), "`] or null, if this is in that hierarchy.")]
            pub fn $get(&self) -> Option<Option<&$ty>> {
                if let Ref::$variant(referent) = self { Some(referent.as_ref()) } else { None }
            }

            /// Whether it is in that hierarchy.
            pub fn $is(&self) -> bool {
                self.$get().is_some()
            }

            #[doc = concat!("The [`", stringify!($ty), "`] or null. Panics if this is in another hierarchy.")]
            #[track_caller]
            pub fn $unwrap(&self) -> Option<&$ty> {
                self.$get().expect(concat!("the reference is no ", stringify!($ty)))
            }
        }

        impl From<Option<$ty>> for Ref {
            fn from(referent: Option<$ty>) -> Self {
                Ref::$variant(referent)
            }
        }

        impl From<$ty> for Ref {
            fn from(referent: $ty) -> Self {
                Ref::$variant(Some(referent))
            }
        }

        impl From<$ty> for Val {
            fn from(referent: $ty) -> Self {
                Some(referent).into()
            }
        })*
    };
}

hierarchies! {
    Func(Func) FuncRef as_func is_func unwrap_func,
    Extern(ExternRef) ExternRef as_extern is_extern unwrap_extern,
    Any(AnyRef) AnyRef as_any is_any unwrap_any,
    Exn(ExnRef) ExnRef as_exn is_exn unwrap_exn,
}

/// Host data that Wasm can hold but not look into.
///
/// The data is dropped by a collection once nothing refers to it, at the latest by the next
/// [`Store::gc`](crate::Store::gc), or with its store. The
/// collector cannot see into the data, so a cycle through a reference in it lasts as long as the store.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ExternRef(pub(crate) Root);

impl ExternRef {
    /// Moves `value` into the store. Fails if the collected heap is full.
    pub fn new(mut store: impl AsContextMut, value: impl Any + Send + Sync) -> Result<ExternRef> {
        Self::of(store.as_context_mut().into_core(), Box::new(value))
    }

    pub(in crate::api) fn of(
        core: &mut StoreCore,
        value: Box<dyn Any + Send + Sync>,
    ) -> Result<ExternRef> {
        let object = core.allocator().allocate_host_data(value)?;
        Ok(ExternRef(core.root(object)))
    }

    /// What `extern.convert_any` gives.
    pub fn convert_any(object: AnyRef) -> ExternRef {
        ExternRef(object.0)
    }

    /// The data, unless this was converted from an object of Wasm's.
    pub fn data<'a, T: 'static>(
        &self,
        store: impl Into<StoreContext<'a, T>>,
    ) -> Result<Option<&'a (dyn Any + Send + Sync)>> {
        let core = store.into().core();
        Ok(core.heap.host_data(self.0.bits(core.id)?))
    }

    /// The data, to change.
    pub fn data_mut<'a, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> Result<Option<&'a mut (dyn Any + Send + Sync)>> {
        let core = store.into().into_core();
        Ok(core.heap.host_data_mut(self.0.bits(core.id)?))
    }
}

/// An integer of 31 bits, which a reference can hold in place of an address.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct I31(pub(in crate::api) u32);

impl I31 {
    /// The same number, if it has at most 31 bits.
    pub fn new_u32(value: u32) -> Option<Self> {
        Some(Self::wrapping_u32(value)).filter(|number| number.get_u32() == value)
    }

    /// The same number, if it has at most 31 bits with its sign.
    pub fn new_i32(value: i32) -> Option<Self> {
        Some(Self::wrapping_i32(value)).filter(|number| number.get_i32() == value)
    }

    /// The low 31 bits of `value`.
    pub fn wrapping_u32(value: u32) -> Self {
        I31(value << 1)
    }

    /// The low 31 bits of `value`.
    pub fn wrapping_i32(value: i32) -> Self {
        Self::wrapping_u32(value.cast_unsigned())
    }

    /// The bits, zero-extended.
    pub fn get_u32(&self) -> u32 {
        self.0 >> 1
    }

    /// The bits, sign-extended.
    pub fn get_i32(&self) -> i32 {
        self.0.cast_signed() >> 1
    }

    /// As a reference.
    pub(crate) fn bits(self) -> u64 {
        i31_bits(self.get_u32())
    }
}

/// A struct, an array, an [`I31`], or converted data of the host's.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct AnyRef(pub(crate) Root);

/// A struct, an array or an [`I31`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct EqRef(pub(crate) Root);

impl AnyRef {
    /// What `any.convert_extern` gives.
    pub fn convert_extern(data: ExternRef) -> AnyRef {
        AnyRef(data.0)
    }

    /// The same as an [`EqRef`], unless it is the host's data.
    pub fn as_eqref(&self, store: impl AsContext) -> Result<Option<EqRef>> {
        Ok(self.matches_ty(store, &HeapType::Eq)?.then(|| EqRef(self.0.clone())))
    }
}

macro_rules! checked_casts {
    ($owner:ident: $($cast:ident $is:ident $unwrap:ident $ty:ident,)*) => {
        impl $owner {$(
            #[doc = concat!("Whether it is one: see [`", stringify!($cast), "`](Self::", stringify!($cast), ").")]
            pub fn $is(&self, store: impl AsContext) -> Result<bool> {
                Ok(self.$cast(store)?.is_some())
            }

            #[doc = concat!("The [`", stringify!($ty), "`]. Panics if it is something else.")]
            #[track_caller]
            pub fn $unwrap(&self, store: impl AsContext) -> Result<$ty> {
                Ok(self.$cast(store)?.expect(concat!("the reference is no ", stringify!($ty))))
            }
        )*}
    };
}

checked_casts!(AnyRef: as_eqref is_eqref unwrap_eqref EqRef,);

macro_rules! supertypes {
    ($($name:ident)*) => {$(
        impl $name {
            /// A reference that holds `value`.
            pub fn from_i31(store: impl AsContext, value: I31) -> Self {
                $name(store.as_context().core().root(value.bits()))
            }

            /// Its most exact type.
            pub fn ty(&self, store: impl AsContext) -> Result<HeapType> {
                let core = store.as_context().core();
                Ok(core.heap.type_of_any(self.0.bits(core.id)?))
            }

            /// Whether it has this type.
            pub fn matches_ty(&self, store: impl AsContext, ty: &HeapType) -> Result<bool> {
                Ok(self.ty(store)?.matches(ty))
            }

            /// The integer, if it holds one.
            pub fn as_i31(&self, store: impl AsContext) -> Result<Option<I31>> {
                let bits = self.0.bits(store.as_context().core().id)?;
                Ok((bits & 1 == 1).then_some(I31(bits as u32 & !1)))
            }

            /// The struct, if it is one.
            pub fn as_struct(&self, store: impl AsContext) -> Result<Option<StructRef>> {
                Ok(self.matches_ty(store, &HeapType::Struct)?.then(|| StructRef(self.0.clone())))
            }

            /// The array, if it is one.
            pub fn as_array(&self, store: impl AsContext) -> Result<Option<ArrayRef>> {
                Ok(self.matches_ty(store, &HeapType::Array)?.then(|| ArrayRef(self.0.clone())))
            }
        }

        checked_casts! { $name:
            as_i31 is_i31 unwrap_i31 I31,
            as_struct is_struct unwrap_struct StructRef,
            as_array is_array unwrap_array ArrayRef,
        }
    )*};
}

supertypes!(AnyRef EqRef);

macro_rules! subtypes {
    ($($name:ident)*) => {$(
        impl $name {
            /// The same reference, as an `anyref`.
            pub fn to_anyref(&self) -> AnyRef {
                AnyRef(self.0.clone())
            }

            /// The same reference, as an `eqref`.
            pub fn to_eqref(&self) -> EqRef {
                EqRef(self.0.clone())
            }
        }

        impl From<$name> for AnyRef {
            fn from(object: $name) -> Self {
                AnyRef(object.0)
            }
        }

        impl From<$name> for Val {
            fn from(object: $name) -> Self {
                AnyRef(object.0).into()
            }
        }

        impl From<$name> for Ref {
            fn from(object: $name) -> Self {
                AnyRef(object.0).into()
            }
        }

        impl From<Option<$name>> for Val {
            fn from(object: Option<$name>) -> Self {
                object.map(AnyRef::from).into()
            }
        }

        impl From<Option<$name>> for Ref {
            fn from(object: Option<$name>) -> Self {
                object.map(AnyRef::from).into()
            }
        }
    )*};
}

subtypes!(EqRef StructRef ArrayRef);
