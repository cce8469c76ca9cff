//! The host's view of a linear memory.

use std::any::Any;

use super::{AsContext, AsContextMut, StoreContext, StoreContextMut};
use crate::error::{Error, Result};
use crate::types::MemoryType;
use crate::vm::{Handle, Linear};

/// A linear memory that is not shared.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Memory(pub(crate) Handle);

/// A read or write by the host fell outside a [`Memory`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("out of bounds memory access")]
#[non_exhaustive]
pub struct MemoryAccessError;

impl Memory {
    /// Makes a memory full of zeros.
    pub fn new(mut store: impl AsContextMut, ty: MemoryType) -> Result<Memory> {
        let core = store.as_context_mut().into_core();
        if ty.is_shared() {
            return Err(Error::usage("a shared memory is made by `SharedMemory::new`"));
        }
        let cell = core.new_cell();
        core.add_storage(vec![(ty, cell)], Vec::new(), Default::default())?;
        Ok(Memory(Handle::new(core.id, core.memories.len() - 1)))
    }

    /// Its type, with the current size as the minimum.
    pub fn ty(&self, store: impl AsContext) -> MemoryType {
        self.state(store.as_context()).ty()
    }

    /// The size in pages.
    pub fn size(&self, store: impl AsContext) -> u64 {
        self.ty(store).minimum()
    }

    /// The size in bytes.
    pub fn data_size(&self, store: impl AsContext) -> usize {
        self.data(&store).len()
    }

    /// The size of a page in bytes.
    pub fn page_size(&self, store: impl AsContext) -> u64 {
        self.ty(store).page_size()
    }

    /// Its logarithm.
    pub fn page_size_log2(&self, store: impl AsContext) -> u8 {
        self.ty(store).page_size_log2()
    }

    /// Where the contents are, until the store is dropped or the memory [moves](crate::Config::memory_may_move). Access
    /// through it must not overlap with a borrow of them, or with running code.
    pub fn data_ptr(&self, store: impl AsContext) -> *mut u8 {
        self.state(store.as_context()).start()
    }

    /// The contents.
    pub fn data<'a, T: 'static>(&self, store: impl Into<StoreContext<'a, T>>) -> &'a [u8] {
        self.state(store.into()).bytes()
    }

    /// The contents, to change.
    pub fn data_mut<'a, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> &'a mut [u8] {
        self.data_and_store_mut(store).0
    }

    /// The contents and the host's data, both at once.
    pub fn data_and_store_mut<'a, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> (&'a mut [u8], &'a mut T) {
        let store = store.into().0;
        (store.core.memories[self.0.index(store.core.id)].own_mut().bytes_mut(), &mut store.data)
    }

    /// The contents and an [extension](crate::Store::extension_mut) of the store, both at once.
    #[inline]
    pub fn data_and_extension_mut<'a, X: Any + Default + Send + Sync, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> (&'a mut [u8], &'a mut X) {
        let core = store.into().into_core();
        let bytes = core.memories[self.0.index(core.id)].own_mut().bytes_mut();
        (bytes, core.extensions.get_or_default())
    }

    /// Copies `length` bytes, which may overlap. On failure nothing is written.
    pub fn copy(
        mut store: impl AsContextMut,
        target: &Memory,
        to: usize,
        source: &Memory,
        from: usize,
        length: usize,
    ) -> Result<(), MemoryAccessError> {
        let core = store.as_context_mut().into_core();
        let memories = [target, source].map(|memory| memory.0.index(core.id));
        let span = |start: usize, memory: usize| {
            let size = core.memories[memory].own().bytes().len();
            let end = start.checked_add(length).filter(|&end| end <= size);
            end.map(|end| start..end).ok_or(MemoryAccessError)
        };
        let (to, from) = (span(to, memories[0])?, span(from, memories[1])?);
        match core.memories.get_disjoint_mut(memories) {
            Ok([target, source]) => {
                target.own_mut().bytes_mut()[to].copy_from_slice(&source.own().bytes()[from])
            }
            Err(_) => core.memories[memories[0]].own_mut().bytes_mut().copy_within(from, to.start),
        }
        Ok(())
    }

    /// Fills `buffer` from the memory, starting at `offset`.
    pub fn read(
        &self,
        store: impl AsContext,
        offset: usize,
        buffer: &mut [u8],
    ) -> Result<(), MemoryAccessError> {
        let source = self.data(&store).get(offset..).and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(source.ok_or(MemoryAccessError)?);
        Ok(())
    }

    /// Copies `buffer` to the memory, starting at `offset`. On failure nothing is written.
    pub fn write(
        &self,
        mut store: impl AsContextMut,
        offset: usize,
        buffer: &[u8],
    ) -> Result<(), MemoryAccessError> {
        let rest = self.data_mut(&mut store).get_mut(offset..);
        let target = rest.and_then(|rest| rest.get_mut(..buffer.len()));
        target.ok_or(MemoryAccessError)?.copy_from_slice(buffer);
        Ok(())
    }

    /// Adds `delta` pages of zeros, and returns the size before.
    pub fn grow(&self, mut store: impl AsContextMut, delta: u64) -> Result<u64> {
        let core = store.as_context_mut().into_core();
        Ok(core.grow_memory(self.0.try_index(core.id)?, delta)?)
    }

    fn state<'a, T>(&self, store: StoreContext<'a, T>) -> &'a Linear {
        let core = store.core();
        core.memories[self.0.index(core.id)].own()
    }
}
