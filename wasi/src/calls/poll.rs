//! `poll_oneoff`: waiting for clocks and descriptors.

use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use rustix::event::PollFlags;

use super::Call;
use crate::abi::{Clock, Event, FileType, Rights};
use crate::descriptor::Resource;
use crate::errno::{Errno, Result};
use crate::memory::{Out, field};
use crate::readiness::{Condition, MAX_CONDITIONS, wait};

/// Bounds the subscriptions of all of a guest's threads together.
const MAX_PENDING: u32 = 2 * MAX_CONDITIONS;

const KIND_CLOCK: u8 = 0;
const KIND_READ: u8 = 1;
const KIND_WRITE: u8 = 2;
const ABSOLUTE_TIME: u16 = 1;
const HANGUP: u16 = 1;

/// One call's part of a guest's subscriptions.
struct Pending<'a>(&'a AtomicU32, u32);

impl<'a> Pending<'a> {
    fn new(all: &'a AtomicU32, count: u32) -> Result<Self> {
        let raised = |pending| Some(pending + count).filter(|&total| total <= MAX_PENDING);
        all.fetch_update(Relaxed, Relaxed, raised)
            .map(|_| Pending(all, count))
            .map_err(|_| Errno::NOMEM)
    }
}

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

impl Call<'_> {
    pub fn poll_oneoff(&mut self, input: u32, output: u32, count: u32, out: Out<u32>) -> Result {
        let size = self.version.subscription_size();
        let input = self.memory.array(input, count, size)?;
        let slots = self.memory.outs(output, count)?;
        if count == 0 || count > MAX_CONDITIONS {
            return Err(Errno::INVAL);
        }
        let _pending = Pending::new(&self.wasi.subscriptions, count)?;
        let waited = self.patience.elapsed();
        let subscriptions = (self.memory.get(input).chunks_exact(size))
            .map(|record| subscribe(self, record, waited))
            .collect::<Result<Vec<_>>>()?;
        let met =
            wait(subscriptions.iter().map(|(_, condition)| on_host(condition)), self.patience)?;
        for (&(place, state), slot) in met.iter().zip(slots) {
            let (event, condition) = &subscriptions[place];
            let event = match on_host(condition) {
                Condition::Host(fd, _) => host_event(*event, fd, state),
                _ => *event,
            };
            self.memory.write(slot, event);
        }
        self.memory.write(out, met.len() as u32);
        Ok(())
    }
}

/// Decodes a subscription into the event to report and when to report it. A resource keeps its descriptor open.
fn subscribe(
    call @ Call { wasi, version, .. }: &Call,
    record: &[u8],
    waited: Duration,
) -> Result<(Event, Condition<Resource>)> {
    let (userdata, kind) = (u64::from_le_bytes(field(record, 0)), record[8]);
    let mut event = Event { userdata, kind, ..Event::default() };
    let (right, interest) = match kind {
        KIND_CLOCK => {
            let clock = &record[version.clock_offset()..];
            return Ok((event, Condition::Elapsed(timeout(call, clock, waited)?)));
        }
        KIND_READ => (Rights::FD_READ, PollFlags::IN),
        KIND_WRITE => (Rights::FD_WRITE, PollFlags::OUT),
        _ => return Err(Errno::INVAL),
    };
    let descriptor = wasi.descriptors.get(u32::from_le_bytes(field(record, 16)))?;
    descriptor.require(right | Rights::POLL_FD_READWRITE)?;
    let condition = match &descriptor.resource {
        Resource::File(file, FileType::RegularFile) => {
            if kind == KIND_READ {
                event.bytes = file.metadata()?.len().saturating_sub(rustix::fs::tell(file)?);
            }
            Condition::Ready
        }
        resource if resource.may_block().is_some() => {
            Condition::Host(descriptor.resource, interest)
        }
        _ => {
            // The embedder's streams cannot tell, and zero would suggest their end.
            event.bytes = 1;
            Condition::Ready
        }
    };
    Ok((event, condition))
}

/// From the start of the call, which was `waited` ago.
fn timeout(
    Call { wasi, patience, .. }: &Call,
    record: &[u8],
    waited: Duration,
) -> Result<Duration> {
    let clock = u32::from_le_bytes(field(record, 0));
    // The CPU clocks would stand still during the wait.
    let Some(clock @ (Clock::Realtime | Clock::Monotonic)) = Clock::from_id(clock) else {
        return Err(Errno::INVAL);
    };
    let time = u64::from_le_bytes(field(record, 8));
    match u16::from_le_bytes(field(record, 24)) {
        0 => Ok(Duration::from_nanos(time)),
        // Such a clock may stand still, so only its first reading counts.
        ABSOLUTE_TIME if wasi.clocks.is_replaced(clock) => {
            let first = patience.readings[usize::from(clock == Clock::Monotonic)]
                .get_or_init(|| wasi.clocks.now(clock));
            Ok(Duration::from_nanos(time.saturating_sub(*first)))
        }
        ABSOLUTE_TIME => {
            Ok(waited + Duration::from_nanos(time.saturating_sub(wasi.clocks.now(clock))))
        }
        _ => Err(Errno::INVAL),
    }
}

fn on_host(condition: &Condition<Resource>) -> Condition<BorrowedFd<'_>> {
    match *condition {
        Condition::Ready => Condition::Ready,
        Condition::Elapsed(time) => Condition::Elapsed(time),
        Condition::Host(ref resource, interest) => {
            resource.may_block().map_or(Condition::Ready, |fd| Condition::Host(fd, interest))
        }
    }
}

fn host_event(mut event: Event, fd: BorrowedFd, state: PollFlags) -> Event {
    if state.contains(PollFlags::NVAL) {
        event.errno = Errno::BADF.0;
    } else if state.intersects(PollFlags::HUP | PollFlags::ERR) {
        // `ERR` is how the writing end of a pipe learns that the reader has gone.
        event.flags = HANGUP;
    }
    event.bytes = match event.kind {
        KIND_READ => rustix::io::ioctl_fionread(fd).unwrap_or(1),
        _ => 1,
    };
    event
}
