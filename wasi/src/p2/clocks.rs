//! `wasi:clocks`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use lowbeam::Result;
use lowbeam_component::{ComponentType, Lift, Lower, Resource};
use rustix::event::PollFlags;

use super::call::{Answer, Call};
use super::interface::World;
use super::io::{Awaited, Pollable, Source};
use crate::abi::Clock;
use crate::readiness::Condition;
use crate::view::WasiView;

#[derive(ComponentType, Lift, Lower, Clone, Copy)]
#[component(record)]
pub(super) struct Datetime {
    pub seconds: u64,
    pub nanoseconds: u32,
}

impl Datetime {
    fn from_nanos(total: u64) -> Datetime {
        let time = Duration::from_nanos(total);
        Datetime { seconds: time.as_secs(), nanoseconds: time.subsec_nanos() }
    }
}

#[derive(ComponentType, Lower)]
#[component(record)]
struct TimezoneDisplay {
    utc_offset: i32,
    name: &'static str,
    in_daylight_saving_time: bool,
}

/// It counts real time, even if the guest's clock has been replaced.
struct Timer {
    start: Instant,
    length: Duration,
}

impl Source for Timer {
    fn awaits(&self, _: PollFlags) -> Awaited<'_> {
        match self.length.saturating_sub(self.start.elapsed()) {
            Duration::ZERO => Condition::Ready,
            left => Condition::Elapsed(left),
        }
    }

    fn confirms(&self, _: PollFlags) -> bool {
        self.start.elapsed() >= self.length
    }
}

fn subscribe(call: &mut Call, nanoseconds: u64) -> Answer<(Resource<Pollable>,)> {
    let timer = Timer { start: Instant::now(), length: Duration::from_nanos(nanoseconds) };
    Pollable::subscribe(call, Arc::new(timer), PollFlags::empty())
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> Result<()> {
    let mut clock = world.interface("clocks/monotonic-clock")?;
    clock.plain("now", |call, ()| Ok((call.wasi.clocks.now(Clock::Monotonic),)))?;
    clock.plain("resolution", |call, ()| Ok((call.wasi.clocks.resolution(Clock::Monotonic),)))?;
    clock.plain("subscribe-duration", |call, &(length,)| subscribe(call, length))?;
    clock.plain("subscribe-instant", |call, &(when,): &(u64,)| {
        subscribe(call, when.saturating_sub(call.wasi.clocks.now(Clock::Monotonic)))
    })?;

    let mut clock = world.interface("clocks/wall-clock")?;
    clock.plain("now", |call, ()| {
        Ok((Datetime::from_nanos(call.wasi.clocks.now(Clock::Realtime)),))
    })?;
    clock.plain("resolution", |call, ()| {
        Ok((Datetime::from_nanos(call.wasi.clocks.resolution(Clock::Realtime)),))
    })?;

    // The host's zone would tell the guest where it is.
    let mut timezone = world.interface("clocks/timezone")?;
    timezone.plain("utc-offset", |_, _: &(Datetime,)| Ok((0,)))?;
    timezone.plain("display", |_, _: &(Datetime,)| {
        Ok((TimezoneDisplay { utc_offset: 0, name: "UTC", in_daylight_saving_time: false },))
    })
}
