//! An instance's state: how its module's indices lead to its store's lists.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use wasm_frontend::Trap;
use wasm_frontend::module::{Entity, SegmentMode};
use wasm_frontend::vm::Header;

use super::alarms::Alarm;
use super::block::Cell;
use super::context::Context;
use super::func::FuncHandle;
use super::id::Handle;
use super::module::ModuleState;
use super::quota::Ticket;
use super::size::span;
use crate::sync::lock;

pub(crate) struct InstanceState {
    pub module: Arc<ModuleState>,
    pub(super) handle: Handle,
    pub(super) context: Context,
    /// If it has one, other threads write the header's deadline, so there must be no reference to the whole header.
    pub(super) alarm: Option<Alarm>,
    pub(super) _tickets: [Ticket; 3],
    pub(super) imported_funcs: Vec<FuncHandle>,
    pub(super) tables: Vec<usize>,
    pub(super) memories: Vec<usize>,
    pub(super) globals: Vec<usize>,
    pub(super) tags: Vec<usize>,
    /// Each memory's defining cell: a shorter way there for `memory.copy` and `memory.fill`.
    pub(super) memory_cells: Vec<Cell>,
    /// Its element segments are in a row among the store's.
    pub(super) first_segment: usize,
    /// A bit for each data segment.
    pub(super) dropped_data: Box<[AtomicU8]>,
    /// The active data segments before this one have been applied, and so dropped too.
    pub(super) applied_data: AtomicUsize,
}

/// The references of an element segment. One that has been dropped has none.
pub(crate) struct Segment {
    pub items: Vec<u64>,
    /// Whether they may refer to the collected heap.
    pub is_traced: bool,
}

impl Segment {
    pub(super) fn slice(&self, start: u64, length: u64) -> Result<&[u64], Trap> {
        Ok(&self.items[span(start, length, self.items.len()).ok_or(Trap::TableOutOfBounds)?])
    }
}

impl InstanceState {
    /// The instance that a context belongs to. The store's host context has none.
    ///
    /// # Safety
    ///
    /// `context` must belong to a store that outlives `'a`.
    #[inline]
    pub(super) unsafe fn of<'a>(context: *const Header) -> Option<&'a Self> {
        // SAFETY: the field is zero, or the address of an instance that the store keeps alive.
        unsafe { ptr::with_exposed_provenance::<Self>((*context).instance).as_ref() }
    }

    /// Panics unless the function is imported or among the module's referenced functions.
    #[inline]
    pub fn func(&self, index: u32) -> FuncHandle {
        match self.module.info().place_in_referenced(index) {
            // SAFETY: the record has been written, and the store keeps its instance.
            Some(place) => unsafe {
                FuncHandle::new(
                    self.handle.store,
                    self.context.at(self.module.layout().func_ref(place)),
                )
            },
            None => self.imported_funcs[index as usize],
        }
    }

    /// The module's first index for one of the store's tags.
    pub fn tag_index(&self, tag: usize) -> Option<u32> {
        self.tags.iter().position(|&own| own == tag).map(|index| index as u32)
    }

    /// The place among the store's of the memory that is exported with this name.
    pub fn exported_memory(&self, name: &str) -> Option<usize> {
        if let Entity::Memory(index) = self.module.exported(name)? {
            Some(self.memories[index as usize])
        } else {
            None
        }
    }

    pub(super) fn segment(&self, index: u64) -> usize {
        self.first_segment + index as usize
    }

    /// Part of a data segment.
    pub(super) fn data(&self, segment: u64, start: u64, length: u64) -> Result<&[u8], Trap> {
        let index = segment as usize;
        let is_applied = index < self.applied_data.load(Relaxed)
            && matches!(self.module.data_segments()[index].mode, SegmentMode::Active { .. });
        let dropped =
            is_applied || self.dropped_data[index / 8].load(Relaxed) >> (index % 8) & 1 == 1;
        let data = if dropped { &[] } else { self.module.data(index) };
        Ok(&data[span(start, length, data.len()).ok_or(Trap::MemoryOutOfBounds)?])
    }

    pub(super) fn drop_data(&self, segment: u64) {
        self.dropped_data[segment as usize / 8].fetch_or(1 << (segment % 8), Relaxed);
    }
}

impl Drop for InstanceState {
    fn drop(&mut self) {
        let mut block = Some(self.context.take_block());
        if let Some(alarm) = self.alarm.take() {
            block = block.and_then(|block| self.module.engine.alarms.remove(alarm, block));
        }
        if let Some(mut block) = block {
            block.clear_first(self.module.layout().func_ref(0));
            *lock(&self.module.template.spare_context) = Some(block);
        }
    }
}
