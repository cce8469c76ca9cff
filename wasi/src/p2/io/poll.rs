//! `wasi:io/poll`.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use lowbeam_component::Resource;
use rustix::event::PollFlags;

use crate::errno::{Errno, Result};
use crate::p2::call::{Answer, Call, Failure};
use crate::p2::interface::World;
use crate::patience::Patience;
use crate::readiness::{self, Condition, MAX_CONDITIONS};
use crate::view::WasiView;

/// Here a time counts from now.
pub(in crate::p2) type Awaited<'a> = Condition<BorrowedFd<'a>>;

/// Something that can be ready. The interest says for what, if it has two directions.
pub(in crate::p2) trait Source: Send + Sync {
    fn awaits(&self, interest: PollFlags) -> Awaited<'_>;

    /// Whether it is ready, now that what it awaited has come.
    fn confirms(&self, _interest: PollFlags) -> bool {
        true
    }
}

pub(in crate::p2) struct AlwaysReady;

impl Source for AlwaysReady {
    fn awaits(&self, _: PollFlags) -> Awaited<'_> {
        Condition::Ready
    }
}

/// It keeps its source alive, so the two can be dropped in any order.
pub(in crate::p2) struct Pollable {
    source: Arc<dyn Source>,
    interest: PollFlags,
}

impl Pollable {
    pub fn subscribe(
        call: &mut Call,
        source: Arc<dyn Source>,
        interest: PollFlags,
    ) -> Answer<(Resource<Pollable>,)> {
        Ok((call.table.push(Pollable { source, interest })?,))
    }

    fn parts(&self) -> (&dyn Source, PollFlags) {
        (&*self.source, self.interest)
    }
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    type Handle = Resource<Pollable>;
    let mut poll = world.interface("io/poll")?;
    poll.resource::<Pollable>("pollable")?;
    poll.plain("pollable.ready", |call, (this,): &(Handle,)| {
        let (source, interest) = call.table.get(this)?.parts();
        let has_come = match source.awaits(interest) {
            Condition::Ready => return Ok((true,)),
            Condition::Elapsed(_) => false,
            Condition::Host(fd, interest) => is_ready(fd, interest, call.patience)?,
        };
        Ok((has_come && source.confirms(interest),))
    })?;
    poll.plain_waiting("pollable.block", |call, (this,): &(Handle,)| {
        Ok(wait(&[call.table.get(this)?.parts()], call.patience).map(drop)?)
    })?;
    poll.plain_waiting("poll", |call, (all,): &(Vec<Handle>,)| {
        if all.is_empty() || all.len() > MAX_CONDITIONS as usize {
            return Err(Failure::misuse("`poll` takes from 1 to 65,536 pollables"));
        }
        let sources = all.iter().map(|pollable| call.table.get(pollable).map(Pollable::parts));
        Ok((wait(&sources.collect::<std::result::Result<Vec<_>, _>>()?, call.patience)?,))
    })
}

/// Asks without waiting.
pub(in crate::p2) fn is_ready(
    fd: BorrowedFd,
    interest: PollFlags,
    patience: &Patience,
) -> Result<bool> {
    Ok(!patience.poll(&[(fd, interest)], Some(Duration::ZERO))?[0].is_empty())
}

/// Blocks until at least one is ready, and gives the places of all that are.
pub(super) fn wait(sources: &[(&dyn Source, PollFlags)], patience: &Patience) -> Result<Vec<u32>> {
    loop {
        let waited = patience.elapsed();
        let condition = |&(source, interest)| match Source::awaits(source, interest) {
            Condition::Elapsed(left) => Condition::Elapsed(waited + left),
            other => other,
        };
        let conditions: Vec<_> = sources.iter().map(condition).collect();
        let met = match readiness::wait(conditions.iter().copied(), patience) {
            // The guest cannot be told that the host is short of descriptors or memory, and either may pass.
            Err(Errno::MFILE | Errno::NFILE | Errno::NOMEM) => {
                patience.pause().map(|()| Vec::new())?
            }
            met => met?,
        };
        let is_confirmed = |&place: &usize| {
            matches!(conditions[place], Condition::Ready)
                || sources[place].0.confirms(sources[place].1)
        };
        let places = met.into_iter().map(|(place, _)| place).filter(is_confirmed);
        let ready: Vec<_> = places.map(|place| place as u32).collect();
        if !ready.is_empty() {
            return Ok(ready);
        }
        patience.give_way()?;
    }
}
