//! The interpreter's memory: blocks of bytes at addresses of the user's choice.

use std::collections::BTreeMap;

/// An address space in which only what has been [mapped](Self::map) exists.
#[derive(Debug, Default, Clone)]
pub struct Memory(BTreeMap<u64, Vec<u8>>);

impl Memory {
    /// Makes bytes exist from an address on. They must not overlap any that do.
    pub fn map(&mut self, address: u64, bytes: Vec<u8>) {
        self.0.insert(address, bytes);
    }

    pub(super) fn unmap(&mut self, address: u64) {
        self.0.remove(&address);
    }

    /// Some bytes, if they are all in one block.
    pub fn bytes(&mut self, address: u64, length: u64) -> Option<&mut [u8]> {
        if length == 0 {
            return Some(&mut []);
        }
        let (start, block) = self.0.range_mut(..=address).next_back()?;
        block
            .get_mut(usize::try_from(address - start).ok()?..)?
            .get_mut(..usize::try_from(length).ok()?)
    }
}
