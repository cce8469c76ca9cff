//! What all instances of a module start from. Each part is worked out when it is first needed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use wasm_frontend::module::{ConstExpr, ElementSegment, SegmentMode};
use wasm_frontend::vm::{FuncRef, MemoryStyle};

use super::block::Block;
use super::linear::DataImage;
use super::shared_table::SharedTable;
use crate::arch::Cpu;
use crate::compile::Compiled;
use crate::os::{Image, page_size};
use crate::settings::Config;

/// Less data than this is copied faster than it is mapped.
const MIN_IMAGE_SIZE: usize = 32 << 10;

type Offsets = Option<Box<[u32]>>;

#[derive(Default)]
pub(super) struct Template {
    records: OnceLock<Box<[FuncRef]>>,
    /// The context of an instance that has been dropped. Its functions' records depend only on the module and
    /// on its address, so the next instance need not write them.
    pub(super) spare_context: Mutex<Option<Block>>,
    offsets: OnceLock<Box<[Offsets]>>,
    shared_table: OnceLock<Option<SharedTable>>,
    pub(super) has_been_instantiated: AtomicBool,
    data_image: OnceLock<Option<DataImage>>,
}

impl Template {
    /// The record of each referenced function, but for its context. The module keeps their types alive. One that has no code
    /// yet leads to `first_call`.
    pub(super) fn records(&self, module: &Compiled, first_call: usize) -> &[FuncRef] {
        let record = |&index: &u32| FuncRef {
            ty: module.types()[module.info().functions[index as usize] as usize].address(),
            code: module.code().entry(index).unwrap_or(first_call),
            foreign_code: Cpu::switch_entry(),
            context: 0,
        };
        self.records.get_or_init(|| module.info().referenced.iter().map(record).collect())
    }

    /// The same, once the module has an instance.
    pub(super) fn known_records(&self) -> &[FuncRef] {
        self.records.get().expect("there is an instance")
    }

    /// Either every instance of the module starts with it, or there is none.
    pub(super) fn shared_table(&self, module: &Compiled, config: &Config) -> Option<&SharedTable> {
        self.shared_table.get_or_init(|| SharedTable::of(module, config.compiler.options)).as_ref()
    }

    /// For each element segment that has only the module's own functions, where those are in a context.
    pub(super) fn offsets(&self, module: &Compiled) -> &[Offsets] {
        let offset = |item: &ConstExpr| match *item {
            ConstExpr::Function(index) => {
                Some(module.layout().func_ref(module.info().place_in_referenced(index)?))
            }
            _ => None,
        };
        let offsets = |segment: &ElementSegment| segment.items.iter().map(offset).collect();
        self.offsets.get_or_init(|| module.info().elements.iter().map(offsets).collect())
    }

    /// What the active data segments make of memory 0, if starting with that is as good as copying them.
    /// A module that is instantiated only once would gain nothing.
    pub(super) fn data_image(&self, module: &Compiled, config: &Config) -> Option<&DataImage> {
        let is_again = self.has_been_instantiated.swap(true, Relaxed) && config.memory_init_cow;
        is_again.then(|| self.data_image.get_or_init(|| data_image(module, config)))?.as_ref()
    }
}

fn data_image(module: &Compiled, config: &Config) -> Option<DataImage> {
    let ty = module
        .info()
        .memories
        .first()
        .filter(|ty| module.info().imported.memories == 0 && !ty.shared)?;
    // A memory that moves must stay one mapping.
    (MemoryStyle::of(ty, config.compiler.options.explicit_bounds_checks) == MemoryStyle::Guarded)
        .then_some(())?;
    // If an element segment traps, the data must not be there for a function that has reached an imported table.
    let imported_tables = module.info().imported.tables;
    let is_seen = |segment: &ElementSegment| matches!(segment.mode, SegmentMode::Active { target, .. } if target < imported_tables);
    if module.info().elements.iter().any(is_seen) {
        return None;
    }
    let mut pieces = Vec::new();
    for (index, segment) in module.data_segments().iter().enumerate() {
        match segment.mode {
            SegmentMode::Active { target: 0, offset: ConstExpr::Bits(at) } => {
                pieces.push((at as usize, module.data(index)))
            }
            SegmentMode::Active { .. } => return None,
            _ => {}
        }
    }
    let start = pieces.iter().map(|&(at, _)| at).min()? / page_size() * page_size();
    let end = pieces.iter().map(|&(at, bytes)| at + bytes.len()).max()?;
    let size: usize = pieces.iter().map(|(_, bytes)| bytes.len()).sum();
    // Reading a gap gives it a page that lasts as long as the module, and that no store pays for.
    let is_sparse = end - start > 2 * size + (1 << 20);
    if size < MIN_IMAGE_SIZE || is_sparse || end as u64 > ty.initial * u64::from(ty.page_size()) {
        return None;
    }
    let pieces = pieces.into_iter().map(|(at, bytes)| (at - start, bytes));
    let pages = Image::new((end - start).next_multiple_of(page_size()), pieces).ok()?;
    Some(DataImage { offset: start, pages })
}
