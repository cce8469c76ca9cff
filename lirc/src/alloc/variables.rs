//! The table of variables.
//!
//! A variable has a *home*: a slot of its own, which it is given when it first needs one. Between instructions it is
//! in just one of these states.
//!
//! | State | `value` | `is_constant` | What it holds is |
//! |---|---|---|---|
//! | At home | none | no | in its home |
//! | Constant | none | yes | in [`Variables::constants`], and its home is stale |
//! | Holding | a held entry | no | that value, and its home is stale if the value's register is dirty |
//! | Let go | an entry that is not held | no | not needed. The value has references, and may still be using the home. |
//!
//! The invariants:
//!
//! - A variable and its value point to each other. So a value has at most one owner, and evicting a register writes
//!   at most one home.
//! - Nothing else writes a home while a value uses it. To set the variable, that value is first moved out.
//! - No two variables have one home, and no value without an owner is ever spilled to one.
//! - Each constant is listed once, and there are at most [`MAX_CONSTANTS`].
//! - [`Variables::cached`] has every variable that is constant or holding, if a set can have it.
//! - The registers that are reserved for a loop are those that variables have reserved, one each.
//!
//! All the rest of a [`Variable`] is advice, which only changes how good the code is, unless it is
//! [traced](super::traced).

use std::ops::{Index, IndexMut};

use lowir::{Initial, NextUse, Reg, Type, Var, VarSet};

use super::frame::NO_SLOT;
use super::traced::Listed;
use super::values::NO_REG;
use crate::id::Id;
use crate::operand::Slot;
use crate::table::Table;

/// Every edge looks at the variables that are constants, so there may be only a few.
pub(super) const MAX_CONSTANTS: usize = 8;

/// Stands for a label. What a label has asked for matters only until it is reached.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket(u32);

impl Ticket {
    /// One that is never awaited.
    pub(super) const NONE: Ticket = Ticket(0);
}

#[derive(Debug, Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Variable {
    /// The value that uses its home, or [`Id::NONE`].
    pub value: Id,
    pub(super) next: NextUse,
    pub(super) last_access: u32,
    pub(super) home: Slot,
    /// The register that a label has last asked to find it in.
    pub(super) request: (Ticket, Reg),
    pub ty: Type,
    pub(super) initial: Initial,
    pub is_constant: bool,
    pub(super) traced: Option<Listed>,
    /// The register that the current loop gives it, or [`NO_REG`].
    pub(super) reserved: Reg,
}

impl Default for Variable {
    #[inline]
    fn default() -> Self {
        Variable {
            value: Id::NONE,
            next: NextUse::UNKNOWN,
            last_access: 0,
            home: NO_SLOT,
            request: (Ticket::NONE, NO_REG),
            ty: Type::I64,
            initial: Initial::Unset,
            is_constant: false,
            traced: None,
            reserved: NO_REG,
        }
    }
}

impl Variable {
    pub fn home(&self) -> Option<Slot> {
        (self.home != NO_SLOT).then_some(self.home)
    }

    #[inline]
    pub fn reserved(&self) -> Option<Reg> {
        (self.reserved != NO_REG).then_some(self.reserved)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Variables {
    pub(super) all: Table<Variable>,
    pub constants: Vec<(Var, u64)>,
    /// It may have others too.
    pub(super) cached: VarSet,
    /// By ticket, whether the label still lies ahead.
    awaited: Table<bool>,
}

impl Variables {
    pub(super) fn reset(&mut self) {
        self.all.clear();
        self.constants.clear();
        self.cached = VarSet::EMPTY;
        self.awaited.clear();
        self.awaited.push(false);
    }

    #[inline]
    pub(super) fn declare(&mut self, ty: Type, initial: Initial) -> Var {
        Var(self.all.push(Variable { ty, initial, ..Variable::default() }))
    }

    #[inline]
    pub(super) fn unlink(&mut self, var: Var) {
        self[var].value = Id::NONE;
        self.cached = self.cached - VarSet::of(var);
    }

    /// Its place among the constants.
    #[inline]
    pub fn constant_index(&self, var: Var) -> Option<usize> {
        let position = || self.constants.iter().position(|&(other, _)| other == var);
        self[var].is_constant.then(position)?
    }

    pub(super) fn take_constant(&mut self, var: Var) -> Option<u64> {
        let index = self.constant_index(var)?;
        self[var].is_constant = false;
        Some(self.constants.swap_remove(index).1)
    }

    #[inline]
    pub(super) fn new_ticket(&mut self) -> Ticket {
        Ticket(self.awaited.push(true))
    }

    #[inline]
    pub fn is_awaited(&self, ticket: Ticket) -> bool {
        self.awaited[ticket.0]
    }

    #[inline]
    pub(super) fn stop_awaiting(&mut self, ticket: Ticket) {
        self.awaited[ticket.0] = false;
    }
}

impl Index<Var> for Variables {
    type Output = Variable;
    #[inline]
    fn index(&self, var: Var) -> &Variable {
        &self.all[var.0]
    }
}

impl IndexMut<Var> for Variables {
    #[inline]
    fn index_mut(&mut self, var: Var) -> &mut Variable {
        &mut self.all[var.0]
    }
}
