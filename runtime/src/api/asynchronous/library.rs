//! For a library that makes several calls as one, and whose own frames must therefore be on the stack that pauses.

use crate::api::{AsContextMut, Caller, StoreContextMut};
use crate::error::Result;
use crate::vm::Fiber;

impl<T> StoreContextMut<'_, T> {
    /// Runs `work` on a stack of its own. Whatever it does with the store may pause as the async form would: a call, an
    /// instantiation, growth, or a [charge](Self::charge). If the future is dropped in a pause, that operation fails.
    ///
    /// Panics if the closure is larger than 1,000 bytes or so.
    ///
    /// # Safety
    ///
    /// After a pause, `work` may go on on another thread. So wherever it may pause, all that its frames have made or have been
    /// given by the store must be `Send`, and they must hold no address of a thread's variable. That covers any code to
    /// which it gives the store, and any that is inlined into those frames. It must not use the store from another stack or
    /// thread.
    pub async unsafe fn run_pausing<R>(
        self,
        work: impl FnOnce(StoreContextMut<'_, T>) -> R,
    ) -> Result<R> {
        Ok(Fiber::new(self.0, move |store| work(StoreContextMut(store)))?.await)
    }
}

impl<T> Caller<'_, T> {
    /// Runs `work`, in which whatever is done with the store may pause the call that has called this host function, if that
    /// is async.
    ///
    /// # Safety
    ///
    /// As for [`StoreContextMut::run_pausing`], both for `work` and for the host function's own frames. This must be called
    /// on the stack that the host function was called on.
    #[inline]
    pub unsafe fn pausing<R>(&mut self, work: impl FnOnce(StoreContextMut<'_, T>) -> R) -> R {
        let pauser = self.store.0.core.callers_pauser();
        self.store.0.lend_pauser(pauser, |store| work(StoreContextMut(store)))
    }

    /// Pauses that call until the future which `start` makes is ready. Fails if the call is not async, or is dropped.
    ///
    /// # Safety
    ///
    /// As for [`pausing`](Self::pausing), for the host function's own frames.
    pub unsafe fn wait<'a, R>(
        &'a mut self,
        start: impl FnOnce(StoreContextMut<'a, T>) -> Box<dyn Future<Output = R> + Send + 'a>,
    ) -> Result<R> {
        let pauser = self.store.0.core.callers_pauser();
        pauser.wait(move || Box::into_pin(start(self.store.as_context_mut())))
    }
}
