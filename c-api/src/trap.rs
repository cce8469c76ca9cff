//! `wasm_trap_t`, which stands for every error of a call.

use std::cell::OnceCell;
use std::fmt;
use std::rc::Rc;

use lowbeam::{Error, Result, Trap};
use lowbeam_wasi::I32Exit;

use crate::error::{Out, attempt, fill, make, record};
use crate::frame::{self, Frame, Site};
use crate::object::{Handle, Kind, Object, as_trap};
use crate::store::{Confined, Context, Store};
use crate::vector::{Bytes, Pointers};

#[derive(Clone, Copy)]
enum Cause {
    Error,
    Guest,
    Host,
    Exception,
    OutOfFuel,
    Interrupt,
    Exit(i32),
}

impl Cause {
    fn of(error: &Error) -> Cause {
        match (error.trap(), error.downcast_ref()) {
            (Some(Trap::OutOfFuel), _) => Cause::OutOfFuel,
            (Some(Trap::Interrupt), _) => Cause::Interrupt,
            (Some(_), _) => Cause::Guest,
            (_, Some(&I32Exit(status))) => Cause::Exit(status),
            _ if error.exception().is_some() => Cause::Exception,
            _ => Cause::Error,
        }
    }

    /// Its `lowbeam_trap_cause_t`.
    fn code(self) -> u8 {
        match self {
            Cause::Error => 0,
            Cause::Guest => 1,
            Cause::Host => 2,
            Cause::Exception => 3,
            Cause::OutOfFuel => 4,
            Cause::Interrupt => 5,
            Cause::Exit(_) => 6,
        }
    }
}

pub struct TrapState {
    /// Without the final zero.
    message: Vec<u8>,
    cause: Cause,
    /// It is set by the first call that the trap ends with Wasm on the stack.
    trace: OnceCell<Vec<Site>>,
}

fn new_trap(message: Vec<u8>, cause: Cause) -> Rc<Object> {
    Object::new(Kind::Trap(TrapState { message, cause, trace: OnceCell::new() }))
}

/// A callback's trap on its way through Wasm. It comes out as the same object.
struct Raised(Confined<Rc<Object>>);

impl fmt::Display for Raised {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Kind::Trap(state) = &self.0.get().kind else { return Ok(()) };
        f.write_str(&String::from_utf8_lossy(&state.message))
    }
}

impl fmt::Debug for Raised {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The error for a trap that a callback of `store` has returned. One of another store is copied, without its frames.
pub fn raise(store: &Store, trap: &Handle) -> Error {
    let object = match as_trap(Some(trap)) {
        Ok(_) if trap.belongs_to(store) => trap.object.clone(),
        Ok((_, state)) => new_trap(state.message.clone(), state.cause),
        Err(error) => return error,
    };
    Error::msg(Raised(Confined::new(object)))
}

/// Records `error`, and gives the trap for it.
pub fn of_error(store: &Store, error: &Error) -> Handle {
    record(error);
    let trap = match error.downcast_ref() {
        Some(Raised(trap)) => trap.get().clone(),
        None => new_trap(format!("{error:#}").into_bytes(), Cause::of(error)),
    };
    if let (Kind::Trap(state), Some(backtrace)) = (&trap.kind, error.backtrace()) {
        state.trace.get_or_init(|| frame::sites(store, backtrace));
    }
    Handle::new(store, trap)
}

/// Runs `call`, which enters `instance` if that is known, and turns its error into a trap.
pub fn run(
    store: &Store,
    instance: Option<Rc<Object>>,
    call: impl FnOnce(&mut Context<'_>) -> Result<()>,
) -> Result<(), Handle> {
    store.calls.enter(instance, || store.with(call).map_err(|error| of_error(store, &error)))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_trap_new(store: Option<&Store>, message: Option<&Bytes>) -> Option<Box<Handle>> {
    make(|| {
        let message = message.map_or(&[][..], |message| message);
        let trap = new_trap(message.strip_suffix(&[0]).unwrap_or(message).to_vec(), Cause::Host);
        // Null would tell the callback's caller that all is well.
        Ok(Handle { object: trap, store: store.map_or_else(Store::placeholder, Store::share) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_trap_message(trap: Option<&Handle>, out: Out<Bytes>) {
    fill(out, || Bytes::copied(&[&as_trap(trap)?.1.message[..], &[0]].concat()));
}

fn frames(trap: Option<&Handle>) -> Result<impl ExactSizeIterator<Item = Frame>> {
    let (store, state) = as_trap(trap)?;
    Ok(state.trace.get().map_or(&[][..], Vec::as_slice).iter().map(|site| Frame::new(store, site)))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_trap_origin(trap: Option<&Handle>) -> Option<Box<Frame>> {
    attempt(|| Ok(frames(trap)?.next().map(Box::new)))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_trap_trace(trap: Option<&Handle>, out: Out<Pointers<Frame>>) {
    fill(out, || Pointers::boxed(frames(trap)?));
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_trap_cause(trap: Option<&Handle>) -> u8 {
    attempt(|| Ok(as_trap(trap)?.1.cause.code()))
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_trap_exit_status(trap: Option<&Handle>, out: Out<i32>) -> bool {
    let Ok((_, &TrapState { cause: Cause::Exit(status), .. })) = as_trap(trap) else {
        return false;
    };
    if let Some(out) = out {
        out.write(status);
    }
    true
}
