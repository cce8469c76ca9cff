//! What a `funcref` points to, for Wasm functions and host functions.

use std::fmt;
use std::marker::PhantomData;
use std::mem::offset_of;
use std::num::NonZero;
use std::ptr::NonNull;
use std::sync::Arc;

use wasm_frontend::vm::{FuncRef, Header};

use super::call::call_host;
use super::context::{Context, Shared};
use super::{Frame, StoreCore, StoreId};
use crate::arch::{self, Registers};
use crate::signature::Interned;
use crate::{Caller, FuncType, Module, Result, StoreContextMut};

/// Every [`FuncRef`] is the start of one of these.
#[repr(C)]
pub(super) struct FuncRecord {
    pub entry: FuncRef,
    /// The contents of a `FuncType` that the record's module or host function keeps alive.
    ty: Shared<Interned>,
}

impl FuncRecord {
    fn new(ty: &FuncType, code: usize, foreign_code: usize, context: usize) -> Self {
        let interned = NonNull::new(Arc::as_ptr(&ty.0).cast_mut()).expect("an Arc is not null");
        let entry = FuncRef { code, foreign_code, context, type_id: ty.id() };
        FuncRecord { entry, ty: Shared(interned) }
    }

    /// The record of a function that `module` defines.
    pub fn wasm(module: &Module, index: u32, context: &Context) -> Self {
        let context = context.header().as_ptr().expose_provenance();
        let switch = arch::switch_instance as *const () as usize;
        Self::new(module.function_type(index), module.code().entry(index), switch, context)
    }
}

/// A function whose record lives at least as long as the store.
#[derive(Clone, Copy)]
pub(crate) struct FuncHandle {
    store: StoreId,
    record: Shared<FuncRecord>,
}

impl FuncHandle {
    /// # Safety
    ///
    /// `bits` must be null or the address of a record that `store` keeps alive.
    #[inline]
    pub unsafe fn from_bits(store: StoreId, bits: u64) -> Option<Self> {
        let record = NonNull::with_exposed_provenance(NonZero::new(bits as usize)?);
        Some(FuncHandle { store, record: Shared(record) })
    }

    /// # Safety
    ///
    /// `store` must keep `record` alive and in place.
    #[inline]
    pub(super) unsafe fn new(store: StoreId, record: NonNull<FuncRecord>) -> Self {
        FuncHandle { store, record: Shared(record) }
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.record.as_ptr().expose_provenance() as u64
    }

    #[inline]
    pub fn store(self) -> StoreId {
        self.store
    }

    /// Panics unless `core` is the function's store.
    #[inline]
    pub(super) fn record(self, core: &StoreCore) -> &FuncRecord {
        self.store.assert(core.id);
        // SAFETY: the store keeps the record alive, and nothing changes a record.
        unsafe { self.record.as_ref() }
    }

    pub fn ty(self, core: &StoreCore) -> FuncType {
        let interned = self.record(core).ty.as_ptr();
        // SAFETY: the pointer is that of a live `Arc`, and the new count is ours to own.
        unsafe {
            Arc::increment_strong_count(interned);
            FuncType(Arc::from_raw(interned))
        }
    }
}

impl fmt::Debug for FuncHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:p} in {:?}", self.record.0, self.store)
    }
}

/// What [`arch::host_entry`] calls, with the arguments, the record and the caller's context.
/// It returns zero, or the stack pointer at which to abandon the call.
type Dispatch = unsafe extern "C" fn(*mut Registers, *const FuncRef, *const Header) -> usize;

#[repr(C)]
pub(super) struct HostRecord<F: ?Sized> {
    record: FuncRecord,
    dispatch: Dispatch,
    ty: FuncType,
    body: F,
}

/// Where a host function's [`Dispatch`] lies, from its `FuncRef`.
pub(crate) const HOST_DISPATCH_OFFSET: usize = offset_of!(HostRecord<()>, dispatch);

pub(super) type AnyHostFunc = Arc<HostRecord<dyn Send + Sync>>;

/// A host function for any store whose data is a `T`.
pub struct HostFunc<T>(AnyHostFunc, PhantomData<fn(T) -> T>);

impl<T> Clone for HostFunc<T> {
    fn clone(&self) -> Self {
        HostFunc(self.0.clone(), PhantomData)
    }
}

impl<T: 'static> HostFunc<T> {
    /// # Safety
    ///
    /// Whenever `body` succeeds, the last thing it did must be to write results of type `ty`.
    pub(crate) unsafe fn new<F>(ty: FuncType, body: F) -> Self
    where
        F: Fn(Caller<'_, T>, &mut Frame<'_>) -> Result<()> + Send + Sync + 'static,
    {
        let longest = ty.params().len().max(ty.results().len());
        assert!(longest <= Frame::MAX_VALUES, "a function has too many parameters or results");
        let entry = arch::host_entry as *const () as usize;
        let record = FuncRecord::new(&ty, entry, entry, 0);
        HostFunc(Arc::new(HostRecord { record, dispatch: dispatch::<T, F>, ty, body }), PhantomData)
    }

    pub(crate) fn add_to(self, store: StoreContextMut<'_, T>) -> FuncHandle {
        let core = store.into_core();
        let record = Arc::as_ptr(&self.0).cast::<FuncRecord>().cast_mut();
        core.host_funcs.push(self.0);
        // SAFETY: the record starts the `Arc`'s contents, and the store now holds the `Arc`.
        unsafe { FuncHandle::new(core.id, NonNull::new_unchecked(record)) }
    }
}

unsafe extern "C" fn dispatch<T: 'static, F>(
    registers: *mut Registers,
    func: *const FuncRef,
    caller: *const Header,
) -> usize
where
    F: Fn(Caller<'_, T>, &mut Frame<'_>) -> Result<()>,
{
    // SAFETY: only a `HostRecord<F>` leads here, and `add_to` puts it only in stores of `T`.
    unsafe { call_host(&(*func.cast::<HostRecord<F>>()).body, registers, caller) }
}
