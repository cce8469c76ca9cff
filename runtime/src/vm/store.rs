//! The part of a store that does not depend on the type of the host's data.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use wasm_frontend::vm::{CELL_SIZE, Header, OVERFLOW_SIZE};

use super::bounds::Bounds;
use super::call::Activation;
use super::context::{Block, Cell, Context, Shared};
use super::func::AnyHostFunc;
use super::gc::Heap;
use super::instance::{InstanceState, Segment};
use super::{GlobalState, MemoryState, TableState};
use crate::{Engine, Error, Module, Result, TagType};

const WRONG_STORE: &str = "a handle was used with a store that it does not belong to";

/// Tells a store from every other that the process has had.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct StoreId(u64);

impl StoreId {
    #[inline]
    pub(crate) fn check(self, other: StoreId) -> Result<()> {
        if self == other { Ok(()) } else { Err(Error::usage(WRONG_STORE)) }
    }

    #[inline]
    pub(crate) fn assert(self, other: StoreId) {
        assert!(self == other, "{WRONG_STORE}");
    }

    /// Adds an item to one of this store's lists.
    pub(crate) fn push<T>(self, list: &mut Vec<T>, item: T) -> Handle {
        list.push(item);
        Handle::new(self, list.len() - 1)
    }
}

/// A position in one of a store's lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Handle {
    pub store: StoreId,
    index: usize,
}

impl Handle {
    #[inline]
    pub fn new(store: StoreId, index: usize) -> Self {
        Handle { store, index }
    }

    /// Panics unless the handle belongs to `store`.
    #[inline]
    pub fn index(self, store: StoreId) -> usize {
        self.store.assert(store);
        self.index
    }

    #[inline]
    pub fn try_index(self, store: StoreId) -> Result<usize> {
        self.store.check(store).map(|()| self.index)
    }
}

pub struct StoreCore {
    pub(crate) id: StoreId,
    pub(crate) engine: Engine,
    /// Each is behind an `Arc` because its VM context points to it.
    pub(crate) instances: Vec<Arc<InstanceState>>,
    pub(crate) memories: Vec<MemoryState>,
    pub(crate) tables: Vec<TableState>,
    pub(crate) globals: Vec<GlobalState>,
    pub(crate) tags: Vec<TagType>,
    pub(super) segments: Vec<Segment>,
    pub(crate) heap: Heap,
    pub(crate) bounds: Bounds,
    pub(super) host_funcs: Vec<AnyHostFunc>,
    /// The instances' modules, by the address of their code.
    modules: BTreeMap<usize, Module>,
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
    pub(crate) fn new(engine: &Engine) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (overflow, heap) = (Block::zeroed(OVERFLOW_SIZE), Heap::new());
        StoreCore {
            id: StoreId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
            engine: engine.clone(),
            instances: Vec::new(),
            memories: Vec::new(),
            tables: Vec::new(),
            globals: Vec::new(),
            tags: Vec::new(),
            segments: Vec::new(),
            bounds: Bounds::default(),
            host_funcs: Vec::new(),
            modules: BTreeMap::new(),
            cells: Vec::new(),
            host_context: Context::new(
                Block::zeroed(size_of::<Header>()),
                &overflow,
                &heap,
                usize::MAX,
            ),
            heap,
            overflow,
            stack_limit: usize::MAX,
            activation: None,
        }
    }

    /// A cell for a memory, table or global that no instance defines.
    pub(crate) fn new_cell(&mut self) -> Cell {
        let block = Block::zeroed(CELL_SIZE as usize);
        let cell = block.cell(0);
        self.cells.push(block);
        cell
    }

    pub(super) fn add_module(&mut self, module: &Module) {
        let code = module.code().range();
        if !code.is_empty() {
            self.modules.entry(code.start).or_insert_with(|| module.clone());
        }
    }

    /// The module whose code holds the byte at `address`. Safe to call in a signal handler.
    pub(super) fn module_at(&self, address: usize) -> Option<&Module> {
        let (_, module) = self.modules.range(..=address).next_back()?;
        module.code().range().contains(&address).then_some(module)
    }

    #[cold]
    pub(super) fn set_stack_limit(&mut self, limit: usize) {
        self.stack_limit = limit;
        self.change_headers(|header| header.stack_limit = limit);
    }

    pub(super) fn change_headers(&mut self, change: impl Fn(&mut Header)) {
        for instance in &self.instances {
            // SAFETY: the store is borrowed exclusively.
            change(unsafe { instance.context.header().as_mut() });
        }
    }
}
