//! Choosing registers, and spilling when there is none.

use lowir::{Reg, RegSet, Type, Var};

use crate::control::Source;
use crate::frame::{NO_SLOT, Slot};
use crate::id::Id;
use crate::values::{Entry, Kind, NO_REG, NO_VAR};
use crate::{Lirc, target};

/// A variable for each register.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Assignment([u32; target::REGISTER_COUNT]);

impl Assignment {
    #[inline]
    pub fn get(&self, reg: Reg) -> Var {
        Var(self.0[reg.index() % target::REGISTER_COUNT])
    }

    #[inline]
    pub fn set(&mut self, reg: Reg, var: Var) {
        self.0[reg.index() % target::REGISTER_COUNT] = var.0;
    }

    /// The registers that have the same variable in both.
    #[inline]
    fn agreement(&self, other: &Assignment) -> RegSet {
        let groups = self.0.as_chunks().0.iter().zip(other.0.as_chunks().0).rev();
        RegSet::from_bits(
            groups.fold(0, |bits, (a, b)| bits << 16 | u64::from(target::equal_lanes(a, b))),
        )
    }
}

/// What is in the registers. `holder` and `dirty` mean something only within `used`, and `vars` within `held`.
/// They repeat what the entries say, in a form that an edge can compare and copy at once.
// The order keeps the masks apart. Side by side they would be updated as one vector, which has to wait
// for the stores to its halves.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Registers {
    pub used: RegSet,
    ints: RegSet,
    floats: RegSet,
    /// Those whose owner still needs the value.
    pub held: RegSet,
    /// The value in each register.
    pub holder: [Id; Reg::COUNT],
    /// Those whose value memory has no copy of.
    pub dirty: RegSet,
    /// The owner of each value.
    pub vars: Assignment,
    /// What the instruction being selected has claimed. An operand that dies is locked but not used.
    pub locked: RegSet,
    /// Counts the times that a value has lost its register.
    pub changes: u32,
    /// The registers that the current loop has given to variables.
    pub reserved: RegSet,
}

impl Registers {
    pub fn new(pinned: RegSet) -> Self {
        Registers {
            used: RegSet::EMPTY,
            holder: [Id::NONE; Reg::COUNT],
            vars: Assignment::default(),
            held: RegSet::EMPTY,
            dirty: RegSet::EMPTY,
            locked: RegSet::EMPTY,

            reserved: RegSet::EMPTY,
            changes: 0,
            ints: target::INT_REGISTERS - pinned,
            floats: target::FLOAT_REGISTERS - pinned,
        }
    }

    /// The registers that a value of this type can be given.
    #[inline]
    pub fn class(&self, ty: Type) -> RegSet {
        if ty.is_int() { self.ints } else { self.floats }
    }

    #[inline]
    pub fn free(&self, ty: Type) -> RegSet {
        self.class(ty) - (self.used | self.locked)
    }

    /// Those of `regs` that have the variable which `vars` gives them.
    #[inline]
    pub fn matching(&self, regs: RegSet, vars: &Assignment) -> RegSet {
        regs & self.held & self.vars.agreement(vars)
    }

    #[inline]
    fn vacate(&mut self, reg: Reg) {
        self.used -= reg;
        self.changes += 1;
        self.held -= reg;
    }

    /// Ends an instruction.
    #[inline]
    pub fn unlock(&mut self) {
        self.locked = RegSet::EMPTY;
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
        let candidates = candidates.prefer(want);
        let plain = candidates - (self.registers.reserved | self.abi.callee_saved);
        plain
            .first()
            .or_else(|| candidates.avoid(self.registers.reserved).avoid(self.unsaved()).first())
    }

    /// Locks a register that holds nothing, spilling if need be.
    #[inline]
    pub(crate) fn allocate(&mut self, ty: Type, want: RegSet) -> Reg {
        self.allocate_among(self.registers.free(ty), ty, want)
    }

    /// Locks a register for the result of an instruction that reads all its operands first.
    #[inline]
    pub(crate) fn allocate_result(&mut self, ty: Type, want: RegSet) -> Reg {
        self.allocate_among(self.registers.class(ty) - self.registers.used, ty, want)
    }

    #[inline(never)]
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
        if self.value_in(reg).refs > 0 {
            return 0;
        }
        let distance = u64::from(self.distance_to_use(self.registers.vars.get(reg), reg)) + 1;
        // A clean value leaves without a store.
        if self.registers.dirty.contains(reg) { distance } else { 2 * distance }
    }

    #[inline]
    pub(crate) fn value_in(&self, reg: Reg) -> &Entry {
        &self.values[self.registers.holder[reg.index()]]
    }

    /// Records that a placed value is now in a register, which held nothing.
    #[inline(always)]
    pub(crate) fn occupy(&mut self, reg: Reg, id: Id, dirty: bool) {
        let (entry, registers) = (&mut self.values[id], &mut self.registers);
        entry.reg = reg;
        registers.holder[reg.index()] = id.settled();
        registers.vars.set(reg, entry.owner());
        registers.used |= reg;
        registers.held = registers.held.with(reg, entry.held);
        registers.dirty = registers.dirty.with(reg, dirty);
    }

    /// The same for a temporary that has just been computed.
    #[inline(always)]
    pub(crate) fn occupy_afresh(&mut self, reg: Reg, id: Id) {
        let registers = &mut self.registers;
        registers.holder[reg.index()] = id;
        registers.used |= reg;
        registers.dirty |= reg;
    }

    /// A new temporary that is in a register already.
    #[inline]
    pub(crate) fn new_in(&mut self, reg: Reg, ty: Type) -> Id {
        let id = self.values.insert(Entry { reg, ..Entry::new(Kind::Placed, ty, NO_VAR.0) });
        self.occupy_afresh(reg, id);
        id
    }

    /// Where in memory a placed value is, or would be spilled.
    #[inline]
    pub(crate) fn slot_of(&mut self, id: Id) -> Slot {
        let entry = &mut self.values[id];
        if entry.owner() != NO_VAR {
            let owner = entry.owner();
            return self.home(owner);
        }
        if entry.slot == NO_SLOT {
            entry.slot = self.frame.temporary_slot(entry.ty);
        }
        entry.slot
    }

    /// Makes sure that memory has a copy of the value in `reg`.
    #[inline(never)]
    pub(crate) fn write_back(&mut self, reg: Reg) {
        if self.registers.dirty.contains(reg) {
            let id = self.registers.holder[reg.index()];
            let slot = self.slot_of(id);
            self.asm.store_slot(self.values[id].ty, slot, reg);
            self.registers.dirty -= reg;
        }
    }

    /// Leaves the value in `reg` only in memory.
    pub(crate) fn evict(&mut self, reg: Reg) {
        self.write_back(reg);
        self.forget(reg);
    }

    /// Notes that `reg` no longer holds its value.
    #[inline]
    pub(crate) fn forget(&mut self, reg: Reg) {
        let id = self.registers.holder[reg.index()];
        self.registers.vacate(reg);
        let entry = &mut self.values[id];
        entry.reg = NO_REG;
        if entry.refs == 0 {
            self.variables.unlink(entry.owner());
            self.values.remove(id);
        }
    }

    /// Moves the value in `from` to the free register `to`.
    pub(crate) fn relocate(&mut self, from: Reg, to: Reg) {
        let id = self.registers.holder[from.index()];
        self.asm.copy(self.values[id].ty, to, from);
        self.registers.vacate(from);
        self.frame.touched |= to;
        self.occupy(to, id, self.registers.dirty.contains(from));
    }

    /// Empties and locks registers that an instruction needs for itself.
    pub(crate) fn claim(&mut self, regs: RegSet) {
        self.registers.locked |= regs;
        self.frame.touched |= regs;
        for reg in (regs & self.registers.used).iter() {
            match self.choose(self.registers.free(self.value_in(reg).ty), RegSet::EMPTY) {
                Some(other) => self.relocate(reg, other),
                None => self.evict(reg),
            }
        }
    }

    /// Locks a register that has a value, and drops a reference to that value, which is not waiting.
    #[inline(never)]
    pub(crate) fn consume_in_register(&mut self, id: Id, ty: Type) -> Reg {
        if id.has_entry() {
            let entry = &mut self.values[id];
            if let Some(reg) = entry.register() {
                self.registers.locked |= reg;
                entry.refs -= 1;
                if entry.refs == 0 && !entry.held {
                    self.free(id);
                }
                return reg;
            }
        }
        id.as_pinned().unwrap_or_else(|| self.consume_in_new_register(id, ty))
    }

    #[inline(never)]
    fn consume_in_new_register(&mut self, id: Id, ty: Type) -> Reg {
        let reg = self.load_register(id, ty);
        self.release(id);
        reg
    }

    /// Loads a value that has no register into one, which it locks. An immediate may cross a label, so
    /// it only borrows the register.
    pub(crate) fn load_register(&mut self, id: Id, ty: Type) -> Reg {
        let entry = self.values.get(id).copied();
        let want = entry
            .filter(|entry| entry.held)
            .map_or(RegSet::EMPTY, |entry| self.wanted_by(entry.owner()));
        let reg = self.allocate(ty, want);
        self.copy_into(reg, id, ty);
        if entry.is_some() {
            self.occupy(reg, id, false);
        }
        reg
    }

    /// Puts a copy of a value that is not waiting in `reg`, and records nothing.
    #[inline(never)]
    pub(crate) fn copy_into(&mut self, reg: Reg, id: Id, ty: Type) {
        let source = self.source(id);
        self.asm.load(ty, reg, source);
    }

    /// The best place to read a value that is not waiting from.
    #[inline(always)]
    pub(crate) fn source(&mut self, id: Id) -> Source {
        if let Some(reg) = self.register(id) {
            Source::Reg(reg)
        } else if let Some(bits) = self.imm_of(id) {
            Source::Imm(bits)
        } else if id.has_entry() {
            Source::Slot(self.slot_of(id))
        } else {
            self.misuse("a label or symbol is used as data");
            Source::Imm(0)
        }
    }
}
