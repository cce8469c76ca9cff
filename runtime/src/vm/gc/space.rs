//! The memory that objects are in, and the tables that go with it. Places and sizes are in words.

use std::collections::TryReserveError;
use std::io;

use super::cards::{CARD, Cards};
use super::grey::Grey;
use super::marks::{Marks, SPAN};
use super::words::{WORD, Words};
use crate::os::{Reservation, is_address_space_limited, with_room};

/// How many bytes are made accessible at a time.
const STEP: usize = 256 << 10;
/// The same once it is this large, if it is to have huge pages.
const HUGE_STEP: usize = 2 << 20;

const _: () = assert!(CARD == SPAN, "the tables have one length");

/// The bounds of the generations, from the lowest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ages {
    /// Where the objects begin. It is zero unless the collector is stressed, and always the start of a card.
    pub floor: usize,
    pub young: usize,
    /// Where those begin that were made since the last collection.
    pub new: usize,
    /// Generated code may have raised it, unless the heap has just [caught up](super::Heap::catch_up).
    pub top: usize,
}

/// Each has room for a place that is at the capacity itself.
#[derive(Default)]
pub(super) struct Tables {
    pub marks: Marks,
    /// During a collection, where the first marked word of each element of those is to go.
    pub destinations: Vec<usize>,
    pub cards: Cards,
    pub grey: Grey,
}

impl Tables {
    fn resize(&mut self, capacity: usize) -> Result<(), TryReserveError> {
        fn resize<T: Copy + Default>(table: &mut Vec<T>, to: usize) -> Result<(), TryReserveError> {
            let added = to.saturating_sub(table.len());
            table.try_reserve(added).or_else(|_| table.try_reserve_exact(added))?;
            table.resize(to, T::default());
            if added == 0 {
                table.shrink_to_fit();
            }
            Ok(())
        }
        let length = capacity / SPAN + 1;
        resize(&mut self.marks.0, length)?;
        resize(&mut self.destinations, length)?;
        resize(&mut self.cards.marks, length)?;
        resize(&mut self.cards.overhangs, length)?;
        self.grey.suit(capacity)
    }
}

pub(super) struct Space {
    pub memory: Reservation,
    /// How much is accessible, and is covered by the tables.
    capacity: usize,
    wants_huge_pages: bool,
    /// All that is above both this and the top is zero.
    pub untouched: usize,
    pub ages: Ages,
    pub tables: Tables,
}

impl Space {
    /// One that is meant to have up to this many bytes.
    pub fn new(bytes: usize, wants_huge_pages: bool) -> io::Result<Self> {
        // Under a limit, address space that is reserved here would be missed elsewhere.
        let whole = (!is_address_space_limited())
            .then(|| Reservation::new(bytes.next_multiple_of(STEP).max(STEP)).ok());
        let memory = whole.flatten().map_or_else(|| with_room(|| Reservation::apart(STEP)), Ok)?;
        let (ages, mut tables): (_, Tables) = Default::default();
        tables.resize(0)?;
        Ok(Space { memory, capacity: 0, wants_huge_pages, untouched: 0, ages, tables })
    }

    pub fn parts(&mut self) -> (Words<'_>, &mut Tables) {
        (Words::new(self.memory.address(), self.memory.bytes_mut()), &mut self.tables)
    }

    pub fn address_of(&self, place: usize) -> usize {
        self.memory.address() + place * WORD
    }

    pub fn place_of(&self, address: usize) -> usize {
        (address - self.memory.address()) / WORD
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Says whether it now has room up to `end`. The cards may move, whichever it is.
    pub fn grow(&mut self, end: usize) -> bool {
        let mut bytes = (end * WORD).next_multiple_of(STEP);
        if self.wants_huge_pages && bytes >= HUGE_STEP {
            bytes = bytes.next_multiple_of(HUGE_STEP).min(self.memory.size()).max(bytes);
        }
        end <= self.capacity || with_room(|| self.grow_to(bytes)).is_ok()
    }

    fn grow_to(&mut self, bytes: usize) -> io::Result<()> {
        let grown = self.tables.resize(bytes / WORD).map_err(io::Error::from).and_then(|()| {
            match bytes <= self.memory.size() {
                true => self.memory.open(bytes),
                false => self.memory.extend(bytes, false),
            }
        });
        if grown.is_err() {
            // They may have taken the last of the room.
            drop(self.tables.resize(self.capacity));
            return grown;
        }
        if self.wants_huge_pages && (self.capacity * WORD..=bytes).contains(&HUGE_STEP) {
            self.memory.want_huge_pages(0);
        }
        self.capacity = bytes / WORD;
        Ok(())
    }

    /// Gives the system back what is above `end`, which is not below the top. The cards may move.
    pub fn shrink(&mut self, end: usize) {
        let bytes = (end * WORD).next_multiple_of(STEP);
        if bytes < self.capacity * WORD && self.memory.discard(bytes..self.capacity * WORD).is_ok()
        {
            self.capacity = bytes / WORD;
            self.untouched = self.untouched.min(self.capacity);
            drop(self.tables.resize(self.capacity));
        }
    }
}
