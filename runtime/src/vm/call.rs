//! Calls from the host into generated code, and from there to host functions.
//!
//! A call that fails is *abandoned*: the reason goes into its [`Activation`], and the stack
//! pointer is reset to where [`arch::enter`] left it. Only frames of generated code and of the
//! trampolines are dropped that way. A host function always returns first.

use std::any::Any;
use std::cell::Cell;
use std::mem::offset_of;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use wasm_frontend::vm::Header;

use super::context::Shared;
use super::instance::InstanceState;
use super::stack::StackPosition;
use super::trap::capture_backtrace;
use super::{Frame, FuncHandle, Slots, StoreCore};
use crate::arch::{self, Registers};
use crate::store::StoreData;
use crate::{Caller, Error, Instance, Result, StoreContextMut, Trap};

pub(super) enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

/// One call from the host that is in progress. It lies in the frame of [`run`].
pub(super) struct Activation {
    /// The stack pointer at the call instruction in [`arch::enter`].
    pub landing: usize,
    /// The address of the return address of the latest call to a host function.
    pub host_return: usize,
    /// Points to a whole `StoreData`, which the call has borrowed exclusively.
    pub store: NonNull<StoreCore>,
    /// The same store's call around this one, which is waiting in a host function.
    pub outer: Option<Shared<Activation>>,
    position: StackPosition,
    pub failure: Option<Failure>,
}

thread_local! {
    /// The call whose generated code or builtin this thread is running. It is unset in host
    /// functions, whose faults are not traps and which may switch to other stacks.
    static RUNNING: Cell<Option<NonNull<Activation>>> = const { Cell::new(None) };
}

/// Safe to call in a signal handler, as the variable needs no initialisation and no destructor.
#[inline]
pub(super) fn running() -> Option<NonNull<Activation>> {
    RUNNING.get()
}

/// Calls `func` with the arguments that `write` gives, and has `read` take its results.
///
/// # Safety
///
/// When `write` succeeds, it must have written arguments of the function's parameter types.
#[inline]
pub(crate) unsafe fn call<T, R>(
    store: StoreContextMut<'_, T>,
    func: FuncHandle,
    write: impl FnOnce(&mut Slots<'_>) -> Result<()>,
    read: impl FnOnce(&mut Slots<'_>) -> R,
) -> Result<R> {
    const { assert!(offset_of!(StoreData<T>, core) == 0) };
    func.store().check(store.0.core.id)?;
    let mut registers = Registers::default();
    // SAFETY: the store stays borrowed, and no slots are held during `run`.
    let mut frame = unsafe { Frame::new(&store.0.core, &mut registers) };
    write(&mut frame.arguments())?;
    // SAFETY: the pointer is to the whole store, and the caller vouches for the arguments.
    unsafe { run(NonNull::from(store.0).cast(), func, frame.registers)? };
    Ok(read(&mut frame.results()))
}

/// # Safety
///
/// `store` must point to an exclusively borrowed `StoreData`, and `registers` and its overflow
/// area must hold the function's arguments.
#[inline]
unsafe fn run(
    mut store: NonNull<StoreCore>,
    func: FuncHandle,
    registers: &mut Registers,
) -> Result<()> {
    // SAFETY: the borrow is ours, and this reference is not used once the code runs.
    let core = unsafe { store.as_mut() };
    let (outer, outer_limit) = (core.activation, core.stack_limit);
    let position = StackPosition::new(std::ptr::from_ref(registers).addr());
    let budget = core.engine.max_wasm_stack();
    // SAFETY: an outer call outlives this one, and is waiting for it.
    let nested =
        outer.is_some_and(|outer| position.continues(unsafe { outer.as_ref() }.position, budget));
    let limit = if nested { outer_limit } else { position.limit(budget, outer_limit) };
    // Host functions and Wasm leaves have no check of their own.
    if position.is_past(limit) {
        return Err(Trap::StackOverflow.into());
    }
    if limit != outer_limit {
        core.set_stack_limit(limit);
    }

    let context = match func.record(core).entry.context {
        0 => core.host_context.header().as_ptr().expose_provenance(),
        own => own,
    };
    let mut activation =
        Activation { landing: 0, host_return: 0, store, outer, position, failure: None };
    let current = NonNull::from(&mut activation);
    core.activation = Some(Shared(current));
    RUNNING.set(Some(current));
    // SAFETY: the function and the context are the store's, the arguments are in place, and the
    // stack limit is right for this stack.
    unsafe {
        let landing = &raw mut (*current.as_ptr()).landing;
        arch::enter(registers, func.bits() as usize, context, landing);
    }
    RUNNING.set(None);

    // SAFETY: the code has stopped, so the borrow is ours again.
    let core = unsafe { store.as_mut() };
    core.activation = outer;
    if outer.is_some() && limit != outer_limit {
        core.set_stack_limit(outer_limit);
    }
    match activation.failure {
        None => Ok(()),
        Some(Failure::Error(error)) => Err(error),
        Some(Failure::Panic(payload)) => panic::resume_unwind(payload),
    }
}

/// Runs a host function's `body`. Returns zero, or the stack pointer at which to abandon the call.
///
/// # Safety
///
/// Only for [`arch::host_entry`], with its registers and the caller's context, in a store of `T`.
#[inline]
pub(super) unsafe fn call_host<T: 'static>(
    body: &impl Fn(Caller<'_, T>, &mut Frame<'_>) -> Result<()>,
    registers: *mut Registers,
    caller: *const Header,
) -> usize {
    // SAFETY: generated code runs only inside `run`, which lends the store to the activation.
    let (activation, store, instance, mut frame) = unsafe {
        let activation = RUNNING.take().unwrap_unchecked();
        (*activation.as_ptr()).host_return = arch::host_return_slot(registers);
        let store = activation.as_ref().store.cast::<StoreData<T>>().as_mut();
        let instance = InstanceState::of(caller).map(|instance| Instance(instance.handle));
        let frame = Frame::new(&store.core, &mut *registers);
        (activation, store, instance, frame)
    };
    let caller = Caller { store: StoreContextMut(store), instance };
    // The panic resumes in `run`, so whoever sees broken invariants has caught it themselves.
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| body(caller, &mut frame)));
    let failure = match outcome {
        Ok(Ok(())) => {
            RUNNING.set(Some(activation));
            return 0;
        }
        Ok(Err(error)) => Failure::Error(error),
        Err(payload) => Failure::Panic(payload),
    };
    // SAFETY: the activation is the innermost, and its frames are still on the stack.
    unsafe { fail_in_host(activation, failure) }
}

/// # Safety
///
/// `activation` must be its store's innermost, and in a host function that has just returned.
#[cold]
unsafe fn fail_in_host(mut activation: NonNull<Activation>, failure: Failure) -> usize {
    // SAFETY: the caller vouches for the activation, and so for the stack above `host_return`.
    unsafe {
        let failure = match failure {
            Failure::Error(error) => Failure::Error(error.or_backtrace(|| {
                capture_backtrace(activation.as_ref(), None, activation.as_ref().host_return)
            })),
            panic => panic,
        };
        activation.as_mut().failure = Some(failure);
        activation.as_ref().landing
    }
}
