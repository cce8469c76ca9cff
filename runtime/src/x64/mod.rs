//! All that the runtime knows of x86-64.

mod exit;
mod trampolines;

use std::ffi::c_void;

pub(crate) use exit::*;
pub(crate) use trampolines::{
    Host, builtin_entry, enter, host_entry, service_entry, switch_instance, thunk_frame_size,
};

pub(crate) use wasm_frontend::x64::X86_64 as Target;

use crate::{Error, ErrorKind, Result};

pub(crate) const RETURN_ADDRESS_SIZE: usize = 8;

/// The instructions that generated code may use.
pub(crate) const LEVEL: &str = "x86-64-v3";

/// Fails unless the CPU is x86-64-v3.
pub(crate) fn check_cpu() -> Result<()> {
    let missing = lirc::x64::missing_features();
    if missing.is_empty() {
        return Ok(());
    }
    let message = format!("Lowbeam needs an x86-64-v3 CPU; this one lacks {}", missing.join(", "));
    Err(Error::of_kind(ErrorKind::Unsupported, message))
}

/// The registers of a thread that a signal has interrupted.
pub(crate) struct SignalState(*mut libc::mcontext_t);

impl SignalState {
    /// # Safety
    ///
    /// `context` must be the `ucontext_t` of a signal handler that outlives the result.
    pub unsafe fn new(context: *mut c_void) -> Self {
        // SAFETY: the caller vouches for the pointer. The kernel's structure is shorter than
        // libc's, so no reference to the whole is made.
        SignalState(unsafe { &raw mut (*context.cast::<libc::ucontext_t>()).uc_mcontext })
    }

    fn register(&mut self, index: libc::c_int) -> &mut i64 {
        // SAFETY: see `new`.
        unsafe { &mut (*self.0).gregs[index as usize] }
    }

    pub fn pc(&mut self) -> usize {
        *self.register(libc::REG_RIP) as usize
    }

    /// Has the thread go on in the trap trampoline when the handler returns.
    pub fn divert_to_trap(&mut self) {
        *self.register(libc::REG_RDI) = *self.register(libc::REG_RIP);
        *self.register(libc::REG_RIP) = trampolines::trap_entry as *const () as i64;
    }
}
