//! `poll_oneoff`: waiting for clocks and descriptors.

use std::collections::HashMap;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use rustix::event::PollFlags;

use super::Call;
use crate::abi::{Clock, Event, FileType, Rights};
use crate::descriptor::Resource;
use crate::errno::{Errno, Result};
use crate::memory::{Out, field};
use crate::patience::Patience;

/// Bounds what one call can make the host allocate.
const MAX_SUBSCRIPTIONS: u32 = 1 << 16;
/// The same for all of a guest's threads together.
const MAX_PENDING: u32 = 2 * MAX_SUBSCRIPTIONS;

const KIND_CLOCK: u8 = 0;
const KIND_READ: u8 = 1;
const KIND_WRITE: u8 = 2;
const ABSOLUTE_TIME: u16 = 1;
const HANGUP: u16 = 1;

/// What a subscription's event is waiting for.
enum Condition {
    Ready,
    /// This long after the call began.
    Elapsed(Duration),
    /// The host's descriptor of this resource, which that keeps open.
    Host(Resource, PollFlags),
}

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
        if count == 0 || count > MAX_SUBSCRIPTIONS {
            return Err(Errno::INVAL);
        }
        let _pending = Pending::new(&self.wasi.subscriptions, count)?;
        let waited = self.patience.elapsed();
        let subscriptions = (self.memory.get(input).chunks_exact(size))
            .map(|record| subscribe(self, record, waited))
            .collect::<Result<Vec<_>>>()?;
        let events = wait(&subscriptions, self.patience)?;
        for (&event, slot) in events.iter().zip(slots) {
            self.memory.write(slot, event);
        }
        self.memory.write(out, events.len() as u32);
        Ok(())
    }
}

/// Decodes a subscription into the event to report and when to report it.
fn subscribe(
    call @ Call { wasi, version, .. }: &Call,
    record: &[u8],
    waited: Duration,
) -> Result<(Event, Condition)> {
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

/// Blocks until at least one condition holds, and returns the events of all that do.
fn wait(subscriptions: &[(Event, Condition)], patience: &Patience) -> Result<Vec<Event>> {
    // Each descriptor gets one entry, because `poll` refuses more than a process can have open.
    let mut positions: HashMap<RawFd, usize> = HashMap::new();
    let mut interests = Vec::new();
    let mut limit = None;
    for (_, condition) in subscriptions {
        match *condition {
            Condition::Ready => limit = Some(Duration::ZERO),
            Condition::Elapsed(time) => limit = Some(time.min(limit.unwrap_or(time))),
            Condition::Host(ref resource, interest) => {
                let Some(fd) = resource.may_block() else { continue };
                let position = *positions.entry(fd.as_raw_fd()).or_insert_with(|| {
                    interests.push((fd, PollFlags::empty()));
                    interests.len() - 1
                });
                interests[position].1 |= interest;
            }
        }
    }
    loop {
        let states = patience
            .poll(&interests, limit.map(|limit| limit.saturating_sub(patience.elapsed())))?;
        let elapsed = patience.elapsed();
        let events: Vec<_> = subscriptions
            .iter()
            .filter_map(|&(event, ref condition)| match *condition {
                Condition::Ready => Some(event),
                Condition::Elapsed(time) => (time <= elapsed).then_some(event),
                Condition::Host(ref resource, interest) => {
                    let fd = resource.may_block()?;
                    let other_direction = (PollFlags::IN | PollFlags::OUT) - interest;
                    let state = states[positions[&fd.as_raw_fd()]];
                    host_event(event, fd, state - other_direction)
                }
            })
            .collect();
        if !events.is_empty() {
            return Ok(events);
        }
        patience.check()?;
    }
}

fn host_event(mut event: Event, fd: BorrowedFd, state: PollFlags) -> Option<Event> {
    if state.is_empty() {
        return None;
    }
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
    Some(event)
}
