//! What the decoder learns by running a function ahead of the lowering.
//!
//! As it goes it links each access to a local to the next, and sums up each basic block in two bit
//! masks. [`liveness`] and [`loops`] then work on the blocks alone, never on the operators. Only a
//! function with more locals than the masks cover is read again, for the [`sharing`] of those.

mod liveness;
mod lives;
mod loops;
mod sharing;

use std::hint::{cold_path, select_unpredictable as pick};

use lowir::{HotVar, NextUse, Outlook, VarSet};

use crate::locals::{Local, Locals};
use crate::microwasm::{Function, Label, NextAccess, Op, Step};
use crate::types::Sort;
use liveness::Future;
use loops::{Loop, Tally};

/// Sharing takes time, and is not tried unless there may be this many times more locals than are live together.
const TOLERATED_WASTE: usize = 4;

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

/// An exit as masks, so that the usual kinds can be followed without a branch. Which comes next is hard to predict.
#[derive(Debug, Clone, Copy, Default)]
struct Flow {
    /// It means something only if the exit has one.
    label: u32,
    /// Each is all ones if the exit is of that kind.
    has_label: i8,
    goes_on: i8,
    is_call: i8,
}

impl Flow {
    #[inline(always)]
    fn of(exit: Exit) -> Flow {
        let label = if let Exit::Try(label) | Exit::Jump(label) | Exit::Branch(label) = exit {
            Some(label.0)
        } else {
            None
        };
        let mask = |condition| -i8::from(condition);
        Flow {
            label: label.unwrap_or(0),
            has_label: mask(label.is_some()),
            goes_on: mask(matches!(exit, Exit::Next | Exit::Call | Exit::Try(_) | Exit::Branch(_))),
            is_call: mask(matches!(exit, Exit::Call | Exit::Try(_))),
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Block {
    /// The locals that it reads before it writes them, and those that it writes.
    masks: [VarSet; 2],
    /// The position of the operator that ends it.
    end: u32,
    exit: Exit,
    flow: Flow,
    loop_depth: u32,
    at_start: Future,
    at_end: Future,
}

#[derive(Debug, Default)]
pub(crate) struct Facts {
    /// In the order of the text. After a block that does not go on, the next starts at a label.
    blocks: Vec<Block>,
    /// The block at each label that has been defined. It is not cleared between functions.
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

/// Adds an access to the locals that a block reads before it writes them, or to those that it writes.
#[inline(always)]
pub(crate) fn note_in_masks([read, written]: &mut [VarSet; 2], local: &Local, reads: bool) {
    if reads {
        *read |= local.bit - *written;
    } else {
        *written |= local.bit;
    }
}

fn weight_within(loops: u32) -> u32 {
    1 << (2 * loops.min(4))
}

impl Facts {
    pub fn reset(&mut self) {
        self.blocks.clear();
        // An exit that has no label still looks this one up.
        self.note_label(Label(0));
        self.loops.clear();
        self.open_loops.clear();
        self.hot.clear();
    }

    #[inline(always)]
    pub fn note_exit(&mut self, exit: Exit, masks: [VarSet; 2], end: u32) {
        let loop_depth = self.open_loops.len() as u32;
        self.blocks.push(Block {
            masks,
            end,
            exit,
            flow: Flow::of(exit),
            loop_depth,
            ..Block::default()
        });
    }

    #[inline]
    pub fn note_label(&mut self, Label(label): Label) {
        if self.label_blocks.len() <= label as usize {
            cold_path();
            self.label_blocks.resize(2 * label as usize + 1, 0);
        }
        self.label_blocks[label as usize] = self.blocks.len() as u32;
    }

    /// The block before it has ended.
    pub fn note_loop(&mut self, header: Label) {
        self.note_label(header);
        let parent = self.open_loops.last().copied();
        self.open_loops.push(self.loops.len() as u32);
        self.loops.push(Loop::new(self.blocks.len() as u32, parent));
    }

    /// Its last block has ended.
    pub fn note_loop_end(&mut self) {
        if let Some(index) = self.open_loops.pop() {
            self.loops[index as usize].blocks.end = self.blocks.len() as u32;
        }
    }

    /// What an access here adds to a local's weight.
    pub fn access_weight(&self) -> u32 {
        weight_within(self.open_loops.len() as u32)
    }

    /// Works out the facts, once the whole function is decoded.
    pub fn complete(&mut self, function: &mut Function, locals: &mut Locals) {
        if locals.mentioned.len() > VarSet::CAPACITY {
            self.economise(function, locals);
        }
        self.tracked = VarSet::first(locals.mentioned.len() as u32);
        self.find_liveness(function);
        self.weigh_loops(function);
    }

    /// The masks went to the first locals to appear. Makes the locals fewer, and gives the masks to the most used.
    #[cold]
    fn economise(&mut self, function: &mut Function, locals: &mut Locals) {
        let is_crowded = locals.mentioned.len() <= TOLERATED_WASTE * self.most_live(function);
        if !is_crowded && sharing::share(function, locals) {
            self.for_each_access(function, |block, steps, position, index, reads| {
                let local = &mut locals[index];
                local.link(steps, position, reads);
                local.weight = local.weight.saturating_add(weight_within(block.loop_depth));
            });
        }
        locals.track_heaviest();
        for block in &mut self.blocks {
            block.masks = Default::default();
        }
        self.for_each_access(function, |block, steps, position, index, reads| {
            let local = &locals[index];
            note_in_masks(&mut block.masks, local, reads);
            // Without its liveness a reference would keep its object to the end. So its last access is said to be followed
            // by a write.
            if let [.., Step { next: next @ NextAccess::NONE, .. }] = steps
                && (local.sort, block.loop_depth) == (Sort::Traced, 0)
            {
                *next = NextAccess::new(position, false);
            }
        });
    }

    /// Gives `visit` each access's block, the steps up to it, its position and local, and whether it reads.
    fn for_each_access(
        &mut self,
        function: &mut Function,
        mut visit: impl FnMut(&mut Block, &mut [Step], u32, u32, bool),
    ) {
        let (steps, mut at) = (&mut function.steps[..], 0);
        for block in &mut self.blocks {
            while let Some(&Step { op, position, .. }) =
                steps.get(at).filter(|step| step.position <= block.end)
            {
                if let Op::LocalGet(index) | Op::LocalSet(index) | Op::LocalTee(index) = op {
                    visit(block, &mut steps[..=at], position, index, matches!(op, Op::LocalGet(_)));
                }
                at += 1;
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
