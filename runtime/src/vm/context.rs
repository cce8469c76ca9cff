//! Heap memory that generated code reads and writes.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use wasm_frontend::vm::{CELL_SIZE, Extent, Header};

use super::gc::Heap;
use crate::arch;
use crate::types::Record;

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

/// Zeroed memory, aligned for cells, to which Rust keeps no reference.
pub(super) struct Block {
    start: Shared<u8>,
    layout: Layout,
}

impl Block {
    pub fn zeroed(size: usize) -> Self {
        let layout = Layout::from_size_align(size.max(1), CELL_SIZE as usize)
            .expect("validation bounds the size");
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc_zeroed(layout) });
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

    pub fn cell(&self, offset: u32) -> Cell {
        Cell(Shared(self.at(offset)))
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `zeroed` allocated it with this layout.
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

/// A VM context.
pub(super) struct Context(Block);

impl Context {
    /// A context that has no memory and no instance yet. The block is zero up to the functions' records.
    pub fn new(block: Block, overflow: &Block, heap: &Heap, stack_limit: usize) -> Self {
        let mut context = Context(block);
        let header = context.header_mut();
        header.stack_limit = stack_limit;
        header.overflow = overflow.start.as_ptr().expose_provenance();
        header.builtin = arch::builtin_entry as *const () as usize;
        header.service = arch::service_entry as *const () as usize;
        header.heap = heap.address();
        header.no_type = Record::of_host_data().address();
        context
    }

    #[inline]
    pub fn header(&self) -> NonNull<Header> {
        self.0.start.cast()
    }

    /// Gives up the block, with its first `used` bytes zero again. Nothing is left to use.
    pub fn take_block(&mut self, used: u32) -> Block {
        assert!(used as usize <= self.0.layout.size());
        // SAFETY: the range is checked, and the borrow is exclusive.
        unsafe { self.0.start.write_bytes(0, used as usize) };
        std::mem::replace(&mut self.0, Block::zeroed(0))
    }

    pub fn header_mut(&mut self) -> &mut Header {
        // SAFETY: the place is checked, any bits are a header, and the borrow is exclusive.
        unsafe { self.0.at(0).as_mut() }
    }

    pub fn cell(&self, offset: u32) -> Cell {
        self.0.cell(offset)
    }

    #[inline]
    pub fn at<T>(&self, offset: u32) -> NonNull<T> {
        self.0.at(offset)
    }

    pub fn write_all<T: Copy>(&mut self, offset: u32, values: impl ExactSizeIterator<Item = T>) {
        let Some(last) = values.len().checked_sub(1) else { return };
        self.0.at::<T>(offset + (last * size_of::<T>()) as u32);
        // SAFETY: the first and the last place are checked, and the borrow is exclusive.
        let places = unsafe {
            std::slice::from_raw_parts_mut(self.0.at::<MaybeUninit<T>>(offset).as_ptr(), last + 1)
        };
        places.iter_mut().zip(values).for_each(|(place, value)| _ = place.write(value));
    }

    pub fn write<T: Copy>(&mut self, offset: u32, value: T) {
        // SAFETY: the place is checked, and the borrow is exclusive.
        unsafe { self.0.at(offset).write(value) }
    }
}
