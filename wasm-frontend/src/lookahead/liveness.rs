//! Which locals are live where, by a bounded number of backward passes over the blocks.

use std::ops::{BitOr, Range};

use lowir::VarSet;

use super::{Block, Exit, Facts};
use crate::microwasm::{Function, Label, Table};

/// A nest of loops needs one pass more than its depth. After this many we settle for a safe guess.
const MAX_PASSES: usize = 5;

/// What the paths from one point do with the values that the locals have there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Future {
    /// Some path reads them.
    pub live: VarSet,
    /// Some path reads them before it makes a call.
    pub soon: VarSet,
    /// Some path reads them after a call.
    pub across_calls: VarSet,
}

/// Every variable, or none.
#[inline(always)]
fn mask(bits: i8) -> VarSet {
    VarSet::from_bits(i64::from(bits).cast_unsigned())
}

impl Future {
    #[inline(always)]
    fn within(self, bits: i8) -> Future {
        let mask = mask(bits);
        Future {
            live: self.live & mask,
            soon: self.soon & mask,
            across_calls: self.across_calls & mask,
        }
    }
}

impl BitOr for Future {
    type Output = Future;
    #[inline]
    fn bitor(self, other: Future) -> Future {
        Future {
            live: self.live | other.live,
            soon: self.soon | other.soon,
            across_calls: self.across_calls | other.across_calls,
        }
    }
}

#[inline(always)]
fn future_at(blocks: &[Block], label_blocks: &[u32], Label(label): Label) -> Future {
    blocks[label_blocks[label as usize] as usize].at_start
}

#[cold]
fn future_of_table(blocks: &[Block], label_blocks: &[u32], table: &Table) -> Future {
    let futures = table.targets.iter().map(|&label| future_at(blocks, label_blocks, label));
    futures.fold(Future::default(), Future::bitor)
}

impl Facts {
    pub(super) fn find_liveness(&mut self, function: &Function) {
        let (mut done, mut nest_end) = (self.blocks.len() as u32, self.loops.len());
        for index in (0..self.loops.len()).rev() {
            if self.loops[index].parent.is_none() {
                let blocks = self.loops[index].blocks.clone();
                self.pass(function, blocks.end..done);
                self.solve_nest(function, index..nest_end);
                (done, nest_end) = (blocks.start, index);
            }
        }
        self.pass(function, 0..done);
    }

    /// A lower bound on how many locals are live together, from one pass that leaves no trace.
    pub(super) fn most_live(&mut self, function: &Function) -> usize {
        self.pass(function, 0..self.blocks.len() as u32);
        let counts =
            self.blocks.iter_mut().map(|block| std::mem::take(&mut block.at_start).live.count());
        counts.max().unwrap_or(0) as usize
    }

    /// Solves an outermost loop, given as the range of it and the loops within it.
    fn solve_nest(&mut self, function: &Function, nest: Range<usize>) {
        let blocks = self.loops[nest.start].blocks.clone();
        for _ in 0..MAX_PASSES {
            self.pass(function, blocks.clone());
            // The pass was right if its back edges saw the headers as they are now.
            let mut settled = true;
            for this in &mut self.loops[nest.clone()] {
                let live = self.blocks[this.blocks.start as usize].at_start.live;
                settled &= std::mem::replace(&mut this.live, live) == live;
            }
            if settled {
                return;
            }
        }
        // All that a header can lack is what is live at the headers around it.
        for index in nest {
            let inherited =
                self.loops[index].parent.map_or(VarSet::EMPTY, |p| self.loops[p as usize].live);
            let this = &mut self.loops[index];
            this.live |= inherited;
            self.blocks[this.blocks.start as usize].at_start.live = this.live;
        }
        self.pass(function, blocks);
    }

    fn pass(&mut self, function: &Function, blocks: Range<u32>) {
        let (all, labels) = (&mut self.blocks[..], &self.label_blocks[..]);
        let mut next =
            all.get(blocks.end as usize).map_or_else(Future::default, |block| block.at_start);
        for index in (blocks.start as usize..blocks.end as usize).rev() {
            let Block { exit, flow, .. } = all[index];
            let mut taken = future_at(all, labels, Label(flow.label)).within(flow.has_label);
            if let Exit::Table(table) = exit {
                taken = future_of_table(all, labels, &function.tables[table as usize]);
            }
            let both = taken | next.within(flow.goes_on);
            // After a call nothing is needed soon, and all that is live is needed across it.
            let called = mask(flow.is_call);
            let at_end = Future {
                live: both.live,
                soon: both.soon - called,
                across_calls: (both.across_calls - called) | both.live & called,
            };
            let block = &mut all[index];
            let [reads, writes] = block.masks;
            next = Future {
                // Liveness only grows, which keeps what a header was given as a guess.
                live: block.at_start.live | reads | (at_end.live - writes),
                soon: reads | (at_end.soon - writes),
                across_calls: at_end.across_calls - writes,
            };
            (block.at_start, block.at_end) = (next, at_end);
        }
    }
}
