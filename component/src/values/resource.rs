//! Resources that the host implements. Each is a number of the host's choice, its *representation*.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lowbeam::{AsContextMut, Result};

use super::any_resource::{ResourceAny, only_borrowed};
use super::declared::Declared;
use super::traits::{ComponentType, Lift, Lower};
use crate::abi::{Lifter, Lowerer, Place};
use crate::error::{impossible, usage};
use crate::shape::{Form, ResourceType, Shape};
use crate::state::State;

/// The host's right to a resource. It is in no table.
struct Claim {
    rep: u32,
    is_owner: bool,
    /// A value is lowered through a shared reference, and ownership can pass only once.
    is_spent: AtomicBool,
}

impl Claim {
    #[inline]
    fn new(rep: u32, is_owner: bool) -> Self {
        Claim { rep, is_owner, is_spent: AtomicBool::new(false) }
    }

    #[inline]
    fn rep_for(&self, gives_ownership: bool) -> Result<u32> {
        let is_spent = match gives_ownership {
            true if !self.is_owner => return Err(only_borrowed()),
            true => self.is_spent.swap(true, Relaxed),
            false => self.is_spent.load(Relaxed),
        };
        if is_spent { Err(usage("host resource already consumed")) } else { Ok(self.rep) }
    }

    fn into_any(self, mut store: impl AsContextMut, ty: ResourceType) -> Result<ResourceAny> {
        let (rep, mut store) = (self.rep_for(self.is_owner)?, store.as_context_mut());
        let state = store.extension_mut::<State>();
        let resource = state.latest_definition(ty);
        ResourceAny::new(state, resource, rep, self.is_owner)
    }

    fn from_any(any: ResourceAny, mut store: impl AsContextMut, ty: ResourceType) -> Result<Self> {
        Ok(Claim::new(any.release(store.as_context_mut().extension_mut(), ty)?, any.owned()))
    }
}

/// A handle to one of the host's resources, of the type [`ResourceType::host::<T>`].
///
/// It is only a number, such as a place in a [`ResourceTable`](crate::ResourceTable). Dropping it does nothing.
pub struct Resource<T> {
    claim: Claim,
    of: PhantomData<fn() -> T>,
}

impl<T: 'static> Resource<T> {
    #[inline]
    fn of(claim: Claim) -> Self {
        Resource { claim, of: PhantomData }
    }

    /// One that can be given to a guest, once. The destructor runs if that drops it.
    pub fn new_own(rep: u32) -> Self {
        Self::of(Claim::new(rep, true))
    }

    /// One that can only be lent.
    pub fn new_borrow(rep: u32) -> Self {
        Self::of(Claim::new(rep, false))
    }

    /// Takes it out of the store. Fails if it has another type.
    pub fn try_from_resource_any(resource: ResourceAny, store: impl AsContextMut) -> Result<Self> {
        Claim::from_any(resource, store, ResourceType::host::<T>()).map(Self::of)
    }

    /// Puts it in the store.
    pub fn try_into_resource_any(self, store: impl AsContextMut) -> Result<ResourceAny> {
        self.claim.into_any(store, ResourceType::host::<T>())
    }
}

impl<T: 'static> ComponentType for Resource<T> {
    fn check(declared: Declared<'_>) -> Result<()> {
        match declared.resource()? == ResourceType::host::<T>() {
            true => Ok(()),
            false => Err(declared
                .mismatch(format_args!("another resource type, `{}`", std::any::type_name::<T>()))),
        }
    }
}

impl<T: 'static> Lift for Resource<T> {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        Ok(Self::of(Claim::new(guest.handle(shape, bytes)?.1, shape.form == Form::Own)))
    }
}

// SAFETY: it has no parts.
unsafe impl<T: 'static> Lower for Resource<T> {
    #[inline]
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        guest.handle(shape, place, self.claim.rep_for(shape.form == Form::Own)?)
    }
}

/// Like a [`Resource`], for a type that is [a number](ResourceType::host_dynamic) rather than one of Rust's.
pub struct ResourceDynamic {
    claim: Claim,
    ty: u32,
}

impl ResourceDynamic {
    /// One that can be given to a guest, once.
    pub fn new_own(rep: u32, ty: u32) -> Self {
        ResourceDynamic { claim: Claim::new(rep, true), ty }
    }

    /// One that can only be lent.
    pub fn new_borrow(rep: u32, ty: u32) -> Self {
        ResourceDynamic { claim: Claim::new(rep, false), ty }
    }

    /// The number of its type.
    pub fn ty(&self) -> u32 {
        self.ty
    }

    /// Takes it out of the store. Fails if it has another kind of type.
    pub fn try_from_resource_any(resource: ResourceAny, store: impl AsContextMut) -> Result<Self> {
        let ty =
            resource.ty().dynamic_number().ok_or_else(|| usage("mismatched resource types"))?;
        Ok(ResourceDynamic { claim: Claim::from_any(resource, store, resource.ty())?, ty })
    }

    /// Puts it in the store.
    pub fn try_into_resource_any(self, store: impl AsContextMut) -> Result<ResourceAny> {
        self.claim.into_any(store, ResourceType::host_dynamic(self.ty))
    }
}

impl ComponentType for ResourceDynamic {
    fn check(declared: Declared<'_>) -> Result<()> {
        let number = declared.resource()?.dynamic_number();
        number.map(drop).ok_or_else(|| declared.mismatch("a dynamic resource type"))
    }
}

impl Lift for ResourceDynamic {
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        let (resource, rep) = guest.handle(shape, bytes)?;
        let ty =
            resource.ty.dynamic_number().ok_or_else(|| impossible("a resource of another type"))?;
        Ok(ResourceDynamic { claim: Claim::new(rep, shape.form == Form::Own), ty })
    }
}

// SAFETY: it has no parts.
unsafe impl Lower for ResourceDynamic {
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        if guest.bound(shape)?.ty != ResourceType::host_dynamic(self.ty) {
            return Err(usage("mismatched resource types"));
        }
        guest.handle(shape, place, self.claim.rep_for(shape.form == Form::Own)?)
    }
}

macro_rules! claims {
    ($([$($generics:tt)*] $ty:ty, $name:literal;)*) => {$(
        impl<$($generics)*> $ty {
            /// The number that the host knows the resource by.
            #[inline]
            pub fn rep(&self) -> u32 {
                self.claim.rep
            }

            /// Whether it owns the resource, or has only borrowed it.
            pub fn owned(&self) -> bool {
                self.claim.is_owner
            }
        }

        impl<$($generics)*> fmt::Debug for $ty {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct($name).field("rep", &self.rep()).field("owned", &self.owned()).finish()
            }
        }
    )*};
}

claims!([T] Resource<T>, "Resource"; [] ResourceDynamic, "ResourceDynamic";);

impl ResourceAny {
    /// The same as [`Resource::try_into_resource_any`].
    pub fn try_from_resource<T: 'static>(
        resource: Resource<T>,
        store: impl AsContextMut,
    ) -> Result<Self> {
        resource.try_into_resource_any(store)
    }

    /// The same as [`Resource::try_from_resource_any`].
    pub fn try_into_resource<T: 'static>(self, store: impl AsContextMut) -> Result<Resource<T>> {
        Resource::try_from_resource_any(self, store)
    }

    /// The same as [`ResourceDynamic::try_from_resource_any`].
    pub fn try_into_resource_dynamic(self, store: impl AsContextMut) -> Result<ResourceDynamic> {
        ResourceDynamic::try_from_resource_any(self, store)
    }
}
