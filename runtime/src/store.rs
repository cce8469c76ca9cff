//! The store, and the ways to borrow it.

use std::fmt;
use std::marker::PhantomData;

use crate::Engine;
use crate::vm::StoreCore;

/// The core comes first, so that code that does not know `T` can find it.
#[repr(C)]
pub(crate) struct StoreData<T> {
    pub core: StoreCore,
    pub data: T,
    /// The core's host functions take exactly this `T`.
    invariant: PhantomData<fn(T) -> T>,
}

/// Owns instances and all that they create, and a `T` of the host's for host functions to use.
///
/// Only structs, arrays, exceptions and the data of an [`ExternRef`](crate::ExternRef) are freed before
/// the store itself, so make a new one for each unit of work.
pub struct Store<T: 'static>(Box<StoreData<T>>);

impl<T> Store<T> {
    /// An empty store for modules of this engine.
    pub fn new(engine: &Engine, data: T) -> Self {
        Store(Box::new(StoreData { core: StoreCore::new(engine), data, invariant: PhantomData }))
    }

    /// The host's data.
    pub fn data(&self) -> &T {
        &self.0.data
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        &mut self.0.data
    }

    /// Frees the objects that nothing refers to. That also happens by itself as they are made.
    pub fn gc(&mut self) {
        self.0.core.collect();
    }

    /// Drops everything but the host's data.
    pub fn into_data(self) -> T {
        self.0.data
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &Engine {
        &self.0.core.engine
    }
}

impl<T: Default> Default for Store<T> {
    fn default() -> Self {
        Store::new(&Engine::default(), T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Store<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("data", self.data()).finish_non_exhaustive()
    }
}

/// A shared borrow of a [`Store`].
pub struct StoreContext<'a, T: 'static>(&'a StoreData<T>);

impl<'a, T> StoreContext<'a, T> {
    /// The host's data.
    pub fn data(&self) -> &'a T {
        &self.0.data
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &'a Engine {
        &self.0.core.engine
    }

    pub(crate) fn core(&self) -> &'a StoreCore {
        &self.0.core
    }
}

/// An exclusive borrow of a [`Store`].
pub struct StoreContextMut<'a, T: 'static>(pub(crate) &'a mut StoreData<T>);

impl<'a, T> StoreContextMut<'a, T> {
    /// The host's data.
    pub fn data(&self) -> &T {
        &self.0.data
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        &mut self.0.data
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &Engine {
        &self.0.core.engine
    }

    pub(crate) fn into_core(self) -> &'a mut StoreCore {
        &mut self.0.core
    }
}

/// Something through which a store can be read: a [`Store`], a [`Caller`](crate::Caller), or a
/// borrow of one.
pub trait AsContext {
    /// The type of the host's data.
    type Data: 'static;

    /// Borrows the store.
    fn as_context(&self) -> StoreContext<'_, Self::Data>;
}

/// Something through which a store can be changed.
pub trait AsContextMut: AsContext {
    /// Borrows the store exclusively.
    fn as_context_mut(&mut self) -> StoreContextMut<'_, Self::Data>;
}

impl<T> AsContext for Store<T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(&self.0)
    }
}

impl<T> AsContextMut for Store<T> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, T> {
        StoreContextMut(&mut self.0)
    }
}

impl<T> AsContext for StoreContext<'_, T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(self.0)
    }
}

impl<T> AsContext for StoreContextMut<'_, T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(self.0)
    }
}

impl<T> AsContextMut for StoreContextMut<'_, T> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, T> {
        StoreContextMut(self.0)
    }
}

impl<C: AsContext> AsContext for &C {
    type Data = C::Data;

    fn as_context(&self) -> StoreContext<'_, C::Data> {
        C::as_context(self)
    }
}

impl<C: AsContext> AsContext for &mut C {
    type Data = C::Data;

    fn as_context(&self) -> StoreContext<'_, C::Data> {
        C::as_context(self)
    }
}

impl<C: AsContextMut> AsContextMut for &mut C {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, C::Data> {
        C::as_context_mut(self)
    }
}

impl<'a, C: AsContext> From<&'a C> for StoreContext<'a, C::Data> {
    fn from(context: &'a C) -> Self {
        context.as_context()
    }
}

impl<'a, C: AsContext> From<&'a mut C> for StoreContext<'a, C::Data> {
    fn from(context: &'a mut C) -> Self {
        C::as_context(context)
    }
}

impl<'a, C: AsContextMut> From<&'a mut C> for StoreContextMut<'a, C::Data> {
    fn from(context: &'a mut C) -> Self {
        context.as_context_mut()
    }
}
