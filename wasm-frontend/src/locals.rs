//! The locals that a function mentions. Those that it only declares cost nothing.

use std::ops::{Index, IndexMut};

use lowir::{Type, Var, VarSet};

use crate::microwasm::{NextAccess, Step};
use crate::module::{ModuleInfo, ValType};
use crate::types::Sort;

const NO_STEP: u32 = u32::MAX;
pub(crate) const UNDECLARED: Var = Var(u32::MAX);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Local {
    pub is_mentioned: bool,
    pub ty: Type,
    pub sort: Sort,
    /// Whether it has been mentioned, and is not a reference.
    pub is_number: bool,
    /// Its place in the order of first mention.
    pub rank: u32,
    /// [`UNDECLARED`] until the lowering has declared it.
    pub var: Var,
    /// Its part in the look-ahead's sets, which is empty if they have no room for it.
    pub bit: VarSet,
    /// Whether every path to the operator being decoded sets it.
    is_set: bool,
    /// Whether some read may see the zero that it starts with.
    pub reads_zero: bool,
    pub first_access: NextAccess,
    last_step: u32,
    /// Its accesses, counting those in loops for more.
    pub weight: u32,
}

const UNMENTIONED: Local = Local {
    is_mentioned: false,
    ty: Type::I32,
    sort: Sort::Plain(Type::I32),
    is_number: false,
    rank: 0,
    var: UNDECLARED,
    bit: VarSet::EMPTY,
    is_set: false,
    reads_zero: false,
    first_access: NextAccess::NONE,
    last_step: NO_STEP,
    weight: 0,
};

impl Local {
    /// Makes the access that is the last of `steps` the next one of the last so far.
    #[inline(always)]
    pub fn link(&mut self, steps: &mut [Step], position: u32, reads: bool) {
        let this = NextAccess::new(position, reads);
        let last = std::mem::replace(&mut self.last_step, steps.len() as u32 - 1);
        match steps.get_mut(last as usize) {
            Some(step) => step.next = this,
            None => {
                std::hint::cold_path();
                self.first_access = this
            }
        }
    }

    /// Notes what it takes to choose the locals that the sets cover, and to do without them for the rest. Says whether
    /// the access belongs among the [assignments](Locals::assignments).
    #[inline(always)]
    pub fn note_among_many(&mut self, reads: bool, weight: u32) -> bool {
        self.weight = self.weight.saturating_add(weight);
        self.reads_zero |= reads && !self.is_set;
        !reads && !std::mem::replace(&mut self.is_set, true)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Locals {
    /// By index. It is kept from one function to the next, so that it need not be filled again.
    pub all: Vec<Local>,
    /// The mentioned locals. With look-ahead, in the order of their variables.
    pub mentioned: Vec<u32>,
    /// How many are parameters, all of which count as mentioned.
    params: u32,
    /// Whether the function declares more than the look-ahead's sets have room for.
    pub are_many: bool,
    /// The locals that are set, with the position where each became so, in order.
    pub assignments: Vec<(u32, u32)>,
}

impl Locals {
    pub fn reset(&mut self, count: u32, params: &[ValType], module: &ModuleInfo) {
        for index in self.mentioned.drain(..) {
            self.all[index as usize] = UNMENTIONED;
        }
        self.assignments.clear();
        self.are_many = count as usize > VarSet::CAPACITY;
        self.all.resize(self.all.len().max(count as usize), UNMENTIONED);
        self.params = params.len() as u32;
        for (index, &ty) in (0..).zip(params) {
            self.mention(index, ty, module);
            self[index].is_set = true;
        }
    }

    pub fn mention(&mut self, index: u32, ty: ValType, module: &ModuleInfo) {
        let (sort, is_number) = (Sort::of(ty, module), !ty.is_reference_type());
        let (ty, rank) = (sort.ty(), self.mentioned.len() as u32);
        let bit = VarSet::of(Var(rank));
        self[index] = Local { is_mentioned: true, ty, sort, is_number, rank, bit, ..UNMENTIONED };
        self.mentioned.push(index);
    }

    /// A branch from `position` lands here, so what was set since may not be.
    #[inline]
    pub fn note_skip_from(&mut self, position: u32) {
        while let Some((index, _)) = self.assignments.pop_if(|&mut (_, at)| at > position) {
            std::hint::cold_path();
            self[index].is_set = false;
        }
    }

    /// Keeps the parameters and the locals that are used, by rank, as if they had no accesses yet.
    pub fn retain(&mut self, is_used: &[bool]) {
        self.mentioned.retain(|&index| {
            let local = &mut self.all[index as usize];
            (local.first_access, local.last_step, local.weight) = (NextAccess::NONE, NO_STEP, 0);
            let stays = index < self.params || is_used[local.rank as usize];
            if !stays {
                *local = UNMENTIONED;
            }
            stays
        });
    }

    /// Gives the room in the sets to the heaviest.
    pub fn track_heaviest(&mut self) {
        if self.mentioned.len() > VarSet::CAPACITY {
            let key = |&index: &u32| (!self.all[index as usize].weight, index);
            self.mentioned.select_nth_unstable_by_key(VarSet::CAPACITY, key);
        }
        for (var, &index) in (0..).map(Var).zip(&self.mentioned) {
            self.all[index as usize].bit = VarSet::of(var);
        }
    }
}

impl Index<u32> for Locals {
    type Output = Local;
    #[inline]
    fn index(&self, index: u32) -> &Local {
        &self.all[index as usize]
    }
}

impl IndexMut<u32> for Locals {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut Local {
        &mut self.all[index as usize]
    }
}
