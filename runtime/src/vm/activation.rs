//! The part of the stack that one call from the host has.

use super::block::Shared;
use super::pause::Pauser;
use super::stack::StackPosition;
use crate::arch::{Cpu, Exit};

#[derive(Clone, Copy)]
pub(super) struct Activation {
    /// The stack pointer at the call instruction in [`Cpu::enter`].
    pub landing: usize,
    /// Where the generated code last called out. It means something only until that returns.
    pub exit: *mut Exit,
    /// The same store's call around this one, which is waiting in a host function.
    pub outer: Option<Shared<Activation>>,
    pub position: StackPosition,
    /// The store's limit for it.
    pub stack_limit: usize,
    pub pauser: Pauser,
    /// Whether there may be more to do on the way back to its code than to go there.
    pub has_extras: bool,
    /// Whether the epoch's callback has asked for a pause, at a time when a host function was in the way.
    pub owes_pause: bool,
}

impl Activation {
    /// The address of the address that its exit returns to.
    pub fn return_slot(&self) -> usize {
        Cpu::return_slot(self.exit)
    }
}
