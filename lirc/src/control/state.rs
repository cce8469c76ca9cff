//! What a label expects of the registers. [`labels`](super::labels) gives the invariants.

use lowir::{Outlook, Reg, RegSet, Var, VarSet};

use crate::alloc::{Assignment, Ticket};

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) struct StateId(pub u32);

impl StateId {
    /// A state that belongs to no label.
    pub const NONE: StateId = StateId(0);
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// Nothing has branched to the label yet.
    #[default]
    Open,
    /// The first edge has chosen the registers. Later ones may still relax that.
    Concrete,
    /// Code after the label has been emitted, so nothing may change.
    Applied,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Forward,
    /// The header of a loop that nothing is known about.
    Loop,
    /// The header of a loop whose registers have been planned as it is entered.
    PlannedLoop { written: VarSet, innermost: bool },
}

/// `vars`, `dirty`, `firm`, `confined` and `arguments` mean something only within `regs`.
#[derive(Debug, Default, Clone, Copy)]
pub(super) struct State {
    pub outlook: Outlook,
    pub role: Role,
    pub phase: Phase,
    /// Its name in the allocator, which steers values to these registers.
    pub ticket: Ticket,
    /// The registers that have a variable.
    pub regs: RegSet,
    /// Those whose variable's home may be stale.
    pub dirty: RegSet,
    /// Those that an edge must load rather than drop.
    pub firm: RegSet,
    /// Those that are confined on every edge. A loop's header has none.
    pub confined: RegSet,
    /// Those that carry an explicit argument.
    pub arguments: RegSet,
    pub vars: Assignment,
}

impl State {
    #[inline]
    pub fn register_of(&self, var: Var) -> Option<Reg> {
        self.vars.find(var, self.regs).first()
    }
}
