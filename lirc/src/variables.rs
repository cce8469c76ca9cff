//! Variables. Each has a home slot, and may be cached as a constant or in a register.
//!
//! A value belongs to at most one variable, so evicting a register writes at most one home.

use std::ops::{Index, IndexMut};

use lowir::{CallConv, Initial, NextUse, Reg, RegSet, Type, Var, VarSet};

use crate::control::Source;
use crate::frame::{NO_SLOT, Slot};
use crate::values::{Entry, Id, Kind, NO_VAR};
use crate::{Lirc, Optimization};

/// Every edge looks at the variables that are constants, so there may be only a few.
pub(crate) const MAX_CONSTANTS: usize = 8;

/// A use within this many positions is worth a load into a spare register.
const NEAR: u32 = 256;

#[derive(Debug)]
pub(crate) struct Variable {
    pub ty: Type,
    initial: Initial,
    /// Whether it is in [`Variables::constants`].
    pub is_constant: bool,
    /// The register that the current loop gives it.
    pub reserved: Option<Reg>,
    /// The register that the latest label to mention it expects it in.
    pub expected: Option<(Reg, CallConv)>,
    /// The value that uses its home. With neither this nor a constant, the home has its value.
    pub value: Id,
    home: Slot,
    next: NextUse,
    last_access: u32,
    /// The set of just this variable, or the empty set if outlooks do not cover it.
    pub bit: VarSet,
}

#[derive(Debug, Default)]
pub(crate) struct Variables {
    all: Vec<Variable>,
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
        let var = Var(self.all.len() as u32);
        self.all.push(Variable {
            ty,
            initial,
            is_constant: false,
            reserved: None,
            expected: None,
            value: Id::NONE,
            home: NO_SLOT,
            next: NextUse::Unknown,
            last_access: 0,
            bit: VarSet::of(var),
        });
        var
    }

    #[inline]
    pub fn unlink(&mut self, var: Var) {
        self[var].value = Id::NONE;
    }

    pub fn constant_index(&self, var: Var) -> Option<usize> {
        self.constants.iter().position(|&(other, _)| other == var)
    }

    pub fn take_constant(&mut self, var: Var) -> Option<u64> {
        self[var].is_constant = false;
        self.constant_index(var).map(|index| self.constants.remove(index).1)
    }
}

impl Index<Var> for Variables {
    type Output = Variable;
    #[inline]
    fn index(&self, var: Var) -> &Variable {
        &self.all[var.0 as usize]
    }
}

impl IndexMut<Var> for Variables {
    #[inline]
    fn index_mut(&mut self, var: Var) -> &mut Variable {
        &mut self.all[var.0 as usize]
    }
}

impl Lirc {
    /// A variable's slot. One that is never in memory takes no room in the frame.
    #[inline]
    pub(crate) fn home(&mut self, var: Var) -> Slot {
        let variable = &mut self.variables[var];
        if variable.home == NO_SLOT {
            variable.home = self.frame.fresh_slot();
            if variable.initial == Initial::Zero {
                self.frame.zeroed.push(variable.home);
            }
        }
        variable.home
    }

    /// The register that has a variable's value.
    #[inline]
    pub(crate) fn register_of(&self, var: Var) -> Option<Reg> {
        let entry = &self.values[self.variables[var].value];
        entry.reg.filter(|_| entry.held)
    }

    #[inline]
    pub(crate) fn get_variable(&mut self, var: Var, next: NextUse) -> Id {
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        let (id, needed) = (variable.value, next != NextUse::Never);
        if id == Id::NONE {
            return self.get_unplaced(var, needed);
        }
        let entry = &mut self.values[id];
        entry.refs += 1;
        entry.held = needed;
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
        let slot = self.home(var);
        let variable = &mut self.variables[var];
        let placed = Entry::new(Kind::Placed, variable.ty, 0);
        let id = self.values.insert(Entry { owner: var, slot, held: needed, ..placed });
        variable.value = id;
        self.variables.cached |= VarSet::of(var);
        id
    }

    pub(crate) fn set_variable(&mut self, var: Var, id: Id, next: NextUse) {
        // First, so that the new value can take the register of the old one.
        self.kill(var);
        if next == NextUse::Never {
            return self.discard_value(id);
        }
        let want = self.wanted_by(var);
        self.force(id, want);
        let variable = &mut self.variables[var];
        (variable.next, variable.last_access) = (next, self.asm.position);
        let old = variable.value;
        self.variables.cached |= VarSet::of(var);
        if old == id {
            self.values[id].held = true;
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
        self.end_instruction();
    }

    /// Says that a variable's present value is not needed. References to it stay good.
    #[inline]
    pub(crate) fn kill(&mut self, var: Var) {
        let Variable { value, is_constant, .. } = self.variables[var];
        if value != Id::NONE {
            let entry = &mut self.values[value];
            entry.held = false;
            if entry.refs == 0 {
                self.free(value);
            }
        } else if is_constant {
            self.variables.take_constant(var);
        }
    }

    pub(crate) fn kill_all(&mut self, dead: VarSet) {
        for var in (self.variables.cached & dead).iter() {
            self.kill(var);
        }
        self.variables.cached = self.variables.cached - dead;
    }

    /// Makes a value independent of its owner's home, which is about to get other contents.
    fn disown(&mut self, id: Id) {
        let Entry { ty, owner, reg, .. } = self.values[id];
        if reg.is_none() {
            self.lock_in_register(id, ty);
            self.registers.unlock();
        }
        self.variables.unlink(owner);
        (self.values[id].owner, self.values[id].slot) = (NO_VAR, NO_SLOT);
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
    #[inline]
    fn adopt(&mut self, var: Var, id: Id, want: RegSet) {
        let Entry { held, owner, slot, reg, kind, .. } = self.values[id];
        let ty = self.variables[var].ty;
        let Some(mut reg) = reg.filter(|_| !held && kind == Kind::Placed) else {
            self.registers.locked |= reg;
            let copy = self.allocate(ty, want);
            self.copy_into(copy, id, ty);
            return self.bind(var, copy, NO_SLOT);
        };
        if owner != NO_VAR {
            self.variables.unlink(owner);
        } else if slot != NO_SLOT {
            self.frame.give_back(slot);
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
        (entry.owner, entry.held, entry.slot, entry.reg) = (var, true, NO_SLOT, Some(reg));
        self.variables[var].value = id;
    }

    /// Records that a free register has the value of a variable that had no entry. `slot` is its
    /// home if that has the value too.
    pub(crate) fn bind(&mut self, var: Var, reg: Reg, slot: Slot) {
        let placed = Entry::new(Kind::Placed, self.variables[var].ty, 0);
        let id = self.values.insert(Entry { refs: 0, owner: var, slot, held: true, ..placed });
        self.variables[var].value = id;
        self.variables.cached |= VarSet::of(var);
        self.frame.touched |= reg;
        self.occupy(reg, id);
    }

    /// Where a variable's value had best be. Empty if anywhere will do.
    #[inline]
    pub(crate) fn wanted_by(&self, var: Var) -> RegSet {
        let variable = &self.variables[var];
        if !self.optimizations.has(Optimization::Steer) {
            return RegSet::EMPTY;
        }
        if let Some(reg) = variable.reserved {
            return reg.into();
        }
        if let Some((reg, cc)) = variable.expected
            && !self.conventions[cc].applied
            && !self.registers.reserved.contains(reg)
            && !(self.registers.used.contains(reg)
                && self.values[self.registers.holder[reg.index()]].held)
        {
            return reg.into();
        }
        if self.outlook.across_calls & variable.bit != VarSet::EMPTY {
            return self.abi.callee_saved - self.registers.reserved;
        }
        RegSet::EMPTY
    }

    /// Roughly how many positions lie between here and the next use of the variable in `reg`.
    pub(crate) fn distance_to_use(&self, var: Var, reg: Reg) -> u32 {
        let (variable, now) = (&self.variables[var], self.asm.position);
        let distance = match variable.next {
            NextUse::At(position) => position.wrapping_sub(now),
            NextUse::AfterCall if self.abi.callee_saved.contains(reg) => NEAR,
            NextUse::AfterCall => u32::MAX,
            // What has been unused for long is likely to stay so.
            _ => now.wrapping_sub(variable.last_access),
        };
        // The loop's back edge needs it, if nothing does sooner.
        if variable.reserved.is_some() { distance.min(NEAR) } else { distance }
    }

    /// Whether a variable that is only in memory should be loaded, rather than read from there.
    pub(crate) fn deserves_register(&self, var: Var) -> bool {
        let variable = &self.variables[var];
        let free = self.registers.free(variable.ty);
        if let Some(reg) = variable.reserved {
            return free.contains(reg);
        }
        let soon = match variable.next {
            NextUse::At(position) => position.wrapping_sub(self.asm.position) < NEAR,
            NextUse::AfterCall => false,
            _ => true,
        };
        soon && (free - self.registers.reserved - self.unsaved()).len() > 1
    }
}
