//! From a fault in generated code to an error with a backtrace.

use super::StoreCore;
use super::call::{Failure, running};
use super::frames::capture_backtrace;
use crate::compile::Site;
use crate::{Error, FrameInfo, Module, Trap, arch};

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

/// Records the trap at `pc`, and says how to abandon the call.
///
/// It runs after the signal handler has returned and so may allocate, and below `sp`, so the
/// frames are still there to walk.
///
/// # Safety
///
/// `pc` and `sp` must be those of a fault that [`on_fault`] has just taken.
pub(crate) unsafe extern "C" fn record_trap(
    pc: usize,
    sp: usize,
    fuel: i64,
) -> *const arch::Resume {
    let mut activation = running().expect("the handler found the activation");
    // SAFETY: the activation is the innermost, and the trap's site describes the frame at `sp`.
    unsafe {
        let core = activation.as_mut().store.as_mut();
        if core.counts_fuel() {
            core.bounds.fuel = fuel;
        }
        let (module, site, trap) = trap_at(core, pc).expect("the handler found the trap");
        // A run of operators is paid for in advance, so it would not have got this far.
        let error = Error::from(if core.bounds.fuel < 0 { Trap::OutOfFuel } else { trap })
            .or_backtrace(|| {
                let innermost = FrameInfo::new(module, &site);
                capture_backtrace(activation.as_ref(), Some(innermost), sp + site.frame_size)
            });
        activation.as_mut().abandon(Failure::Error(error))
    }
}
