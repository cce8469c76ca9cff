//! The host's view of a memory that threads share.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::time::Duration;

use wasm_frontend::Trap;

use super::{AsContextMut, Engine};
use crate::error::{Error, Result};
use crate::types::MemoryType;
use crate::vm::{SharedState, WaitResult};

/// A linear memory that belongs to no store. Any store of its engine can import it, on any thread.
/// Clones are cheap, and are the same memory.
#[derive(Clone)]
pub struct SharedMemory(pub(crate) Arc<SharedState>);

fn checked(ty: MemoryType) -> Result<MemoryType> {
    if !ty.is_shared() || ty.maximum().is_none() {
        return Err(Error::usage("a shared memory needs a shared type with a maximum"));
    }
    Ok(ty)
}

impl SharedMemory {
    /// Makes a memory full of zeros. Fails unless the type is shared and has a maximum.
    pub fn new(engine: &Engine, ty: MemoryType) -> Result<Self> {
        Ok(SharedMemory(Arc::new(SharedState::new(&engine.0, checked(ty)?, u64::MAX)?)))
    }

    /// The same, but it counts against the store's [limit](crate::StoreLimits::memory_size), as if an instance
    /// there had defined it.
    pub fn new_in(mut store: impl AsContextMut, ty: MemoryType) -> Result<Self> {
        Ok(SharedMemory(store.as_context_mut().into_core().new_shared_memory(checked(ty)?)?))
    }

    /// Its type, with the current size as the minimum.
    pub fn ty(&self) -> MemoryType {
        self.0.memory().ty()
    }

    /// The size in pages.
    pub fn size(&self) -> u64 {
        self.ty().minimum()
    }

    /// The size of a page in bytes.
    pub fn page_size(&self) -> u64 {
        self.ty().page_size()
    }

    /// The size in bytes.
    pub fn data_size(&self) -> usize {
        self.data().len()
    }

    /// The contents, which other threads may be changing.
    pub fn data(&self) -> &[AtomicU8] {
        self.0.bytes()
    }

    /// Adds `delta` pages of zeros, and returns the size before.
    pub fn grow(&self, delta: u64) -> Result<u64> {
        Ok(self.0.memory().grow(delta)?)
    }

    /// Does what `memory.atomic.notify` does.
    pub fn atomic_notify(&self, address: u64, count: u32) -> Result<u32, Trap> {
        self.0.notify(address, count)
    }

    /// Does what `memory.atomic.wait32` does.
    pub fn atomic_wait32(
        &self,
        address: u64,
        expected: u32,
        timeout: Option<Duration>,
    ) -> Result<WaitResult, Trap> {
        self.0.wait(address, 4, expected.into(), timeout, None)
    }

    /// Does what `memory.atomic.wait64` does.
    pub fn atomic_wait64(
        &self,
        address: u64,
        expected: u64,
        timeout: Option<Duration>,
    ) -> Result<WaitResult, Trap> {
        self.0.wait(address, 8, expected, timeout, None)
    }
}

impl fmt::Debug for SharedMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SharedMemory").field(&self.ty()).finish()
    }
}
