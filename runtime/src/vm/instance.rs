//! An instance's state, and how it is made.

use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use wasm_frontend::module::{ConstExpr, Entity, SegmentMode};
use wasm_frontend::vm::Header;

use super::context::{Cell, Context};
use super::func::FuncRecord;
use super::{FuncHandle, GlobalState, Handle, MemoryState, StoreCore, TableState, span};
use crate::{
    Extern, Func, Global, GlobalType, Memory, MemoryType, Module, Result, Table, TableType, Trap,
};

/// Maps a module's index spaces to its store's lists.
pub(crate) struct InstanceState {
    pub module: Module,
    pub(super) handle: Handle,
    pub(super) context: Context,
    imported_funcs: Vec<FuncHandle>,
    /// One for each of the module's referenced functions.
    own_funcs: Vec<FuncRecord>,
    tables: Vec<usize>,
    memories: Vec<usize>,
    globals: Vec<usize>,
    /// Each memory's defining cell: a shorter way there for `memory.copy` and `memory.fill`.
    pub(super) memory_cells: Vec<Cell>,
    dropped_elements: Box<[AtomicBool]>,
    dropped_data: Box<[AtomicBool]>,
}

/// Makes an instance and applies its active segments, but does not run its start function.
///
/// The caller has checked the types and the store of `imports`. An instance whose segments trap
/// stays in the store, since an imported table may already refer to its functions.
pub(crate) fn instantiate(
    core: &mut StoreCore,
    module: &Module,
    imports: &[Extern],
) -> Result<Handle> {
    let mut instance = InstanceState::new(core, module);
    for item in imports {
        instance.import(core, item);
    }
    instance.define_storage(core)?;
    instance.define_globals(core);

    let mut instance = Arc::new(instance);
    let address = Arc::as_ptr(&instance).expose_provenance();
    Arc::get_mut(&mut instance).expect("not shared yet").context.header_mut().instance = address;
    core.add_module(module);
    core.instances.push(instance.clone());
    instance.apply_segments(core)?;
    Ok(instance.handle)
}

impl InstanceState {
    fn new(core: &StoreCore, module: &Module) -> Self {
        let (info, layout) = (module.info(), module.layout());
        let mut context = Context::new(layout.size() as usize, &core.overflow, core.stack_limit);
        for (index, ty) in (0..).zip(module.types()) {
            context.write(layout.type_id(index), ty.id());
        }
        let referenced = module.referenced().indices.iter();
        let dropped = |mode: &SegmentMode| AtomicBool::new(*mode == SegmentMode::Declared);
        InstanceState {
            module: module.clone(),
            handle: Handle::new(core.id, core.instances.len()),
            imported_funcs: Vec::with_capacity(info.imported.functions as usize),
            own_funcs: referenced.map(|&index| FuncRecord::wasm(module, index, &context)).collect(),
            context,
            tables: Vec::new(),
            memories: Vec::new(),
            globals: Vec::new(),
            memory_cells: Vec::new(),
            dropped_elements: info.elements.iter().map(|segment| dropped(&segment.mode)).collect(),
            dropped_data: module
                .data_segments()
                .iter()
                .map(|segment| dropped(&segment.mode))
                .collect(),
        }
    }

    fn import(&mut self, core: &StoreCore, item: &Extern) {
        /// Gives `item` the next index of a space.
        fn add<T>(space: &mut Vec<T>, item: T) -> u32 {
            space.push(item);
            space.len() as u32 - 1
        }
        let layout = self.module.layout();
        let (offset, address) = match *item {
            Extern::Func(Func(func)) => (
                layout.imported_function(add(&mut self.imported_funcs, func)),
                func.bits() as usize,
            ),
            Extern::Table(Table(handle)) => {
                let index = handle.index(core.id);
                (layout.table(add(&mut self.tables, index)), core.tables[index].cell.address())
            }
            Extern::Memory(Memory(handle)) => {
                let index = handle.index(core.id);
                (layout.memory(add(&mut self.memories, index)), core.memories[index].cell.address())
            }
            Extern::Global(Global(handle)) => {
                let index = handle.index(core.id);
                (layout.global(add(&mut self.globals, index)), core.globals[index].cell.address())
            }
        };
        self.context.write(offset, address);
    }

    /// Allocates the module's own tables and memories. They point into the context, so the store
    /// gets them only when nothing more can fail.
    fn define_storage(&mut self, core: &mut StoreCore) -> Result<()> {
        let (info, layout) = (self.module.info(), self.module.layout());
        let mut tables = Vec::new();
        for (index, ty) in (0..).zip(&info.tables).skip(self.tables.len()) {
            let cell = self.context.cell(layout.table(index));
            tables.push(TableState::new(TableType::from_wasm(ty), 0, cell)?);
        }
        let mut memories = Vec::new();
        for (index, ty) in (0..).zip(&info.memories).skip(self.memories.len()) {
            let cell = self.context.cell(layout.memory(index));
            memories.push(MemoryState::new(MemoryType::from_wasm(ty), cell)?);
        }
        self.tables.extend((core.tables.len()..).take(tables.len()));
        core.tables.append(&mut tables);
        self.memories.extend((core.memories.len()..).take(memories.len()));
        core.memories.append(&mut memories);

        self.memory_cells = self.memories.iter().map(|&index| core.memories[index].cell).collect();
        if let Some(first) = self.memory_cells.first() {
            self.context.header_mut().memory_base = first.extent().base;
        }
        Ok(())
    }

    fn define_globals(&mut self, core: &mut StoreCore) {
        let (info, layout) = (self.module.info(), self.module.layout());
        for (index, value) in (info.imported.globals..).zip(&info.global_values) {
            let ty = GlobalType::from_wasm(&info.globals[index as usize]);
            let bits = self.evaluate(&core.globals, value);
            self.globals.push(core.globals.len());
            core.globals.push(GlobalState::new(ty, bits, self.context.cell(layout.global(index))));
        }
    }

    fn apply_segments(&self, core: &mut StoreCore) -> Result<(), Trap> {
        let info = self.module.info();
        for (index, segment) in info.elements.iter().enumerate() {
            if let SegmentMode::Active { target, offset } = &segment.mode {
                let (to, length) = (self.evaluate(&core.globals, offset), segment.items.len());
                self.table_init(core, *target as usize, index, to, 0, length as u64)?;
                self.drop_elements(index);
            }
        }
        for (index, segment) in self.module.data_segments().iter().enumerate() {
            if let SegmentMode::Active { target, offset } = &segment.mode {
                let (to, length) = (self.evaluate(&core.globals, offset), segment.bytes.len());
                self.memory_init(core, *target as usize, index, to, 0, length as u64)?;
                self.drop_data(index);
            }
        }
        Ok(())
    }

    /// Constant expressions read only immutable globals, so it does not matter when this runs.
    fn evaluate(&self, globals: &[GlobalState], expr: &ConstExpr) -> u64 {
        match *expr {
            ConstExpr::Bits(bits) => bits,
            ConstExpr::Global(index) => globals[self.globals[index as usize]].cell.bits(),
            ConstExpr::Function(index) => self.func(index).0.bits(),
        }
    }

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
    pub fn func(&self, index: u32) -> Func {
        Func(self.imported_funcs.get(index as usize).copied().unwrap_or_else(|| {
            let position = self.module.referenced().positions[index as usize];
            let record = NonNull::from(&self.own_funcs[position as usize]);
            // SAFETY: the records never move, and the store keeps their instance.
            unsafe { FuncHandle::new(self.handle.store, record) }
        }))
    }

    pub fn item(&self, entity: Entity) -> Extern {
        let handle = |space: &[usize], index| Handle::new(self.handle.store, space[index as usize]);
        match entity {
            Entity::Function(index) => self.func(index).into(),
            Entity::Table(index) => Table(handle(&self.tables, index)).into(),
            Entity::Memory(index) => Memory(handle(&self.memories, index)).into(),
            Entity::Global(index) => Global(handle(&self.globals, index)).into(),
        }
    }

    pub(super) fn memory<'a>(&self, core: &'a mut StoreCore, index: usize) -> &'a mut MemoryState {
        &mut core.memories[self.memories[index]]
    }

    pub(super) fn table<'a>(&self, core: &'a mut StoreCore, index: usize) -> &'a mut TableState {
        &mut core.tables[self.tables[index]]
    }

    pub(super) fn memory_init(
        &self,
        core: &mut StoreCore,
        memory: usize,
        segment: usize,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        let dropped = self.dropped_data[segment].load(Relaxed);
        let data = if dropped { &[] } else { self.module.data(segment) };
        let bytes = self.memory(core, memory).bytes_mut();
        let ranges = span(to, length, bytes.len()).zip(span(from, length, data.len()));
        let (target, source) = ranges.ok_or(Trap::MemoryOutOfBounds)?;
        bytes[target].copy_from_slice(&data[source]);
        Ok(())
    }

    pub(super) fn table_init(
        &self,
        core: &mut StoreCore,
        table: usize,
        segment: usize,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        let dropped = self.dropped_elements[segment].load(Relaxed);
        let items = if dropped { &[] } else { &self.module.info().elements[segment].items[..] };
        let source = span(from, length, items.len()).ok_or(Trap::TableOutOfBounds)?;
        let target = core.tables[self.tables[table]].slice_mut(to, length)?;
        for (element, item) in target.iter_mut().zip(&items[source]) {
            *element = self.evaluate(&core.globals, item);
        }
        Ok(())
    }

    pub(super) fn table_copy(
        &self,
        core: &mut StoreCore,
        target: usize,
        source: usize,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        // Two imports may be one table.
        match core.tables.get_disjoint_mut([self.tables[target], self.tables[source]]) {
            Ok([target, source]) => {
                target.slice_mut(to, length)?.copy_from_slice(source.slice_mut(from, length)?);
                Ok(())
            }
            Err(_) => self.table(core, target).copy_within(to, from, length),
        }
    }

    pub(super) fn drop_data(&self, segment: usize) {
        self.dropped_data[segment].store(true, Relaxed);
    }

    pub(super) fn drop_elements(&self, segment: usize) {
        self.dropped_elements[segment].store(true, Relaxed);
    }
}
