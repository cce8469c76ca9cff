//! A global's storage.

use super::StoreCore;
use super::context::Cell;
use crate::{GlobalType, Val};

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

    pub fn value(&self, owner: &StoreCore) -> Val {
        // SAFETY: see the type; validation makes the same check for generated code.
        unsafe { Val::from_bits(owner, self.ty.content(), self.cell.bits()) }
    }

    pub fn set_bits(&mut self, bits: u128) {
        self.cell.set_bits(bits);
    }

    /// Its value, if that may refer to the collected heap.
    pub(super) fn traced(&self) -> Option<u64> {
        self.ty.content().as_ref()?.is_traced().then(|| self.cell.bits() as u64)
    }
}
