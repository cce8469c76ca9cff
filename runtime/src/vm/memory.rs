//! A memory as a store has it.

use std::sync::Arc;

use super::block::Cell;
use super::engine::EngineState;
use super::linear::{DataImage, Linear};
use super::shared::SharedState;
use super::size::SizeError;
use crate::types::MemoryType;

pub(crate) enum MemoryState {
    Own(Linear),
    Shared(Arc<SharedState>),
}

impl MemoryState {
    /// A shared memory has a cell of its own instead of this one.
    pub fn new(
        engine: &Arc<EngineState>,
        ty: MemoryType,
        cell: Cell,
        room: u64,
        image: Option<&DataImage>,
    ) -> Result<Self, SizeError> {
        Ok(match ty.is_shared() {
            true => MemoryState::Shared(Arc::new(SharedState::new(engine, ty, room)?)),
            false => MemoryState::Own(Linear::new(engine, ty, cell, room, image)?),
        })
    }

    pub(super) fn cell(&self) -> Cell {
        match self {
            MemoryState::Own(memory) => memory.cell,
            MemoryState::Shared(memory) => memory.cell,
        }
    }

    /// Where its guard is, if its accesses are clamped.
    pub(super) fn limit(&self) -> Option<usize> {
        match self {
            MemoryState::Own(memory) => memory.limit(),
            MemoryState::Shared(memory) => memory.memory().limit(),
        }
    }

    /// Its minimum is the current size.
    pub fn ty(&self) -> MemoryType {
        match self {
            MemoryState::Own(memory) => memory.ty(),
            MemoryState::Shared(memory) => memory.memory().ty(),
        }
    }

    pub(super) fn is_unguarded(&self) -> bool {
        match self {
            MemoryState::Own(memory) => memory.is_unguarded(),
            MemoryState::Shared(memory) => memory.memory().is_unguarded(),
        }
    }

    /// Its bytes, unless anything else may be using them.
    pub fn exclusive_bytes(&mut self) -> Option<&mut [u8]> {
        Some(match self {
            MemoryState::Own(memory) => memory.bytes_mut(),
            MemoryState::Shared(memory) => Arc::get_mut(memory)?.memory_mut().bytes_mut(),
        })
    }

    /// Does nothing and gives false unless it has `size` pages.
    pub(super) fn grow(&mut self, size: u64, delta: u64) -> Result<bool, SizeError> {
        let grow = |memory: &mut Linear| match memory.ty().minimum() == size {
            true => memory.grow(delta).map(|_| true),
            false => Ok(false),
        };
        match self {
            MemoryState::Own(memory) => grow(memory),
            MemoryState::Shared(memory) => grow(&mut memory.memory()),
        }
    }

    /// Panics for a shared memory, which no [`Memory`](crate::Memory) stands for.
    #[inline]
    pub fn own(&self) -> &Linear {
        let MemoryState::Own(memory) = self else { unreachable!("the memory is shared") };
        memory
    }

    #[inline]
    pub fn own_mut(&mut self) -> &mut Linear {
        let MemoryState::Own(memory) = self else { unreachable!("the memory is shared") };
        memory
    }
}
