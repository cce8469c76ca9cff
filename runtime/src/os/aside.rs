//! A second stack, for work that may need more than is left of the first.

use std::io;
use std::panic::{self, AssertUnwindSafe};

use super::memory::Reservation;
use crate::arch::Cpu;

/// That of a thread of Rust's.
const SIZE: usize = 2 << 20;

pub(crate) struct SideStack(Reservation);

impl SideStack {
    pub fn new() -> io::Result<Self> {
        Reservation::stack(SIZE).map(SideStack)
    }

    /// Does `work` on this stack. A panic goes on from the caller's.
    pub fn run<T>(&mut self, work: impl FnOnce() -> T) -> T {
        extern "C" fn call(work: &mut &mut dyn FnMut()) {
            work();
        }
        let (mut work, mut outcome) = (Some(AssertUnwindSafe(work)), None);
        let mut caught = || outcome = work.take().map(panic::catch_unwind);
        // SAFETY: the pages are ours alone, have a guard under them and end at an aligned address. Nothing unwinds.
        unsafe { Cpu::on_stack(self.0.address() + self.0.size(), call, &mut (&mut caught as _)) };
        outcome.expect("the work has been done").unwrap_or_else(|panic| panic::resume_unwind(panic))
    }
}
