//! From a fault in generated code to an error with a backtrace.

use std::sync::Arc;

use wasm_frontend::Trap;

use super::call::{Cause, Stopped, running};
use super::frames::{WasmFrame, capture_backtrace};
use super::module::ModuleState;
use super::store::StoreCore;
use crate::arch::{Cpu, Processor, Resume};
use crate::compile::Site;

fn trap_at(core: &StoreCore, pc: usize) -> Option<(&Arc<ModuleState>, Site, Trap)> {
    let module = core.modules.at(pc)?;
    let site = module.code().trap_at(pc)?;
    let trap = site.trap?;
    Some((module, site, trap))
}

/// Whether a fault of this thread at `pc` is a trap.
///
/// This runs in the signal handler, so it allocates nothing and takes no lock.
pub(super) fn is_trap(pc: usize) -> bool {
    // SAFETY: the call is live. Only generated code or a builtin can have been interrupted, and neither
    // changes the store's modules.
    running().is_some_and(|call| trap_at(unsafe { call.as_ref().store.as_ref() }, pc).is_some())
}

/// Records the trap at `pc`, and says how to abandon the call.
///
/// It runs after the signal handler has returned and so may allocate, and below `sp`, so the
/// frames are still there to walk.
///
/// # Safety
///
/// `pc` and `sp` must be those of a fault that has just been found to be a [trap](is_trap).
pub(super) unsafe fn record_trap(pc: usize, sp: usize, fuel: i64) -> *const Resume {
    let mut call = running().expect("the handler found the call");
    // SAFETY: the call is the innermost, and the trap's site describes the frame at `sp`.
    unsafe {
        let (core, call) = (call.as_mut().store.as_mut(), call.as_mut());
        if call.counts_fuel {
            core.fuel.left = fuel;
        }
        // A run of operators is paid for in advance, so it would not have got this far.
        let shortage = core.fuel.spend(0).err();
        let (module, site, trap) = trap_at(core, pc).expect("the handler found the trap");
        let cause = Cause::Error(shortage.unwrap_or(trap).into());
        let innermost = Some(WasmFrame::new(module, &site));
        let frames = capture_backtrace(
            core,
            &call.activation,
            innermost,
            Cpu::return_slot_at_trap(sp, site.frame_size),
        );
        call.abandon(Ok(Stopped { cause, frames }))
    }
}
