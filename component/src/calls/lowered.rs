//! Calls that a component's core code makes through `canon lower`.

use std::sync::Arc;

use lowbeam::{AsContextMut, Caller, FuncType, RawFunc, Result, StoreContextMut, Trap};

use super::lifted::Lifted;
use super::pause::pausing;
use crate::abi::{Lifter, Lowerer, Place, Received, Transfer};
use crate::error::{trap, uncatchable};
use crate::shape::{FuncShape, MAX_FLAT_PARAMS, MAX_FLAT_RESULTS, Shape};
use crate::state::{AnyStore, Options, State};
use crate::types::ComponentFunc;

/// The caller's side of a call.
pub(crate) struct Lowered {
    pub shape: Arc<FuncShape>,
    pub options: Options,
}

impl Lowered {
    /// The core function of type `ty` that calls another component's function.
    pub fn calling_guest<T>(
        self,
        store: StoreContextMut<'_, T>,
        ty: FuncType,
        callee: Arc<Lifted>,
    ) -> Result<RawFunc> {
        RawFunc::new(store, ty, move |mut caller, params, results| {
            pausing(&mut caller, |mut store| self.call_guest(&mut store, &callee, params, results))
        })
    }

    /// The core function of type `ty` that has `body` serve its calls.
    pub fn calling_host<T>(
        self,
        store: StoreContextMut<'_, T>,
        ty: FuncType,
        body: impl Fn(HostCall<'_, '_, T>) -> Result<()> + Send + Sync + 'static,
    ) -> Result<RawFunc> {
        RawFunc::new(store, ty, move |mut caller, params, results| {
            let state = caller.extension_mut::<State>();
            state.check_may_leave(self.options.instance)?;
            let mark = state.mark();
            body(HostCall { caller: &mut caller, lowered: &self, params, results })
                .map_err(uncatchable)?;
            caller.extension_mut::<State>().end_loans(mark)
        })
    }

    fn call_guest(
        &self,
        store: &mut dyn AnyStore,
        callee: &Lifted,
        params: &[u64],
        results: &mut [u64],
    ) -> Result<()> {
        let (memory, state) = store.memory(&self.options);
        state.check_may_leave(self.options.instance)?;
        if callee.options.instance == self.options.instance {
            return Err(trap(
                Trap::CannotEnterComponent,
                "cannot enter component instance: it has called itself",
            ));
        }
        let (own, theirs) = (&*self.shape, &*callee.shape);
        let arguments = Received::new(&own.params, MAX_FLAT_PARAMS, params, memory)?;
        let pass = |guest: &mut Lowerer<'_>, place| {
            Transfer::tuple(
                (&self.options, &arguments),
                (guest, place),
                (&own.params, &theirs.params),
            )
        };
        callee.call(store, pass, |store, returned| {
            let memory = store.memory(&callee.options).0;
            let returned = Received::new(&theirs.results, MAX_FLAT_RESULTS, returned, memory)?;
            self.give_results(store, params, results, |guest, place| {
                Transfer::tuple(
                    (&callee.options, &returned),
                    (guest, place),
                    (&theirs.results, &own.results),
                )
            })
        })
    }

    #[inline]
    fn give_results(
        &self,
        store: &mut dyn AnyStore,
        params: &[u64],
        results: &mut [u64],
        write: impl FnOnce(&mut Lowerer<'_>, Place) -> Result<()>,
    ) -> Result<()> {
        // If they go to memory, the last argument says where.
        let (tuple, pointer) = (&self.shape.results, params.last().copied());
        let values =
            Lowerer::new(store, &self.options).tuple(tuple, MAX_FLAT_RESULTS, pointer, write)?;
        results.copy_from_slice(&values);
        Ok(())
    }
}

/// A call that a host function is serving.
pub(crate) struct HostCall<'a, 'b, T: 'static> {
    pub caller: &'a mut Caller<'b, T>,
    lowered: &'a Lowered,
    params: &'a [u64],
    results: &'a mut [u64],
}

impl<T> HostCall<'_, '_, T> {
    pub fn ty(&mut self) -> ComponentFunc {
        let state = self.caller.extension_mut::<State>();
        ComponentFunc::of(&self.lowered.shape, state.bindings(self.lowered.options.instance))
    }

    /// `lift` is given the tuple of the arguments.
    #[inline]
    pub fn arguments<P>(
        &mut self,
        lift: impl FnOnce(&mut Lifter<'_>, &Shape, &[u8]) -> Result<P>,
    ) -> Result<P> {
        let (mut store, tuple) = (self.caller.as_context_mut(), &self.lowered.shape.params);
        let mut lifter = Lifter::new(&mut store, &self.lowered.options);
        let memory = lifter.memory;
        lift(
            &mut lifter,
            tuple,
            Received::new(tuple, MAX_FLAT_PARAMS, self.params, memory)?.bytes(memory),
        )
    }

    /// `lower` is given the tuple of the results.
    #[inline]
    pub fn finish(
        self,
        lower: impl FnOnce(&mut Lowerer<'_>, &Shape, Place) -> Result<()>,
    ) -> Result<()> {
        let HostCall { caller, lowered, params, results } = self;
        let write = |guest: &mut Lowerer<'_>, place| lower(guest, &lowered.shape.results, place);
        pausing(caller, |mut store| lowered.give_results(&mut store, params, results, write))
    }
}
