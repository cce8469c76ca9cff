//! The table of live values, with their reference counts and locations.

use std::ops::{Index, IndexMut};

use lowir::{Reg, RegSet, Type, Value, Var};

use crate::Lirc;
use crate::frame::{NO_SLOT, Slot};

/// The index of a live value. Unlike a [`Value`], it does not count as a reference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Id(u32);

impl Id {
    /// Stands where there is no value. Its entry is always vacant.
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

/// A register that no target has. It may be added to any set to no effect, which saves a test.
pub(crate) const NO_REG: Reg = Reg::new(Reg::COUNT as u8 - 1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// In a register, in memory or both.
    Placed,
    Imm,
    /// The result of an action in the queue. It has exactly one reference.
    Waiting,
    /// A comparison that has been made, for the instruction being selected.
    Flags,
    Label,
    Symbol,
    /// No value.
    Vacant,
}

/// One value. Several are made and freed for each operator, so it is kept to two words.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(crate) struct Entry {
    /// The references that the frontend and the waiting actions have.
    pub refs: u32,
    pub kind: Kind,
    pub ty: Type,
    /// [`NO_REG`] if it has none.
    pub reg: Reg,
    /// Whether the value outlives its references: its owner still needs it, or it is pinned.
    pub held: bool,
    /// The owner, the low half of the immediate, or the number of the node, label or symbol.
    pub number: u32,
    /// The slot of a temporary that has been spilled, or the high half of the immediate.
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

    /// For an immediate: its bits.
    #[inline]
    pub fn bits(&self) -> u64 {
        u64::from(self.slot as u32) << 32 | u64::from(self.number)
    }

    /// Whether its next use is its last.
    #[inline]
    pub fn is_dying(&self) -> bool {
        (self.refs == 1) & !self.held
    }
}

#[derive(Debug, Default)]
pub(crate) struct Values {
    entries: Vec<Entry>,
    /// The head of a list of vacant entries, linked through `number`.
    vacant: u32,
}

const END_OF_LIST: u32 = u32::MAX;

impl Values {
    pub fn reset(&mut self) {
        self.entries.clear();
        self.entries.push(Entry::new(Kind::Vacant, Type::I64, NO_VAR.0));
        self.vacant = END_OF_LIST;
    }

    #[inline(always)]
    pub fn insert(&mut self, entry: Entry) -> Id {
        loop {
            let index = self.vacant;
            match self.entries.get_mut(index as usize) {
                Some(vacant) => {
                    self.vacant = vacant.number;
                    *vacant = entry;
                    return Id(index);
                }
                None => self.grow(),
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.vacant = self.entries.len() as u32;
        self.entries.push(Entry::new(Kind::Vacant, Type::I64, END_OF_LIST));
    }

    #[inline]
    pub fn remove(&mut self, id: Id) {
        let entry = &mut self.entries[id.0 as usize];
        (entry.kind, entry.number) = (Kind::Vacant, self.vacant);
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
    #[inline(always)]
    pub(crate) fn new_imm(&mut self, bits: u64) -> Id {
        let entry = Entry::new(Kind::Imm, Type::I64, bits as u32);
        self.values.insert(Entry { slot: (bits >> 32) as Slot, ..entry })
    }

    #[inline]
    pub(crate) fn imm_of(&self, id: Id) -> Option<u64> {
        let entry = &self.values[id];
        (entry.kind == Kind::Imm).then(|| entry.bits())
    }

    /// Adds a reference. A waiting action is done first, so that it is not done twice.
    #[inline]
    pub(crate) fn retain(&mut self, id: Id) -> Id {
        self.force(id, RegSet::EMPTY);
        self.values[id].refs += 1;
        id
    }

    /// Drops a reference. With its last, a waiting action vanishes undone.
    #[inline(always)]
    pub(crate) fn release(&mut self, id: Id) {
        let entry = &mut self.values[id];
        entry.refs -= 1;
        // A variable that is only in its home needs no entry.
        if entry.refs == 0 && !(entry.held && entry.reg != NO_REG) {
            self.free(id);
        }
    }

    #[inline(always)]
    pub(crate) fn free(&mut self, id: Id) {
        let Entry { kind, number, reg, slot, .. } = self.values[id];
        self.values.remove(id);
        if kind == Kind::Placed {
            self.registers.used -= reg;
            if Var(number) != NO_VAR {
                self.variables.unlink(Var(number));
            } else if slot != NO_SLOT {
                self.frame.give_back(slot);
            }
        } else if kind == Kind::Waiting {
            self.retire_inner(number);
        }
    }
}
