//! Making values, counting their references, and ending them. The end of one frees its register and its slot, and
//! parts it from its owner.

use lowir::{Reg, Type};

use super::allocator::Allocator;
use super::frame::NO_SLOT;
use super::values::{Entry, NO_NODE, NO_REG, NO_VAR};
use crate::id::{Id, NodeId};

impl Allocator {
    #[inline(always)]
    pub fn new_imm(&mut self, bits: u64) -> Id {
        Id::small_imm(bits).unwrap_or_else(|| self.values.insert_wide_imm(bits))
    }

    #[inline(always)]
    pub fn imm_of(&self, id: Id) -> Option<u64> {
        self.values.imm_of(id)
    }

    /// The register that a value is in, which may be a pinned one.
    #[inline(always)]
    pub fn register(&self, id: Id) -> Option<Reg> {
        self.values.get(id).map_or(id.as_pinned(), Entry::register)
    }

    #[inline(always)]
    pub fn new_waiting(&mut self, ty: Type, node: NodeId) -> Id {
        self.values.insert(Entry { node, ..Entry::new(ty) }).computed()
    }

    /// Ends a waiting value that will never need a place.
    #[inline(always)]
    pub fn cancel(&mut self, id: Id) {
        self.values.remove(id);
    }

    /// Records that a waiting value has been computed into a register, which held nothing.
    #[inline(always)]
    pub fn settle(&mut self, id: Id, reg: Reg) {
        let entry = &mut self.values[id];
        (entry.node, entry.reg) = (NO_NODE, reg);
        self.registers.occupy_afresh(reg, id.settled());
    }

    /// A new value that is in a register already.
    #[inline]
    pub fn new_in(&mut self, reg: Reg, ty: Type) -> Id {
        let id = self.values.insert(Entry { reg, ..Entry::new(ty) });
        self.registers.occupy_afresh(reg, id);
        id
    }

    /// Adds a reference to a placed value.
    #[inline(always)]
    pub fn retain(&mut self, id: Id) {
        self.values[id].refs += 1;
    }

    /// Drops a reference to a value that is not waiting.
    #[inline(always)]
    pub fn release(&mut self, id: Id) {
        if id.has_entry() {
            self.release_entry(id);
        }
    }

    #[inline(never)]
    fn release_entry(&mut self, id: Id) {
        let entry = &mut self.values[id];
        entry.refs -= 1;
        // A variable that is only in its home needs no entry.
        if entry.refs == 0 && !(entry.held && entry.reg != NO_REG) {
            self.free(id);
        }
    }

    /// Ends a placed value.
    #[inline(always)]
    pub(super) fn free(&mut self, id: Id) {
        let Entry { owner, slot, ty, .. } = self.values[id];
        self.free_without_slot(id);
        if slot != NO_SLOT && owner == NO_VAR {
            self.frame.give_back(ty, slot);
        }
    }

    #[inline(always)]
    pub(super) fn free_without_slot(&mut self, id: Id) {
        let Entry { owner, reg, .. } = self.values[id];
        self.values.remove(id);
        self.registers.used -= reg;
        if owner != NO_VAR {
            self.variables.unlink(owner);
        }
    }
}
