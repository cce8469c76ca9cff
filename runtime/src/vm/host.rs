//! Host functions.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use wasm_frontend::vm::FuncRef;

use super::call::running;
use super::exit::{Failure, call_out};
use super::func::FuncHandle;
use super::id::Handle;
use super::instance::InstanceState;
use super::slots::{Frame, MAX_VALUES};
use super::store::StoreData;
use crate::arch::{Cpu, Exit, Host, Registers, Resume};
use crate::types::FuncType;

/// What a host function does with its store, the instance that has called it if there is one, and its values.
pub(crate) trait Body<T>:
    Fn(&mut StoreData<T>, Option<Handle>, &mut Frame) -> Result<(), Failure> + Send + Sync + 'static
{
}

impl<T, F> Body<T> for F where
    F: Fn(&mut StoreData<T>, Option<Handle>, &mut Frame) -> Result<(), Failure>
        + Send
        + Sync
        + 'static
{
}

#[repr(C)]
struct HostRecord<F> {
    record: FuncRef,
    ty: FuncType,
    body: F,
}

/// A host function for any store whose data is a `T`. It holds a [`HostRecord`].
pub struct HostFunc<T>(Arc<dyn Send + Sync>, PhantomData<fn(T) -> T>);

impl<T> Clone for HostFunc<T> {
    fn clone(&self) -> Self {
        HostFunc(self.0.clone(), PhantomData)
    }
}

impl<T: 'static> HostFunc<T> {
    /// # Safety
    ///
    /// Whenever `body` succeeds, the last thing it did must be to write results of type `ty`.
    pub(crate) unsafe fn new<F: Body<T>>(ty: FuncType, body: F) -> Self {
        let longest = ty.params().len().max(ty.results().len());
        assert!(longest <= MAX_VALUES, "a function has too many parameters or results");
        let entry = Cpu::host_entry::<Closure<T, F>>();
        let record = FuncRef { ty: ty.0.address(), code: entry, foreign_code: entry, context: 0 };
        HostFunc(Arc::new(HostRecord { record, ty, body }), PhantomData)
    }

    pub(crate) fn add_to(self, store: &mut StoreData<T>) -> FuncHandle {
        let record = Arc::as_ptr(&self.0).cast::<FuncRef>().cast_mut();
        store.core.host_funcs.push(self.0);
        // SAFETY: the record starts the `Arc`'s contents, and the store now holds the `Arc`.
        unsafe { FuncHandle::new(store.core.id, NonNull::new_unchecked(record)) }
    }
}

struct Closure<T, F>(PhantomData<(T, F)>);

impl<T, F: Body<T>> Host for Closure<T, F> {
    #[inline(always)]
    unsafe fn call(func: *const FuncRef, arguments: Registers, exit: *mut Exit) -> *const Resume {
        // SAFETY: generated code runs only inside a call, which has the store. The caller vouches for the rest.
        unsafe {
            match running().unwrap_unchecked().as_ref().store.as_ref().on_crossing {
                None => Self::run::<false>(func, arguments, exit),
                Some(_) => Self::run_hooked(func, &{ arguments }, exit),
            }
        }
    }
}

impl<T, F: Body<T>> Closure<T, F> {
    /// A copy apart, so that a small function which has no hook need save no registers.
    ///
    /// # Safety
    ///
    /// As for [`Host::call`].
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn run_hooked(
        func: *const FuncRef,
        arguments: &Registers,
        exit: *mut Exit,
    ) -> *const Resume {
        // SAFETY: the caller vouches for them.
        unsafe { Self::run::<true>(func, *arguments, exit) }
    }

    /// # Safety
    ///
    /// As for [`Host::call`].
    #[inline(always)]
    unsafe fn run<const IS_HOOKED: bool>(
        func: *const FuncRef,
        arguments: Registers,
        exit: *mut Exit,
    ) -> *const Resume {
        // SAFETY: only a `HostRecord<F>` leads here, and `add_to` puts it only in stores of `T`. The running call
        // has borrowed the store exclusively.
        unsafe {
            let body = &(*func.cast::<HostRecord<F>>()).body;
            call_out(exit, |store| {
                let caller =
                    InstanceState::of(Cpu::context(exit).read()).map(|caller| caller.handle);
                let mut frame = Frame::new(arguments, Cpu::registers(exit), IS_HOOKED);
                body(store.cast().as_mut(), caller, &mut frame)
            })
        }
    }
}
