//! Making the present state conform to a label's concrete convention.

use lowir::{CallConv, Reg, RegSet, Var};

use super::conventions::{Binding, Convention};
use super::moves::{Destination, Move, Source};
use crate::Lirc;
use crate::frame::NO_SLOT;
use crate::values::Id;

impl Lirc {
    /// Appends the moves that an edge to `cc` needs, and says whether there are any. They change
    /// nothing here, since they may run only when a branch is taken.
    ///
    /// Until the convention is applied it gives way where that is free: a register becomes dirty
    /// rather than be stored, and a variable that is clean on all edges leaves rather than be loaded.
    pub(super) fn plan_edge(&mut self, cc: CallConv) -> bool {
        let start = self.transfer.moves.len();
        let Convention { mut regs, mut dirty, firm, applied, outlook, .. } = self.conventions[cc];
        // The registers and the constants whose values the label does not need in their homes.
        let (mut carried, mut carried_constants) = (RegSet::EMPTY, 0u32);
        for index in self.conventions[cc].bindings.clone() {
            let Binding { var, reg } = self.conventions.bindings[index as usize];
            if !regs.contains(reg) {
                continue;
            }
            let variable = &self.variables[var];
            let entry = &self.values[variable.value];
            let from = if let Some(now) = entry.reg.filter(|_| entry.held) {
                if entry.is_dirty() && !applied {
                    dirty |= reg;
                }
                carried |= dirty.contains(reg).then_some(now);
                if now == reg {
                    continue;
                }
                Source::Reg(now)
            } else if variable.is_constant
                && let Some(index) = self.variables.constant_index(var)
            {
                dirty |= (!applied).then_some(reg);
                carried_constants |= u32::from(dirty.contains(reg)) << index;
                Source::Imm(self.variables.constants[index].1)
            } else if (dirty | firm).contains(reg) || applied {
                Source::Slot(self.home(var))
            } else {
                regs -= reg;
                continue;
            };
            let ty = self.variables[var].ty;
            self.transfer.moves.push(Move { ty, to: Destination::Reg(reg), from });
        }
        (self.conventions[cc].regs, self.conventions[cc].dirty) = (regs, dirty);

        for reg in (self.registers.used - carried).iter() {
            let entry = &self.values[self.registers.holder[reg.index()]];
            if entry.held && entry.is_dirty() && !self.covers(outlook.dead, entry.owner) {
                self.plan_store(entry.owner, Source::Reg(reg));
            }
        }
        for index in 0..self.variables.constants.len() {
            let (var, bits) = self.variables.constants[index];
            if carried_constants >> index & 1 == 0 && !self.covers(outlook.dead, var) {
                self.plan_store(var, Source::Imm(bits));
            }
        }
        self.transfer.moves.len() > start
    }

    fn plan_store(&mut self, var: Var, from: Source) {
        let (ty, home) = (self.variables[var].ty, self.home(var));
        self.transfer.moves.push(Move { ty, to: Destination::Slot(home), from });
    }

    /// Does, on both paths of a branch, those moves of an edge that harm neither: stores, and moves
    /// into free registers. That saves a stub, and later edges to the label find the work done.
    pub(super) fn approach(&mut self, cc: CallConv) {
        let Convention { regs, dirty, outlook, applied, .. } = self.conventions[cc];
        let (mut carried, mut constants) = (RegSet::EMPTY, 0u32);
        let bindings = self.conventions[cc].bindings.clone();
        for index in bindings.clone() {
            let Binding { var, reg } = self.conventions.bindings[index as usize];
            if regs.contains(reg) {
                if !self.registers.used.contains(reg) {
                    self.bring(var, reg, applied);
                }
                carried |= self.register_of(var).filter(|_| dirty.contains(reg));
            }
        }
        for reg in (self.registers.used - carried).iter() {
            let entry = &self.values[self.registers.holder[reg.index()]];
            if entry.held && !self.covers(outlook.dead, entry.owner) {
                self.write_back(reg);
            }
        }
        for index in bindings {
            let Binding { var, reg } = self.conventions.bindings[index as usize];
            if regs.contains(reg) && self.variables[var].is_constant {
                constants |= self.variables.constant_index(var).map_or(0, |index| 1 << index);
            }
        }
        for index in (0..self.variables.constants.len()).rev() {
            let (var, _) = self.variables.constants[index];
            if constants >> index & 1 == 0 && !self.covers(outlook.dead, var) {
                self.store_constant(var);
            }
        }
        self.end_instruction();
    }

    /// Puts a variable in a free register. Unless the edge is `likely`, a variable that is well
    /// placed for the other path stays.
    fn bring(&mut self, var: Var, reg: Reg, likely: bool) {
        let (ty, id) = (self.variables[var].ty, self.variables[var].value);
        let settled = self.abi.callee_saved | self.variables[var].reserved;
        if let Some(now) = self.register_of(var) {
            if likely
                || !settled.contains(now)
                || settled.contains(reg) && self.variables[var].reserved != Some(now)
            {
                self.relocate(now, reg);
            }
        } else if let Some(bits) = self.variables.take_constant(var) {
            self.asm.load(ty, reg, Source::Imm(bits));
            self.bind(var, reg, NO_SLOT);
        } else if id == Id::NONE {
            let home = self.home(var);
            self.asm.load(ty, reg, Source::Slot(home));
            self.bind(var, reg, home);
        } else if self.values[id].held {
            self.copy_into(reg, id, ty);
            self.occupy(reg, id);
        }
    }
}
