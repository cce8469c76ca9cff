//! Where generated code enters the runtime.

use std::io;

use super::{builtins, first_call, trap};
use crate::arch::{Cpu, Exit, Processor, Resume, Runtime};
use crate::os;

pub(super) struct Entries;

impl Runtime for Entries {
    unsafe extern "C" fn run_builtin(exit: *mut Exit) -> *const Resume {
        // SAFETY: the trampoline has built the exit.
        unsafe { builtins::run_builtin(exit) }
    }

    unsafe extern "C" fn serve(exit: *mut Exit, request: u16) -> *const Resume {
        // SAFETY: as above.
        unsafe { builtins::serve(exit, request) }
    }

    unsafe extern "C" fn find_code(exit: *mut Exit) -> *const Resume {
        // SAFETY: as above.
        unsafe { first_call::find_code(exit, Cpu::first_call_entry::<Self>()) }
    }

    unsafe extern "C" fn record_trap(pc: usize, sp: usize, fuel: i64) -> *const Resume {
        // SAFETY: only a trap is diverted here.
        unsafe { trap::record_trap(pc, sp, fuel) }
    }
}

/// Installs the handler that makes traps of faults in generated code.
pub(crate) fn catch_traps() -> io::Result<()> {
    os::catch_faults(|state| {
        let is_trap = trap::is_trap(Cpu::fault_address(state));
        if is_trap {
            Cpu::divert_to_trap::<Entries>(state);
        }
        is_trap
    })
}
