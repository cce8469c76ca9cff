//! Calls from generated code out to the runtime and the host, and the ways back.

use std::hint::cold_path;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::Relaxed;

use super::block::Shared;
use super::call::{Call, Cause, Panic, RUNNING, Stopped, set_running};
use super::frames::{capture_backtrace, find_handler};
use super::linear::SOME_UNGUARDED;
use super::size::SizeError;
use super::store::StoreCore;
use crate::arch::{Cpu, Exit, Resume};
use crate::error::Error;

/// Why a builtin or a host function does not return.
pub(crate) enum Failure {
    /// No handler catches it.
    Error(Error),
    /// An exception of the store, and the host's error that holds it, if there is one.
    Throw(u64, Option<Error>),
}

impl<E: Into<Error>> From<E> for Failure {
    #[cold]
    fn from(error: E) -> Self {
        Failure::Error(error.into())
    }
}

/// Runs `body` on the store while generated code waits at `exit`. Gives null to return there, or else how
/// to go on instead.
///
/// # Safety
///
/// Only for the trampolines, with the exit that they have built.
#[inline]
pub(super) unsafe fn call_out(
    exit: *mut Exit,
    body: impl FnOnce(NonNull<StoreCore>) -> Result<(), Failure>,
) -> *const Resume {
    // SAFETY: generated code runs only inside a call, which has the store. Every exit has the register of the fuel. Once
    // the body has given the store back, the call's frames are still on the stack.
    unsafe {
        let mut call = RUNNING.take().unwrap_unchecked();
        let Call { mut store, counts_fuel, .. } = *call.as_ref();
        call.as_mut().activation.exit = exit;
        if counts_fuel {
            cold_path();
            store.as_mut().fuel.left = Cpu::fuel(exit).read();
            if store.as_mut().fuel.spend(0).is_err() {
                return run_out_of_fuel(call);
            }
        }
        // The panic resumes where the call was made, so whoever sees broken invariants has caught it themselves.
        match panic::catch_unwind(AssertUnwindSafe(|| body(store))) {
            Ok(Ok(())) => go_back(call),
            Ok(Err(failure)) => fail(call, Ok(failure)),
            Err(payload) => fail(call, Err(payload)),
        }
    }
}

/// # Safety
///
/// `call` must be waiting at its exit, and no call that it has made may ever go on.
#[inline]
unsafe fn go_back(call: NonNull<Call>) -> *const Resume {
    // SAFETY: the caller vouches for the call.
    if unsafe { call.as_ref() }.activation.has_extras || SOME_UNGUARDED.load(Relaxed) {
        cold_path();
        // SAFETY: as above.
        return unsafe { go_back_with_extras(call) };
    }
    RUNNING.set(Some(call));
    ptr::null()
}

/// Every async call comes here, since it may have moved to another thread. This cannot unwind, so a jump may lead to it.
///
/// # Safety
///
/// As for [`go_back`].
#[inline(never)]
unsafe extern "C" fn go_back_with_extras(mut call: NonNull<Call>) -> *const Resume {
    // SAFETY: the caller vouches for the call. No frame of the host's is left under it.
    unsafe {
        take_back_store(call);
        if std::mem::take(&mut call.as_mut().activation.owes_pause) {
            let pauser = call.as_ref().activation.pauser;
            // Waking a task runs the executor's code.
            match panic::catch_unwind(AssertUnwindSafe(|| pauser.give_way())) {
                Ok(Ok(())) => {}
                Ok(Err(error)) => return fail(call, Ok(error.into())),
                Err(payload) => return fail(call, Err(payload)),
            }
        }
        if call.as_ref().store.as_ref().is_unguarded() {
            return fail(call, Ok(SizeError::Unguarded.into()));
        }
    }
    set_running(Some(call));
    ptr::null()
}

/// Gives generated code the fuel that is left, and undoes what an async call has left that the host has forgotten.
///
/// # Safety
///
/// As for [`go_back`].
#[inline]
unsafe fn take_back_store(call: NonNull<Call>) {
    // SAFETY: the caller vouches for the call, and so for its store and its exit.
    unsafe {
        let Call { mut store, counts_fuel, .. } = *call.as_ref();
        let (core, activation) = (store.as_mut(), &raw mut (*call.as_ptr()).activation);
        if counts_fuel {
            Cpu::fuel((*activation).exit).write(core.fuel.left);
        }
        core.activation = Some(Shared(NonNull::new_unchecked(activation)));
        if core.stack_limit != (*activation).stack_limit {
            core.set_stack_limit((*activation).stack_limit);
        }
    }
}

/// # Safety
///
/// As for [`go_back`].
#[cold]
#[inline(never)]
unsafe extern "C" fn run_out_of_fuel(call: NonNull<Call>) -> *const Resume {
    // SAFETY: the caller vouches for the call.
    unsafe { fail(call, Ok(wasm_frontend::Trap::OutOfFuel.into())) }
}

/// # Safety
///
/// As for [`go_back`].
#[cold]
#[inline(never)]
unsafe fn fail(mut call: NonNull<Call>, failure: Result<Failure, Panic>) -> *const Resume {
    // SAFETY: the caller vouches for the call.
    let resume = unsafe {
        take_back_store(call);
        // Looking into the host's error runs its code, and so does dropping it.
        let guarded =
            |failure| panic::catch_unwind(AssertUnwindSafe(|| catch_or_abandon(call, failure)));
        failure.and_then(guarded).unwrap_or_else(|payload| call.as_mut().abandon(Err(payload)))
    };
    set_running(Some(call));
    resume
}

/// # Safety
///
/// As for [`go_back`].
unsafe fn catch_or_abandon(mut call: NonNull<Call>, failure: Failure) -> *const Resume {
    // SAFETY: the caller vouches for the call, and so for the stack above its exit.
    unsafe {
        let (core, call) = (call.as_mut().store.as_mut(), call.as_mut());
        if let Failure::Throw(exception, _) = failure
            && !core.is_unguarded()
            && let Some(handler) = find_handler(core, &call.activation)
        {
            drop(failure);
            core.heap.set_exception(exception);
            return call.resume.write(handler);
        }
        let cause = match failure {
            Failure::Throw(exception, None) => Cause::Exception(core.root(exception)),
            Failure::Throw(_, Some(error)) | Failure::Error(error) => Cause::Error(error),
        };
        let frames = match &cause {
            Cause::Error(error) if error.trace().is_some() => Vec::new(),
            _ => capture_backtrace(core, &call.activation, None, call.activation.return_slot()),
        };
        call.abandon(Ok(Stopped { cause, frames }))
    }
}
