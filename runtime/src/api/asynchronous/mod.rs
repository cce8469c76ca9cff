//! Calls that can pause. Each is the plain one, on a [stack of its own](crate::vm::Fiber).

mod callbacks;
mod functions;
mod library;

use std::any::Any;
use std::num::NonZero;

use super::{
    ArrayRef, AsContextMut, Caller, Extern, ExternRef, Func, Instance, InstancePre, Linker, Memory,
    Module, Ref, Store, StoreContextMut, StructRef, Table, TypedFunc, Val, WasmParams, WasmResults,
};
use crate::error::{Error, Result};
use crate::settings::UpdateDeadline;
use crate::types::{ArrayType, MemoryType, StructType, TableType};
use crate::vm::Fiber;
pub use callbacks::{CallHookHandler, ResourceLimiterAsync};

/// Defines each as the method after the `=`. None of those gives the store to code of the host's but through a call.
macro_rules! pausing {
    ($(impl$([$($generics:tt)*])? for $owner:ty {
        $(fn $name:ident($([$($receiver:tt)*] $this:ident,)? $store:ident: $bound:path $(, $param:ident: $ty:ty)*) -> $result:ty = $plain:ident;)*
    })*) => {$(
        impl$(<$($generics)*>)? $owner {$(
            #[doc = concat!("Like [`", stringify!($plain), "`](Self::", stringify!($plain), "), but it may pause.")]
            #[inline]
            pub async fn $name($($($receiver)* $this,)? mut $store: impl $bound $(, $param: $ty)*) -> Result<$result> {
                Fiber::new($store.as_context_mut().0, move |store| {
                    Self::$plain($($this,)? StoreContextMut(store) $(, $param)*)
                })?.await
            }
        )*}
    )*};
}

pausing! {
    impl for Func {
        fn call_async([&] self, store: AsContextMut, params: &[Val], results: &mut [Val]) -> () = call;
    }
    impl[Params: WasmParams, Results: WasmResults] for TypedFunc<Params, Results> {
        fn call_async([&] self, store: AsContextMut, params: Params) -> Results = call;
    }
    impl for Instance {
        fn new_async(store: AsContextMut, module: &Module, imports: &[Extern]) -> Self = new;
    }
    impl[T: 'static] for InstancePre<T> {
        fn instantiate_async([&] self, store: AsContextMut<Data = T>) -> Instance = instantiate;
    }
    impl[T: 'static] for Linker<T> {
        fn instantiate_async([&] self, store: AsContextMut<Data = T>, module: &Module) -> Instance = instantiate;
        fn module_async([&mut] self, store: AsContextMut<Data = T>, name: &str, module: &Module) -> &mut Self = module;
    }
    impl for Memory {
        fn new_async(store: AsContextMut, ty: MemoryType) -> Self = new;
        fn grow_async([&] self, store: AsContextMut, delta: u64) -> u64 = grow;
    }
    impl for Table {
        fn new_async(store: AsContextMut, ty: TableType, init: Ref) -> Self = new;
        fn grow_async([&] self, store: AsContextMut, delta: u64, init: Ref) -> u64 = grow;
    }
    impl for StructRef {
        fn new_async(store: AsContextMut, ty: &StructType, fields: &[Val]) -> Self = new;
    }
    impl for ArrayRef {
        fn new_async(store: AsContextMut, ty: &ArrayType, element: &Val, length: u32) -> Self = new;
        fn new_fixed_async(store: AsContextMut, ty: &ArrayType, elements: &[Val]) -> Self = new_fixed;
    }
}

impl ExternRef {
    /// Like [`new`](Self::new), but it may pause.
    pub async fn new_async(
        mut store: impl AsContextMut,
        value: impl Any + Send + Sync,
    ) -> Result<Self> {
        let value = Box::new(value);
        Fiber::new(store.as_context_mut().0, |store| Self::of(&mut store.core, value))?.await
    }
}

macro_rules! time_slices {
    ($($owner:ty)*) => {$(
        impl<T> $owner {
            /// Has an async call give its executor a turn each time that it has used about this much fuel. With `None`, it
            /// does not. Fails for zero, or without [`Config::consume_fuel`](crate::Config::consume_fuel).
            pub fn fuel_async_yield_interval(&mut self, interval: Option<u64>) -> Result<()> {
                self.get_fuel()?;
                let slice = interval.map(|fuel| NonZero::new(fuel).ok_or_else(|| Error::usage("the interval cannot be zero")));
                self.as_context_mut().into_core().fuel.set_slice(slice.transpose()?);
                Ok(())
            }

            /// Has it do so at the [epoch deadline](Self::set_epoch_deadline), and then go on for this many ticks. This takes
            /// the place of any callback. A call that is not async fails there.
            pub fn epoch_deadline_async_yield_and_update(&mut self, ticks: u64) {
                self.as_context_mut().0.set_epoch_callback(move |_| Ok(UpdateDeadline::Yield(ticks)));
            }
        }
    )*};
}

time_slices!(Store<T> StoreContextMut<'_, T> Caller<'_, T>);
