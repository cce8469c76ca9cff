//! Heap memory that generated code reads and writes.

use std::alloc::{self, Layout};
use std::ops::Deref;
use std::ptr::NonNull;

use wasm_frontend::vm::{CELL_SIZE, Extent, Header};

use super::builtins;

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
/// A cell is in a block of the store that holds the `Cell`, and only the holder of the defining
/// state writes through it.
#[derive(Clone, Copy)]
pub(crate) struct Cell(Shared<Extent>);

impl Cell {
    pub(super) fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    #[inline]
    pub(super) fn extent(self) -> Extent {
        // SAFETY: see the type. Any bits are an `Extent`.
        unsafe { self.0.read() }
    }

    pub(super) fn set_extent(&mut self, extent: Extent) {
        // SAFETY: see the type.
        unsafe { self.0.write(extent) }
    }

    pub(super) fn bits(self) -> u64 {
        // SAFETY: see the type.
        unsafe { self.0.cast().read() }
    }

    pub(super) fn set_bits(&mut self, bits: u64) {
        // SAFETY: see the type.
        unsafe { self.0.cast().write(bits) }
    }
}

/// A VM context.
pub(super) struct Context(Block);

impl Context {
    /// A context of `size` bytes that has no memory and no instance yet.
    pub fn new(size: usize, overflow: &Block, stack_limit: usize) -> Self {
        let mut context = Context(Block::zeroed(size));
        let header = context.header_mut();
        header.stack_limit = stack_limit;
        header.overflow = overflow.start.as_ptr().expose_provenance();
        header.builtins = builtins::table();
        context
    }

    #[inline]
    pub fn header(&self) -> NonNull<Header> {
        self.0.start.cast()
    }

    pub fn header_mut(&mut self) -> &mut Header {
        // SAFETY: the place is checked, any bits are a header, and the borrow is exclusive.
        unsafe { self.0.at(0).as_mut() }
    }

    pub fn cell(&self, offset: u32) -> Cell {
        self.0.cell(offset)
    }

    pub fn write<T: Copy>(&mut self, offset: u32, value: T) {
        // SAFETY: the place is checked, and the borrow is exclusive.
        unsafe { self.0.at(offset).write(value) }
    }
}
