//! Variables. Each has a home slot, and may be cached as a constant or in a register.
//!
//! A value belongs to at most one variable, so evicting a register writes at most one home.

use std::ops::{Index, IndexMut};

use lowir::{Initial, NextUse, Reg, RegSet, Type, Var, VarSet};

use crate::control::{Source, StateId};
use crate::frame::{NO_SLOT, Slot};
use crate::id::Id;
use crate::table::Table;
use crate::values::{Entry, Kind, NO_REG, NO_VAR};
use crate::{Lirc, Optimization};

/// Every edge looks at the variables that are constants, so there may be only a few.
const MAX_CONSTANTS: usize = 8;

/// A use within this many positions is worth a load into a spare register.
const NEAR: u32 = 256;

#[derive(Debug, Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Variable {
    /// The value that uses its home. With neither this nor a constant, the home has its value.
    pub value: Id,
    next: NextUse,
    last_access: u32,
    home: Slot,
    /// The latest label to give it a register, and that register.
    pub expected: (StateId, Reg),
    pub ty: Type,
    initial: Initial,
    /// Whether it is in [`Variables::constants`].
    pub is_constant: bool,
    /// The register that the current loop gives it, or [`NO_REG`].
    pub reserved: Reg,
}

impl Default for Variable {
    #[inline]
    fn default() -> Self {
        Variable {
            value: Id::NONE,
            next: NextUse::UNKNOWN,
            last_access: 0,
            home: NO_SLOT,
            expected: (StateId::NONE, NO_REG),
            ty: Type::I64,
            initial: Initial::Unset,
            is_constant: false,
            reserved: NO_REG,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Variables {
    all: Table<Variable>,
    /// The variables whose value is a constant that has not been written to their home.
    pub constants: Vec<(Var, u64)>,
    /// Covers the variables that have a constant or hold a value.
    cached: VarSet,
}

impl Variables {
    pub fn reset(&mut self) {
        self.all.clear();
        self.constants.clear();
        self.cached = VarSet::EMPTY;
    }

    #[inline]
    pub fn declare(&mut self, ty: Type, initial: Initial) -> Var {
        Var(self.all.push(Variable { ty, initial, ..Variable::default() }))
    }

    #[inline]
    pub fn unlink(&mut self, var: Var) {
        self[var].value = Id::NONE;
        self.cached = self.cached - VarSet::of(var);
    }

    pub fn constant_index(&self, var: Var) -> Option<usize> {
        self.constants.iter().position(|&(other, _)| other == var)
    }

    pub fn take_constant(&mut self, var: Var) -> Option<u64> {
        self[var].is_constant = false;
        self.constant_index(var).map(|index| self.constants.swap_remove(index).1)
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

impl Lirc {
    /// A variable's slot. One that is never in memory takes no room in the frame.
    #[inline]
    pub(crate) fn home(&mut self, var: Var) -> Slot {
        let variable = &mut self.variables[var];
        if variable.home == NO_SLOT {
            variable.home = self.frame.home_slot(variable.ty, variable.initial);
        }
        variable.home
    }

    /// The register that has a variable's value.
    #[inline]
    pub(crate) fn register_of(&self, var: Var) -> Option<Reg> {
        self.values.get(self.variables[var].value).filter(|entry| entry.held)?.register()
    }

    #[inline(always)]
    pub(crate) fn get_variable(&mut self, var: Var, next: NextUse) -> Id {
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        let (id, needed) = (variable.value, next != NextUse::NEVER);
        if id == Id::NONE {
            return self.get_unplaced(var, needed);
        }
        let entry = &mut self.values[id];
        entry.refs += 1;
        entry.held &= needed;
        self.registers.held -= RegSet::EMPTY.with(entry.reg, !needed);
        id
    }

    fn get_unplaced(&mut self, var: Var, needed: bool) -> Id {
        if self.variables[var].is_constant
            && let Some(index) = self.variables.constant_index(var)
        {
            let bits = self.variables.constants[index].1;
            if !needed {
                self.variables.take_constant(var);
            }
            return self.new_imm(bits);
        }
        let variable = &mut self.variables[var];
        let id = self
            .values
            .insert(Entry { held: needed, ..Entry::new(Kind::Placed, variable.ty, var.0) });
        variable.value = id;
        self.variables.cached |= VarSet::of(var);
        id
    }

    pub(crate) fn set_variable(&mut self, var: Var, id: Id, next: NextUse) {
        // First, so that the new value can take the register of the old one.
        self.kill(var);
        if next == NextUse::NEVER {
            return self.discard_value(id);
        }
        let want = self.wanted_by(var);
        self.force(id, want);
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        // The usual case: a temporary that has just been computed where it is wanted.
        if variable.value == Id::NONE
            && id.has_entry()
            && let entry = &mut self.values[id]
            && (entry.owner(), entry.slot) == (NO_VAR, NO_SLOT)
            && (if want.is_empty() {
                !self.registers.reserved.contains(entry.reg)
            } else {
                want.contains(entry.reg)
            })
        {
            (entry.number, entry.held, variable.value) = (var.0, true, id.settled());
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
    pub(crate) fn kill(&mut self, var: Var) {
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
            self.variables.take_constant(var);
        }
    }

    #[inline(always)]
    pub(crate) fn kill_all(&mut self, dead: VarSet) {
        if self.variables.cached & dead != VarSet::EMPTY {
            self.kill_cached(dead);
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
        self.registers.unlock();
        self.variables.unlink(self.values[id].owner());
        self.values[id].number = NO_VAR.0;
        self.occupy(reg, id, true);
    }

    fn set_constant(&mut self, var: Var, bits: u64) {
        if self.variables.constants.len() == MAX_CONSTANTS {
            self.store_constant(self.variables.constants[0].0);
        }
        self.variables.constants.push((var, bits));
        self.variables[var].is_constant = true;
    }

    /// Writes a variable's constant to its home, where it then lives.
    pub(crate) fn store_constant(&mut self, var: Var) {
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
        if entry.owner() != NO_VAR {
            self.variables.unlink(entry.owner());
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
        (entry.number, entry.held, entry.slot) = (var.0, true, NO_SLOT);
        self.variables[var].value = id.settled();
        self.occupy(reg, id, true);
    }

    /// Records that a free register has the value of a variable that had no entry.
    #[inline]
    pub(crate) fn bind(&mut self, var: Var, reg: Reg, dirty: bool) {
        let variable = &mut self.variables[var];
        let id = self.values.insert(Entry {
            refs: 0,
            held: true,
            ..Entry::new(Kind::Placed, variable.ty, var.0)
        });
        variable.value = id;
        self.variables.cached |= VarSet::of(var);
        self.occupy(reg, id, dirty);
    }

    /// Where a variable's value had best be. Empty if anywhere will do.
    #[inline(always)]
    pub(crate) fn wanted_by(&self, var: Var) -> RegSet {
        let Variable { reserved, expected: (label, expected), .. } = self.variables[var];
        if !self.optimizations.has(Optimization::Steer) {
            RegSet::EMPTY
        } else if reserved != NO_REG {
            reserved.into()
        } else if self.conventions.is_awaited(label)
            && !(self.registers.reserved | self.registers.held).contains(expected)
        {
            expected.into()
        } else if self.outlook.across_calls.contains(var) {
            self.abi.callee_saved - self.registers.reserved
        } else {
            RegSet::EMPTY
        }
    }

    /// Roughly how many positions lie between here and the next use of the variable in `reg`.
    pub(crate) fn distance_to_use(&self, var: Var, reg: Reg) -> u32 {
        let (variable, now) = (&self.variables[var], self.asm.position);
        let distance = match variable.next.position() {
            Some(position) => position.wrapping_sub(now),
            // What has been unused for long is likely to stay so.
            None if variable.next == NextUse::UNKNOWN => now.wrapping_sub(variable.last_access),
            None if self.abi.callee_saved.contains(reg) => NEAR,
            None => u32::MAX,
        };
        // The loop's back edge needs it, if nothing does sooner.
        if variable.reserved == NO_REG { distance } else { distance.min(NEAR) }
    }

    /// Whether a variable that is only in memory should be loaded, rather than read from there.
    pub(crate) fn deserves_register(&self, var: Var) -> bool {
        let variable = &self.variables[var];
        let free = self.registers.free(variable.ty);
        if variable.reserved != NO_REG {
            return free.contains(variable.reserved);
        }
        let is_near = |position: u32| position.wrapping_sub(self.asm.position) < NEAR;
        let soon = variable.next.position().map_or(variable.next == NextUse::UNKNOWN, is_near);
        let spare = free - self.registers.reserved - self.unsaved();
        soon && spare.first() != spare.last()
    }
}
