//! What the decoder learns by running a function ahead of the lowering.
//!
//! As it goes it links each access to a local to the next, and sums up each basic block in two bit
//! masks. [`liveness`] and [`loops`] then work on the blocks alone, never on the operators.

mod liveness;
mod loops;

use std::hint::select_unpredictable as pick;

use lowir::{HotVar, NextUse, Outlook, Var, VarSet};

use crate::locals::{Local, Locals};
use crate::microwasm::{Function, Label, NextAccess, Op, Step};
use liveness::Future;
use loops::{Loop, Tally};

/// How a basic block ends.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Exit {
    /// It goes on to the next block, at the start or the end of a loop.
    Next,
    /// It goes on to the next block, after a call.
    Call,
    /// The same, or to the label if the call throws.
    Try(Label),
    Jump(Label),
    /// To the label, or on to the next block.
    Branch(Label),
    Table(u32),
    #[default]
    Leave,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Block {
    /// The locals that it reads before it writes them.
    reads: VarSet,
    writes: VarSet,
    /// The position of the operator that ends it.
    end: u32,
    exit: Exit,
    loop_depth: u32,
    at_start: Future,
    at_end: Future,
}

#[derive(Debug, Default)]
pub(crate) struct Facts {
    /// In the order of the text. After a block that does not go on, the next starts at a label.
    blocks: Vec<Block>,
    /// The masks of the block being decoded.
    reads: VarSet,
    writes: VarSet,
    /// The block at each label.
    label_blocks: Vec<u32>,
    /// In the order of their headers.
    loops: Vec<Loop>,
    open_loops: Vec<u32>,
    /// The locals that the masks cover.
    tracked: VarSet,
    hot: Vec<HotVar>,
    frequencies: Vec<f32>,
    tallies: Vec<Tally>,
}

impl Facts {
    pub fn reset(&mut self) {
        self.blocks.clear();
        self.label_blocks.clear();
        self.loops.clear();
        self.open_loops.clear();
        self.hot.clear();
        (self.reads, self.writes) = (VarSet::EMPTY, VarSet::EMPTY);
    }

    /// Notes an access that is about to be added to `steps`.
    #[inline(always)]
    pub fn note_access(
        &mut self,
        local: &mut Local,
        steps: &mut [Step],
        position: u32,
        reads: bool,
    ) {
        let this = NextAccess::new(position, reads);
        let last = std::mem::replace(&mut local.last_step, steps.len() as u32);
        match steps.get_mut(last as usize) {
            Some(step) => step.next = this,
            None => local.first_access = this,
        }

        if reads {
            self.reads |= local.bit - self.writes;
        } else {
            self.writes |= local.bit;
        }
    }

    #[inline]
    pub fn note_exit(&mut self, exit: Exit, end: u32) {
        let (reads, writes) = (std::mem::take(&mut self.reads), std::mem::take(&mut self.writes));
        let loop_depth = self.open_loops.len() as u32;
        self.blocks.push(Block { reads, writes, end, exit, loop_depth, ..Block::default() });
    }

    #[inline]
    pub fn note_label(&mut self, Label(label): Label) {
        if self.label_blocks.len() <= label as usize {
            self.label_blocks.resize(label as usize + 1, 0);
        }
        self.label_blocks[label as usize] = self.blocks.len() as u32;
    }

    pub fn note_loop(&mut self, header: Label, position: u32) {
        self.note_exit(Exit::Next, position);
        self.note_label(header);
        let parent = self.open_loops.last().copied();
        self.open_loops.push(self.loops.len() as u32);
        self.loops.push(Loop::new(self.blocks.len() as u32, parent));
    }

    pub fn note_loop_end(&mut self, position: u32, reachable: bool) {
        if reachable {
            self.note_exit(Exit::Next, position);
        }
        if let Some(index) = self.open_loops.pop() {
            self.loops[index as usize].blocks.end = self.blocks.len() as u32;
        }
    }

    /// What an access here adds to a local's weight.
    pub fn access_weight(&self) -> u32 {
        1 << (2 * self.open_loops.len().min(4))
    }

    /// Works out the facts, once the whole function is decoded.
    pub fn complete(&mut self, function: &Function, locals: &mut Locals) {
        if locals.mentioned.len() > VarSet::CAPACITY {
            self.track_heaviest(function, locals);
        }
        self.tracked = VarSet::first(locals.mentioned.len() as u32);
        self.find_liveness(function);
        self.weigh_loops(function);
    }

    /// The masks went to the first locals to appear. Gives them to the most used instead.
    fn track_heaviest(&mut self, function: &Function, locals: &mut Locals) {
        let mut order = std::mem::take(&mut locals.mentioned);
        order.select_nth_unstable_by_key(VarSet::CAPACITY, |&index| (!locals[index].weight, index));
        for (rank, &index) in (0..).zip(&order) {
            locals[index].bit = VarSet::of(Var(rank));
        }
        locals.mentioned = order;
        let mut steps = function.steps.iter().peekable();
        for block in &mut self.blocks {
            (block.reads, block.writes) = (VarSet::EMPTY, VarSet::EMPTY);
            while let Some(step) = steps.next_if(|step| step.position <= block.end) {
                match step.op {
                    Op::LocalGet(index) => block.reads |= locals[index].bit - block.writes,
                    Op::LocalSet(index) | Op::LocalTee(index) => block.writes |= locals[index].bit,
                    _ => {}
                }
            }
        }
    }

    #[inline]
    pub fn block(&self, index: u32) -> &Block {
        &self.blocks[index as usize]
    }

    #[inline]
    pub fn block_at(&self, Label(label): Label) -> u32 {
        self.label_blocks[label as usize]
    }

    /// What lies ahead at the start of a block.
    #[inline]
    pub fn outlook(&self, block: &Block) -> Outlook {
        let mut outlook = Outlook::default();
        outlook.dead = self.tracked - block.at_start.live;
        outlook.idle = self.tracked - block.at_start.soon;
        outlook.across_calls = block.at_start.across_calls | block.at_end.across_calls;
        outlook.loop_depth = block.loop_depth;
        outlook
    }
}

impl Block {
    /// Whether some path from its start reads this local before setting it.
    pub fn needs(&self, local: &Local) -> bool {
        self.at_start.live & local.bit != VarSet::EMPTY
    }

    #[inline]
    pub fn horizon(&self) -> Horizon {
        Horizon { end: self.end, live: self.at_end.live, soon: self.at_end.soon }
    }
}

/// What lies past the end of a block.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Horizon {
    end: u32,
    live: VarSet,
    soon: VarSet,
}

impl Horizon {
    /// When a local is next read, at a point in the block from which `next` is its next access.
    #[inline(always)]
    pub fn next_use(&self, local: &Local, next: NextAccess) -> NextUse {
        // Whether a local dies is as good as random, so this must not branch.
        let is_in = |set: VarSet| local.bit - set == VarSet::EMPTY;
        let at = NextUse::at(next.position());
        let later =
            pick(is_in(self.soon), at, pick(is_in(self.live), NextUse::AFTER_CALL, NextUse::NEVER));
        pick(next.position() <= self.end, pick(next.reads(), at, NextUse::NEVER), later)
    }
}
