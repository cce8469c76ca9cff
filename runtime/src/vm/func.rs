//! What a `funcref` points to, for Wasm functions and host functions.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use std::num::NonZero;
use std::ptr::NonNull;
use std::sync::Arc;

use wasm_frontend::vm::FuncRef;

use super::call::call_host;
use super::context::Shared;
use super::{Frame, StoreCore, StoreId};
use crate::arch::{self, Exit, Registers, Resume};
use crate::types::Record;
use crate::{Caller, FuncType, Result, StoreContextMut};

/// A function whose record lives at least as long as the store.
#[derive(Clone, Copy)]
pub(crate) struct FuncHandle {
    store: StoreId,
    record: Shared<FuncRef>,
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
    pub(super) unsafe fn new(store: StoreId, record: NonNull<FuncRef>) -> Self {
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
    pub fn record(self, core: &StoreCore) -> &FuncRef {
        self.store.assert(core.id);
        // SAFETY: the store keeps the record alive, and nothing changes a record.
        unsafe { self.record.as_ref() }
    }

    pub fn ty(self, core: &StoreCore) -> FuncType {
        // SAFETY: whatever keeps the record alive keeps its type.
        FuncType(unsafe { Record::at(self.record(core).ty) }.ty())
    }
}

impl PartialEq for FuncHandle {
    fn eq(&self, other: &Self) -> bool {
        (self.store, self.bits()) == (other.store, other.bits())
    }
}

impl Eq for FuncHandle {}

impl Hash for FuncHandle {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

impl fmt::Debug for FuncHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:p} in {:?}", self.record.0, self.store)
    }
}

#[repr(C)]
pub(super) struct HostRecord<F: ?Sized> {
    record: FuncRef,

    ty: FuncType,
    body: F,
}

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
        F: Fn(Caller<'_, T>, &mut Frame) -> Result<()> + Send + Sync + 'static,
    {
        let longest = ty.params().len().max(ty.results().len());
        assert!(
            longest <= super::slots::MAX_VALUES,
            "a function has too many parameters or results"
        );
        let entry = arch::host_entry::<Closure<T, F>> as *const () as usize;
        let record = FuncRef { ty: ty.0.address(), code: entry, foreign_code: entry, context: 0 };
        HostFunc(Arc::new(HostRecord { record, ty, body }), PhantomData)
    }

    pub(crate) fn add_to(self, store: StoreContextMut<'_, T>) -> FuncHandle {
        let core = store.into_core();
        let record = Arc::as_ptr(&self.0).cast::<FuncRef>().cast_mut();
        core.host_funcs.push(self.0);
        // SAFETY: the record starts the `Arc`'s contents, and the store now holds the `Arc`.
        unsafe { FuncHandle::new(core.id, NonNull::new_unchecked(record)) }
    }
}

struct Closure<T, F>(PhantomData<(T, F)>);

impl<T: 'static, F: Fn(Caller<'_, T>, &mut Frame) -> Result<()>> arch::Host for Closure<T, F> {
    #[inline(always)]
    unsafe fn call(func: *const FuncRef, arguments: Registers, exit: *mut Exit) -> *const Resume {
        // SAFETY: only a `HostRecord<F>` leads here, and `add_to` puts it only in stores of `T`.
        unsafe { call_host(&(*func.cast::<HostRecord<F>>()).body, arguments, exit) }
    }
}
