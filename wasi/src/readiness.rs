//! Waiting for the first of several things.

use std::collections::HashMap;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::time::Duration;

use rustix::event::PollFlags;

use crate::errno::Result;
use crate::patience::Patience;

/// How many things one call may wait for, which bounds what it can make the host allocate.
pub(crate) const MAX_CONDITIONS: u32 = 1 << 16;

/// Something to wait for.
#[derive(Clone, Copy)]
pub(crate) enum Condition<Fd> {
    Ready,
    /// This long after the call began.
    Elapsed(Duration),
    /// A descriptor of the host's.
    Host(Fd, PollFlags),
}

/// Blocks until at least one condition holds. Gives the place of each that does, with the state of its descriptor if it has one.
pub(crate) fn wait<'a>(
    conditions: impl Iterator<Item = Condition<BorrowedFd<'a>>> + Clone,
    patience: &Patience,
) -> Result<Vec<(usize, PollFlags)>> {
    // Each descriptor gets one entry, because `poll` refuses more than a process can have open.
    let mut positions: HashMap<RawFd, usize> = HashMap::new();
    let mut interests = Vec::new();
    let mut limit = None;
    for condition in conditions.clone() {
        match condition {
            Condition::Ready => limit = Some(Duration::ZERO),
            Condition::Elapsed(time) => limit = Some(time.min(limit.unwrap_or(time))),
            Condition::Host(fd, interest) => {
                let position = *positions.entry(fd.as_raw_fd()).or_insert_with(|| {
                    interests.push((fd, PollFlags::empty()));
                    interests.len() - 1
                });
                interests[position].1 |= interest;
            }
        }
    }
    loop {
        let states = match limit.map(|limit| limit.saturating_sub(patience.elapsed())) {
            Some(Duration::ZERO) if interests.is_empty() => Vec::new(),
            left => patience.poll(&interests, left)?,
        };
        let elapsed = patience.elapsed();
        let state_of = |condition: Condition<BorrowedFd>| match condition {
            Condition::Ready => Some(PollFlags::empty()),
            Condition::Elapsed(time) => (time <= elapsed).then_some(PollFlags::empty()),
            Condition::Host(fd, interest) => {
                let other_direction = (PollFlags::IN | PollFlags::OUT) - interest;
                Some(states[positions[&fd.as_raw_fd()]] - other_direction)
                    .filter(|state| !state.is_empty())
            }
        };
        let met: Vec<_> = (conditions.clone().enumerate())
            .filter_map(|(place, condition)| Some((place, state_of(condition)?)))
            .collect();
        if !met.is_empty() {
            return Ok(met);
        }
        patience.check()?;
    }
}
