//! A linear memory's storage.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use wasm_frontend::vm::{Extent, MEMORY_GUARD, MEMORY_RESERVATION, MemoryStyle};

use super::block::Cell;
use super::engine::EngineState;
use super::size::SizeError;
use crate::os::{Image, Reservation, with_room};
use crate::types::MemoryType;

/// The most that a 64-bit memory may have.
const MAX_BYTES: u64 = 1 << 40;

/// The same for one that is shared, which takes all its address space at once.
const MAX_SHARED_BYTES: u64 = 1 << 36;

/// What is mapped is a multiple of this, and so of the system's page size.
const GRANULE: u64 = 1 << 16;

/// Huge pages start where the memory first ended, but within these offsets. A module may declare much that it hardly
/// touches, whereas it grows for what it uses.
const HUGE_FROM: [usize; 2] = [4 << 20, 32 << 20];

/// Whether any memory in the process has lost its guard. Until one has, no store need ask its own.
pub(super) static SOME_UNGUARDED: AtomicBool = AtomicBool::new(false);

/// What a memory starts with, apart from zeros.
pub(crate) struct DataImage {
    pub offset: usize,
    pub pages: Image,
}

/// The bytes of a memory. It keeps its cell up to date.
pub(crate) struct Linear {
    engine: Arc<EngineState>,
    reservation: Reservation,
    /// Its minimum is the current size.
    pub(super) ty: MemoryType,
    max_pages: u64,
    style: MemoryStyle,
    /// The size of the guard that clamped accesses rely on, or zero.
    guard: usize,
    /// Where huge pages are to start, until they have been asked for.
    huge_from: Option<usize>,
    pub(super) cell: Cell,
    /// If it moves, the instances whose first memory it is.
    pub(super) users: Vec<usize>,
    /// Whether it started with the image that it was offered.
    pub(super) has_image: bool,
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

/// The bytes of so many pages, if they are within the limit.
fn length_of(ty: &MemoryType, size: u64, limit: u64) -> Result<u64, SizeError> {
    match size <= limit {
        true => Ok(size * ty.page_size()),
        false => Err(SizeError::Limit { what: "memory", unit: "pages", size, limit }),
    }
}

impl Linear {
    /// A memory that must not move will never have more than `room` bytes, and so reserves no more.
    pub fn new(
        engine: &Arc<EngineState>,
        ty: MemoryType,
        mut cell: Cell,
        room: u64,
        image: Option<&DataImage>,
    ) -> Result<Self, SizeError> {
        let style =
            MemoryStyle::of(&ty.to_wasm(), engine.settings().options.explicit_bounds_checks);
        if style == MemoryStyle::Movable && !engine.config().memory_may_move {
            return Err(SizeError::Forbidden("memory that may move, as one with checks does"));
        }
        if ty.is_shared() && !engine.config().shared_memory {
            return Err(SizeError::Forbidden("shared memory"));
        }
        let mut max_pages = max_pages(&ty);
        if let Some(pool) = &engine.config().pool {
            max_pages = max_pages.min(pool.max_memory_size as u64 / ty.page_size());
        }
        let reserved = match style {
            MemoryStyle::Guarded => Some(MEMORY_RESERVATION),
            MemoryStyle::Checked => {
                Some((max_pages * ty.page_size()).min(room).next_multiple_of(GRANULE))
            }
            MemoryStyle::Movable => None,
        };
        let reserved = reserved.map(|bytes| bytes.max(GRANULE));
        let guard =
            if engine.settings().options.clamp(&ty.to_wasm()) { MEMORY_GUARD as usize } else { 0 };
        max_pages = max_pages.min(reserved.map_or(u64::MAX, |bytes| bytes / ty.page_size()));
        let length = length_of(&ty, ty.minimum(), max_pages)?;
        let mapped = length.next_multiple_of(GRANULE);

        let fresh = || {
            let size = reserved.unwrap_or(mapped.max(GRANULE)) as usize;
            let reserve = || match (style, guard) {
                (MemoryStyle::Movable, 1..) => {
                    let mut pages = Reservation::new(mapped as usize + guard)?;
                    pages.extend_with_guard(mapped as usize, guard).map(|()| pages)
                }
                _ => Reservation::new(size + guard)?.with_prefix(mapped as usize),
            };
            with_room(reserve).map_err(refused)
        };
        // A spare reservation and an image only save time, so a failure with either is not the memory's.
        let spare = (style == MemoryStyle::Guarded).then(|| engine.spare_memories.take());
        let spare = spare.flatten().and_then(|spare| spare.with_prefix(mapped as usize).ok());
        let empty = spare.map_or_else(fresh, Ok)?;
        let (reservation, has_image) = match image.filter(|image| image.pages.is_usable()) {
            None => (empty, false),
            Some(image) => match empty.with_image(image.offset, &image.pages) {
                Ok(filled) => (filled, true),
                Err(_) => (fresh()?, false),
            },
        };
        cell.set_extent(Extent { base: reservation.address(), length });
        let is_wanted = engine.config().wants_huge_pages();
        let huge_from = is_wanted.then(|| (mapped as usize).clamp(HUGE_FROM[0], HUGE_FROM[1]));
        let (engine, users) = (engine.clone(), Vec::new());
        let mut memory = Linear {
            engine,
            reservation,
            ty,
            max_pages,
            style,
            guard,
            huge_from,
            cell,
            users,
            has_image,
        };
        memory.consider_huge_pages();
        Ok(memory)
    }

    /// Asks for them once there is enough of the memory.
    fn consider_huge_pages(&mut self) {
        let length = self.length();
        if let Some(offset) = self.huge_from.take_if(|offset| length > *offset) {
            // A memory that moves must stay one mapping.
            self.reservation.want_huge_pages(if self.style == MemoryStyle::Movable {
                0
            } else {
                offset
            });
        }
    }

    pub(super) fn may_move(&self) -> bool {
        self.style == MemoryStyle::Movable
    }

    /// Where its guard is, if its accesses are clamped.
    pub(super) fn limit(&self) -> Option<usize> {
        (self.guard > 0).then(|| self.reservation.size() - self.guard)
    }

    pub fn ty(&self) -> MemoryType {
        self.ty.clone()
    }

    #[inline]
    fn length(&self) -> usize {
        (self.ty.minimum() * self.ty.page_size()) as usize
    }

    pub fn start(&self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.reservation.address())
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

    /// Whether code could go past its end without a trap.
    pub(super) fn is_unguarded(&self) -> bool {
        (self.style == MemoryStyle::Guarded || self.guard > 0) && !self.reservation.is_guarded()
    }

    /// Returns the number of pages before.
    pub fn grow(&mut self, delta: u64) -> Result<u64, SizeError> {
        let (before, style, pages) = (self.ty.minimum(), self.style, &mut self.reservation);
        let length = length_of(&self.ty, before.saturating_add(delta), self.max_pages)?;
        let mapped = length.next_multiple_of(GRANULE) as usize;
        let grown = with_room(|| match style {
            _ if delta == 0 => Ok(()),
            MemoryStyle::Movable if self.guard > 0 => pages.extend_with_guard(mapped, self.guard),
            MemoryStyle::Movable => pages.extend(mapped, true),
            _ => pages.open(mapped),
        });
        // It may have moved even so.
        let base = pages.address();
        self.cell.set_extent(Extent { base, length: self.length() as u64 });
        if self.is_unguarded() {
            SOME_UNGUARDED.store(true, Relaxed);
            return Err(SizeError::Unguarded);
        }
        grown.map_err(refused)?;
        self.ty.limits.minimum = before + delta;
        self.cell.set_extent(Extent { base, length });
        self.consider_huge_pages();
        Ok(before)
    }
}

impl Drop for Linear {
    fn drop(&mut self) {
        if self.style == MemoryStyle::Guarded {
            let used = std::mem::replace(&mut self.reservation, Reservation::none());
            self.engine.spare_memories.offer(used);
        }
    }
}
