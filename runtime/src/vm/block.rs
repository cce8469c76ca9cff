//! Heap memory that generated code reads and writes.

use std::alloc::{self, Layout};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use wasm_frontend::vm::{CELL_SIZE, Extent};

/// A pointer to something that a store owns, and which is reached only through that store.
pub(crate) struct Shared<T>(pub NonNull<T>);

// SAFETY: the borrow of the store orders all access, whichever thread has it.
unsafe impl<T> Send for Shared<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Shared<T> {}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Shared<T> {}

impl<T> Deref for Shared<T> {
    type Target = NonNull<T>;

    fn deref(&self) -> &NonNull<T> {
        &self.0
    }
}

/// Memory, aligned for cells, to which Rust keeps no reference.
pub(super) struct Block {
    start: Shared<u8>,
    layout: Layout,
}

impl Block {
    pub fn zeroed(size: usize) -> Self {
        Self::new(size, alloc::alloc_zeroed)
    }

    /// The rest must be written before it is read. Until then its pages may take no memory.
    pub fn zeroed_before(size: usize, offset: u32) -> Self {
        let mut block = Self::new(size, alloc::alloc);
        block.clear_first(offset);
        block
    }

    fn new(size: usize, allocate: unsafe fn(Layout) -> *mut u8) -> Self {
        let layout = Layout::from_size_align(size.max(1), CELL_SIZE as usize)
            .expect("validation bounds the size");
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { allocate(layout) });
        Block { start: Shared(start.unwrap_or_else(|| alloc::handle_alloc_error(layout))), layout }
    }

    /// Panics unless there is an aligned place for a `T` at `offset`.
    #[inline]
    pub fn at<T>(&self, offset: u32) -> NonNull<T> {
        let offset = offset as usize;
        assert!(offset + size_of::<T>() <= self.layout.size());
        assert!(offset.is_multiple_of(align_of::<T>()));
        // SAFETY: the offset is within the allocation.
        unsafe { self.start.add(offset).cast() }
    }

    #[inline]
    pub fn start(&self) -> NonNull<u8> {
        *self.start
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.start.as_ptr().expose_provenance()
    }

    pub fn clear_first(&mut self, count: u32) {
        assert!(count as usize <= self.layout.size());
        // SAFETY: the range is checked, and the borrow is exclusive.
        unsafe { self.start.write_bytes(0, count as usize) };
    }

    pub fn cell(&self, offset: u32) -> Cell {
        Cell(Shared(self.at(offset)))
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `new` has allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

/// Where generated code finds a global's value, or the extent of a memory or table.
///
/// A cell is in a block of the store or shared memory that holds the `Cell`, and only the holder of the defining
/// state writes through it.
#[derive(Clone, Copy)]
pub(crate) struct Cell(Shared<Extent>);

impl Cell {
    pub(super) fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    /// As words, which other threads may read if the cell is a shared memory's.
    #[inline]
    fn words(&self) -> &[AtomicU64; 2] {
        // SAFETY: see the type.
        unsafe { self.0.cast().as_ref() }
    }

    #[inline]
    pub(super) fn extent(self) -> Extent {
        let [base, length] = self.words().each_ref().map(|word| word.load(Acquire));
        Extent { base: base as usize, length }
    }

    pub(super) fn set_extent(&mut self, Extent { base, length }: Extent) {
        self.set_bits(u128::from(length) << 64 | base as u128);
    }

    pub(super) fn bits(self) -> u128 {
        let Extent { base, length } = self.extent();
        u128::from(length) << 64 | base as u128
    }

    pub(super) fn set_bits(&mut self, bits: u128) {
        self.words()[0].store(bits as u64, Release);
        self.words()[1].store((bits >> 64) as u64, Release);
    }
}
