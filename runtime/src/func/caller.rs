//! What a host function sees of its caller.

use crate::vm::StoreCore;
use crate::{AsContext, AsContextMut, Engine, Extern, Instance, StoreContext, StoreContextMut};

/// A host function's access to the store, and to the instance that called it.
pub struct Caller<'a, T: 'static> {
    pub(crate) store: StoreContextMut<'a, T>,
    pub(crate) instance: Option<Instance>,
}

impl<T> Caller<'_, T> {
    /// An export of the calling instance. There are none when the host made the call itself.
    pub fn get_export(&mut self, name: &str) -> Option<Extern> {
        self.instance?.get_export(&self.store, name)
    }

    /// The host's data.
    pub fn data(&self) -> &T {
        self.store.data()
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        self.store.data_mut()
    }

    /// Runs the collector, as [`Store::gc`](crate::Store::gc) does.
    pub fn gc(&mut self) {
        self.core().collect();
    }

    #[inline]
    pub(crate) fn core(&mut self) -> &mut StoreCore {
        &mut self.store.0.core
    }

    #[inline]
    pub(crate) fn reborrow(&mut self) -> Caller<'_, T> {
        Caller { store: self.store.as_context_mut(), instance: self.instance }
    }

    /// The store's engine.
    pub fn engine(&self) -> &Engine {
        self.store.engine()
    }
}

impl<T> AsContext for Caller<'_, T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        self.store.as_context()
    }
}

impl<T> AsContextMut for Caller<'_, T> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, T> {
        self.store.as_context_mut()
    }
}
