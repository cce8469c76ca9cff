//! Code that is ready to run.

use std::ops::Range;

use memmap2::Mmap;

use super::maps::StackMap;
use super::row::Row;
use super::tables::{Index, Site, Tables};

/// Linked code, ready to run until it is dropped.
///
/// Its look-ups neither allocate nor lock, so a signal handler may use them.
#[derive(Debug)]
pub struct Executable {
    pub(super) memory: Mmap,
    pub(super) length: usize,
    pub(super) tables: Held,
}

/// Where an executable's tables are.
#[derive(Debug)]
pub(super) enum Held {
    Linked(Index),
    /// As they were [saved](super::saved).
    Copied(Box<[u8]>),
    Mapped(Mmap),
}

/// Takes a table, after its length, from the start of `bytes`.
fn take_table<'a, const N: usize>(bytes: &mut &'a [u8]) -> Option<&'a [Row<N>]> {
    let count = u32::from_le_bytes(*bytes.split_off(..size_of::<u32>())?.as_array()?);
    let table = bytes.split_off(..count as usize * size_of::<Row<N>>())?;
    Some(table.as_chunks().0.as_chunks().0)
}

/// Takes the tables of code at `base` from the start of `bytes`.
pub(super) fn take_tables<'a>(bytes: &mut &'a [u8], base: usize) -> Option<Tables<'a>> {
    Some(Tables {
        base,
        symbols: take_table(bytes)?,
        functions: take_table(bytes)?,
        sites: take_table(bytes)?,
        handlers: take_table(bytes)?,
        maps: take_table(bytes)?,
    })
}

impl Executable {
    #[inline]
    pub(super) fn tables(&self) -> Tables<'_> {
        let base = self.memory.as_ptr() as usize;
        let mut saved: &[u8] = match &self.tables {
            Held::Linked(index) => return index.tables(base),
            Held::Copied(bytes) => bytes,
            Held::Mapped(bytes) => bytes,
        };
        take_tables(&mut saved, base).expect("they were whole when they were loaded")
    }

    /// The code and its data.
    pub fn code(&self) -> &[u8] {
        &self.memory[..self.length]
    }

    /// The address of a function.
    #[inline]
    pub fn address(&self, symbol: u32) -> Option<*const u8> {
        self.tables()
            .offset(symbol)
            .map(|offset| self.memory.as_ptr().wrapping_add(offset as usize))
    }

    /// Each function's symbol, and where it is in [`code`](Self::code).
    pub fn functions(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        self.tables().functions(self.length)
    }

    /// The trap that a fault at this address stands for.
    pub fn trap_at(&self, address: usize) -> Option<Site> {
        self.tables().trap_at(address)
    }

    /// The call that returns to this address.
    pub fn call_at(&self, return_address: usize) -> Option<Site> {
        self.tables().call_at(return_address)
    }

    /// Where to go on if the call that returns to this address is [unwound](lowir::Context::catch).
    pub fn handler_at(&self, return_address: usize) -> Option<usize> {
        self.tables().handler_at(return_address)
    }

    /// The stack map of the call that returns to this address, which must be [a call's](Self::call_at).
    pub fn stack_map_at(&self, return_address: usize) -> StackMap<'_> {
        self.tables().stack_map_at(return_address)
    }
}
