//! A store.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use wasm_frontend::Trap;
use wasm_frontend::vm::{CELL_SIZE, FuncRef, Header, OVERFLOW_SIZE, Pins};

use super::activation::Activation;
use super::block::{Block, Cell, Shared};
use super::context::Context;
use super::engine::EngineState;
use super::fuel::Fuel;
use super::func::FuncHandle;
use super::gc::Heap;
use super::global::GlobalState;
use super::id::StoreId;
use super::instance::{InstanceState, Segment};
use super::memory::MemoryState;
use super::modules::Modules;
use super::table::TableState;
use super::tally::Tally;
use super::unwinding::Unwinding;
use crate::error::Result;
use crate::settings::{StoreLimits, UpdateDeadline};
use crate::types::{FuncType, Record, TagType};

/// The core comes first, so that code that does not know `T` can find it.
#[repr(C)]
pub(crate) struct StoreData<T> {
    pub core: StoreCore,
    pub data: T,
    /// The core's host functions take exactly this `T`.
    invariant: PhantomData<fn(T) -> T>,
}

impl<T> StoreData<T> {
    pub fn new(engine: Arc<EngineState>, data: T) -> Self {
        StoreData { core: StoreCore::new(engine), data, invariant: PhantomData }
    }
}

/// It is given a pointer to the whole store, which is borrowed exclusively.
type EpochCallback = Box<dyn FnMut(NonNull<StoreCore>) -> Result<UpdateDeadline> + Send + Sync>;

/// The part of a store that does not depend on the type of the host's data.
pub struct StoreCore {
    pub(crate) id: StoreId,
    pub(crate) engine: Arc<EngineState>,
    /// Each is behind an `Arc` because its VM context points to it.
    pub(crate) instances: Vec<Arc<InstanceState>>,
    pub(crate) memories: Vec<MemoryState>,
    pub(crate) tables: Vec<TableState>,
    pub(crate) globals: Vec<GlobalState>,
    pub(crate) tags: Vec<TagType>,
    pub(super) segments: Vec<Segment>,
    pub(crate) heap: Heap,
    pub(crate) fuel: Fuel,
    /// What every context's header holds.
    pub(super) deadline: u64,
    pub(super) on_deadline: Option<EpochCallback>,
    pub(crate) limits: StoreLimits,
    /// What counts against those.
    pub(super) memory_size: Tally,
    pub(super) table_elements: Tally,
    pub(super) host_funcs: Vec<Arc<dyn Send + Sync>>,
    pub(super) modules: Modules,
    pub(super) unwinding: Unwinding,
    /// The cells of what the host has made.
    cells: Vec<Block>,
    pub(super) overflow: Block,
    /// Stands for the caller's VM context when the host calls a host function.
    pub(super) host_context: Context,
    /// What every context's header holds.
    pub(super) stack_limit: usize,
    /// The innermost call in progress.
    pub(super) activation: Option<Shared<Activation>>,
}

impl StoreCore {
    fn new(engine: Arc<EngineState>) -> Self {
        StoreCore {
            id: StoreId::next(),
            fuel: Fuel::new(engine.settings().options.fuel),
            unwinding: Unwinding::new(engine.settings()),
            engine,
            instances: Vec::new(),
            memories: Vec::new(),
            tables: Vec::new(),
            globals: Vec::new(),
            tags: Vec::new(),
            segments: Vec::new(),
            deadline: 0,
            on_deadline: None,
            limits: StoreLimits::default(),
            memory_size: Tally::default(),
            table_elements: Tally::default(),
            host_funcs: Vec::new(),
            modules: Modules::default(),
            cells: Vec::new(),
            host_context: Context::new(Block::zeroed(size_of::<Header>() + size_of::<Pins>())),
            heap: Heap::new(),
            overflow: Block::zeroed(OVERFLOW_SIZE),
            stack_limit: usize::MAX,
            activation: None,
        }
    }

    /// Panics unless the function is this store's.
    #[inline]
    pub(crate) fn func_record(&self, func: FuncHandle) -> &FuncRef {
        func.store().assert(self.id);
        // SAFETY: the store keeps the record alive, and it changes only while the store is borrowed exclusively.
        unsafe { func.record().as_ref() }
    }

    /// Panics unless the function is this store's.
    pub(crate) fn func_type(&self, func: FuncHandle) -> FuncType {
        // SAFETY: whatever keeps the record alive keeps its type.
        FuncType(unsafe { Record::at(self.func_record(func).ty) }.ty())
    }

    /// Pays for work that needs memory, and does it. If that cannot be had, the work costs nothing.
    #[inline]
    pub(super) fn buy<T, E>(
        &mut self,
        cost: u64,
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<Result<T, E>, Trap> {
        let before = self.fuel;
        self.fuel.spend(cost)?;
        Ok(work(self).inspect_err(|_| self.fuel = before))
    }

    /// A cell for a memory, table or global that no instance defines.
    pub(crate) fn new_cell(&mut self) -> Cell {
        let block = Block::zeroed(CELL_SIZE as usize);
        let cell = block.cell(0);
        self.cells.push(block);
        cell
    }

    #[cold]
    pub(super) fn set_stack_limit(&mut self, limit: usize) {
        self.stack_limit = limit;
        for instance in &self.instances {
            // SAFETY: the store is borrowed exclusively.
            unsafe { (*instance.context.header().as_ptr()).stack_limit = limit };
        }
    }
}
