//! A linear memory's storage. It grows in place, so its base never changes.

use wasm_frontend::vm::{Extent, MEMORY_RESERVATION};

use super::SizeError;
use super::context::Cell;
use crate::MemoryType;
use crate::os::Reservation;

const PAGE_SIZE: u64 = 1 << 16;
const MAX_PAGES: u64 = 1 << 16;

pub(crate) struct MemoryState {
    reservation: Reservation,
    declared: MemoryType,
    pub(super) cell: Cell,
}

fn refused(cause: std::io::Error) -> SizeError {
    SizeError::Allocation { what: "memory", cause }
}

impl MemoryState {
    pub fn new(ty: MemoryType, cell: Cell) -> Result<Self, SizeError> {
        let reservation = Reservation::new(MEMORY_RESERVATION as usize).map_err(refused)?;
        let mut memory = MemoryState { reservation, declared: ty, cell };
        memory.grow(memory.declared.minimum())?;
        Ok(memory)
    }

    pub fn ty(&self) -> MemoryType {
        let mut ty = self.declared.clone();
        ty.limits.minimum = self.pages();
        ty
    }

    pub fn pages(&self) -> u64 {
        self.bytes().len() as u64 / PAGE_SIZE
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.reservation.bytes()
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.reservation.bytes_mut()
    }

    /// Returns the number of pages before.
    pub fn grow(&mut self, delta: u64) -> Result<u64, SizeError> {
        let before = self.pages();
        let size = before.saturating_add(delta);
        let limit = self.declared.maximum().unwrap_or(MAX_PAGES).min(MAX_PAGES);
        if size > limit {
            return Err(SizeError::Limit { what: "memory", unit: "pages", size, limit });
        }
        let length = size * PAGE_SIZE;
        self.reservation.extend_to(length as usize).map_err(refused)?;
        self.cell.set_extent(Extent { base: self.reservation.address(), length });
        Ok(before)
    }
}
