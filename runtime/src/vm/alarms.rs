//! Telling generated code that its deadline has passed.
//!
//! The code polls one word of its context. That is all ones while it is *armed*, and zero once it has *rung*. Whoever
//! advances the epoch rings the words that are due. That takes no lock and waits for nothing, so a signal handler may
//! do it, and a fork cannot leave it stuck.
//!
//! A word may ring too soon, since the runtime then compares the epoch itself. It never rings too late: arming writes
//! the deadline and then reads the epoch, and advancing does the reverse.

use std::fmt;
use std::ptr::{self, NonNull};
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

use super::block::Block;
use crate::sync::{Shelf, lock};

const RUNG: u64 = 0;
const NEVER: u64 = u64::MAX;

#[derive(Default)]
struct Watch {
    /// It is [`NEVER`] once the word has rung, so that idle instances cost little.
    deadline: AtomicU64,
    /// Null while the watch is vacant.
    word: AtomicPtr<AtomicU64>,
    /// How many threads are ringing it. In a forked child, one may never finish.
    ringers: AtomicUsize,
}

#[derive(Default)]
struct Leftovers {
    vacant: Vec<usize>,
    /// Contexts that were dropped while their words were being rung, and so may yet be written.
    retired: Vec<(Alarm, Block)>,
}

/// An engine's epoch, and the contexts that wait for it.
#[derive(Default)]
pub(super) struct Alarms {
    epoch: AtomicU64,
    watches: Shelf<Watch>,
    leftovers: Mutex<Leftovers>,
}

/// One context's place among the watches.
pub(super) struct Alarm(usize);

impl Alarms {
    #[inline]
    pub fn epoch(&self) -> u64 {
        self.epoch.load(SeqCst)
    }

    pub fn epoch_address(&self) -> usize {
        self.epoch.as_ptr().expose_provenance()
    }

    pub fn advance(&self) {
        let epoch = self.epoch.fetch_add(1, SeqCst).wrapping_add(1);
        for watch in self.watches.iter() {
            let deadline = watch.deadline.load(SeqCst);
            if deadline <= epoch {
                watch.ringers.fetch_add(1, SeqCst);
                watch.set_word(RUNG);
                watch.ringers.fetch_sub(1, SeqCst);
                // If it has changed, it has been armed again.
                _ = watch.deadline.compare_exchange(deadline, NEVER, SeqCst, SeqCst);
            }
        }
    }

    /// # Safety
    ///
    /// `word` must be in a block that lives until it is given to [`remove`](Self::remove), and Rust must reach it only
    /// as an atomic.
    pub unsafe fn add(&self, word: NonNull<AtomicU64>) -> Alarm {
        let mut leftovers = lock(&self.leftovers);
        let index = leftovers.vacant.pop().unwrap_or_else(|| {
            self.watches.push(Watch::default());
            self.watches.len() - 1
        });
        let alarm = Alarm(index);
        self.watch(&alarm).word.store(word.as_ptr(), SeqCst);
        alarm
    }

    /// Gives the block back, unless it must be kept for a while.
    pub fn remove(&self, alarm: Alarm, block: Block) -> Option<Block> {
        let (watch, mut leftovers) = (self.watch(&alarm), lock(&self.leftovers));
        watch.word.store(ptr::null_mut(), SeqCst);
        watch.deadline.store(NEVER, SeqCst);
        let Leftovers { vacant, retired } = &mut *leftovers;
        let is_quiet = |alarm: &Alarm| self.watch(alarm).ringers.load(SeqCst) == 0;
        vacant
            .extend(retired.extract_if(.., |(alarm, _)| is_quiet(alarm)).map(|(alarm, _)| alarm.0));
        if !is_quiet(&alarm) {
            retired.push((alarm, block));
            return None;
        }
        vacant.push(alarm.0);
        Some(block)
    }

    pub fn arm(&self, alarm: &Alarm, deadline: u64) {
        let watch = self.watch(alarm);
        watch.set_word(NEVER);
        watch.deadline.store(deadline, SeqCst);
        if deadline <= self.epoch() {
            watch.set_word(RUNG);
        }
    }

    fn watch(&self, alarm: &Alarm) -> &Watch {
        self.watches.get(alarm.0).expect("an alarm has a watch")
    }
}

impl Watch {
    /// Only for the alarm's owner, and for a thread that counts among the ringers.
    fn set_word(&self, value: u64) {
        // SAFETY: the block is kept until its owner has removed it, and no ringer is left that saw it before that.
        if let Some(word) = unsafe { self.word.load(SeqCst).as_ref() } {
            word.store(value, SeqCst);
        }
    }
}

impl fmt::Debug for Alarms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Alarms").field("epoch", &self.epoch).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ringer_that_never_finishes_keeps_only_one_block() {
        let alarms = Alarms::default();
        let cycle = |is_ringing: bool| {
            let block = Block::zeroed(size_of::<AtomicU64>());
            let word = NonNull::new(ptr::with_exposed_provenance_mut(block.address())).unwrap();
            // SAFETY: the block is given to `remove`.
            let alarm = unsafe { alarms.add(word) };
            alarms.watch(&alarm).ringers.fetch_add(is_ringing.into(), SeqCst);
            alarms.remove(alarm, block).is_some()
        };
        assert_eq!([true, false, false].map(cycle), [false, true, true]);
        assert_eq!(alarms.watches.len(), 2);
    }
}
