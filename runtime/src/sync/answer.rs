//! A fact about the system that is found out once.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

const UNKNOWN: u8 = 2;

/// Unlike a `OnceLock`, a forked child cannot find it half made. Threads that race may each ask, and the first answer
/// stands.
pub(crate) struct Answer(AtomicU8);

impl Answer {
    pub const fn new() -> Self {
        Answer(AtomicU8::new(UNKNOWN))
    }

    /// If `ask` cannot tell, the answer is no for this time.
    pub fn get_or_ask(&self, ask: impl FnOnce() -> Option<bool>) -> bool {
        if self.0.load(Relaxed) == UNKNOWN
            && let Some(answer) = ask()
        {
            _ = self.0.compare_exchange(UNKNOWN, answer.into(), Relaxed, Relaxed);
        }
        self.0.load(Relaxed) == u8::from(true)
    }
}
