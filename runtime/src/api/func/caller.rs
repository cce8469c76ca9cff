//! What a host function sees of its caller.

use crate::api::{
    AsContext, AsContextMut, Engine, EpochDeadline, Extern, Instance, ModuleExport, StoreContext,
    StoreContextMut,
};
use crate::error::Result;
use crate::settings::CallHook;
use crate::vm::{StoreCore, apart};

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

    /// The same without a search. There is none if the instance is of another module.
    pub fn get_module_export(&mut self, export: &ModuleExport) -> Option<Extern> {
        self.instance?.get_module_export(&self.store, export)
    }

    /// The host's data.
    pub fn data(&self) -> &T {
        self.store.data()
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        self.store.data_mut()
    }

    /// The bytes of a memory that the calling instance exports, and the host's data, both at once. A shared
    /// memory has them only while nothing else holds it.
    pub fn memory_and_data_mut(&mut self, name: &str) -> Option<(&mut [u8], &mut T)> {
        let store = &mut *self.store.0;
        let memory =
            store.core.instances[self.instance?.0.index(store.core.id)].exported_memory(name)?;
        Some((store.core.memories[memory].exclusive_bytes()?, &mut store.data))
    }

    /// The store's epoch deadline, if the engine has epochs.
    pub fn epoch_deadline(&self) -> Option<EpochDeadline> {
        self.store.epoch_deadline()
    }

    /// Does what generated code does if the epoch deadline has passed: fails, or asks the store's callback. If that
    /// asks for a pause, it comes when this host function has returned.
    pub fn check_epoch(&mut self) -> Result<()> {
        self.store.0.check_epoch()
    }

    #[inline]
    pub(crate) fn core(&mut self) -> &mut StoreCore {
        &mut self.store.0.core
    }

    /// Runs the host's own function, between the calls to the store's hook.
    #[inline(always)]
    pub(super) fn announced<R>(
        &mut self,
        is_hooked: bool,
        func: impl FnOnce(Caller<'_, T>) -> Result<R>,
    ) -> Result<R> {
        let instance = self.instance;
        if !is_hooked {
            return func(Caller { store: self.store.as_context_mut(), instance });
        }
        // The hook may pause.
        self.store.0.announce(CallHook::CallingHost)?;
        let outcome = apart(|| func(Caller { store: self.store.as_context_mut(), instance }));
        self.store.0.announce(CallHook::ReturningFromHost)?;
        outcome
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
