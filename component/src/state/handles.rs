//! The tables of handles: one for each instance, and one for the host.

use lowbeam::{Result, Trap};

use crate::error::{limit, trap};
use crate::shape::ResourceIndex;

/// An index has 28 bits in the canonical ABI.
const MAX_INDEX: usize = (1 << 28) - 1;

/// Whose table a handle is in: the host's, or that of the instance with this number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Holder(pub(super) u32);

impl Holder {
    pub const HOST: Holder = Holder(0);
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Handle {
    pub resource: ResourceIndex,
    pub rep: u32,
    pub is_owner: bool,
    /// A call that has not returned has borrowed it.
    pub is_lent: bool,
    /// No other handle of the store has had it.
    pub serial: u64,
}

/// What the end of a call must see to.
pub(super) struct Loan {
    pub holder: Holder,
    pub index: u32,
    pub serial: u64,
    /// Whether the handle has been lent to the call, rather than made for it.
    pub is_lender: bool,
}

/// Index 0 is never used. The index that was freed last is used first.
#[derive(Default)]
struct Table {
    slots: Vec<Option<Handle>>,
    free: Vec<u32>,
}

pub(super) struct Handles {
    tables: Vec<Table>,
    /// The slots of all tables, which is what they allocate, and the most that there may be.
    slots: usize,
    pub max: usize,
    serials: u64,
}

impl Default for Handles {
    fn default() -> Self {
        Handles { tables: vec![Table::default()], slots: 0, max: 1 << 22, serials: 0 }
    }
}

impl Handles {
    pub fn add_table(&mut self) {
        self.tables.push(Table::default());
    }

    #[cold]
    pub fn exhausted(&self) -> lowbeam::Error {
        limit(format_args!("the store's components have reached the limit of {} handles", self.max))
    }

    /// Gives the index and the serial.
    pub fn insert(
        &mut self,
        holder: Holder,
        resource: ResourceIndex,
        rep: u32,
        is_owner: bool,
    ) -> Result<(u32, u64)> {
        let table = &mut self.tables[holder.0 as usize];
        let index = match table.free.pop() {
            Some(index) => index,
            None if self.slots >= self.max || table.slots.len() >= MAX_INDEX => {
                return Err(self.exhausted());
            }
            None => {
                self.slots += 1;
                table.slots.push(None);
                table.slots.len() as u32
            }
        };
        self.serials += 1;
        let serial = self.serials;
        table.slots[index as usize - 1] =
            Some(Handle { resource, rep, is_owner, is_lent: false, serial });
        Ok((index, serial))
    }

    #[inline]
    pub fn find(&mut self, holder: Holder, index: u32) -> Option<&mut Handle> {
        self.tables[holder.0 as usize].slots.get_mut((index as usize).wrapping_sub(1))?.as_mut()
    }

    #[inline]
    pub fn get(&mut self, holder: Holder, index: u32) -> Result<&mut Handle> {
        self.find(holder, index)
            .ok_or_else(|| trap(Trap::InvalidHandle, format_args!("unknown handle index {index}")))
    }

    /// The handle must be there.
    #[inline]
    pub fn remove(&mut self, holder: Holder, index: u32) {
        let table = &mut self.tables[holder.0 as usize];
        table.slots[index as usize - 1] = None;
        table.free.push(index);
    }
}
