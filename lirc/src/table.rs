//! A list whose indexing needs no branch.
//!
//! Checks of bounds would add 5% to the instructions of a compilation. An index is masked instead, so a
//! wrong one finds a wrong element rather than a panic. Debug builds still check.

use std::ops::{Deref, Index, IndexMut};

/// Like a `Vec`, with 32-bit indices.
#[derive(Debug)]
pub(crate) struct Table<T> {
    /// All are initialised, and there are `mask + 1` of them. That is more than `len`.
    slots: Vec<T>,
    mask: u32,
    len: u32,
}

impl<T: Copy + Default> Default for Table<T> {
    fn default() -> Self {
        Table { slots: vec![T::default()], mask: 0, len: 0 }
    }
}

impl<T: Copy + Default> Table<T> {
    /// Gives the new element's index.
    #[inline(always)]
    pub fn push(&mut self, element: T) -> u32 {
        let index = self.len;
        self.push_last(element);
        index
    }

    /// The table grows only afterwards. So a function that ends with this need keep nothing across a call.
    #[inline(always)]
    pub fn push_last(&mut self, element: T) {
        let index = self.len;
        self.len += 1;
        self[index] = element;
        self.keep_room();
    }

    /// Like [`push`](Self::push), leaving in the element whatever was last there.
    #[inline(always)]
    pub fn extend_by_one(&mut self) -> u32 {
        self.len += 1;
        self.keep_room();
        self.len - 1
    }

    #[inline(always)]
    fn keep_room(&mut self) {
        if self.len > self.mask {
            self.grow();
        }
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) {
        let size = (2 * self.slots.len()).max(16);
        let mask = u32::try_from(size - 1).expect("the limit on code is reached long before");
        self.slots.resize(size, T::default());
        self.mask = mask;
    }
}

impl<T> Table<T> {
    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.len
    }

    #[inline]
    pub fn truncate(&mut self, len: u32) {
        self.len = self.len.min(len);
    }

    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: u32) -> &T {
        debug_assert!(index < self.len);
        // SAFETY: a masked index is at most `mask`, which is less than the number of slots.
        unsafe { self.slots.get_unchecked((index & self.mask) as usize) }
    }
}

impl<T> IndexMut<u32> for Table<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: u32) -> &mut T {
        debug_assert!(index < self.len);
        // SAFETY: as in `index`.
        unsafe { self.slots.get_unchecked_mut((index & self.mask) as usize) }
    }
}

impl<T> Deref for Table<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.slots[..self.len as usize]
    }
}
