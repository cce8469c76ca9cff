//! The table of values that need a location, with their reference counts.

use std::ops::{Index, IndexMut};

use lowir::{Reg, RegSet, Type, Var};

use crate::Lirc;
use crate::frame::{NO_SLOT, Slot};
use crate::id::Id;
use crate::table::Table;

pub(crate) const NO_VAR: Var = Var(u32::MAX);

/// A register that no target has. It may be added to any set to no effect, which saves a test.
pub(crate) const NO_REG: Reg = Reg::new(Reg::COUNT as u8 - 1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// In a register, in memory or both.
    Placed,
    /// The result of an action in the queue. It has exactly one reference.
    Waiting,
    /// No value.
    Vacant,
}

#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(crate) struct Entry {
    /// The references that the frontend and the waiting actions have.
    pub refs: u32,
    pub kind: Kind,
    pub ty: Type,
    /// [`NO_REG`] if it has none.
    pub reg: Reg,
    /// Whether its owner still needs it, so that it outlives its references.
    pub held: bool,
    /// The owner of a placed value, or the node of a waiting one.
    pub number: u32,
    /// The slot of a temporary that has been spilled.
    pub slot: Slot,
}

impl Entry {
    /// A value with one reference and no location yet.
    #[inline]
    pub fn new(kind: Kind, ty: Type, number: u32) -> Self {
        Entry { refs: 1, kind, ty, reg: NO_REG, held: false, number, slot: NO_SLOT }
    }

    #[inline]
    pub fn register(&self) -> Option<Reg> {
        (self.reg != NO_REG).then_some(self.reg)
    }

    /// For a placed value: the variable whose home is its slot, and which points back here.
    #[inline]
    pub fn owner(&self) -> Var {
        Var(self.number)
    }

    /// Whether its next use is its last.
    #[inline]
    pub fn is_dying(&self) -> bool {
        self.refs == 1 && !self.held
    }
}

impl Default for Entry {
    fn default() -> Self {
        Entry::new(Kind::Vacant, Type::I64, END_OF_LIST)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Values {
    entries: Table<Entry>,
    /// The head of a list of vacant entries, linked through `number`.
    vacant: u32,
    wide_imms: Table<u64>,
}

const END_OF_LIST: u32 = u32::MAX;

impl Values {
    pub fn reset(&mut self) {
        self.entries.clear();
        self.wide_imms.clear();
        self.vacant = END_OF_LIST;
    }

    #[inline(always)]
    pub fn insert(&mut self, entry: Entry) -> Id {
        if self.vacant == END_OF_LIST {
            self.grow();
        }
        let index = self.vacant;
        self.vacant = std::mem::replace(&mut self.entries[index], entry).number;
        Id::placed(index)
    }

    #[cold]
    fn grow(&mut self) {
        self.vacant = self.entries.push(Entry::default());
    }

    #[inline(always)]
    pub fn remove(&mut self, id: Id) {
        let entry = &mut self.entries[id.index()];
        (entry.kind, entry.number) = (Kind::Vacant, self.vacant);
        self.vacant = id.index();
    }

    /// `None` for a value that is all in its name.
    #[inline(always)]
    pub fn get(&self, id: Id) -> Option<&Entry> {
        id.has_entry().then(|| &self[id])
    }

    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Id, &Entry)> {
        (0..)
            .map(Id::placed)
            .zip(self.entries.iter())
            .filter(|(_, entry)| entry.kind != Kind::Vacant)
    }
}

impl Index<Id> for Values {
    type Output = Entry;
    #[inline(always)]
    fn index(&self, id: Id) -> &Entry {
        debug_assert!(id.has_entry());
        &self.entries[id.index()]
    }
}

impl IndexMut<Id> for Values {
    #[inline(always)]
    fn index_mut(&mut self, id: Id) -> &mut Entry {
        debug_assert!(id.has_entry());
        &mut self.entries[id.index()]
    }
}

impl Lirc {
    #[inline(always)]
    pub(crate) fn new_imm(&mut self, bits: u64) -> Id {
        Id::small_imm(bits).unwrap_or_else(|| self.new_wide_imm(bits))
    }

    #[cold]
    fn new_wide_imm(&mut self, bits: u64) -> Id {
        Id::wide_imm(self.values.wide_imms.push(bits))
    }

    #[inline(always)]
    pub(crate) fn imm_of(&self, id: Id) -> Option<u64> {
        id.is_imm().then(|| id.as_small_imm().unwrap_or_else(|| self.values.wide_imms[id.index()]))
    }

    /// The register that a value is in, which may be a pinned one.
    #[inline(always)]
    pub(crate) fn register(&self, id: Id) -> Option<Reg> {
        self.values.get(id).map_or(id.as_pinned(), Entry::register)
    }

    /// Adds a reference. A waiting action is done first, so that it is not done twice.
    #[inline(always)]
    pub(crate) fn retain(&mut self, id: Id) -> Id {
        if id.has_entry() {
            self.force(id, RegSet::EMPTY);
            self.values[id].refs += 1;
        }
        id
    }

    /// Drops a reference. With its last, a waiting action vanishes undone.
    #[inline(always)]
    pub(crate) fn release(&mut self, id: Id) {
        if id.has_entry() {
            self.release_entry(id);
        }
    }

    #[inline(never)]
    fn release_entry(&mut self, id: Id) {
        let entry = &mut self.values[id];
        entry.refs -= 1;
        if entry.kind == Kind::Waiting {
            self.dismantle(id).into_iter().for_each(|arg| self.release(arg));
        // A variable that is only in its home needs no entry.
        } else if entry.refs == 0 && !(entry.held && entry.reg != NO_REG) {
            self.free(id);
        }
    }

    /// Ends a placed value.
    #[inline(always)]
    pub(crate) fn free(&mut self, id: Id) {
        let Entry { number, reg, slot, ty, .. } = self.values[id];
        self.values.remove(id);
        self.registers.used -= reg;
        if Var(number) != NO_VAR {
            self.variables.unlink(Var(number));
        } else if slot != NO_SLOT {
            self.frame.give_back(ty, slot);
        }
    }
}
