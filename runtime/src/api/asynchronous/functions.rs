//! Host functions that wait for a future.

use crate::api::func::{dynamic_host_func, typed_host_func};
use crate::api::{AsContextMut, Caller, Func, Linker, Val, WasmRet, WasmTyList};
use crate::error::Result;
use crate::types::FuncType;
use crate::vm::HostFunc;

type Pending<'a, R> = Box<dyn Future<Output = R> + Send + 'a>;

fn wait<'a, T, R>(
    caller: Caller<'a, T>,
    start: impl FnOnce(Caller<'a, T>) -> Pending<'a, R>,
) -> Result<R> {
    let pauser = caller.store.0.core.callers_pauser();
    pauser.wait(|| Box::into_pin(start(caller)))
}

fn typed<T: 'static, Params: WasmTyList, R: WasmRet>(
    func: impl for<'a> Fn(Caller<'a, T>, Params) -> Pending<'a, R> + Send + Sync + 'static,
) -> HostFunc<T> {
    typed_host_func(move |caller, params| {
        wait(caller, |caller| func(caller, params))?.into_result()
    })
}

fn dynamic<T: 'static>(
    ty: FuncType,
    func: impl for<'a> Fn(Caller<'a, T>, &'a [Val], &'a mut [Val]) -> Pending<'a, Result<()>>
    + Send
    + Sync
    + 'static,
) -> HostFunc<T> {
    dynamic_host_func(ty, move |caller, params, results| {
        wait(caller, |caller| func(caller, params, results))?
    })
}

impl Func {
    /// Like [`wrap`](Self::wrap), for a closure that takes its parameters as a tuple and gives a future. The call pauses
    /// while that is pending. One that is not async fails instead.
    pub fn wrap_async<T: 'static, F, Params: WasmTyList, R: WasmRet>(
        mut store: impl AsContextMut<Data = T>,
        func: F,
    ) -> Func
    where
        F: for<'a> Fn(Caller<'a, T>, Params) -> Box<dyn Future<Output = R> + Send + 'a>
            + Send
            + Sync
            + 'static,
    {
        Func(typed(func).add_to(store.as_context_mut().0))
    }

    /// The same for [`new`](Self::new).
    pub fn new_async<T: 'static, F>(
        mut store: impl AsContextMut<Data = T>,
        ty: FuncType,
        func: F,
    ) -> Func
    where
        F: for<'a> Fn(
            Caller<'a, T>,
            &'a [Val],
            &'a mut [Val],
        ) -> Box<dyn Future<Output = Result<()>> + Send + 'a>,
        F: Send + Sync + 'static,
    {
        Func(dynamic(ty, func).add_to(store.as_context_mut().0))
    }
}

impl<T: 'static> Linker<T> {
    /// Defines `module::name` as a host function, as [`Func::wrap_async`] makes one.
    pub fn func_wrap_async<F, Params: WasmTyList, R: WasmRet>(
        &mut self,
        module: &str,
        name: &str,
        func: F,
    ) -> Result<&mut Self>
    where
        F: for<'a> Fn(Caller<'a, T>, Params) -> Box<dyn Future<Output = R> + Send + 'a>
            + Send
            + Sync
            + 'static,
    {
        self.define_host(module, name, typed(func))
    }

    /// Defines `module::name` as a host function, as [`Func::new_async`] makes one.
    pub fn func_new_async<F>(
        &mut self,
        module: &str,
        name: &str,
        ty: FuncType,
        func: F,
    ) -> Result<&mut Self>
    where
        F: for<'a> Fn(
            Caller<'a, T>,
            &'a [Val],
            &'a mut [Val],
        ) -> Box<dyn Future<Output = Result<()>> + Send + 'a>,
        F: Send + Sync + 'static,
    {
        self.define_host(module, name, dynamic(ty, func))
    }
}
