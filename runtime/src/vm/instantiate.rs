//! Making an instance.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use wasm_frontend::module::{ModuleInfo, SegmentMode};
use wasm_frontend::vm::{Builtin, FuncRef, Routine};

use super::block::Block;
use super::context::Context;
use super::engine::EngineState;
use super::entries::Entries;
use super::global::GlobalState;
use super::id::Handle;
use super::instance::{InstanceState, Segment};
use super::item::Item;
use super::memory::MemoryState;
use super::module::ModuleState;
use super::quota::Ticket;
use super::size::{SizeError, within};
use super::storage::Start;
use super::store::{StoreCore, StoreData};
use crate::arch::Cpu;
use crate::error::Result;
use crate::sync::lock;
use crate::types::{Record, RefType};

/// Makes an instance and applies its active segments, but does not run its start function.
///
/// The caller has checked the types and the store of `imports`. An instance whose segments trap
/// stays in the store, since an imported table may already refer to its functions.
pub(crate) fn instantiate<T>(
    store: &mut StoreData<T>,
    module: &Arc<ModuleState>,
    imports: impl Iterator<Item = Item>,
) -> Result<Handle> {
    let core = &mut store.core;
    core.admit_instance()?;
    let tickets = take_from_pool(&core.engine, module.info())?;
    let mut instance = InstanceState::new(core, module, tickets);
    for item in imports {
        instance.import(core, item);
    }
    instance.define(core)?;
    let mut instance = Arc::new(instance);
    let address = Arc::as_ptr(&instance).expose_provenance();
    let unshared = Arc::get_mut(&mut instance).expect("not shared yet");
    unshared.context.header_mut().instance = address;
    unshared.add_alarm();
    instance.set_deadline(core.deadline);
    core.modules.add(module);
    core.instances.push(instance.clone());
    core.attach_memory(core.instances.len() - 1);
    instance.initialise(store)?;
    instance.apply_segments(store)?;
    // The heap takes the end of an async call for its limiter's refusal, and may have had room anyway.
    store.core.pauser.check()?;
    Ok(instance.handle)
}

fn take_from_pool(engine: &EngineState, info: &ModuleInfo) -> Result<[Ticket; 3], SizeError> {
    let memories = info.memories.len() as u64 - u64::from(info.imported.memories);
    let tables = info.tables.len() as u64 - u64::from(info.imported.tables);
    if let Some(pool) = &engine.config().pool {
        within("module", "memories", 0, memories, pool.max_memories_per_module.into())?;
        within("module", "tables", 0, tables, pool.max_tables_per_module.into())?;
    }
    engine.quotas.instance(memories, tables)
}

/// Gives `item` the next index of a space.
fn add<T>(space: &mut Vec<T>, item: T) -> u32 {
    space.push(item);
    space.len() as u32 - 1
}

impl InstanceState {
    fn new(core: &StoreCore, module: &Arc<ModuleState>, tickets: [Ticket; 3]) -> Self {
        let (info, layout) = (module.info(), module.layout());
        let spare = lock(&module.template.spare_context).take();
        let has_records = spare.is_some();
        let block = spare
            .unwrap_or_else(|| Block::zeroed_before(layout.size() as usize, layout.func_ref(0)));
        let mut context = Context::new(block);
        let header = context.header_mut();
        (header.stack_limit, header.overflow) = (core.stack_limit, core.overflow.address());
        header.builtin = Cpu::builtin_entry::<Entries>();
        header.service = Cpu::service_entry::<Entries>();
        (header.heap, header.no_type) = (core.heap.address(), Record::of_host_data().address());
        header.epoch = core.engine.alarms.epoch_address();
        context.write_all(
            layout.routine(0),
            Routine::ALL.iter().map(|&routine| Cpu::routine(routine)),
        );
        context.write_all(layout.type_info(0), module.types().iter().map(|ty| ty.address()));
        let records = module.template.records(module, Cpu::first_call_entry::<Entries>());
        if let Some(table) = module.shared_table() {
            context.write(layout.sharing(0), 1u64);
            for &place in &table.reachable {
                context.write(
                    layout.func_ref(place),
                    FuncRef { context: context.address(), ..records[place as usize] },
                );
            }
        } else if !has_records {
            let address = context.address();
            context.write_all(
                layout.func_ref(0),
                records.iter().map(|&record| FuncRef { context: address, ..record }),
            );
        }
        InstanceState {
            module: module.clone(),
            handle: Handle::new(core.id, core.instances.len()),
            context,
            alarm: None,
            _tickets: tickets,
            imported_funcs: Vec::with_capacity(info.imported.functions as usize),
            tables: Vec::new(),
            memories: Vec::new(),
            globals: Vec::new(),
            tags: Vec::new(),
            memory_cells: Vec::new(),
            first_segment: core.segments.len(),
            dropped_data: module.data_segments().chunks(8).map(|_| 0.into()).collect(),
            applied_data: 0.into(),
        }
    }

    fn import(&mut self, core: &mut StoreCore, item: Item) {
        let layout = self.module.layout();
        match item {
            Item::Func(func) => {
                self.context.write(
                    layout.imported_function(add(&mut self.imported_funcs, func)),
                    func.bits(),
                );
            }
            Item::Table(handle) => {
                let index = handle.index(core.id);
                self.context.write(
                    layout.table(add(&mut self.tables, index)),
                    core.tables[index].cell.address(),
                );
            }
            Item::Global(handle) => {
                let index = handle.index(core.id);
                self.context.write(
                    layout.global(add(&mut self.globals, index)),
                    core.globals[index].cell.address(),
                );
            }
            Item::Memory(handle) => self.memories.push(handle.index(core.id)),
            Item::SharedMemory(memory) => {
                self.memories.push(add(&mut core.memories, MemoryState::Shared(memory)) as usize);
            }
            Item::Tag(handle) => self.tags.push(handle.index(core.id)),
        }
    }

    /// Allocates what the module defines, full of zeros. That points into the context, so the store gets it
    /// only when nothing more can fail.
    fn define(&mut self, core: &mut StoreCore) -> Result<()> {
        let (module, info, layout) = (&self.module, self.module.info(), self.module.layout());
        let tables = (info.imported.tables..info.tables.len() as u32)
            .map(|index| (module.table_type(index), self.context.cell(layout.table(index))));
        let memories = (info.imported.memories..info.memories.len() as u32)
            .map(|index| (module.memory_type(index), self.context.cell(layout.memory(index))));
        let (first_memory, first_table) = (core.memories.len(), core.tables.len());
        let image = module.template.data_image(module, core.engine.config());
        core.add_storage(
            memories.collect(),
            tables.collect(),
            Start { image, table: module.shared_table() },
        )?;
        self.memories.extend(first_memory..core.memories.len());
        self.tables.extend(first_table..core.tables.len());

        let globals = (info.imported.globals..info.globals.len() as u32).map(|index| {
            GlobalState::new(module.global_type(index), 0, self.context.cell(layout.global(index)))
        });
        let tags = (info.imported.tags..info.tags.len() as u32).map(|index| module.tag_type(index));

        fn append<T>(
            space: &mut Vec<usize>,
            list: &mut Vec<T>,
            items: impl IntoIterator<Item = T>,
        ) {
            let first = list.len();
            list.extend(items);
            space.extend(first..list.len());
        }

        append(&mut self.globals, &mut core.globals, globals);
        append(&mut self.tags, &mut core.tags, tags);
        core.segments.extend(info.elements.iter().map(|segment| Segment {
            items: Vec::new(),
            is_traced:
                RefType::from_wasm(segment.ty, &|index| module.defined_type(index)).is_traced(),
        }));

        for (index, &tag) in (0..).zip(&self.tags) {
            self.context.write(layout.tag(index), tag);
        }
        self.memory_cells =
            self.memories.iter().map(|&index| core.memories[index].cell()).collect();
        for (index, cell) in (0..).zip(&self.memory_cells) {
            if cell.address() != self.context.cell(layout.memory(index)).address() {
                self.context.write(layout.memory(index), cell.address());
            }
        }
        Ok(())
    }

    /// Gives the globals, tables and element segments their values. Nothing else can see them yet.
    fn initialise<T>(&self, store: &mut StoreData<T>) -> Result<()> {
        let info = self.module.info();
        for (&global, value) in
            self.globals[info.imported.globals as usize..].iter().zip(&info.global_values)
        {
            let bits = self.evaluate(store, value)?;
            store.core.globals[global].set_bits(bits);
        }
        for (&table, value) in
            self.tables[info.imported.tables as usize..].iter().zip(&info.table_values)
        {
            let (bits, size) =
                (self.evaluate(store, value)? as u64, store.core.tables[table].size());
            if bits != 0 {
                store.core.tables[table].fill(0, bits, size)?;
            }
        }
        let offsets = self.module.template.offsets(&self.module);
        for ((index, segment), offsets) in (self.first_segment..).zip(&info.elements).zip(offsets) {
            match offsets {
                _ if segment.mode == SegmentMode::Declared => {}
                // These go straight to their table.
                Some(_) if matches!(segment.mode, SegmentMode::Active { .. }) => {}
                Some(offsets) => {
                    store.core.segments[index].items = self.records_at(offsets).collect()
                }
                None => {
                    for item in &segment.items {
                        let bits = self.evaluate(store, item)?;
                        store.core.segments[index].items.push(bits as u64);
                    }
                }
            }
        }
        Ok(())
    }

    /// The references to the functions whose records are at these offsets in the context.
    fn records_at(&self, offsets: &[u32]) -> impl Iterator<Item = u64> {
        let context = self.context.address() as u64;
        offsets.iter().map(move |&offset| context + u64::from(offset))
    }

    fn apply_segments<T>(&self, store: &mut StoreData<T>) -> Result<()> {
        let (elements, offsets) =
            (&self.module.info().elements, self.module.template.offsets(&self.module));
        let is_filled = self.module.shared_table().is_some();
        for (index, segment) in elements.iter().enumerate().filter(|_| !is_filled) {
            let SegmentMode::Active { target, offset } = &segment.mode else { continue };
            let (to, count) = (self.evaluate(store, offset)? as u64, segment.items.len() as u64);
            let core = &mut store.core;
            let applied = match &offsets[index] {
                Some(offsets) => {
                    self.table(core, (*target).into()).slice_mut(to, count).map(|places| {
                        places
                            .iter_mut()
                            .zip(self.records_at(offsets))
                            .for_each(|(place, record)| *place = record)
                    })
                }
                None => self.table_init(core, (*target).into(), index as u64, to, 0, count),
            };
            if let Err(trap) = applied {
                // The rest are not dropped, and a function that is already in a table may read them.
                for (index, offsets) in offsets.iter().enumerate().skip(index) {
                    if let (Some(offsets), SegmentMode::Active { .. }) =
                        (offsets, &elements[index].mode)
                    {
                        core.segments[self.segment(index as u64)].items =
                            self.records_at(offsets).collect();
                    }
                }
                return Err(trap.into());
            }
            self.drop_elements(core, index as u64);
        }
        let segments = self.module.data_segments();
        let own_memory =
            self.memories.first().filter(|_| self.module.info().imported.memories == 0);
        if own_memory.is_some_and(|&index| matches!(&store.core.memories[index], MemoryState::Own(memory) if memory.has_image)) {
            self.applied_data.store(segments.len(), Relaxed);
            return Ok(());
        }
        for (index, segment) in segments.iter().enumerate() {
            if let SegmentMode::Active { target, offset } = &segment.mode {
                let to = self.evaluate(store, offset)? as u64;
                let args = [(*target).into(), index as u64, to, 0, segment.bytes.len() as u64, 0];
                // SAFETY: the store is borrowed exclusively, and nothing happens in between.
                unsafe { self.bulk(Builtin::MemoryInit, &args)?.run() };
                self.applied_data.store(index + 1, Relaxed);
            }
        }
        Ok(())
    }
}
