//! Choosing registers, and spilling when there is none.

use lowir::{Reg, RegSet, Type};

use crate::control::Source;
use crate::frame::NO_SLOT;
use crate::values::{Entry, Id, Kind, NO_VAR};
use crate::{Lirc, target};

#[derive(Debug)]
pub(crate) struct Registers {
    /// The value in each register of `used`, and in each pinned one.
    pub holder: [Id; Reg::COUNT],
    ints: RegSet,
    floats: RegSet,
    pub used: RegSet,
    /// What the instruction being selected has claimed.
    pub locked: RegSet,
    /// The locked registers that it reads for the last time, and so may overwrite.
    pub dying: RegSet,
    /// The registers that the current loop has given to variables.
    pub reserved: RegSet,
    /// Counts the times that a value has changed its register.
    pub changes: u32,
}

impl Registers {
    pub fn new(pinned: RegSet) -> Self {
        Registers {
            holder: [Id::NONE; Reg::COUNT],
            ints: target::INT_REGISTERS - pinned,
            floats: target::FLOAT_REGISTERS - pinned,
            used: RegSet::EMPTY,
            locked: RegSet::EMPTY,
            dying: RegSet::EMPTY,
            reserved: RegSet::EMPTY,
            changes: 0,
        }
    }

    /// The registers that a value of this type can be given.
    #[inline]
    pub fn class(&self, ty: Type) -> RegSet {
        if ty.is_int() { self.ints } else { self.floats }
    }

    #[inline]
    pub fn free(&self, ty: Type) -> RegSet {
        self.class(ty) - self.used - self.locked
    }

    /// Ends an instruction.
    #[inline]
    pub fn unlock(&mut self) {
        (self.locked, self.dying) = (RegSet::EMPTY, RegSet::EMPTY);
    }
}

impl Lirc {
    /// The callee-saved registers whose first use would add to the prologue.
    #[inline]
    pub(crate) fn unsaved(&self) -> RegSet {
        self.abi.callee_saved - self.frame.touched
    }

    /// The cheapest of `candidates`, within `want` if possible.
    #[inline]
    pub(crate) fn choose(&self, candidates: RegSet, want: RegSet) -> Option<Reg> {
        let plain = candidates.prefer(want) - self.registers.reserved - self.abi.callee_saved;
        plain.first().or_else(|| {
            candidates.prefer(want).avoid(self.registers.reserved).avoid(self.unsaved()).first()
        })
    }

    /// Locks a register that holds nothing, spilling if need be.
    #[inline]
    pub(crate) fn allocate(&mut self, ty: Type, want: RegSet) -> Reg {
        self.allocate_among(self.registers.free(ty), ty, want)
    }

    /// Locks a register for the result of an instruction that reads all its operands first.
    #[inline]
    pub(crate) fn allocate_result(&mut self, ty: Type, want: RegSet) -> Reg {
        let reusable = self.registers.dying & self.registers.class(ty);
        self.allocate_among(self.registers.free(ty) | reusable, ty, want)
    }

    fn allocate_among(&mut self, candidates: RegSet, ty: Type, want: RegSet) -> Reg {
        let reg = self.choose(candidates, want).unwrap_or_else(|| self.evict_one(ty));
        self.registers.locked |= reg;
        self.frame.touched |= reg;
        reg
    }

    #[cold]
    fn evict_one(&mut self, ty: Type) -> Reg {
        let candidates = self.registers.class(ty) - self.registers.locked;
        let victim = candidates.iter().max_by_key(|&reg| self.dispensability(reg));
        let victim = victim.expect("no instruction locks a whole class of registers");
        self.evict(victim);
        victim
    }

    /// Higher for a value that is needed later. A temporary is needed soonest.
    fn dispensability(&self, reg: Reg) -> u64 {
        let entry = &self.values[self.registers.holder[reg.index()]];
        if entry.refs > 0 {
            return 0;
        }
        let distance = u64::from(self.distance_to_use(entry.owner, reg)) + 1;
        // A clean value leaves without a store.
        if entry.is_dirty() { distance } else { 2 * distance }
    }

    /// Records that a value is now in a register, which held nothing.
    #[inline]
    pub(crate) fn occupy(&mut self, reg: Reg, id: Id) {
        self.values[id].reg = Some(reg);
        self.registers.holder[reg.index()] = id;
        self.registers.used |= reg;
    }

    /// A new temporary that is in a register already.
    #[inline]
    pub(crate) fn new_in(&mut self, reg: Reg, ty: Type) -> Id {
        let id = self.values.insert(Entry::new(Kind::Placed, ty, 0));
        self.occupy(reg, id);
        id
    }

    /// Makes sure that memory has a copy of the value in `reg`.
    pub(crate) fn write_back(&mut self, reg: Reg) {
        let id = self.registers.holder[reg.index()];
        let Entry { slot, owner, ty, .. } = self.values[id];
        if slot == NO_SLOT {
            let slot = if owner == NO_VAR { self.frame.temporary_slot() } else { self.home(owner) };
            self.asm.store_slot(ty, slot, reg);
            self.values[id].slot = slot;
        }
    }

    /// Leaves the value in `reg` only in memory.
    pub(crate) fn evict(&mut self, reg: Reg) {
        self.write_back(reg);
        self.forget(reg);
    }

    /// Notes that `reg` no longer holds its value.
    pub(crate) fn forget(&mut self, reg: Reg) {
        let id = self.registers.holder[reg.index()];
        self.registers.used -= reg;
        self.registers.changes += 1;
        self.values[id].reg = None;
        if self.values[id].refs == 0 {
            self.free(id);
        }
    }

    /// Moves the value in `from` to the free register `to`.
    pub(crate) fn relocate(&mut self, from: Reg, to: Reg) {
        let id = self.registers.holder[from.index()];
        self.asm.copy(self.values[id].ty, to, from);
        self.registers.used -= from;
        self.registers.changes += 1;
        self.frame.touched |= to;
        self.occupy(to, id);
    }

    /// Empties and locks registers that an instruction needs for itself.
    pub(crate) fn claim(&mut self, regs: RegSet) {
        self.registers.locked |= regs;
        self.frame.touched |= regs;
        for reg in (regs & self.registers.used).iter() {
            let ty = self.values[self.registers.holder[reg.index()]].ty;
            match self.choose(self.registers.free(ty), RegSet::EMPTY) {
                Some(other) => self.relocate(reg, other),
                None => self.evict(reg),
            }
        }
    }

    /// Locks the register of a value that is not waiting, loading it first if it has none.
    #[inline]
    pub(crate) fn lock_in_register(&mut self, id: Id, ty: Type) -> Reg {
        let entry = &self.values[id];
        let dying = entry.is_dying();
        let Some(reg) = entry.reg else { return self.lock_in_new_register(id, ty) };
        self.registers.locked |= reg;
        if dying {
            self.registers.dying |= reg;
        }
        reg
    }

    fn lock_in_new_register(&mut self, id: Id, ty: Type) -> Reg {
        let entry = self.values[id];
        let want = if entry.held { self.wanted_by(entry.owner) } else { RegSet::EMPTY };
        let reg = self.allocate(ty, want);
        self.copy_into(reg, id, ty);
        // An immediate may cross a label, so it only ever borrows a register.
        if entry.kind == Kind::Placed {
            self.occupy(reg, id);
        }
        if entry.kind != Kind::Placed || entry.is_dying() {
            self.registers.dying |= reg;
        }
        reg
    }

    /// Puts a copy of a value that is not waiting in `reg`, and records nothing.
    pub(crate) fn copy_into(&mut self, reg: Reg, id: Id, ty: Type) {
        let source = self.source(id);
        self.asm.load(ty, reg, source);
    }

    /// The best place to read a value that is not waiting from.
    #[inline]
    pub(crate) fn source(&mut self, id: Id) -> Source {
        match self.values[id] {
            Entry { reg: Some(reg), .. } => Source::Reg(reg),
            Entry { kind: Kind::Placed, slot, .. } => Source::Slot(slot),
            Entry { kind: Kind::Imm, data, .. } => Source::Imm(data),
            _ => {
                self.misuse("a label or symbol is used as data");
                Source::Imm(0)
            }
        }
    }
}
