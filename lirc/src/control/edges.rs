//! Making the present state conform to a label's concrete convention.

use lowir::{Reg, RegSet, Var};

use super::conventions::{State, StateId};
use super::moves::{Destination, Move, Source};
use crate::Lirc;
use crate::id::Id;

impl Lirc {
    /// The registers that have the variable which a label expects in them.
    #[inline(never)]
    pub(super) fn in_place(&self, id: StateId) -> RegSet {
        let state = &self.conventions[id];
        self.registers.matching(state.regs, &state.vars)
    }

    /// Appends the moves that an edge to a label needs, and says whether there are any. They change
    /// nothing here, since they may run only when a branch is taken.
    ///
    /// Until the convention is applied it gives way where that is free: a register becomes dirty
    /// rather than be stored, and a variable that is clean on all edges leaves rather than be loaded.
    #[inline(never)]
    pub(super) fn plan_edge(&mut self, id: StateId, in_place: RegSet) -> bool {
        let state = &mut self.conventions[id];
        if !state.applied {
            state.dirty |= in_place & self.registers.dirty;
        }
        let unsaved = (self.registers.held & self.registers.dirty) - (in_place & state.dirty);
        let conforms = in_place == state.regs
            && self.variables.constants.is_empty()
            && unsaved.iter().all(|reg| state.outlook.dead.contains(self.registers.vars.get(reg)));
        !conforms && self.plan_moves(id, in_place, unsaved)
    }

    /// `unsaved` are the registers that must be stored, unless they are dead or move to a dirty one.
    #[inline(never)]
    fn plan_moves(&mut self, id: StateId, in_place: RegSet, mut unsaved: RegSet) -> bool {
        let start = self.transfer.moves.len();
        let State { mut regs, mut dirty, firm, applied, outlook, .. } = self.conventions[id];
        let mut carried_constants = 0u32;
        for reg in (regs - in_place).iter() {
            let var = self.conventions[id].vars.get(reg);
            let from = if let Some(now) = self.register_of(var) {
                dirty |= RegSet::EMPTY.with(reg, !applied && unsaved.contains(now));
                unsaved -= RegSet::EMPTY.with(now, dirty.contains(reg));
                Source::Reg(now)
            } else if self.variables[var].is_constant
                && let Some(index) = self.variables.constant_index(var)
            {
                dirty |= RegSet::EMPTY.with(reg, !applied);
                carried_constants |= u32::from(dirty.contains(reg)) << index;
                Source::Imm(self.variables.constants[index].1)
            } else if (dirty | firm).contains(reg) || applied {
                Source::Slot(self.home(var))
            } else {
                regs -= reg;
                continue;
            };
            self.transfer.moves.push(Move {
                ty: self.variables[var].ty,
                to: Destination::Reg(reg),
                from,
            });
        }
        let state = &mut self.conventions[id];
        (state.regs, state.dirty) = (regs, dirty);

        for reg in unsaved.iter() {
            if !outlook.dead.contains(self.registers.vars.get(reg)) {
                self.plan_store(self.registers.vars.get(reg), Source::Reg(reg));
            }
        }
        for index in 0..self.variables.constants.len() {
            let (var, bits) = self.variables.constants[index];
            if carried_constants >> index & 1 == 0 && !outlook.dead.contains(var) {
                self.plan_store(var, Source::Imm(bits));
            }
        }
        self.transfer.moves.len() > start
    }

    #[inline]
    fn plan_store(&mut self, var: Var, from: Source) {
        let (ty, home) = (self.variables[var].ty, self.home(var));
        self.transfer.moves.push(Move { ty, to: Destination::Slot(home), from });
    }

    /// Does, on both paths of a branch, those moves of an edge that harm neither: stores, and moves
    /// into free registers. That saves a stub, and later edges to the label find the work done.
    pub(super) fn approach(&mut self, id: StateId) {
        let State { regs, dirty, outlook, applied, .. } = self.conventions[id];
        let in_place = self.in_place(id);
        let mut carried = in_place & dirty;
        for reg in (regs - in_place).iter() {
            let var = self.conventions[id].vars.get(reg);
            if !self.registers.used.contains(reg) {
                self.bring(var, reg, applied);
            }
            carried |= self.register_of(var).filter(|_| dirty.contains(reg));
        }
        for reg in ((self.registers.held & self.registers.dirty) - carried).iter() {
            if !outlook.dead.contains(self.registers.vars.get(reg)) {
                self.write_back(reg);
            }
        }
        for index in (0..self.variables.constants.len()).rev() {
            let (var, _) = self.variables.constants[index];
            if !outlook.dead.contains(var)
                && regs.iter().all(|reg| self.conventions[id].vars.get(reg) != var)
            {
                self.store_constant(var);
            }
        }
        self.end_instruction();
    }

    /// Puts a variable in a free register. Unless the edge is `likely`, a variable that is well
    /// placed for the other path stays.
    fn bring(&mut self, var: Var, reg: Reg, likely: bool) {
        let (ty, id, own) =
            (self.variables[var].ty, self.variables[var].value, self.variables[var].reserved);
        let settled = self.abi.callee_saved | own;
        if let Some(now) = self.register_of(var) {
            if likely || !settled.contains(now) || settled.contains(reg) && now != own {
                self.relocate(now, reg);
            }
        } else if let Some(bits) = self.variables.take_constant(var) {
            self.asm.load(ty, reg, Source::Imm(bits));
            self.bind(var, reg, true);
        } else if id == Id::NONE {
            let home = self.home(var);
            self.asm.load(ty, reg, Source::Slot(home));
            self.bind(var, reg, false);
        } else if self.values[id].held {
            self.copy_into(reg, id, ty);
            self.occupy(reg, id, false);
        }
    }
}
