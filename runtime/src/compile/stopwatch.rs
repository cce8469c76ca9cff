//! The time that callers have waited for a module's code.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The bits that count the waits which have not ended.
const COUNT_BITS: u32 = 16;

/// Any number of threads may be waiting when it is read. It takes no lock, which a forked child could find taken.
pub(crate) struct Stopwatch {
    origin: Instant,
    /// The count, under the microseconds at which waits have ended less those at which they began. That wraps round.
    state: AtomicU64,
    /// A forked child inherits waits that will never end, so it goes by the microseconds of those that have.
    process: u32,
    ended: AtomicU64,
}

/// A wait, until it is dropped.
pub(super) struct Wait<'a> {
    watch: &'a Stopwatch,
    start: u64,
}

impl Stopwatch {
    pub(super) fn new() -> Self {
        let (state, ended) = Default::default();
        Stopwatch { origin: Instant::now(), state, process: std::process::id(), ended }
    }

    fn now(&self) -> u64 {
        (self.origin.elapsed().as_micros() as u64) << COUNT_BITS
    }

    /// Adds a wait that has ended.
    pub fn add(&self, time: Duration) {
        let micros = time.as_nanos().div_ceil(1000) as u64;
        self.state.fetch_add(micros << COUNT_BITS, Relaxed);
        self.ended.fetch_add(micros, Relaxed);
    }

    pub(super) fn start(&self) -> Wait<'_> {
        let start = self.now();
        self.state.fetch_add(1u64.wrapping_sub(start), Relaxed);
        Wait { watch: self, start }
    }

    pub fn total(&self) -> Duration {
        if self.process != std::process::id() {
            return Duration::from_micros(self.ended.load(Relaxed));
        }
        let state = self.state.load(Relaxed);
        let unended = (state % (1 << COUNT_BITS)).wrapping_mul(self.now());
        Duration::from_micros(state.wrapping_add(unended) >> COUNT_BITS)
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        let end = self.watch.now();
        self.watch.state.fetch_add(end.wrapping_sub(1), Relaxed);
        self.watch.ended.fetch_add(end.wrapping_sub(self.start) >> COUNT_BITS, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_count_before_they_end_and_add_up() {
        const PAUSE: Duration = Duration::from_millis(2);
        let watch = Stopwatch::new();
        watch.add(PAUSE);
        let waits = [watch.start(), watch.start()];
        std::thread::sleep(PAUSE);
        let during = watch.total();
        drop(waits);
        let after = watch.total();
        std::thread::sleep(PAUSE);
        assert!(
            3 * PAUSE <= during && during <= after && after <= PAUSE + 2 * watch.origin.elapsed()
        );
        assert_eq!(watch.total(), after);

        // As after a fork during a wait.
        std::mem::forget(watch.start());
        let inherited = Stopwatch { process: 0, ..watch };
        std::thread::sleep(PAUSE);
        assert_eq!(inherited.total(), after);
    }
}
