//! The clocks that a guest reads, which the host may replace.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, Timespec, clock_getres, clock_gettime};

use crate::abi::{Clock, timestamp};
use crate::sync::lock;

/// Stands for the time of day.
pub trait HostWallClock: Send {
    /// The least step of its readings.
    fn resolution(&self) -> Duration;
    /// The time since 1970.
    fn now(&self) -> Duration;
}

/// Stands for the clock that never goes back, and for those of the processor's time. It counts nanoseconds.
pub trait HostMonotonicClock: Send {
    /// The least step of its readings.
    fn resolution(&self) -> u64;
    /// The time since any start.
    fn now(&self) -> u64;
}

/// A wall clock, in nanoseconds.
pub(crate) struct Wall<C>(pub C);

impl<C: HostWallClock> HostMonotonicClock for Wall<C> {
    fn resolution(&self) -> u64 {
        self.0.resolution().as_nanos().try_into().unwrap_or(u64::MAX)
    }

    fn now(&self) -> u64 {
        self.0.now().as_nanos().try_into().unwrap_or(u64::MAX)
    }
}

pub(crate) type Replacement = Option<Mutex<Box<dyn HostMonotonicClock>>>;

pub(crate) struct Clocks {
    pub wall: Replacement,
    pub monotonic: Replacement,
    /// The zero of the usual monotonic clock. The host's own would give away its uptime.
    pub start: Instant,
}

fn ask_system(clock: Clock, question: fn(ClockId) -> Timespec) -> u64 {
    let time = question(match clock {
        Clock::Realtime => ClockId::Realtime,
        Clock::Monotonic => ClockId::Monotonic,
        Clock::ProcessCpuTime => ClockId::ProcessCPUTime,
        Clock::ThreadCpuTime => ClockId::ThreadCPUTime,
    });
    timestamp(time.tv_sec, time.tv_nsec)
}

impl Clocks {
    fn replacement(&self, clock: Clock) -> &Replacement {
        if clock == Clock::Realtime { &self.wall } else { &self.monotonic }
    }

    pub fn is_replaced(&self, clock: Clock) -> bool {
        self.replacement(clock).is_some()
    }

    /// In nanoseconds.
    pub fn now(&self, clock: Clock) -> u64 {
        match self.replacement(clock) {
            Some(own) => lock(own).now(),
            None if clock == Clock::Monotonic => self.start.elapsed().as_nanos() as u64,
            None => ask_system(clock, clock_gettime),
        }
    }

    /// Likewise.
    pub fn resolution(&self, clock: Clock) -> u64 {
        self.replacement(clock)
            .as_ref()
            .map_or_else(|| ask_system(clock, clock_getres), |own| lock(own).resolution())
    }
}
