//! A component's functions.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use lowbeam::{AsContext, AsContextMut, Result, StoreContext};

use super::live::LiveIndex;
use crate::calls::{Lifted, run_async};
use crate::error::{impossible, unsupported, usage};
use crate::link::Exported;
use crate::shape::{Bindings, FuncShape, ItemShape};
use crate::state::AnyStore;
use crate::types::ComponentFunc;
use crate::values::{ComponentNamedList, Declared, Lift, Lower, Val};

/// A function that an instance exports.
///
/// A call includes the post-return function. Once one has failed in the guest, or while one is running, the instance cannot be
/// entered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Func {
    pub(super) instance: LiveIndex,
    pub(super) number: usize,
}

impl Func {
    fn declared<'a, T>(
        &self,
        store: &StoreContext<'a, T>,
    ) -> Result<(&'a str, &'a Arc<FuncShape>, &'a Arc<Bindings>)> {
        let (live, state) = self.instance.get(store)?;
        let export = &live.component.program.exports.all[self.number];
        match (&live.exports[self.number], &export.shape) {
            (Exported::Func(lifted), _) => {
                Ok((&export.name, &lifted.shape, state.bindings(lifted.options.instance)))
            }
            (_, ItemShape::Func(shape)) => Ok((&export.name, shape, live.bindings(state))),
            _ => Err(impossible("another item in the place of a function")),
        }
    }

    #[inline]
    fn lifted<T>(&self, store: &StoreContext<'_, T>) -> Result<Arc<Lifted>> {
        match &self.instance.get(store)?.0.exports[self.number] {
            Exported::Func(lifted) => Ok(lifted.clone()),
            _ => Err(unsupported(
                "the host cannot call its own function through a component's export",
            )),
        }
    }

    /// Its type. Panics if it is of another store.
    pub fn ty(&self, store: impl AsContext) -> ComponentFunc {
        let (_, shape, bindings) =
            self.declared(&store.as_context()).unwrap_or_else(|error| panic!("{error}"));
        ComponentFunc::of(shape, bindings)
    }

    /// Checks once that it has these types.
    pub fn typed<Params, Results>(
        &self,
        store: impl AsContext,
    ) -> Result<TypedFunc<Params, Results>>
    where
        Params: ComponentNamedList + Lower,
        Results: ComponentNamedList + Lift,
    {
        let (name, shape, bindings) = self.declared(&store.as_context())?;
        shape
            .check::<Params, Results>(bindings)
            .map_err(|error| usage(format_args!("export `{name}`: {error}")))?;
        Ok(TypedFunc { func: *self, types: PhantomData })
    }

    /// Calls it, and overwrites `results`. If the values do not fit its type, the instance is not entered.
    pub fn call(
        &self,
        mut store: impl AsContextMut,
        params: &[Val],
        results: &mut [Val],
    ) -> Result<()> {
        let mut store = store.as_context_mut();
        let lifted = self.lifted(&store.as_context())?;
        let shape = &*lifted.shape;
        for (what, tuple, found) in
            [("argument", &shape.params, params.len()), ("result", &shape.results, results.len())]
        {
            let expected = tuple.members.len();
            if expected != found {
                return Err(usage(format_args!("expected {expected} {what}(s), got {found}")));
            }
        }
        let bindings = store.state().bindings(lifted.options.instance).clone();
        Val::check_fields(params, Declared::new(&shape.params, &bindings), store.state())?;
        let mut returned = lifted.call_from_host(
            &mut store,
            |guest, shape, place| Val::lower_fields(params, guest, shape, place),
            Val::lift_fields,
        )?;
        results.swap_with_slice(&mut returned);
        Ok(())
    }

    /// Like [`call`](Self::call), but it may pause.
    pub async fn call_async(
        &self,
        mut store: impl AsContextMut<Data: Send>,
        params: &[Val],
        results: &mut [Val],
    ) -> Result<()> {
        run_async(store.as_context_mut(), |store| self.call(store, params, results)).await
    }
}

/// A [`Func`] whose types have been checked. Each of the two is a tuple.
pub struct TypedFunc<Params, Results> {
    func: Func,
    /// Covariant, so that one that is kept with `&'static str` in its type can be called with any `&str`.
    types: PhantomData<fn() -> (Params, Results)>,
}

impl<Params, Results> TypedFunc<Params, Results>
where
    Params: ComponentNamedList + Lower,
    Results: ComponentNamedList + Lift,
{
    /// The same function, without its types.
    pub fn func(&self) -> &Func {
        &self.func
    }

    /// Calls it.
    #[inline]
    pub fn call(&self, store: impl AsContextMut, params: Params) -> Result<Results> {
        self.call_with(store, &params)
    }

    /// Like [`call`](Self::call), but it may pause.
    pub async fn call_async(
        &self,
        mut store: impl AsContextMut<Data: Send>,
        params: Params,
    ) -> Result<Results> {
        run_async(store.as_context_mut(), |store| self.call_with(store, &params)).await
    }

    #[inline]
    fn call_with(&self, mut store: impl AsContextMut, params: &Params) -> Result<Results> {
        let mut store = store.as_context_mut();
        let lifted = self.func.lifted(&store.as_context())?;
        lifted.call_from_host(
            &mut store,
            |guest, shape, place| params.lower(guest, shape, place),
            Results::lift,
        )
    }
}

macro_rules! post_return {
    ($([$($generics:tt)*] $ty:ty),*) => {$(
        impl<$($generics)*> $ty {
            /// Does nothing, since a call includes this. Hosts that were written for Wasmtime have it.
            pub fn post_return(&self, _: impl AsContextMut) -> Result<()> {
                Ok(())
            }

            /// Nor does this.
            pub async fn post_return_async(&self, _: impl AsContextMut) -> Result<()> {
                Ok(())
            }
        }
    )*};
}

post_return!([] Func, [Params, Results] TypedFunc<Params, Results>);

impl<Params, Results> Clone for TypedFunc<Params, Results> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Params, Results> Copy for TypedFunc<Params, Results> {}

impl<Params, Results> fmt::Debug for TypedFunc<Params, Results> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TypedFunc").field(&self.func).finish()
    }
}
