//! Pausing an async call while this crate's frames are on its stack, as in a `realloc` that has used its slice of fuel.
//!
//! Those frames may then go on on another thread. That is sound because of four rules:
//!
//! - This crate keeps nothing in a thread's variables, and all that it holds across a call is `Send`. That includes the host's
//!   values, since each [`ComponentType`](crate::ComponentType) is `Send` and `Sync`.
//! - The only code of the host's that is on the stack in a pause is that of a [`Lower`](crate::Lower), which promises the same.
//! - The work is given the store only through [`run_async`] and [`pausing`], and never gives it to code of the host's. A host
//!   function runs outside `pausing`.
//! - Code of the host's that may follow a pause, destructors included, runs [`apart`]. If it were inlined into one of those
//!   frames, it could use the address of a thread's variable from before the pause.

use lowbeam::{Caller, Result, StoreContextMut};

/// The future of an async host function.
type Pending<'a, R> = Box<dyn Future<Output = Result<R>> + Send + 'a>;

/// `work` must be this crate's own, and small.
pub(crate) async fn run_async<T: Send, R: Send>(
    store: StoreContextMut<'_, T>,
    work: impl FnOnce(StoreContextMut<'_, T>) -> Result<R> + Send,
) -> Result<R> {
    // SAFETY: the module's rules hold.
    unsafe { store.run_pausing(work) }.await?
}

/// `work` must be this crate's own, and so must the host function that has this caller.
#[inline]
pub(super) fn pausing<T, R>(
    caller: &mut Caller<'_, T>,
    work: impl FnOnce(StoreContextMut<'_, T>) -> R,
) -> R {
    // SAFETY: the module's rules hold, and this crate changes stacks only in `run_async`.
    unsafe { caller.pausing(work) }
}

/// The host function that has this caller must be this crate's own.
pub(crate) fn wait<'a, T, R>(
    caller: &'a mut Caller<'_, T>,
    start: impl FnOnce(StoreContextMut<'a, T>) -> Pending<'a, R>,
) -> Result<R> {
    // SAFETY: as above. The host's closure has returned before any pause.
    unsafe { caller.wait(start) }?
}

/// Runs code of the host's in a frame of its own.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// A value of the host's that is held across a pause. It is dropped [`apart`], also in a panic.
pub(crate) struct Held<V>(Option<V>);

impl<V> Held<V> {
    #[inline]
    pub fn new(value: V) -> Self {
        Held(Some(value))
    }

    #[inline]
    pub fn get(&self) -> &V {
        self.0.as_ref().expect("it is there until the end")
    }

    #[inline]
    pub fn into_inner(mut self) -> V {
        self.0.take().expect("it is there until the end")
    }
}

impl<V> Drop for Held<V> {
    #[inline]
    fn drop(&mut self) {
        if std::mem::needs_drop::<V>()
            && let Some(value) = self.0.take()
        {
            apart(|| drop(value));
        }
    }
}
