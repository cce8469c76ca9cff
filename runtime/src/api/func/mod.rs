//! Functions, and calls whose types are checked each time.

mod caller;
mod raw;
mod typed;
mod wasm_ty;

pub use caller::Caller;
pub use raw::RawFunc;
#[cfg(feature = "async")]
pub(crate) use typed::typed_host_func;
pub use typed::{IntoFunc, TypedFunc};
pub(crate) use wasm_ty::Bits;
pub use wasm_ty::{WasmParams, WasmResults, WasmRet, WasmTy, WasmTyList};

use super::{AsContext, AsContextMut, Instance, StoreContextMut, Val};
use crate::error::{Error, Result};
use crate::types::{FuncType, ValType};
use crate::vm::{self, FuncHandle, HostFunc};

/// A function of an instance or of the host. Two are equal if they are the same function.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Func(pub(crate) FuncHandle);

impl Func {
    /// Makes a host function from a closure, whose signature gives the function's type.
    ///
    /// The closure takes a [`Caller`] if it wants one, then any [`WasmTy`]s, and returns a
    /// [`WasmRet`]. Its error or panic ends the Wasm calls around it and comes out of the
    /// innermost call made by the host.
    pub fn wrap<T: 'static, Params, Results>(
        mut store: impl AsContextMut<Data = T>,
        func: impl IntoFunc<T, Params, Results>,
    ) -> Func {
        Func(func.into_host_func().add_to(store.as_context_mut().0))
    }

    /// Makes a host function of type `ty`. The closure reads the arguments and overwrites the
    /// results, which start as zero or null.
    ///
    /// Panics if `ty` has more than 1,000 parameters or results, as no module's can.
    pub fn new<T: 'static>(
        mut store: impl AsContextMut<Data = T>,
        ty: FuncType,
        func: impl Fn(Caller<'_, T>, &[Val], &mut [Val]) -> Result<()> + Send + Sync + 'static,
    ) -> Func {
        Func(dynamic_host_func(ty, func).add_to(store.as_context_mut().0))
    }

    /// Its type.
    pub fn ty(&self, store: impl AsContext) -> FuncType {
        store.as_context().core().func_type(self.0)
    }

    /// Whether it can stand for a function of this type.
    pub fn matches_ty(&self, store: impl AsContext, ty: &FuncType) -> bool {
        self.ty(store).matches(ty)
    }

    /// Calls the function, and overwrites `results`, which must have the right length.
    pub fn call(
        &self,
        mut store: impl AsContextMut,
        params: &[Val],
        results: &mut [Val],
    ) -> Result<()> {
        let store = store.as_context_mut();
        let id = store.0.core.id;
        self.0.store().check(id)?;
        let ty = store.0.core.func_type(self.0);

        check_count("arguments", params.len(), ty.params().len(), &ty)?;
        check_count("results", results.len(), ty.results().len(), &ty)?;
        let write = |slots: &mut vm::Slots<'_>| slots.write_values(ty.params(), params, "argument");
        // SAFETY: both closures follow the function's own signature.
        unsafe {
            vm::call(store.0, self.0, write, |slots| slots.read_values(ty.results(), results))
        }
        .map_err(|stopped| Error::of_call(&store.0.core, stopped))
    }

    /// Checks the function's type once, for calls that need no more checks.
    pub fn typed<Params: WasmParams, Results: WasmResults>(
        &self,
        store: impl AsContext,
    ) -> Result<TypedFunc<Params, Results>> {
        let core = store.as_context().core();
        self.0.store().check(core.id)?;
        TypedFunc::new(*self, &core.func_type(self.0))
    }
}

fn check_count(what: &str, found: usize, expected: usize, ty: &FuncType) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::usage(format!("expected {expected} {what} for {ty}, found {found}")))
}

/// # Safety
///
/// As for [`HostFunc::new`].
unsafe fn host_func<T: 'static>(
    ty: FuncType,
    body: impl Fn(Caller<'_, T>, &mut vm::Frame) -> Result<()> + Send + Sync + 'static,
) -> HostFunc<T> {
    // SAFETY: the caller vouches for the body.
    unsafe {
        HostFunc::new(
            ty,
            #[inline(always)]
            move |store: &mut vm::StoreData<T>, caller: Option<_>, frame: &mut vm::Frame| {
                let caller =
                    Caller { store: StoreContextMut(store), instance: caller.map(Instance) };
                body(caller, frame).map_err(|error| error.into_failure(&store.core))
            },
        )
    }
}

pub(crate) fn dynamic_host_func<T: 'static>(
    ty: FuncType,
    func: impl Fn(Caller<'_, T>, &[Val], &mut [Val]) -> Result<()> + Send + Sync + 'static,
) -> HostFunc<T> {
    let own_type = ty.clone();
    let body = move |mut caller: Caller<'_, T>, frame: &mut vm::Frame| {
        let ty = &own_type;
        let initial = |ty| Val::default_for_ty(&ty).unwrap_or(Val::null_func_ref());
        let mut values: Vec<Val> = ty.params().chain(ty.results()).map(initial).collect();
        let (arguments, outputs) = values.split_at_mut(ty.params().len());
        // SAFETY: callers pass the parameters of the function's type.
        unsafe { frame.arguments(caller.core()).read_values(ty.params(), arguments) };
        caller.announced(frame.is_hooked, |caller| func(caller, arguments, outputs))?;
        frame.results(caller.core()).write_values(
            ty.results(),
            outputs,
            "the host function's result",
        )
    };
    // SAFETY: when `body` succeeds, it has written the results of `ty`.
    unsafe { host_func(ty, body) }
}

impl vm::Slots<'_> {
    /// Checks and writes as many values as there are types. An error calls each value a `role`.
    fn write_values(
        &mut self,
        types: impl Iterator<Item = ValType>,
        values: &[Val],
        role: &str,
    ) -> Result<()> {
        for (position, ty) in types.enumerate() {
            let bits = values[position].to_bits(self.core, &ty);
            self.put(
                ty.lowered(),
                bits.map_err(|error| Error::usage(format!("{role} {position}: {error}")))?,
            );
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The slots must hold values of these types.
    unsafe fn read_values(&mut self, types: impl Iterator<Item = ValType>, values: &mut [Val]) {
        for (ty, value) in types.zip(values) {
            // SAFETY: the caller vouches for the slot's type.
            *value = unsafe { Val::from_bits(self.core, &ty, self.take(ty.lowered())) };
        }
    }
}
