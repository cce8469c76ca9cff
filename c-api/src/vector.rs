//! The vectors, `wasm_*_vec_t`.

use std::alloc::Layout;
use std::cell::Cell;
use std::ops::Deref;
use std::ptr;

use lowbeam::Result;

use crate::error::{Out, fill, required};
use crate::frame::Frame;
use crate::object::Handle;
use crate::types::{ExportType, ExternType, ImportType, ValueType};
use crate::value::Value;

/// An owned one has its elements from `malloc`, so C may lower `size` before deleting it. One that is only lent may
/// have them anywhere.
#[repr(C)]
pub struct Vector<T> {
    size: usize,
    data: *mut T,
}

pub type Bytes = Vector<u8>;

/// A vector of pointers, any of which may be null.
pub type Pointers<T> = Vector<Option<Box<T>>>;

/// A vector whose contents the callee takes, leaving it empty.
pub type Given<'a, T> = Option<&'a Cell<Vector<T>>>;

impl<T> Vector<T> {
    pub fn new(elements: impl ExactSizeIterator<Item = T>) -> Result<Self> {
        let capacity = elements.len();
        if capacity == 0 {
            return Ok(Self::default());
        }
        // SAFETY: any size may be asked for, and no element needs more alignment than `malloc` gives.
        let allocate = |layout: Layout| unsafe { libc::malloc(layout.size()) }.cast::<T>();
        let data = Layout::array::<T>(capacity).map_or(ptr::null_mut(), allocate);
        if data.is_null() {
            refuse!("there is no memory for a vector of {capacity} elements");
        }
        let mut size = 0;
        for element in elements.take(capacity) {
            // SAFETY: `size` is below the capacity.
            unsafe { data.add(size).write(element) };
            size += 1;
        }
        Ok(Vector { size, data })
    }

    pub fn copied(elements: &[T]) -> Result<Self>
    where
        T: Clone,
    {
        Self::new(elements.iter().cloned())
    }

    /// Where the elements are, without borrowing them. A null vector is an empty one.
    pub fn span(vector: Option<&Self>) -> *mut [T] {
        match vector {
            Some(&Vector { size, data }) if !data.is_null() => {
                ptr::slice_from_raw_parts_mut(data, size)
            }
            _ => ptr::slice_from_raw_parts_mut(ptr::dangling_mut(), 0),
        }
    }

    /// # Safety
    ///
    /// `data` must be null, or lead to `size` elements that the caller gives up.
    unsafe fn moved(size: usize, data: *const T) -> Result<Self> {
        if size > 0 && data.is_null() {
            refuse!("the array of elements is null");
        }
        // SAFETY: the caller vouches for the elements, and each is read once.
        Self::new((0..size).map(|index| unsafe { data.add(index).read() }))
    }
}

impl<T> Pointers<T> {
    pub fn boxed(
        elements: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    ) -> Result<Self> {
        Self::new(elements.into_iter().map(|element| Some(Box::new(element))))
    }
}

impl<T> Default for Vector<T> {
    fn default() -> Self {
        Vector { size: 0, data: ptr::null_mut() }
    }
}

impl<T> Deref for Vector<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the span is empty, or has the vector's elements.
        unsafe { &*Self::span(Some(self)) }
    }
}

impl<T: Clone> Clone for Vector<T> {
    fn clone(&self) -> Self {
        Self::copied(self).unwrap_or_else(|error| panic!("{error}"))
    }
}

impl<T> Drop for Vector<T> {
    fn drop(&mut self) {
        // SAFETY: only an owned vector is dropped.
        unsafe {
            Self::span(Some(self)).drop_in_place();
            libc::free(self.data.cast());
        }
    }
}

macro_rules! vectors {
    ($($name:literal $element:ty,)*) => {$(export! {
        ["wasm_", $name, "_vec_new_empty"] fn(out: Out<Vector<$element>>) {
            fill(out, || Ok(Vector::default()));
        }
        ["wasm_", $name, "_vec_new_uninitialized"] fn(out: Out<Vector<$element>>, size: usize) {
            fill(out, || Vector::new((0..size).map(|_| Default::default())));
        }
        ["wasm_", $name, "_vec_new"] fn(out: Out<Vector<$element>>, size: usize, data: *const $element) {
            // SAFETY: the header has the caller give up the elements.
            fill(out, || unsafe { Vector::moved(size, data) });
        }
        ["wasm_", $name, "_vec_copy"] fn(out: Out<Vector<$element>>, original: Option<&Vector<$element>>) {
            fill(out, || Vector::copied(required(original, "vector")?));
        }
        ["wasm_", $name, "_vec_delete"] fn(vector: Given<$element>) {
            drop(vector.map(Cell::take));
        }
    })*};
}

vectors! {
    "byte" u8,
    "val" Value,
    "valtype" Option<Box<ValueType>>,
    "functype" Option<Box<ExternType>>,
    "globaltype" Option<Box<ExternType>>,
    "tabletype" Option<Box<ExternType>>,
    "memorytype" Option<Box<ExternType>>,
    "tagtype" Option<Box<ExternType>>,
    "externtype" Option<Box<ExternType>>,
    "importtype" Option<Box<ImportType>>,
    "exporttype" Option<Box<ExportType>>,
    "frame" Option<Box<Frame>>,
    "extern" Option<Box<Handle>>,
}
