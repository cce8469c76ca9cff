//! A linear memory's storage.

use std::sync::{Arc, Mutex};

use wasm_frontend::vm::{Extent, MEMORY_RESERVATION, MemoryStyle};

use super::context::Cell;
use super::{SharedState, SizeError, lock};
use crate::os::{Image, Reservation};
use crate::{Engine, MemoryType};

/// The most that a 64-bit memory may have.
const MAX_BYTES: u64 = 1 << 40;

/// The same for one that is shared, which takes all its address space at once.
const MAX_SHARED_BYTES: u64 = 1 << 36;

/// What is mapped is a multiple of this, and so of the system's page size.
const GRANULE: u64 = 1 << 16;

/// The empty reservations of guarded memories that have been dropped. Using one again saves making and
/// freeing its page tables.
pub(crate) type SpareMemories = Mutex<Vec<Reservation>>;
const MAX_SPARE: usize = 8;

/// The bytes of a memory. It keeps its cell up to date.
pub(crate) struct Linear {
    engine: Engine,
    reservation: Reservation,
    /// Its minimum is the current size.
    ty: MemoryType,
    max_pages: u64,
    style: MemoryStyle,
    cell: Cell,
}

fn refused(cause: std::io::Error) -> SizeError {
    SizeError::Allocation { what: "memory", cause }
}

fn max_pages(ty: &MemoryType) -> u64 {
    let addressable = if ty.is_64() {
        (if ty.is_shared() { MAX_SHARED_BYTES } else { MAX_BYTES }) / ty.page_size()
    } else {
        ((1 << 32) / ty.page_size()).min(u32::MAX.into())
    };
    ty.maximum().unwrap_or(u64::MAX).min(addressable)
}

impl Linear {
    /// A memory that must not move will never have more than `room` bytes, and so reserves no more.
    pub fn new(
        engine: &Engine,
        mut ty: MemoryType,
        cell: Cell,
        room: u64,
    ) -> Result<Self, SizeError> {
        let style =
            MemoryStyle::of(&ty.to_wasm(), engine.settings().options.explicit_bounds_checks);
        let reserved = match style {
            MemoryStyle::Guarded => MEMORY_RESERVATION,
            MemoryStyle::Checked => {
                (max_pages(&ty) * ty.page_size()).min(room).next_multiple_of(GRANULE).max(GRANULE)
            }
            MemoryStyle::Movable => GRANULE,
        };
        let spare =
            (style == MemoryStyle::Guarded).then(|| lock(engine.spare_memories()).pop()).flatten();
        let reservation =
            spare.map_or_else(|| Reservation::new(reserved as usize), Ok).map_err(refused)?;
        let pages = std::mem::take(&mut ty.limits.minimum);
        let fitting =
            if style == MemoryStyle::Movable { u64::MAX } else { reserved / ty.page_size() };
        let mut memory = Linear {
            engine: engine.clone(),
            reservation,
            max_pages: max_pages(&ty).min(fitting),
            ty,
            style,
            cell,
        };
        memory.grow(pages)?;
        Ok(memory)
    }

    pub fn ty(&self) -> MemoryType {
        self.ty.clone()
    }

    #[inline]
    fn length(&self) -> usize {
        (self.ty.minimum() * self.ty.page_size()) as usize
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.reservation.bytes()[..self.length()]
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let length = self.length();
        &mut self.reservation.bytes_mut()[..length]
    }

    /// Puts a file's pages at `offset`, until they are written to.
    pub(super) fn map(&mut self, offset: usize, image: &Image) -> std::io::Result<()> {
        self.reservation.map(offset, image)
    }

    /// Returns the number of pages before.
    pub fn grow(&mut self, delta: u64) -> Result<u64, SizeError> {
        let (before, limit) = (self.ty.minimum(), self.max_pages);
        let size = before.saturating_add(delta);
        if size > limit {
            return Err(SizeError::Limit { what: "memory", unit: "pages", size, limit });
        }
        let length = size * self.ty.page_size();
        let mapped = length.next_multiple_of(GRANULE) as usize;
        if self.style == MemoryStyle::Movable {
            self.reservation.remap(mapped)
        } else {
            self.reservation.open(mapped)
        }
        .map_err(refused)?;
        self.ty.limits.minimum = size;
        self.cell.set_extent(Extent { base: self.reservation.address(), length });
        Ok(before)
    }
}

impl Drop for Linear {
    fn drop(&mut self) {
        let has_room = |spare: &Vec<_>| spare.len() < MAX_SPARE;
        if self.style == MemoryStyle::Guarded
            && has_room(&lock(self.engine.spare_memories()))
            && let Some(empty) =
                std::mem::replace(&mut self.reservation, Reservation::none()).emptied()
            && let mut spare = lock(self.engine.spare_memories())
            && has_room(&spare)
        {
            spare.push(empty);
        }
    }
}

/// A memory as a store has it.
pub(crate) enum MemoryState {
    Own(Linear),
    Shared(Arc<SharedState>),
}

impl MemoryState {
    /// A shared memory has a cell of its own instead of this one.
    pub fn new(engine: &Engine, ty: MemoryType, cell: Cell, room: u64) -> Result<Self, SizeError> {
        Ok(match ty.is_shared() {
            true => MemoryState::Shared(Arc::new(SharedState::new(engine, ty, room)?)),
            false => MemoryState::Own(Linear::new(engine, ty, cell, room)?),
        })
    }

    pub(super) fn cell(&self) -> Cell {
        match self {
            MemoryState::Own(memory) => memory.cell,
            MemoryState::Shared(memory) => memory.cell,
        }
    }

    pub fn page_size(&self) -> u64 {
        match self {
            MemoryState::Own(memory) => memory.ty.page_size(),
            MemoryState::Shared(memory) => memory.memory().ty.page_size(),
        }
    }

    /// Its bytes, unless anything else may be using them.
    pub fn exclusive_bytes(&mut self) -> Option<&mut [u8]> {
        Some(match self {
            MemoryState::Own(memory) => memory.bytes_mut(),
            MemoryState::Shared(memory) => Arc::get_mut(memory)?.memory_mut().bytes_mut(),
        })
    }

    pub(super) fn grow(&mut self, delta: u64) -> Result<u64, SizeError> {
        match self {
            MemoryState::Own(memory) => memory.grow(delta),
            MemoryState::Shared(memory) => memory.memory().grow(delta),
        }
    }

    /// Panics for a shared memory, which no [`Memory`](crate::Memory) stands for.
    #[inline]
    pub fn own(&self) -> &Linear {
        let MemoryState::Own(memory) = self else { unreachable!("the memory is shared") };
        memory
    }

    #[inline]
    pub fn own_mut(&mut self) -> &mut Linear {
        let MemoryState::Own(memory) = self else { unreachable!("the memory is shared") };
        memory
    }
}
