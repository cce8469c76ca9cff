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
}

#[derive(Default)]
struct Leftovers {
    vacant: Vec<usize>,
    /// Contexts that were dropped while words were being rung, and so may yet be written.
    retired: Vec<Block>,
}

/// An engine's epoch, and the contexts that wait for it.
#[derive(Default)]
pub(super) struct Alarms {
    epoch: AtomicU64,
    watches: Shelf<Watch>,
    /// How many threads are ringing.
    ringers: AtomicUsize,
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
        self.ringers.fetch_add(1, SeqCst);
        for watch in self.watches.iter() {
            let deadline = watch.deadline.load(SeqCst);
            if deadline <= epoch {
                watch.set_word(RUNG);
                // If it has changed, it has been armed again.
                _ = watch.deadline.compare_exchange(deadline, NEVER, SeqCst, SeqCst);
            }
        }
        self.ringers.fetch_sub(1, SeqCst);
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
        leftovers.vacant.push(alarm.0);
        if self.ringers.load(SeqCst) > 0 {
            leftovers.retired.push(block);
            return None;
        }
        leftovers.retired.clear();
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
