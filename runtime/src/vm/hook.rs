//! Telling the host of each crossing between it and a guest.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;

use super::pause::Pauser;
use super::store::{StoreCore, StoreData};
use crate::error::Result;
use crate::settings::CallHook;

impl StoreCore {
    /// Calls one of the host's callbacks, if it is there. It is out of the store meanwhile, since it is given that.
    ///
    /// # Safety
    ///
    /// `store` must point to a whole store that is borrowed exclusively.
    pub(super) unsafe fn call_back<C, R>(
        mut store: NonNull<Self>,
        place: fn(&mut Self) -> &mut Option<C>,
        call: impl FnOnce(&mut C) -> R,
    ) -> Option<R> {
        // SAFETY: the borrow is ours, and is not used while the callback has it.
        let mut callback = place(unsafe { store.as_mut() }).take()?;
        let outcome = catch_unwind(AssertUnwindSafe(|| call(&mut callback)));
        // SAFETY: the callback has ended.
        place(unsafe { store.as_mut() }).get_or_insert(callback);
        Some(outcome.unwrap_or_else(|payload| resume_unwind(payload)))
    }
}

impl<T> StoreData<T> {
    pub fn set_call_hook(
        &mut self,
        mut hook: impl FnMut(&mut Self, CallHook, Pauser) -> Result<()> + Send + Sync + 'static,
    ) where
        T: 'static,
    {
        self.core.on_crossing = Some(Box::new(move |store, crossing, pauser| {
            // SAFETY: it is only ever given this store, borrowed exclusively.
            hook(unsafe { store.cast().as_mut() }, crossing, pauser)
        }));
    }

    /// No value may be on its way through the store's slots, since the hook may make calls and collect.
    #[inline]
    pub fn announce(&mut self, crossing: CallHook) -> Result<()> {
        if self.core.on_crossing.is_none() {
            return Ok(());
        }
        // SAFETY: this is the whole store, which starts with its core.
        unsafe { run_hook(NonNull::from(self).cast(), crossing) }
    }
}

/// # Safety
///
/// As for [`StoreCore::call_back`].
#[cold]
#[inline(never)]
unsafe fn run_hook(mut store: NonNull<StoreCore>, crossing: CallHook) -> Result<()> {
    // SAFETY: the borrow is ours, and is not used while the hook has it.
    unsafe {
        let lent = store.as_mut().pauser.take();
        let pauser = match crossing {
            CallHook::CallingWasm | CallHook::ReturningFromWasm => lent,
            CallHook::CallingHost | CallHook::ReturningFromHost => store.as_ref().callers_pauser(),
        };
        let outcome = StoreCore::call_back(
            store,
            |core| &mut core.on_crossing,
            |hook| hook(store, crossing, pauser),
        );
        store.as_mut().pauser = lent;
        outcome.unwrap_or(Ok(()))
    }
}
