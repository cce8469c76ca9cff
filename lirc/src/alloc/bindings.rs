//! Reading and setting variables. This changes which variable has which value.

use std::hint::cold_path;

use lowir::{Initial, NextUse, Outlook, Reg, RegSet, Type, Var, VarSet};

use super::allocator::Allocator;
use super::frame::NO_SLOT;
use super::values::{Entry, NO_REG, NO_VAR};
use super::variables::MAX_CONSTANTS;
use crate::id::Id;
use crate::operand::Source;
use crate::target::Emit;

impl Allocator {
    #[inline]
    pub fn new_variable(&mut self, ty: Type, initial: Initial) -> Var {
        self.variables.declare(ty, initial)
    }

    /// The register that has a variable's value.
    #[inline]
    pub fn register_of(&self, var: Var) -> Option<Reg> {
        self.values.get(self.variables[var].value).filter(|entry| entry.held)?.register()
    }

    #[inline(always)]
    pub fn get_variable(&mut self, var: Var, next: NextUse) -> Id {
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        let (id, needed) = (variable.value, next != NextUse::NEVER);
        if id == Id::NONE {
            cold_path();
            return self.get_unplaced(var, needed);
        }
        let entry = &mut self.values[id];
        entry.refs += 1;
        entry.held &= needed;
        self.registers.held -= RegSet::EMPTY.with(entry.reg, !needed);
        id
    }

    fn get_unplaced(&mut self, var: Var, needed: bool) -> Id {
        if let Some(index) = self.variables.constant_index(var) {
            let bits = self.variables.constants[index].1;
            if !needed {
                self.variables.take_constant(var);
            }
            return self.new_imm(bits);
        }
        let variable = &mut self.variables[var];
        let id = self.values.insert(Entry { held: needed, owner: var, ..Entry::new(variable.ty) });
        variable.value = id;
        self.variables.cached |= VarSet::of(var);
        id
    }

    /// Gives a variable that has been [killed](Self::kill) a value that is not waiting, and drops that reference.
    #[inline(always)]
    pub fn assign(&mut self, var: Var, id: Id, want: RegSet, next: NextUse) {
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        // The usual case: a temporary that has just been computed where it is wanted.
        if variable.value == Id::NONE
            && id.has_entry()
            && let entry = &mut self.values[id]
            && (entry.owner, entry.slot) == (NO_VAR, NO_SLOT)
            && (if want.is_empty() {
                !self.registers.reserved.contains(entry.reg)
            } else {
                want.contains(entry.reg)
            })
        {
            (entry.owner, entry.held, variable.value) = (var, true, id.settled());
            entry.refs -= 1;
            self.registers.vars.set(entry.reg, var);
            self.registers.held |= entry.reg;
        } else {
            self.rebind(var, id, want);
        }
        self.variables.cached |= VarSet::of(var);
        self.end_instruction();
    }

    #[inline(never)]
    fn rebind(&mut self, var: Var, id: Id, want: RegSet) {
        let old = self.variables[var].value;
        if id.has_entry() && old == id.settled() {
            let entry = &mut self.values[id];
            entry.held = true;
            if let Some(reg) = entry.register() {
                self.occupy(reg, id, self.registers.dirty.contains(reg));
            }
        } else {
            if old != Id::NONE {
                self.disown(old);
            }
            match self.imm_of(id) {
                Some(bits) => self.set_constant(var, bits),
                None => self.adopt(var, id, want),
            }
        }
        self.release(id);
    }

    /// Says that a variable's present value is not needed. References to it stay good.
    #[inline(always)]
    pub fn kill(&mut self, var: Var) {
        let variable = &mut self.variables[var];
        let id = variable.value;
        if id != Id::NONE {
            let entry = &mut self.values[id];
            entry.held = false;
            self.registers.held -= entry.reg;
            if entry.refs == 0 {
                self.registers.used -= entry.reg;
                variable.value = Id::NONE;
                self.values.remove(id);
            }
        } else if variable.is_constant {
            cold_path();
            self.variables.take_constant(var);
        }
    }

    /// Says that a variable which has been killed is given nothing in place of its value.
    pub fn leave_dead(&mut self, var: Var) {
        self.variables[var].next = NextUse::NEVER;
    }

    /// [`kill_dead`](Self::kill_dead) must follow.
    #[inline(always)]
    pub fn set_outlook(&mut self, outlook: &Outlook) {
        self.outlook = *outlook;
    }

    /// Kills what the outlook calls dead.
    #[inline(always)]
    pub fn kill_dead(&mut self) {
        if self.variables.cached & self.outlook.dead != VarSet::EMPTY {
            self.kill_cached(self.outlook.dead);
        }
        if self.traces() {
            self.stop_tracing(self.outlook.dead);
        }
    }

    #[inline(never)]
    fn kill_cached(&mut self, dead: VarSet) {
        for var in (self.variables.cached & dead).iter() {
            self.kill(var);
        }
        self.variables.cached = self.variables.cached - dead;
    }

    /// Makes a value independent of its owner's home, which is about to get other contents.
    fn disown(&mut self, id: Id) {
        let reg = self.register(id).unwrap_or_else(|| self.load_register(id, self.values[id].ty));
        self.unlock();
        self.part_from_owner(id);
        self.values[id].owner = NO_VAR;
        self.occupy(reg, id, true);
    }

    /// What a traced variable gave stays traced.
    #[inline]
    fn part_from_owner(&mut self, id: Id) {
        let owner = self.values[id].owner;
        self.variables.unlink(owner);
        if self.variables[owner].traced.is_some() {
            self.trace(id);
        }
    }

    fn set_constant(&mut self, var: Var, bits: u64) {
        if self.variables.constants.len() == MAX_CONSTANTS {
            self.store_constant(self.variables.constants[0].0);
        }
        self.variables.constants.push((var, bits));
        self.variables[var].is_constant = true;
    }

    /// Writes a variable's constant to its home, where it then lives.
    pub fn store_constant(&mut self, var: Var) {
        if let Some(bits) = self.variables.take_constant(var) {
            let home = self.home(var);
            self.asm.store(self.variables[var].ty, home, Source::Imm(bits));
        }
    }

    /// Binds a variable to a value, or to a copy if another variable holds it.
    fn adopt(&mut self, var: Var, id: Id, want: RegSet) {
        let ty = self.variables[var].ty;
        let adoptable = self.values.get(id).filter(|entry| !entry.held && entry.reg != NO_REG);
        let Some(&entry @ Entry { mut reg, .. }) = adoptable else {
            self.registers.locked |= self.register(id);
            let copy = self.allocate(ty, want);
            self.copy_into(copy, id, ty);
            return self.bind(var, copy, true);
        };
        if entry.owner != NO_VAR {
            self.part_from_owner(id);
        } else if entry.slot != NO_SLOT {
            self.frame.give_back(entry.ty, entry.slot);
        }
        if !want.contains(reg) {
            let free = self.registers.free(ty);
            let better = match free & want {
                RegSet::EMPTY if self.registers.reserved.contains(reg) => {
                    free - self.registers.reserved
                }
                wanted => wanted,
            };
            if let Some(better) = self.choose(better, want) {
                self.relocate(reg, better);
                reg = better;
            }
        }
        let entry = &mut self.values[id];
        (entry.owner, entry.held, entry.slot) = (var, true, NO_SLOT);
        self.variables[var].value = id.settled();
        self.occupy(reg, id, true);
    }

    /// Loads a variable that has no register into a free one, unless it has been let go.
    pub fn load_variable(&mut self, var: Var, reg: Reg) {
        let (ty, id) = (self.variables[var].ty, self.variables[var].value);
        if let Some(bits) = self.variables.take_constant(var) {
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

    /// Records that a free register has the value of a variable that had no entry.
    #[inline]
    pub(super) fn bind(&mut self, var: Var, reg: Reg, dirty: bool) {
        let id = self.new_held(var, reg);
        self.occupy(reg, id, dirty);
    }

    /// The same, leaving the table of registers to the caller.
    #[inline(always)]
    pub(super) fn new_held(&mut self, var: Var, reg: Reg) -> Id {
        let variable = &mut self.variables[var];
        let id = self.values.insert(Entry {
            refs: 0,
            held: true,
            owner: var,
            reg,
            ..Entry::new(variable.ty)
        });
        variable.value = id;
        self.variables.cached |= VarSet::of(var);
        id
    }
}
