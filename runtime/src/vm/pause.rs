//! Waiting for a future in the middle of a call.
//!
//! An async call runs on a stack of its own, and pauses by leaving that. It may go on on another thread, so no frame of the
//! host's may be on that stack then. The right to pause is therefore handed down only through the runtime's own frames:
//! from the store, which has it while no code of the host's can reach that, to the call that takes it from there. A library
//! may vouch for its own frames, which then count as the runtime's.
//!
//! The optimiser takes the address of a thread's variable to be constant within a function. So code of the host's must not be
//! inlined into such a frame either: where that could happen, it runs [`apart`].

use std::cell::Cell;
#[cfg(feature = "async")]
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Context, Poll};

use super::block::Shared;
use crate::error::{Error, Result};

/// What a call goes on with: the context of the poll that is running it, or nothing if its future is being dropped.
pub(super) type Resumption = Option<NonNull<Context<'static>>>;

/// It lies on the call's stack.
pub(super) struct PausePoint<'a> {
    pub suspend: &'a dyn Fn() -> Resumption,
    /// There is none while the call is paused. So that of a forgotten call, which is never freed, is harmless.
    pub context: Cell<Resumption>,
}

/// The right to pause a call.
#[derive(Clone, Copy)]
pub(crate) struct Pauser(Option<Shared<PausePoint<'static>>>);

impl Pauser {
    /// That of a call which is not async.
    pub const NONE: Self = Pauser(None);

    /// # Safety
    ///
    /// The point must outlive every copy, and those may be used only on its stack, as the module says.
    #[cfg(feature = "async")]
    pub(super) unsafe fn new(point: &PausePoint<'_>) -> Self {
        Pauser(Some(Shared(NonNull::from(point).cast())))
    }

    #[inline]
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::NONE)
    }

    #[inline]
    pub(super) fn can_pause(self) -> bool {
        self.0.is_some()
    }

    #[inline]
    fn point(&self) -> Option<&PausePoint<'static>> {
        // SAFETY: whoever made it has vouched for that.
        self.0.map(|point| unsafe { point.as_ref() })
    }

    /// Fails if the call's future is being dropped.
    #[inline]
    pub(super) fn check(self) -> Result<()> {
        self.point().map_or(Ok(()), |point| point.context.get().map(drop).ok_or_else(dropped))
    }

    /// The same, unless its call is not async.
    #[cfg(feature = "async")]
    #[inline]
    pub fn usable(self) -> Result<Self> {
        if self.can_pause() { Ok(self) } else { Err(not_async()) }
    }

    /// Pauses until the future which `start` makes is ready. If this fails, the call must end.
    #[cfg(feature = "async")]
    #[inline]
    pub fn wait<F: Future + Send + ?Sized>(
        self,
        start: impl FnOnce() -> Pin<Box<F>>,
    ) -> Result<F::Output> {
        let pauser = self.usable()?;
        let mut future = apart(start);
        let output = pauser.until_ready(|context| apart(|| future.as_mut().poll(context)));
        apart(|| drop(future));
        output
    }

    fn until_ready<R>(self, mut poll: impl FnMut(&mut Context<'_>) -> Poll<R>) -> Result<R> {
        let point = self.point().ok_or_else(not_async)?;
        loop {
            let mut context = point.context.take().ok_or_else(dropped)?;
            // SAFETY: the poll that has lent it is running this, and nothing else has it meanwhile.
            if let Poll::Ready(output) = poll(unsafe { context.as_mut() }) {
                point.context.set(Some(context));
                return Ok(output);
            }
            point.context.set((point.suspend)());
        }
    }

    /// Lets the executor run its other tasks.
    pub(super) fn give_way(self) -> Result<()> {
        let mut has_paused = false;
        self.until_ready(|context| {
            if std::mem::replace(&mut has_paused, true) {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
    }
}

/// Runs code of the host's in a frame of its own, which ends before any pause.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cold]
fn dropped() -> Error {
    Error::usage("the async call has been dropped")
}

#[cold]
fn not_async() -> Error {
    Error::usage("a call must wait, but is not async: use `call_async` or `instantiate_async`")
}
