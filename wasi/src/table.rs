//! Descriptors by number. All of a guest's threads share one table, and none holds its lock while it waits.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use crate::descriptor::Descriptor;
use crate::errno::{Errno, Result};
use crate::sync::lock;

pub(crate) struct Descriptors {
    slots: Arc<Mutex<Slots>>,
    /// A new descriptor's number must be below this, as with `RLIMIT_NOFILE`.
    limit: u32,
}

struct Slots {
    all: Vec<Option<Descriptor>>,
    /// The numbers of the empty slots that no [`Vacancy`] has, so that opening does not search them all.
    free: BTreeSet<u32>,
}

impl Slots {
    fn open(&mut self, fd: u32) -> Result<&mut Descriptor> {
        self.all.get_mut(fd as usize).and_then(Option::as_mut).ok_or(Errno::BADF)
    }

    fn remove(&mut self, fd: u32) -> Result<Descriptor> {
        let descriptor = self.all.get_mut(fd as usize).and_then(Option::take).ok_or(Errno::BADF)?;
        self.free.insert(fd);
        Ok(descriptor)
    }
}

impl Descriptors {
    pub fn new(initial: impl IntoIterator<Item = Descriptor>, limit: u32) -> Descriptors {
        let slots = Slots { all: initial.into_iter().map(Some).collect(), free: BTreeSet::new() };
        Descriptors { slots: Arc::new(Mutex::new(slots)), limit }
    }

    /// The descriptor as it is now.
    pub fn get(&self, fd: u32) -> Result<Descriptor> {
        lock(&self.slots).open(fd).cloned()
    }

    /// Those that are preopens, in order and with their names.
    #[cfg(feature = "p2")]
    pub fn preopens(&self) -> Vec<(Descriptor, String)> {
        let named = |descriptor: &Descriptor| {
            descriptor.preopen_name().map(|name| (descriptor.clone(), name))
        };
        lock(&self.slots).all.iter().flatten().filter_map(named).collect()
    }

    pub fn change(&self, fd: u32, change: impl FnOnce(&mut Descriptor) -> Result) -> Result {
        change(lock(&self.slots).open(fd)?)
    }

    pub fn remove(&self, fd: u32) -> Result<Descriptor> {
        lock(&self.slots).remove(fd)
    }

    /// Sets the lowest free number aside, as POSIX does.
    pub fn vacancy(&self) -> Result<Vacancy> {
        let mut slots = lock(&self.slots);
        let fd = slots.free.first().copied().unwrap_or(slots.all.len() as u32);
        if fd >= self.limit {
            return Err(Errno::MFILE);
        }
        if !slots.free.remove(&fd) {
            slots.all.push(None);
        }
        Ok(Vacancy { slots: Some(self.slots.clone()), fd })
    }

    /// Moves `from` over `to`, and gives what was there. Both must be open.
    pub fn renumber(&self, from: u32, to: u32) -> Result<Option<Descriptor>> {
        let mut slots = lock(&self.slots);
        slots.open(to)?;
        if from == to {
            return Ok(None);
        }
        let moved = slots.remove(from)?;
        Ok(slots.all[to as usize].replace(moved))
    }
}

/// A number that is free again unless it is filled. What has no number, such as a socket, keeps one of these, and so counts
/// towards the limit.
pub(crate) struct Vacancy {
    /// It is gone once the number is filled.
    slots: Option<Arc<Mutex<Slots>>>,
    fd: u32,
}

impl Vacancy {
    pub fn fill(mut self, descriptor: Descriptor) -> u32 {
        if let Some(slots) = self.slots.take() {
            lock(&slots).all[self.fd as usize] = Some(descriptor);
        }
        self.fd
    }
}

impl Drop for Vacancy {
    fn drop(&mut self) {
        if let Some(slots) = &self.slots {
            lock(slots).free.insert(self.fd);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abi::Rights;
    use crate::stream::Stream;

    /// Searching the table for each number would take some 10^11 steps here.
    #[test]
    fn a_large_table_gives_the_lowest_free_number() {
        const LIMIT: u32 = 400_000;
        let open = |table: &Descriptors| {
            let input = Descriptor::stream(Stream::Host(rustix::stdio::stdin()), Rights::FD_READ);
            table.vacancy().map(|vacancy| vacancy.fill(input))
        };
        let table = Descriptors::new([], LIMIT);
        assert!((0..LIMIT).all(|fd| open(&table) == Ok(fd)));
        assert!((0..LIMIT).step_by(2).rev().all(|fd| table.remove(fd).is_ok()));
        assert!((0..LIMIT).step_by(2).all(|fd| open(&table) == Ok(fd)));
        assert_eq!(open(&table), Err(Errno::MFILE));
    }
}
