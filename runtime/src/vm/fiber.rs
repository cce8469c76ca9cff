//! Work on a stack of its own, as a future.
//!
//! Dropping one that has [paused](super::pause) makes its wait fail, so its frames end as after any error. Forgetting one
//! leaks the stack, and leaves its call in the store as one that waits for ever.

use std::cell::Cell;
use std::marker::PhantomData;
use std::num::NonZero;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Context, Poll};
use std::thread;

use corosensei::stack::{Stack, StackPointer};
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::pause::{PausePoint, Pauser, Resumption};
use super::quota::Ticket;
use super::size::SizeError;
use super::stack::StackBounds;
use super::store::{StoreCore, StoreData};
use crate::error::Result;
use crate::os::{Reservation, STACK_GUARD, with_room};

struct FiberStack(Reservation);

// SAFETY: it has a guard at its start, and the rest is whole pages, at least 64 KiB of them.
unsafe impl Stack for FiberStack {
    fn base(&self) -> StackPointer {
        self.limit().saturating_add(self.0.size())
    }

    fn limit(&self) -> StackPointer {
        NonZero::new(self.0.address()).expect("it has been mapped")
    }
}

impl StoreCore {
    /// The store's last, or one that another store has left, or a new one.
    #[inline]
    fn take_stack(&mut self) -> Result<Reservation, SizeError> {
        let engine = &self.engine;
        let make = || with_room(|| Reservation::stack(engine.config().fiber_stack_size()));
        let spare = self.spare_stack.take().or_else(|| engine.spare_stacks.take());
        spare.map_or_else(make, Ok).map_err(|cause| SizeError::Allocation { what: "stack", cause })
    }
}

/// The work is its own only to make it `Send` when that is.
pub(crate) struct Fiber<'a, T, F, R> {
    /// `None` once it has ended.
    coroutine: Option<Coroutine<Resumption, (), thread::Result<R>, FiberStack>>,
    bounds: StackBounds,
    store: NonNull<StoreData<T>>,
    _ticket: Ticket,
    holds: PhantomData<(&'a mut StoreData<T>, Box<F>)>,
}

// SAFETY: a paused stack has only these, the runtime's own frames and the host's futures, which must be `Send`. No address
// of a thread's variables is kept across a pause.
unsafe impl<T: Send, F: Send, R: Send> Send for Fiber<'_, T, F, R> {}

impl<T, F, R> Unpin for Fiber<'_, T, F, R> {}

impl<'a, T, F: FnOnce(&mut StoreData<T>) -> R, R> Fiber<'a, T, F, R> {
    /// `work` finds the right to pause in the store, so it must not give that to code of the host's. It must be small.
    #[inline]
    pub fn new(store: &'a mut StoreData<T>, work: F) -> Result<Self> {
        let ticket = store.core.engine.quotas.stack()?;
        let stack = store.core.take_stack()?;
        let bounds =
            StackBounds::new(stack.address() + STACK_GUARD..stack.address() + stack.size());
        // The call that this is made in must find the store as it has left it, even if this is forgotten.
        store.core.flag_running_call();
        let mut store = NonNull::from(store);
        let body = move |yielder: &Yielder<Resumption, ()>, context| {
            let point =
                PausePoint { suspend: &|| yielder.suspend(()), context: Cell::new(context) };
            // SAFETY: the fiber has the store's borrow. That gives up the pauser before the point ends.
            let (store, pauser) = unsafe { (store.as_mut(), Pauser::new(&point)) };
            panic::catch_unwind(AssertUnwindSafe(|| store.lend_pauser(pauser, work)))
        };
        // SAFETY: the fiber is not resumed once what it holds has ended.
        let coroutine = Some(unsafe { Coroutine::with_stack_unchecked(FiberStack(stack), body) });
        Ok(Fiber { coroutine, bounds, store, _ticket: ticket, holds: PhantomData })
    }
}

impl<T, F, R> Fiber<'_, T, F, R> {
    #[inline]
    fn resume(&mut self, with: Resumption) -> Poll<R> {
        let coroutine = self.coroutine.as_mut().expect("the call has ended");
        let outer = StackBounds::make_current(Some(self.bounds));
        let result = coroutine.resume(with);
        StackBounds::make_current(outer);
        let CoroutineResult::Return(outcome) = result else { return Poll::Pending };
        let stack = self.coroutine.take().map(|ended| ended.into_stack().0);
        // SAFETY: the work has given the store back.
        unsafe { self.store.as_mut() }.core.keep_stack(stack);
        Poll::Ready(outcome.unwrap_or_else(|payload| panic::resume_unwind(payload)))
    }
}

impl<T, F, R> Future for Fiber<'_, T, F, R> {
    type Output = R;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<R> {
        self.resume(Some(NonNull::from(context).cast()))
    }
}

impl<T, F, R> Drop for Fiber<'_, T, F, R> {
    #[inline]
    fn drop(&mut self) {
        // With no context it cannot pause again.
        if self.coroutine.as_ref().is_some_and(Coroutine::started) {
            drop(self.resume(None));
        }
    }
}
