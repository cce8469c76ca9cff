//! From a fault in generated code to an error with a backtrace.

use std::ptr;

use super::StoreCore;
use super::call::{Activation, Failure, running};
use crate::compile::Site;
use crate::{Error, FrameInfo, Module, Trap, WasmBacktrace, arch};

fn trap_at(core: &StoreCore, pc: usize) -> Option<(&Module, Site, Trap)> {
    let module = core.module_at(pc)?;
    let site = module.code().trap_at(pc)?;
    let trap = site.trap?;
    Some((module, site, trap))
}

/// Takes a fault if it is a trap, by having the thread go on in [`record_trap`].
///
/// This runs in the signal handler, so it allocates nothing and takes no lock.
pub(crate) fn on_fault(state: &mut arch::SignalState) -> bool {
    let Some(activation) = running() else { return false };
    // SAFETY: the activation is live. Only generated code or a builtin can have been
    // interrupted, and neither changes the store's modules.
    let core = unsafe { activation.as_ref().store.as_ref() };
    let is_trap = trap_at(core, state.pc()).is_some();
    if is_trap {
        state.divert_to_trap();
    }
    is_trap
}

/// Records the trap at `pc`, and returns the stack pointer at which to abandon the call.
///
/// It runs after the signal handler has returned and so may allocate, and below `sp`, so the
/// frames are still there to walk.
///
/// # Safety
///
/// `pc` and `sp` must be those of a fault that [`on_fault`] has just taken.
pub(crate) unsafe extern "C" fn record_trap(pc: usize, sp: usize) -> usize {
    let mut activation = running().expect("the handler found the activation");
    // SAFETY: the activation is the innermost, and the trap's site describes the frame at `sp`.
    unsafe {
        let core = activation.as_ref().store.as_ref();
        let (module, site, trap) = trap_at(core, pc).expect("the handler found the trap");
        let error = Error::from(trap).or_backtrace(|| {
            let innermost = FrameInfo::new(module, &site);
            capture_backtrace(activation.as_ref(), Some(innermost), sp + site.frame_size)
        });
        activation.as_mut().failure = Some(Failure::Error(error));
        activation.as_ref().landing
    }
}

/// Lists `innermost`, then the frames from the return address at `slot` outwards.
///
/// # Safety
///
/// `activation` must be its store's innermost, and `slot` an address among its intact frames.
pub(super) unsafe fn capture_backtrace(
    mut activation: &Activation,
    innermost: Option<FrameInfo>,
    mut slot: usize,
) -> WasmBacktrace {
    // SAFETY: nothing else is using the store: its code has stopped and no host function runs.
    let core = unsafe { activation.store.as_ref() };
    let mut frames = Vec::from_iter(innermost);
    loop {
        // The last return address, just under the landing point, is the entry trampoline's.
        while slot + arch::RETURN_ADDRESS_SIZE < activation.landing {
            // SAFETY: the slot is within this activation's part of the stack.
            let address = unsafe { ptr::with_exposed_provenance::<usize>(slot).read() };
            let frame_size = if let Some(size) = arch::thunk_frame_size(address) {
                size
            } else if let Some(module) = core.module_at(address.wrapping_sub(1))
                && let Some(site) = module.code().call_at(address)
            {
                frames.push(FrameInfo::new(module, &site));
                site.frame_size
            } else {
                break;
            };
            slot += arch::RETURN_ADDRESS_SIZE + frame_size;
        }
        let Some(outer) = activation.outer else { return WasmBacktrace { frames } };
        // SAFETY: an outer call outlives an inner one, and is waiting in a host function.
        activation = unsafe { outer.as_ref() };
        slot = activation.host_return;
    }
}
