//! When to collect, and how much. Sizes are in bytes.
//!
//! Each rule lets a collection cost only a part of what has been allocated since the last of its kind, so the total is
//! linear.

/// The *nursery* is how much is allocated between collections. It doubles from the first size to the second, so that a
/// store that allocates little takes little. It goes on to the third while much survives.
const NURSERY: [usize; 3] = [256 << 10, 4 << 20, 32 << 20];
/// The least one where stores share a limit. One cannot collect for another.
const SHARED_NURSERY: usize = 64 << 10;
/// It has at least this much for each root.
const BYTES_PER_ROOT: usize = 16;
/// And at least one part in this many of the heap, whose cards are all looked at.
const MOST_NURSERIES: usize = 64;

/// The whole heap is collected when it has doubled, or this many times its size has been allocated.
const TURNOVER: usize = 64;
/// The same if it has data of the host's, which may be waiting to give up more than memory.
const HOST_TURNOVER: usize = 8;
/// A smaller heap is not worth a probe.
const MIN_PROBED: usize = 8 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    Young,
    /// The whole heap if no more than this much of it lives, and otherwise the young objects. It soon finds that a peak
    /// has passed, and takes little time if it has not.
    Probe {
        budget: usize,
    },
    Whole,
    /// The same, but every object moves, and none gets older.
    Elsewhere,
}

/// What a collection has found. The host's data counts with its cost.
pub(super) struct Outcome {
    pub is_whole: bool,
    /// Since the last.
    pub made: usize,
    /// How much of that has survived.
    pub young: usize,
    pub kept: usize,
    /// The time that it would have taken with no young objects, in roots.
    pub effort: usize,
}

#[derive(Default)]
pub(super) struct Pace {
    nursery: usize,
    effort: usize,
    kept: usize,
    /// What the last collection of the whole heap has kept, and what has been made since.
    live: usize,
    made: usize,
    /// How much is to be made between probes, and how much has been since the last was due.
    patience: usize,
    waited: usize,
    kept_at_probe: usize,
    turn: usize,
}

impl Pace {
    pub fn nursery(&self, is_shared: bool) -> usize {
        let own = self.nursery.max(NURSERY[0]);
        let usual = if is_shared { own.min(self.kept.max(SHARED_NURSERY)) } else { own };
        usual.max(self.effort * BYTES_PER_ROOT).max(self.kept / MOST_NURSERIES)
    }

    /// The extent of the next collection.
    pub fn choose(&mut self, has_host_data: bool) -> Extent {
        let turnover = if has_host_data { HOST_TURNOVER } else { TURNOVER };
        if self.kept >= 2 * self.live || self.made >= turnover * self.kept {
            return Extent::Whole;
        }
        if self.waited < self.patience || self.kept < MIN_PROBED {
            return Extent::Young;
        }
        // While the heap grows, it will soon be collected anyway.
        let is_growing = self.kept.saturating_sub(self.kept_at_probe) > self.waited / 4;
        self.wait(if is_growing { self.kept / 8 } else { 4 * self.patience });
        if is_growing { Extent::Young } else { Extent::Probe { budget: self.kept / 2 } }
    }

    /// The same under stress, where each kind takes its turn.
    pub fn rotate(&mut self) -> Extent {
        self.turn += 1;
        match self.turn % 7 {
            0 | 3 => Extent::Whole,
            5 => Extent::Probe { budget: self.kept },
            _ => Extent::Young,
        }
    }

    fn wait(&mut self, patience: usize) {
        (self.patience, self.waited, self.kept_at_probe) = (patience, 0, self.kept);
    }

    pub fn note(&mut self, Outcome { is_whole, made, young, kept, effort }: Outcome) {
        let ([least, usual, most], nursery) = (NURSERY, self.nursery.max(NURSERY[0]));
        self.nursery = match young {
            _ if made < least / 2 => nursery,
            _ if nursery < usual || young > made / 8 => most.min(2 * nursery),
            _ if young < made / 64 => usual.max(nursery / 2),
            _ => nursery,
        };
        let is_steady = kept.abs_diff(self.live) < self.live / 8;
        (self.kept, self.effort) = (kept, effort);
        (self.made, self.waited) = (self.made + made, self.waited + made);
        if is_whole {
            (self.live, self.made) = (kept, 0);
            self.wait(if is_steady { self.patience.max(kept / 8) } else { kept / 8 });
        }
    }
}
