//! Making and growing memories and tables, within a store's limits.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use wasm_frontend::vm::{Header, Pins};

use super::block::Cell;
use super::limiter::{Growth, Limiter, Question, Resource};
use super::linear::{DataImage, SOME_UNGUARDED};
use super::memory::MemoryState;
use super::shared::SharedState;
use super::shared_table::SharedTable;
use super::size::{self, SizeError};
use super::store::StoreCore;
use super::table::TableState;
use crate::arch::{NOT_PINNED, has_room_for_limit};
use crate::error::{Error, ErrorKind};
use crate::sync::lock;
use crate::types::{MemoryType, TableType};

fn within(unit: &'static str, used: u64, added: u64, limit: u64) -> Result<u64, SizeError> {
    size::within("store", unit, used, added, limit)
}

/// What the first memory and the first table start with, rather than zeros.
#[derive(Default)]
pub(crate) struct Start<'a> {
    pub(super) image: Option<&'a DataImage>,
    pub(super) table: Option<&'a SharedTable>,
}

const MEMORY: &str = "bytes of memory";
const ELEMENTS: &str = "table elements";

impl StoreCore {
    pub(super) fn admit_instance(&self) -> Result<(), SizeError> {
        let limit = self.most(self.limits.instances, |limiter| limiter.instances);
        within("instances", self.instances.len() as u64, 1, limit).map(drop)
    }

    /// The lower of the store's own limit and its limiter's.
    fn most(&self, own: u64, other: fn(&Limiter) -> u64) -> u64 {
        self.limiter.as_ref().map_or(own, |limiter| other(limiter).min(own))
    }

    /// Fails unless the limiter and the engine's pool allow it.
    fn admit(
        &mut self,
        growth @ Growth { resource, desired, .. }: Growth,
    ) -> Result<(), SizeError> {
        let pool = self.engine.config().pool.as_ref();
        let (what, unit, most) = match resource {
            Resource::Memory => ("memory", "bytes", pool.map(|pool| pool.max_memory_size)),
            Resource::Table => ("table", "elements", pool.map(|pool| pool.table_elements)),
        };
        if let Some(limit) = most.filter(|&most| desired > most) {
            return Err(SizeError::Limit { what, unit, size: desired as u64, limit: limit as u64 });
        }
        let is_allowed = self.ask(Question::MayGrow(growth))?;
        if is_allowed { Ok(()) } else { Err(SizeError::Refused { what, unit, size: desired }) }
    }

    fn ask(&mut self, question: Question) -> Result<bool, SizeError> {
        let Some(limiter) = &mut self.limiter else { return Ok(true) };
        (limiter.answers)(question, self.pauser).map_err(SizeError::Stop)
    }

    /// Does `work` if it is admitted, and tells the limiter if it then fails.
    fn grow<T>(
        &mut self,
        growth: Growth,
        work: impl FnOnce(&mut Self) -> Result<T, SizeError>,
    ) -> Result<T, SizeError> {
        if growth.desired != growth.current {
            self.admit(growth)?;
        }
        let outcome = work(self);
        if let (Err(error), Some(_)) = (&outcome, &self.limiter)
            && !matches!(error, SizeError::Stop(_))
        {
            self.ask(Question::Failed(growth.resource, Error::of_kind(ErrorKind::Limit, error)))?;
        }
        outcome
    }

    /// Makes all these memories and tables, or none.
    pub(crate) fn add_storage(
        &mut self,
        memories: Vec<(MemoryType, Cell)>,
        tables: Vec<(TableType, Cell)>,
        Start { mut image, mut table }: Start,
    ) -> Result<(), SizeError> {
        let limits = self.limits;
        let most = self.most(limits.memories, |limiter| limiter.memories);
        within("memories", self.memories.len() as u64, memories.len() as u64, most)?;
        let most = self.most(limits.tables, |limiter| limiter.tables);
        within("tables", self.tables.len() as u64, tables.len() as u64, most)?;
        memories.iter().try_for_each(|(ty, _)| self.admit(memory_growth(ty, 0, ty.minimum())))?;
        tables.iter().try_for_each(|(ty, _)| self.admit(table_growth(ty, 0, ty.minimum())))?;
        let bytes = memories
            .iter()
            .map(|(ty, _)| ty.minimum().saturating_mul(ty.page_size()))
            .fold(0, u64::saturating_add);
        let elements = tables.iter().map(|(ty, _)| ty.minimum()).fold(0, u64::saturating_add);
        let (memories, tables) = self.memory_size.raise(|memory_size| {
            self.table_elements.raise(|table_elements| {
                let totals = (
                    within(MEMORY, *memory_size, bytes, limits.memory_size)?,
                    within(ELEMENTS, *table_elements, elements, limits.table_elements)?,
                );
                let memories = memories.into_iter().map(|(ty, cell)| {
                    MemoryState::new(&self.engine, ty, cell, limits.memory_size, image.take())
                });
                let tables = tables.into_iter().map(|(ty, cell)| match table.take() {
                    Some(shared) => Ok(TableState::standing_for(ty, cell, shared.extent())),
                    None => TableState::new(ty, cell),
                });
                let made = (
                    memories.collect::<Result<Vec<_>, _>>()?,
                    tables.collect::<Result<Vec<_>, _>>()?,
                );
                (*memory_size, *table_elements) = totals;
                Ok::<_, SizeError>(made)
            })
        })?;
        self.memories.extend(memories);
        self.tables.extend(tables);
        Ok(())
    }

    /// A memory that counts as one of this store's.
    pub(crate) fn new_shared_memory(
        &mut self,
        ty: MemoryType,
    ) -> Result<Arc<SharedState>, SizeError> {
        self.admit(memory_growth(&ty, 0, ty.minimum()))?;
        let (bytes, limit) = (ty.minimum().saturating_mul(ty.page_size()), self.limits.memory_size);
        self.memory_size.raise(|total| {
            let raised = within(MEMORY, *total, bytes, limit)?;
            SharedState::new(&self.engine, ty, limit).map(Arc::new).inspect(|_| *total = raised)
        })
    }

    /// From now on, each has less room by what the other holds.
    pub(crate) fn share_limits(&mut self, other: &mut StoreCore) {
        self.memory_size.join(&mut other.memory_size);
        self.table_elements.join(&mut other.table_elements);
        self.heap.share_size(&mut other.heap);
        [self, other].into_iter().for_each(|core| core.allocator().apply_limit());
    }

    /// Returns the size before.
    pub(crate) fn grow_memory(&mut self, index: usize, delta: u64) -> Result<u64, SizeError> {
        loop {
            let ty = self.memories[index].ty();
            let size = ty.minimum();
            let growth = memory_growth(&ty, size, delta);
            if self.grow(growth, |core| core.add_pages(index, size, delta))? {
                return Ok(size);
            }
        }
    }

    /// Gives false if another thread has changed the `size` for which this was admitted.
    fn add_pages(&mut self, index: usize, size: u64, delta: u64) -> Result<bool, SizeError> {
        let memory = &mut self.memories[index];
        let bytes = delta.saturating_mul(memory.ty().page_size());
        let has_grown = self.memory_size.raise(|total| {
            let raised = within(MEMORY, *total, bytes, self.limits.memory_size)?;
            memory.grow(size, delta).inspect(|&has_grown| {
                if has_grown {
                    *total = raised
                }
            })
        });
        match &self.memories[index] {
            MemoryState::Own(memory) => memory.users.iter().for_each(|&user| self.set_pins(user)),
            MemoryState::Shared(memory) if matches!(has_grown, Ok(true)) => {
                self.memory_size.bequeath(bytes, &mut lock(&memory.charges))
            }
            MemoryState::Shared(_) => {}
        }
        has_grown
    }

    /// Has an instance follow its first memory from now on.
    pub(super) fn attach_memory(&mut self, instance: usize) {
        if let Some(&first) = self.instances[instance].memories.first()
            && let MemoryState::Own(memory) = &mut self.memories[first]
            && memory.may_move()
        {
            memory.users.push(instance);
        }
        self.set_pins(instance);
    }

    /// Says where an instance's first memory is now. No code of the store may be running.
    fn set_pins(&self, instance: usize) {
        let instance = &self.instances[instance];
        let memory = instance.memories.first().map(|&first| &self.memories[first]);
        let base = memory.map_or(0, |memory| memory.cell().extent().base);
        let limit = memory.and_then(MemoryState::limit).unwrap_or(NOT_PINNED);
        let pins = match has_room_for_limit(self.engine.settings().options) {
            true => Pins { limit, base },
            false => Pins { limit: base, base: 0 },
        };
        // SAFETY: the places are checked, and both callers have the store exclusively.
        unsafe {
            (*instance.context.header().as_ptr()).memory_base = base;
            instance.context.at(size_of::<Header>() as u32).write(pins);
        }
    }

    /// Whether one of its memories has lost its guard, so that it must run no more code. For a shared one,
    /// that may be another store's doing.
    #[inline]
    pub(super) fn is_unguarded(&self) -> bool {
        SOME_UNGUARDED.load(Relaxed) && self.has_unguarded_memory()
    }

    #[cold]
    #[inline(never)]
    fn has_unguarded_memory(&self) -> bool {
        self.memories.iter().any(MemoryState::is_unguarded)
    }

    /// Returns the size before.
    pub(crate) fn grow_table(
        &mut self,
        index: usize,
        delta: u64,
        init: u64,
    ) -> Result<u64, SizeError> {
        let ty = self.tables[index].ty();
        self.grow(table_growth(&ty, ty.minimum(), delta), |core| {
            core.add_elements(index, delta, init)
        })
    }

    /// The same for a guest, which pays for each element unless it cannot be had.
    pub(super) fn buy_table_elements(
        &mut self,
        index: usize,
        delta: u64,
        init: u64,
    ) -> Result<u64, SizeError> {
        let ty = self.tables[index].ty();
        self.grow(table_growth(&ty, ty.minimum(), delta), |core| {
            within(ELEMENTS, core.table_elements.total(), delta, core.limits.table_elements)?;
            core.tables[index].size_after(delta)?;
            let bought = core.buy(delta, |core| core.add_elements(index, delta, init));
            bought.map_err(|trap| SizeError::Stop(trap.into()))?
        })
    }

    fn add_elements(&mut self, index: usize, delta: u64, init: u64) -> Result<u64, SizeError> {
        self.table_elements.raise(|total| {
            let raised = within(ELEMENTS, *total, delta, self.limits.table_elements)?;
            self.tables[index].grow(delta, init).inspect(|_| *total = raised)
        })
    }
}

/// From `size` pages, by `delta`.
fn memory_growth(ty: &MemoryType, size: u64, delta: u64) -> Growth {
    let bytes = |pages: u64| pages.saturating_mul(ty.page_size()) as usize;
    let (current, desired) = (bytes(size), bytes(size.saturating_add(delta)));
    Growth { resource: Resource::Memory, current, desired, maximum: ty.maximum().map(bytes) }
}

fn table_growth(ty: &TableType, size: u64, delta: u64) -> Growth {
    let (current, desired) = (size as usize, size.saturating_add(delta) as usize);
    Growth {
        resource: Resource::Table,
        current,
        desired,
        maximum: ty.maximum().map(|most| most as usize),
    }
}
