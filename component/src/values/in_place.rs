//! Strings and lists that stay in the guest's memory.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use lowbeam::{AsContextMut, Memory, Result, StoreContext, StoreContextMut};

use super::declared::Declared;
use super::traits::{ComponentType, Lift};
use crate::abi::{Lifter, Text};
use crate::error::impossible;
use crate::shape::Shape;
use crate::state::Options;

fn memory(guest: &Lifter<'_>) -> Result<Memory> {
    guest.options.memory.ok_or_else(|| impossible("a list without a memory"))
}

/// A `string` that has not been copied out of the guest.
///
/// Read it before any more of the guest's code runs, which may change it. A post-return function has run by the time that a
/// call gives its result, so this suits the parameters of a host function best.
#[derive(Debug, Clone)]
pub struct WasmStr {
    text: Text,
    memory: Memory,
}

impl WasmStr {
    /// Checks it, and converts it if the guest does not use UTF-8. Panics if it is of another store.
    pub fn to_str<'a, T: 'static>(
        &self,
        store: impl Into<StoreContext<'a, T>>,
    ) -> Result<Cow<'a, str>> {
        self.text.decode(self.memory.data(store))
    }
}

impl ComponentType for WasmStr {
    fn check(declared: Declared<'_>) -> Result<()> {
        str::check(declared)
    }
}

impl Lift for WasmStr {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, _: &Shape, bytes: &[u8]) -> Result<Self> {
        Ok(WasmStr { text: guest.text(bytes)?, memory: memory(guest)? })
    }
}

/// A `list` that has not been copied out of the guest. What [`WasmStr`] says holds here too. Its methods panic if it is of
/// another store.
pub struct WasmList<T> {
    range: Range<usize>,
    element: Arc<Shape>,
    memory: Memory,
    options: Options,
    gives: PhantomData<fn() -> T>,
}

impl<T: Lift> WasmList<T> {
    /// How many elements it has.
    pub fn len(&self) -> usize {
        self.range.len() / self.element.size
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    /// Lifts one element.
    pub fn get(&self, mut store: impl AsContextMut, index: usize) -> Option<Result<T>> {
        (index < self.len()).then(|| self.lift_at(&mut store.as_context_mut(), index))
    }

    /// Lifts each element in turn.
    pub fn iter<'a, U: 'static>(
        &'a self,
        store: impl Into<StoreContextMut<'a, U>>,
    ) -> impl ExactSizeIterator<Item = Result<T>> + 'a {
        let mut store = store.into();
        (0..self.len()).map(move |index| self.lift_at(&mut store, index))
    }

    fn lift_at<U>(&self, store: &mut StoreContextMut<'_, U>, index: usize) -> Result<T> {
        let mut guest = Lifter::new(store, &self.options);
        let bytes = &guest.memory[self.range.start + index * self.element.size..];
        T::lift(&mut guest, &self.element, bytes)
    }
}

macro_rules! slices {
    ($($ty:ty)*) => {$(
        impl WasmList<$ty> {
            /// The elements, where they are.
            pub fn as_le_slice<'a, U: 'static>(&self, store: impl Into<StoreContext<'a, U>>) -> &'a [$ty] {
                bytemuck::cast_slice(&self.memory.data(store)[self.range.clone()])
            }

            /// Those, and the store's data.
            pub fn as_le_slice_and_data_mut<'a, U: 'static>(
                &self,
                store: impl Into<StoreContextMut<'a, U>>,
            ) -> (&'a [$ty], &'a mut U) {
                let (memory, data) = self.memory.data_and_store_mut(store);
                (bytemuck::cast_slice(&memory[self.range.clone()]), data)
            }
        }
    )*};
}

slices!(i8 u8 i16 u16 i32 u32 i64 u64 f32 f64);

impl<T> fmt::Debug for WasmList<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WasmList").field("bytes", &self.range).finish_non_exhaustive()
    }
}

impl<T: ComponentType> ComponentType for WasmList<T> {
    fn check(declared: Declared<'_>) -> Result<()> {
        <[T]>::check(declared)
    }
}

impl<T: Lift> Lift for WasmList<T> {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        Ok(WasmList {
            range: guest.list(shape, bytes)?,
            element: shape.members[0].shape.clone(),
            memory: memory(guest)?,
            options: *guest.options,
            gives: PhantomData,
        })
    }
}
