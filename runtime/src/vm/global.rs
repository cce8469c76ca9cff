//! A global's storage.

use super::block::Cell;
use crate::types::GlobalType;

/// Whoever supplies bits has checked that they are a value of the global's type in its store.
pub(crate) struct GlobalState {
    pub ty: GlobalType,
    pub(super) cell: Cell,
}

impl GlobalState {
    pub fn new(ty: GlobalType, bits: u128, mut cell: Cell) -> Self {
        cell.set_bits(bits);
        GlobalState { ty, cell }
    }

    pub fn bits(&self) -> u128 {
        self.cell.bits()
    }

    pub fn set_bits(&mut self, bits: u128) {
        self.cell.set_bits(bits);
    }

    /// Whether its value may refer to the collected heap.
    pub(super) fn is_traced(&self) -> bool {
        self.ty.content().as_ref().is_some_and(|ty| ty.is_traced())
    }
}
