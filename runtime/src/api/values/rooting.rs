//! Wasmtime's names around references. Here each handle is a root by itself, so they have little to do.

use std::hash::{Hash, Hasher};
use std::ops::Deref;

use crate::api::{
    AnyRef, ArrayRef, AsContext, AsContextMut, EqRef, ExnRef, ExternRef, StoreContext,
    StoreContextMut, StructRef,
};
use crate::error::Result;
use crate::types::{ArrayType, StructType};
use crate::vm::Root;

/// The handle itself, which lasts until its last clone is dropped. It is not `Copy`.
pub type Rooted<T> = T;

/// The same.
pub type OwnedRooted<T> = T;

/// What the error of an uncaught exception [is](crate::Error::is).
pub type ThrownException = ExnRef;

/// Seals [`GcRef`].
pub trait HasRoot {
    #[allow(private_interfaces)]
    fn root(&self) -> &Root;
}

/// A handle on something in the collected heap. With this in scope, `Rooted::ref_eq` and its like can be called.
pub trait GcRef: HasRoot + Clone {
    /// Whether two refer to the same thing. Fails unless both are of this store.
    fn ref_eq(store: impl AsContext, a: &Self, b: &impl GcRef) -> Result<bool> {
        let store = store.as_context().core().id;
        Ok(a.root().bits(store)? == b.root().bits(store)?)
    }

    /// The same as `==`.
    fn rooted_eq(a: Self, b: Self) -> bool {
        a.root() == b.root()
    }

    /// Hashes what it refers to. Fails unless it is of this store.
    fn ref_hash<H: Hasher>(&self, store: impl AsContext, state: &mut H) -> Result<()> {
        self.root().bits(store.as_context().core().id).map(|_| self.root().hash(state))
    }
}

macro_rules! handles {
    ($($name:ident)*) => {$(
        impl HasRoot for $name {
            #[allow(private_interfaces)]
            fn root(&self) -> &Root {
                &self.0
            }
        }

        impl GcRef for $name {}

        impl $name {
            /// A clone. Fails unless it is of this store.
            pub fn to_owned_rooted(&self, store: impl AsContext) -> Result<Self> {
                self.0.bits(store.as_context().core().id).map(|_| self.clone())
            }

            /// A clone.
            pub fn to_rooted(&self, _store: impl AsContext) -> Self {
                self.clone()
            }
        }
    )*};
}

handles!(ExternRef AnyRef EqRef StructRef ArrayRef ExnRef);

/// Stands for its store, and does nothing else. What is made through it stays valid after it.
#[derive(Debug)]
pub struct RootScope<C: AsContextMut>(C);

impl<C: AsContextMut> RootScope<C> {
    /// A scope in this store.
    pub fn new(store: C) -> Self {
        RootScope(store)
    }

    /// Has no effect.
    pub fn reserve(&mut self, _additional: usize) {}
}

impl<C: AsContextMut> AsContext for RootScope<C> {
    type Data = C::Data;

    fn as_context(&self) -> StoreContext<'_, C::Data> {
        self.0.as_context()
    }
}

impl<C: AsContextMut> AsContextMut for RootScope<C> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, C::Data> {
        self.0.as_context_mut()
    }
}

macro_rules! allocators {
    ($($name:ident $ty:ident)*) => {$(
        #[doc = concat!("Stands for its [`", stringify!($ty), "`], which is all that it takes to make an object.")]
        #[derive(Debug, Clone)]
        pub struct $name($ty);

        impl $name {
            /// It serves any store.
            pub fn new(_store: impl AsContextMut, ty: $ty) -> Self {
                $name(ty)
            }
        }

        impl Deref for $name {
            type Target = $ty;

            fn deref(&self) -> &$ty {
                &self.0
            }
        }
    )*};
}

allocators!(StructRefPre StructType ArrayRefPre ArrayType);
