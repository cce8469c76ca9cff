//! Calls from the host into generated code.
//!
//! A call that fails is *abandoned*: the reason goes into its [`Call`], and the stack pointer is reset
//! to where [`Cpu::enter`] left it. Only frames of generated code and of the trampolines are
//! dropped that way. A host function always returns first.

use std::any::Any;
use std::cell::Cell;
use std::mem::{MaybeUninit, offset_of};
use std::panic;
use std::ptr::{self, NonNull};

use wasm_frontend::Trap;

use super::activation::Activation;
use super::block::Shared;
use super::frames::WasmFrame;
use super::func::FuncHandle;
use super::gc::Root;
use super::pause::Pauser;
use super::size::SizeError;
use super::slots::Slots;
use super::stack::{OuterCall, StackPosition};
use super::store::{StoreCore, StoreData};
use crate::arch::{Cpu, Registers, Resume};
use crate::error::Error;
use crate::settings::CallHook;

/// Why a call from the host has not returned.
pub(crate) struct Stopped {
    pub cause: Cause,
    /// Innermost first. There are none if the error has a backtrace, which was taken deeper and covers these too.
    pub frames: Vec<WasmFrame>,
}

pub(crate) enum Cause {
    Error(Error),
    Exception(Root),
}

impl<E: Into<Error>> From<E> for Stopped {
    #[cold]
    fn from(error: E) -> Self {
        Stopped { cause: Cause::Error(error.into()), frames: Vec::new() }
    }
}

pub(super) type Panic = Box<dyn Any + Send>;

/// One call from the host that is in progress. It lies in the frame of [`run`].
pub(super) struct Call {
    pub activation: Activation,
    /// Points to a whole `StoreData`, which the call has borrowed exclusively.
    pub store: NonNull<StoreCore>,
    pub counts_fuel: bool,
    ending: Option<Result<Stopped, Panic>>,
    pub resume: MaybeUninit<Resume>,
}

impl Call {
    pub fn abandon(&mut self, ending: Result<Stopped, Panic>) -> *const Resume {
        self.ending = Some(ending);
        // SAFETY: the store is alive, and its code has stopped.
        let context = unsafe { self.store.as_ref() }.host_context.address();
        self.resume.write(Cpu::abandon(self.activation.landing, context))
    }
}

thread_local! {
    /// The call whose generated code this thread is running. It is unset in builtins and host
    /// functions, whose faults are not traps and which may switch to other stacks.
    pub(super) static RUNNING: Cell<Option<NonNull<Call>>> = const { Cell::new(None) };
}

/// Safe to call in a signal handler, as the variable needs no initialisation and no destructor.
#[inline]
pub(super) fn running() -> Option<NonNull<Call>> {
    RUNNING.get()
}

/// An async call may have moved to another thread since its frame last used the variable. Inlined, this could reuse the address.
#[inline(never)]
pub(super) fn set_running(call: Option<NonNull<Call>>) {
    RUNNING.set(call);
}

/// Calls `func` with the arguments that `write` gives, and has `read` take its results.
///
/// # Safety
///
/// When `write` succeeds, it must have written arguments of the function's parameter types.
#[inline]
pub(crate) unsafe fn call<T, R>(
    store: &mut StoreData<T>,
    func: FuncHandle,
    write: impl FnOnce(&mut Slots<'_>) -> Result<(), Error>,
    read: impl FnOnce(&mut Slots<'_>) -> R,
) -> Result<R, Stopped> {
    const { assert!(offset_of!(StoreData<T>, core) == 0) };
    func.store().check(store.core.id)?;
    store.announce(CallHook::CallingWasm)?;
    let (mut registers, pauser) = (Registers::default(), store.core.pauser.take());
    // SAFETY: the store is borrowed exclusively, and no slots are held during `run`. The pointer is to the whole store, and
    // the caller vouches for the arguments.
    let outcome = unsafe {
        write(&mut Slots::arguments(&store.core, &mut registers))
            .map_err(Stopped::from)
            .and_then(|()| run(NonNull::from(&mut *store).cast(), func, &mut registers, pauser))
            .map(|()| read(&mut Slots::results(&store.core, &mut registers)))
    };
    store.core.pauser = pauser;
    store.announce(CallHook::ReturningFromWasm)?;
    outcome
}

/// # Safety
///
/// `store` must point to an exclusively borrowed `StoreData`, and `registers` and its overflow
/// area must hold the function's arguments.
#[inline(always)]
unsafe fn run(
    mut store: NonNull<StoreCore>,
    func: FuncHandle,
    registers: &mut Registers,
    pauser: Pauser,
) -> Result<(), Stopped> {
    // SAFETY: the borrow is ours, and this reference is not used once the code runs.
    let core = unsafe { store.as_mut() };
    let (outer, outer_limit) = (core.activation, core.stack_limit);
    if core.is_unguarded() {
        return Err(SizeError::Unguarded.into());
    }
    let around = outer.map(|outer| {
        // SAFETY: an outer call outlives this one, and is waiting for it at its exit.
        let Activation { position, exit, .. } = *unsafe { outer.as_ref() };
        OuterCall { position, exit: exit.addr() }
    });
    let (here, budget) = (ptr::from_ref(registers).addr(), core.engine.config().max_wasm_stack);
    let mut outermost = None;
    // Host functions and Wasm leaves have no check of their own.
    let (position, limit) = StackPosition::enter(here, around, budget, outer_limit, &mut outermost)
        .ok_or(Trap::StackOverflow)?;
    if limit != outer_limit {
        core.set_stack_limit(limit);
    }

    let context = match core.func_record(func).context {
        0 => core.host_context.address(),
        own => own,
    };
    let mut call = Call {
        activation: Activation {
            landing: 0,
            exit: ptr::null_mut(),
            outer,
            position,
            stack_limit: limit,
            pauser,
            has_extras: core.fuel.is_counted || pauser.can_pause(),
            owes_pause: false,
        },
        store,
        counts_fuel: core.fuel.is_counted,
        ending: None,
        resume: MaybeUninit::uninit(),
    };
    let current = NonNull::from(&mut call);
    let set_running = |call| if pauser.can_pause() { set_running(call) } else { RUNNING.set(call) };
    set_running(Some(current));
    // SAFETY: the function and the context are the store's, the arguments are in place, and the
    // stack limit is right for this stack.
    let fuel = unsafe {
        let activation = &raw mut (*current.as_ptr()).activation;
        core.activation = Some(Shared(NonNull::new_unchecked(activation)));
        let landing = &raw mut (*activation).landing;
        Cpu::enter(registers, func.bits() as usize, context, landing, core.fuel.left)
    };
    set_running(None);

    // SAFETY: the code has stopped, so the borrow is ours again.
    let core = unsafe { store.as_mut() };
    core.activation = outer;
    if outer.is_some() && limit != outer_limit {
        core.set_stack_limit(outer_limit);
    }
    match call.ending {
        None if call.counts_fuel => {
            core.fuel.left = fuel;
            Ok(core.fuel.spend(0)?)
        }
        None => Ok(()),
        Some(Ok(stopped)) => Err(stopped),
        Some(Err(payload)) => panic::resume_unwind(payload),
    }
}
