//! Calls into a component's function.

use std::sync::Arc;

use lowbeam::{RawFunc, Result};

use super::pause::{Held, apart};
use crate::abi::{Lifter, Lowerer, Place, Received};
use crate::shape::{FuncShape, MAX_FLAT_PARAMS, MAX_FLAT_RESULTS, Shape};
use crate::state::{AnyStore, InstanceId, Options};

/// What `canon lift` makes of a core function.
pub(crate) struct Lifted {
    pub shape: Arc<FuncShape>,
    pub core: RawFunc,
    pub options: Options,
    pub post_return: Option<RawFunc>,
}

impl Lifted {
    /// Has `lower` write the arguments, runs the function, and has `take` read the results from its core values. Only then is
    /// the guest told that it may free those.
    #[inline]
    pub(super) fn call<R>(
        &self,
        store: &mut dyn AnyStore,
        lower: impl FnOnce(&mut Lowerer<'_>, Place) -> Result<()>,
        take: impl FnOnce(&mut dyn AnyStore, &[u64]) -> Result<R>,
    ) -> Result<R> {
        let (mark, FuncShape { params, results }) = (store.state().mark(), &*self.shape);
        let arguments =
            Lowerer::new(store, &self.options).tuple(params, MAX_FLAT_PARAMS, None, lower)?;
        let returned = &mut [0][..results.flat_count.min(1)];
        store.call(&self.core, &arguments, returned)?;
        let taken = Held::new(take(store, returned)?);
        let state = store.state();
        state.end_loans(mark)?;
        if let Some(post_return) = &self.post_return {
            state.set_may_leave(self.options.instance, false);
            store.call(post_return, returned, &mut [])?;
            store.state().set_may_leave(self.options.instance, true);
        }
        Ok(taken.into_inner())
    }

    /// Each closure is given its tuple's shape.
    #[inline]
    pub fn call_from_host<R>(
        &self,
        store: &mut dyn AnyStore,
        lower: impl FnOnce(&mut Lowerer<'_>, &Shape, Place) -> Result<()>,
        lift: impl FnOnce(&mut Lifter<'_>, &Shape, &[u8]) -> Result<R>,
    ) -> Result<R> {
        let FuncShape { params, results } = &*self.shape;
        let take = |store: &mut dyn AnyStore, returned: &[u64]| {
            let mut lifter = Lifter::new(store, &self.options);
            let (memory, most) = (lifter.memory, MAX_FLAT_RESULTS);
            let received = Received::new(results, most, returned, memory)?;
            apart(|| lift(&mut lifter, results, received.bytes(memory)))
        };
        entered(store, self.options.instance, |store| {
            self.call(store, |guest, place| lower(guest, params, place), take)
        })
    }
}

/// Runs a call from the host, or an instantiation. No guest can catch an error or a panic, so this is the only place that has
/// to tidy up after one.
#[inline]
pub(crate) fn entered<S: AnyStore + ?Sized, R>(
    store: &mut S,
    instance: InstanceId,
    call: impl FnOnce(&mut S) -> Result<R>,
) -> Result<R> {
    let state = store.state();
    state.enter(instance)?;
    let mut entry = Entry { mark: state.mark(), store, instance, has_succeeded: false };
    let outcome = call(entry.store);
    entry.has_succeeded = outcome.is_ok();
    outcome
}

struct Entry<'a, S: AnyStore + ?Sized> {
    store: &'a mut S,
    instance: InstanceId,
    mark: usize,
    has_succeeded: bool,
}

impl<S: AnyStore + ?Sized> Drop for Entry<'_, S> {
    #[inline]
    fn drop(&mut self) {
        let state = self.store.state();
        state.exit(self.instance, self.has_succeeded);
        // The first error is the one to tell.
        drop(state.end_loans(self.mark));
    }
}
