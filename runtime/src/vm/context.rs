//! A VM context.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use wasm_frontend::vm::Header;

use super::block::{Block, Cell};

pub(super) struct Context(Block);

impl Context {
    /// The block is zero up to the functions' records.
    pub fn new(block: Block) -> Self {
        Context(block)
    }

    #[inline]
    pub fn header(&self) -> NonNull<Header> {
        self.0.start().cast()
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.0.address()
    }

    /// Gives up the block. Nothing is left to use.
    pub fn take_block(&mut self) -> Block {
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
