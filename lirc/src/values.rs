//! The table of live values, with their reference counts and locations.

use std::ops::{Index, IndexMut};

use lowir::{Reg, Type, Value, Var};

use crate::Lirc;
use crate::frame::{NO_SLOT, Slot};

/// The index of a live value. Unlike a [`Value`], it does not count as a reference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Id(u32);

impl Id {
    /// Stands where there is no value. Its entry is never freed.
    pub const NONE: Id = Id(0);

    #[inline]
    pub fn of(value: &Value) -> Id {
        Id(value.index())
    }

    #[inline]
    pub fn into_value(self) -> Value {
        Value::from_index(self.0)
    }
}

pub(crate) const NO_VAR: Var = Var(u32::MAX);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// In a register, a slot or both.
    Placed,
    /// The immediate `data`.
    Imm,
    /// The result of the waiting action number `data`. It has exactly one reference.
    Waiting,
    /// A comparison that has been made, for the instruction being selected.
    Flags,
    /// The label `data`.
    Label,
    /// The symbol `data`.
    Symbol,
    /// No value.
    Vacant,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub data: u64,
    /// The references that the frontend and the waiting actions have.
    pub refs: u32,
    /// The variable whose home serves as this value's slot. It points back here.
    pub owner: Var,
    /// Where memory has a copy. Without one the value is *dirty*.
    pub slot: Slot,
    pub kind: Kind,
    pub ty: Type,
    pub reg: Option<Reg>,
    /// Whether the value outlives its references: its owner still needs it, or it is pinned.
    pub held: bool,
}

impl Entry {
    /// A value with one reference and no location yet.
    #[inline]
    pub fn new(kind: Kind, ty: Type, data: u64) -> Self {
        Entry { data, refs: 1, owner: NO_VAR, slot: NO_SLOT, kind, ty, reg: None, held: false }
    }

    /// Whether its next use is its last.
    #[inline]
    pub fn is_dying(&self) -> bool {
        self.refs == 1 && !self.held
    }

    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.slot == NO_SLOT
    }
}

#[derive(Debug, Default)]
pub(crate) struct Values {
    entries: Vec<Entry>,
    /// The head of a list of vacant entries, linked through `data`.
    vacant: u32,
}

impl Values {
    pub fn reset(&mut self) {
        self.entries.clear();
        self.entries.push(Entry::new(Kind::Vacant, Type::I64, 0));
        self.vacant = 0;
    }

    #[inline]
    pub fn insert(&mut self, entry: Entry) -> Id {
        let index = self.vacant;
        if index == 0 {
            self.entries.push(entry);
            return Id(self.entries.len() as u32 - 1);
        }
        self.vacant = std::mem::replace(&mut self.entries[index as usize], entry).data as u32;
        Id(index)
    }

    #[inline]
    pub fn remove(&mut self, id: Id) {
        let entry = &mut self.entries[id.0 as usize];
        (entry.kind, entry.data) = (Kind::Vacant, self.vacant.into());
        self.vacant = id.0;
    }

    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Id, &Entry)> {
        (0..).map(Id).zip(&self.entries).filter(|(_, entry)| entry.kind != Kind::Vacant)
    }
}

impl Index<Id> for Values {
    type Output = Entry;
    #[inline]
    fn index(&self, id: Id) -> &Entry {
        &self.entries[id.0 as usize]
    }
}

impl IndexMut<Id> for Values {
    #[inline]
    fn index_mut(&mut self, id: Id) -> &mut Entry {
        &mut self.entries[id.0 as usize]
    }
}

impl Lirc {
    #[inline]
    pub(crate) fn new_imm(&mut self, bits: u64) -> Id {
        self.values.insert(Entry::new(Kind::Imm, Type::I64, bits))
    }

    #[inline]
    pub(crate) fn imm_of(&self, id: Id) -> Option<u64> {
        let entry = &self.values[id];
        (entry.kind == Kind::Imm).then_some(entry.data)
    }

    /// Adds a reference. A waiting action is done first, so that it is not done twice.
    #[inline]
    pub(crate) fn retain(&mut self, id: Id) -> Id {
        self.force(id, lowir::RegSet::EMPTY);
        self.values[id].refs += 1;
        id
    }

    /// Drops a reference. With its last, a waiting action vanishes undone.
    #[inline]
    pub(crate) fn release(&mut self, id: Id) {
        let entry = &mut self.values[id];
        entry.refs -= 1;
        // A variable that is only in its home needs no entry.
        if entry.refs == 0 && !(entry.held && entry.reg.is_some()) {
            self.free(id);
        }
    }

    pub(crate) fn free(&mut self, id: Id) {
        let Entry { kind, data, reg, owner, slot, .. } = self.values[id];
        self.values.remove(id);
        match kind {
            Kind::Placed => {
                self.registers.used -= reg;
                if owner != NO_VAR {
                    self.variables.unlink(owner);
                } else if slot != NO_SLOT {
                    self.frame.give_back(slot);
                }
            }
            Kind::Waiting => self.retire(data as usize),
            _ => {}
        }
    }
}
