//! How much each loop uses each local, by a guess at how often its blocks run.

use std::ops::Range;

use lowir::{HotVar, LoopOutlook, VarSet};

use super::{Exit, Facts};
use crate::microwasm::{Function, Label};

/// The chance that a branch out of a loop is taken.
const EXIT_CHANCE: f32 = 0.1;
/// How many times an inner loop is taken to run for each iteration of the one around it. It is low,
/// because the inner loop chooses registers of its own.
const INNER_ITERATIONS: f32 = 2.0;
/// Keeps long chains of branches from fading to nothing.
const RAREST: f32 = 1e-4;

#[derive(Debug)]
pub(super) struct Loop {
    pub blocks: Range<u32>,
    pub parent: Option<u32>,
    /// What is live at the header, as of the last pass.
    pub live: VarSet,
    written: VarSet,
    temporaries: VarSet,
    calls: f32,
    innermost: bool,
    /// Its part of [`Facts::hot`].
    hot: Range<usize>,
}

impl Loop {
    pub fn new(header: u32, parent: Option<u32>) -> Self {
        Loop {
            blocks: header..header,
            parent,
            live: VarSet::EMPTY,
            written: VarSet::EMPTY,
            temporaries: VarSet::EMPTY,
            calls: 0.0,
            innermost: true,
            hot: 0..0,
        }
    }
}

/// The counts of a loop that the walk is inside. Frequencies are relative to its header's.
#[derive(Debug)]
pub(super) struct Tally {
    index: usize,
    /// How often the loop is entered, for each iteration of the one around it.
    entries: f32,
    touched: VarSet,
    uses: [f32; VarSet::CAPACITY],
}

impl Facts {
    pub(super) fn weigh_loops(&mut self, function: &Function) {
        if self.loops.is_empty() {
            return;
        }
        self.frequencies.clear();
        self.frequencies.resize(self.blocks.len(), 0.0);
        self.tallies.clear();
        let (mut next_loop, mut index) = (0, 0);
        loop {
            if self.tallies.is_empty() {
                let Some(next) = self.loops.get(next_loop) else { return };
                index = next.blocks.start;
            }
            if self.loops.get(next_loop).is_some_and(|next| next.blocks.start == index) {
                let entries = std::mem::replace(&mut self.frequencies[index as usize], 1.0);
                let (entries, uses) = (entries.clamp(RAREST, 1.0), [0.0; VarSet::CAPACITY]);
                self.tallies.push(Tally {
                    index: next_loop,
                    entries,
                    touched: VarSet::EMPTY,
                    uses,
                });
                next_loop += 1;
            }
            self.tally_block(function, index);
            index += 1;
            while let Some(tally) =
                self.tallies.pop_if(|tally| self.loops[tally.index].blocks.end == index)
            {
                self.close_tally(&tally);
            }
        }
    }

    fn tally_block(&mut self, function: &Function, index: u32) {
        let block = &self.blocks[index as usize];
        let frequency = self.frequencies[index as usize].clamp(RAREST, 1.0);
        let Some(tally) = self.tallies.last_mut() else { return };
        let [reads, writes] = block.masks;
        for accessed in block.masks {
            accessed.iter().for_each(|var| tally.uses[var.0 as usize] += frequency);
        }
        tally.touched |= reads | writes;
        let this = &mut self.loops[tally.index];
        this.written |= writes;
        let temporaries = (block.at_start.live | writes) - this.live;
        // Counting is slow, and few blocks have a new one.
        if temporaries - this.temporaries != VarSet::EMPTY
            && frequency > 0.1
            && temporaries.count() > this.temporaries.count()
        {
            this.temporaries = temporaries;
        }
        match block.exit {
            Exit::Next => self.flow(index, index + 1, frequency),
            Exit::Call | Exit::Try(_) => {
                this.calls += frequency;
                self.flow(index, index + 1, frequency);
            }
            Exit::Jump(label) => self.flow(index, self.block_at(label), frequency),
            Exit::Branch(label) => {
                let target = self.block_at(label);
                let leaves = |to: u32| {
                    self.block(to).loop_depth < self.block(index).loop_depth
                        || self.block(to).exit == Exit::Leave
                };
                let chance = match (leaves(target), leaves(index + 1)) {
                    (true, false) => EXIT_CHANCE,
                    (false, true) => 1.0 - EXIT_CHANCE,
                    _ => 0.5,
                };
                self.flow(index, target, frequency * chance);
                self.flow(index, index + 1, frequency * (1.0 - chance));
            }
            Exit::Table(table) => {
                let targets = &function.tables[table as usize].targets;
                for &label in targets {
                    self.flow(index, self.block_at(label), frequency / targets.len() as f32);
                }
            }
            Exit::Leave => {}
        }
    }

    /// Adds an edge's frequency to the block that it leads to.
    #[inline]
    fn flow(&mut self, from: u32, to: u32, frequency: f32) {
        // However a loop is left, that happens about as often as it is entered.
        let left = self.tallies.get(self.block(to).loop_depth as usize);
        if to > from {
            self.frequencies[to as usize] += left.map_or(frequency, |tally| tally.entries);
        }
    }

    fn close_tally(&mut self, tally: &Tally) {
        let this = &mut self.loops[tally.index];
        let start = self.hot.len();
        let hot = (tally.touched & this.live).iter();
        self.hot.extend(hot.map(|var| HotVar { var, uses: tally.uses[var.0 as usize] }));
        self.hot[start..]
            .sort_unstable_by(|a, b| b.uses.total_cmp(&a.uses).then(a.var.0.cmp(&b.var.0)));
        this.hot = start..self.hot.len();

        let (written, calls) = (this.written, this.calls);
        let Some(outer) = self.tallies.last_mut() else { return };
        let scale = tally.entries * INNER_ITERATIONS;
        for var in tally.touched.iter() {
            outer.uses[var.0 as usize] += tally.uses[var.0 as usize].min(4.0) * scale;
        }
        outer.touched |= tally.touched;
        let outer = &mut self.loops[outer.index];
        outer.written |= written;
        outer.calls += calls.min(4.0) * scale;
        outer.innermost = false;
    }

    /// What the loop with this header does.
    pub fn loop_outlook(&self, header: Label) -> LoopOutlook<'_> {
        let header = self.block_at(header);
        let this = &self.loops[self.loops.partition_point(|other| other.blocks.start < header)];
        let mut outlook = LoopOutlook::default();
        outlook.hot = &self.hot[this.hot.clone()];
        (outlook.written, outlook.temporaries) = (this.written, this.temporaries);
        (outlook.calls, outlook.innermost) = (this.calls, this.innermost);
        outlook
    }
}
