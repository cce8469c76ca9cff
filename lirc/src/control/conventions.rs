//! Calling conventions, and the state of the registers that a label's stands for.
//!
//! A label's convention lists only the variables that are in registers; all others are in their
//! homes. Its explicit arguments travel as variables too, one for each position and type. So an edge
//! costs time for the registers and the arguments, however many variables there are.

use std::ops::{Index, IndexMut, Range};

use lowir::{CallConv, Outlook, Param, Reg, RegSet, Var, VarSet};

use crate::registers::Assignment;

#[derive(Debug, Clone)]
pub(super) struct Convention {
    /// Its part of [`Conventions::params`].
    pub params: Range<u32>,
    pub preserved: RegSet,
    state: StateId,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct StateId(u32);

impl StateId {
    pub const NONE: StateId = StateId(u32::MAX);
}

/// What a label expects of the registers.
#[derive(Debug, Default)]
pub(crate) struct State {
    pub outlook: Outlook,
    pub(super) role: Role,
    pub(super) concrete: bool,
    /// Whether code after the label has been emitted, so that nothing may change.
    pub(super) applied: bool,
    /// The registers that have a variable.
    pub(super) regs: RegSet,
    /// Those whose variable's home may be stale.
    pub(super) dirty: RegSet,
    /// Those that an edge must load rather than drop.
    pub(super) firm: RegSet,
    /// Those that carry an explicit argument.
    pub(super) arguments: RegSet,
    pub(super) vars: Assignment,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Forward,
    /// The header of a loop that nothing is known about.
    Loop,
    /// The header of a loop whose registers are in [`Conventions::plan`] as it is entered.
    PlannedLoop { written: VarSet, innermost: bool },
}

#[derive(Debug, Default)]
pub(crate) struct Conventions {
    all: Vec<Convention>,
    pub(super) params: Vec<Param>,
    states: Vec<State>,
    /// The variables that carry explicit arguments, by position and type.
    pub(super) carriers: Vec<[Var; 4]>,
    /// The headers of the loops around the current point.
    pub(super) loops: Vec<StateId>,
    pub(super) plan: Vec<(Var, Reg)>,
}

impl Conventions {
    pub fn reset(&mut self) {
        self.all.clear();
        self.params.clear();
        self.states.clear();
        self.carriers.clear();
        self.loops.clear();
    }

    #[inline]
    pub fn declare(
        &mut self,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        let start = self.params.len() as u32;
        params.into_iter().for_each(|param| self.params.push(param));
        let params = start..self.params.len() as u32;
        self.all.push(Convention { params, preserved, state: StateId::NONE });
        CallConv(self.all.len() as u32 - 1)
    }

    #[inline]
    pub(super) fn get(&self, cc: CallConv) -> Convention {
        self.all[cc.0 as usize].clone()
    }

    /// The state of a convention that belongs to a label.
    #[inline]
    pub fn state_of(&mut self, cc: CallConv) -> StateId {
        let state = &mut self.all[cc.0 as usize].state;
        if *state == StateId::NONE {
            *state = StateId(self.states.len() as u32);
            self.states.resize_with(self.states.len() + 1, State::default);
        }
        *state
    }

    /// Whether this is the state of a label that lies ahead.
    #[inline]
    pub fn is_awaited(&self, id: StateId) -> bool {
        self.states.get(id.0 as usize).is_some_and(|state| !state.applied)
    }
}

impl Index<StateId> for Conventions {
    type Output = State;
    #[inline]
    fn index(&self, id: StateId) -> &State {
        &self.states[id.0 as usize]
    }
}

impl IndexMut<StateId> for Conventions {
    #[inline]
    fn index_mut(&mut self, id: StateId) -> &mut State {
        &mut self.states[id.0 as usize]
    }
}
