//! Calls in both directions whose types are Rust's, and checked only once.

use std::fmt;
use std::marker::PhantomData;

use super::wasm_ty::{ValueList, for_each_arity};
use crate::api::{AsContextMut, Caller, Func, WasmParams, WasmResults, WasmRet, WasmTy};
use crate::error::{Error, Result};
use crate::types::{FuncType, ValType};
use crate::vm::{self, Frame, HostFunc};

/// A [`Func`] that is known to take `Params` and return `Results`. A call allocates nothing.
pub struct TypedFunc<Params, Results> {
    func: Func,
    signature: PhantomData<fn(Params) -> Results>,
}

impl<Params: WasmParams, Results: WasmResults> TypedFunc<Params, Results> {
    pub(super) fn new(func: Func, found: &FuncType) -> Result<Self> {
        let expected = func_type::<Params, Results>();
        if all_match(expected.params(), found.params())
            && all_match(found.results(), expected.results())
        {
            return Ok(TypedFunc { func, signature: PhantomData });
        }
        Err(Error::usage(format!("type mismatch: expected {expected}, found {found}")))
    }

    /// Calls the function.
    #[inline]
    pub fn call(&self, mut store: impl AsContextMut, params: Params) -> Result<Results> {
        let store = store.as_context_mut();
        // SAFETY: `new` checked that these suit the function's types.
        unsafe {
            vm::call(
                store.0,
                self.func.0,
                |slots| params.write(slots),
                |slots| Results::read(slots),
            )
        }
        .map_err(|stopped| Error::of_call(&store.0.core, stopped))
    }

    /// The same function without its static type.
    pub fn func(&self) -> &Func {
        &self.func
    }
}

impl<Params, Results> Clone for TypedFunc<Params, Results> {
    fn clone(&self) -> Self {
        TypedFunc { func: self.func, signature: PhantomData }
    }
}

impl<Params, Results> fmt::Debug for TypedFunc<Params, Results> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TypedFunc").field(&self.func).finish()
    }
}

fn func_type<Params: ValueList, Results: ValueList>() -> FuncType {
    FuncType::of(Params::types(), Results::types())
}

fn all_match(
    given: impl ExactSizeIterator<Item = ValType>,
    taken: impl ExactSizeIterator<Item = ValType>,
) -> bool {
    given.len() == taken.len() && given.zip(taken).all(|(given, taken)| given.matches(&taken))
}

/// A closure that can be a host function: see [`Func::wrap`].
pub trait IntoFunc<T, Params, Results>: Send + Sync + 'static {
    #[doc(hidden)]
    fn into_host_func(self) -> HostFunc<T>;
}

pub(crate) fn typed_host_func<T: 'static, Params: ValueList, R: ValueList>(
    func: impl Fn(Caller<'_, T>, Params) -> Result<R> + Send + Sync + 'static,
) -> HostFunc<T> {
    // SAFETY: callers pass the parameters of the function's type, which are `Params`. When the body succeeds, it has
    // written the results of this signature.
    unsafe {
        super::host_func(
            func_type::<Params, R>(),
            // The frame stays in registers only if this is part of the entry.
            #[inline(always)]
            move |mut caller: Caller<'_, T>, frame: &mut Frame| {
                let params = Params::read(&mut frame.arguments(caller.core()));
                let results = caller.announced(frame.is_hooked, |caller| func(caller, params))?;
                results.write(&mut frame.results(caller.core()))
            },
        )
    }
}

macro_rules! into_func {
    ($($value:ident $ty:ident)*) => {
        impl<T: 'static, F, $($ty: WasmTy,)* R: WasmRet> IntoFunc<T, ($($ty,)*), R> for F
        where
            F: Fn($($ty),*) -> R + Send + Sync + 'static,
        {
            fn into_host_func(self) -> HostFunc<T> {
                typed_host_func(move |_, ($($value,)*)| self($($value),*).into_result())
            }
        }

        impl<T: 'static, F, $($ty: WasmTy,)* R: WasmRet> IntoFunc<T, (Caller<'_, T>, $($ty,)*), R>
            for F
        where
            F: Fn(Caller<'_, T>, $($ty),*) -> R + Send + Sync + 'static,
        {
            fn into_host_func(self) -> HostFunc<T> {
                typed_host_func(move |caller, ($($value,)*)| self(caller, $($value),*).into_result())
            }
        }
    };
}
for_each_arity!(into_func);
