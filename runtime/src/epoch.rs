//! Interrupting a store from another thread.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::Engine;

/// What an [epoch callback](crate::Store::epoch_deadline_callback) decides.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum UpdateDeadline {
    /// Trap with [`Trap::Interrupt`](crate::Trap::Interrupt).
    Interrupt,
    /// Go on, until the epoch has advanced by this much more.
    Continue(u64),
}

/// A store's deadline as it was at one moment, for a host function that blocks.
///
/// Such a function should wait for at most [`POLL_INTERVAL`](Self::POLL_INTERVAL) at a time, and call
/// [`Caller::check_epoch`](crate::Caller::check_epoch) once the deadline has passed.
#[derive(Debug, Clone)]
pub struct EpochDeadline {
    pub(crate) engine: Engine,
    pub(crate) epoch: u64,
}

impl EpochDeadline {
    /// How often Lowbeam's own waits look at the epoch.
    pub const POLL_INTERVAL: Duration = Duration::from_millis(5);

    /// Whether the engine's epoch has reached it.
    pub fn has_passed(&self) -> bool {
        self.engine.epoch().load(Relaxed) >= self.epoch
    }
}
