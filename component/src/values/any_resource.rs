//! The host's handle to a resource of any type.

use lowbeam::{AsContextMut, Result};

use super::declared::Declared;
use super::traits::{ComponentType, Lift, Lower};
use crate::abi::{Lifter, Lowerer, Place};
use crate::calls::{drop_for_host, run_async};
use crate::error::usage;
use crate::shape::{Bound, Form, ResourceType, Shape};
use crate::state::{AnyStore, Holder, State, StoreId};

/// A handle that the host holds in a store, to a resource of a guest's or of its own.
///
/// If it owns the resource, give it to a guest or [drop](Self::resource_drop) it: otherwise it lasts as long as the store.
/// A borrow ends with the host function that was given it or made it, and any other must be dropped too. To use a copy after any of those is an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ResourceAny {
    store: StoreId,
    index: u32,
    serial: u64,
    ty: ResourceType,
    is_owner: bool,
}

impl ResourceAny {
    pub(super) fn new(
        state: &mut State,
        resource: Bound,
        rep: u32,
        is_owner: bool,
    ) -> Result<Self> {
        let (index, serial) = match is_owner {
            true => state.give(Holder::HOST, resource.index, rep)?,
            false => state.borrow(Holder::HOST, resource.index, rep)?,
        };
        Ok(ResourceAny { store: state.id, index, serial, ty: resource.ty, is_owner })
    }

    /// The type of its resource.
    pub fn ty(&self) -> ResourceType {
        self.ty
    }

    /// Whether it owns that, or has only borrowed it.
    pub fn owned(&self) -> bool {
        self.is_owner
    }

    /// Gives up the handle. If that owns the resource, the destructor runs.
    pub fn resource_drop(self, mut store: impl AsContextMut) -> Result<()> {
        let mut store = store.as_context_mut();
        let resource = self.find(store.state())?;
        drop_for_host(&mut store, self.index, resource)
    }

    /// Like [`resource_drop`](Self::resource_drop), but it may pause.
    pub async fn resource_drop_async(self, mut store: impl AsContextMut<Data: Send>) -> Result<()> {
        run_async(store.as_context_mut(), move |store| self.resource_drop(store)).await
    }

    /// Its resource, unless it is gone.
    fn find(&self, state: &mut State) -> Result<Bound> {
        state.id.check(self.store)?;
        let handle = state.hosts_handle(self.index, self.serial);
        let gone = || {
            usage(
                "unknown handle: the host has dropped it or given it away, or its borrow has ended",
            )
        };
        Ok(Bound { ty: self.ty, index: handle.ok_or_else(gone)?.resource })
    }

    /// Gives up the handle without running a destructor. The result is the representation.
    pub(super) fn release(self, state: &mut State, ty: ResourceType) -> Result<u32> {
        let resource = self.find_as(state, ty)?;
        Ok(state.remove(Holder::HOST, self.index, resource)?.rep)
    }

    fn find_as(&self, state: &mut State, ty: ResourceType) -> Result<Bound> {
        if self.ty == ty { self.find(state) } else { Err(usage("mismatched resource types")) }
    }

    /// Fails if it cannot be lowered as a handle of this form and type.
    pub(super) fn check_as(
        &self,
        state: &mut State,
        form: Form,
        ty: ResourceType,
    ) -> Result<Bound> {
        let resource = self.find_as(state, ty)?;
        if form == Form::Own && !self.is_owner { Err(only_borrowed()) } else { Ok(resource) }
    }
}

#[cold]
pub(super) fn only_borrowed() -> lowbeam::Error {
    usage("the host has only borrowed a resource, so it cannot give ownership")
}

impl ComponentType for ResourceAny {
    fn check(declared: Declared<'_>) -> Result<()> {
        declared.resource().map(drop)
    }
}

impl Lift for ResourceAny {
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        let (resource, rep) = guest.handle(shape, bytes)?;
        ResourceAny::new(guest.state, resource, rep, shape.form == Form::Own)
    }
}

// SAFETY: it has no parts.
unsafe impl Lower for ResourceAny {
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        let ty = guest.bound(shape)?.ty;
        let state = guest.state();
        let resource = self.check_as(state, shape.form, ty)?;
        let rep = match shape.form {
            Form::Own => state.take(Holder::HOST, self.index, resource)?,
            _ => state.lend(Holder::HOST, self.index, resource)?,
        };
        guest.handle(shape, place, rep)
    }
}
