//! A table of functions that all instances of a module start with.
//!
//! Most programs only ever call through their table. Filling it, and writing a record for each function in it, would be most
//! of the work of making an instance. So the elements lead to records of the module's, which belong to no instance and whose
//! foreign entry is the code itself. That is right for the only caller that can find them. None ever leaves the table: before
//! anything else is done with that, the instance gets its own.

use wasm_frontend::Options;
use wasm_frontend::module::{ConstExpr, Entity, SegmentMode};
use wasm_frontend::vm::{Extent, FuncRef};

use crate::compile::{Code, Compiled};

/// How many more nulls than functions there may be. The module keeps them, and no store pays for that.
const SPARE_ELEMENTS: u64 = 1024;

pub(super) struct SharedTable {
    /// By place among the module's referenced functions.
    records: Box<[FuncRef]>,
    elements: Box<[u64]>,
    /// The places of the functions that the host can reach, which have records of their own from the start.
    pub reachable: Box<[u32]>,
}

impl SharedTable {
    /// `None` unless all the code is there, and the segments only put the module's own functions in table 0.
    pub fn of(module: &Compiled, options: Options) -> Option<Self> {
        let info = module.info();
        let filled: usize = info.elements.iter().map(|segment| segment.items.len()).sum();
        let size = info
            .tables
            .first()
            .map(|table| table.initial)
            .filter(|&size| size <= 2 * filled as u64 + SPARE_ELEMENTS)?;
        (options.shares_tables
            && matches!(module.code(), Code::Whole(..))
            && info.may_share_table())
        .then_some(())?;
        (info.table_values[0] == ConstExpr::Bits(0)).then_some(())?;
        let record = |&function: &u32| {
            let (ty, code) = (
                &module.types()[info.functions[function as usize] as usize],
                module.code().entry(function)?,
            );
            Some(FuncRef { ty: ty.address(), code, foreign_code: code, context: 0 })
        };
        let records: Box<[_]> = info.referenced.iter().map(record).collect::<Option<_>>()?;
        let mut elements = vec![0; size as usize];
        for segment in info.elements.iter().filter(|segment| segment.mode != SegmentMode::Declared)
        {
            let SegmentMode::Active { target: 0, offset: ConstExpr::Bits(offset) } = segment.mode
            else {
                return None;
            };
            let places = elements.get_mut(offset as usize..)?.get_mut(..segment.items.len())?;
            for (element, item) in places.iter_mut().zip(&segment.items) {
                let &ConstExpr::Function(function) = item else { return None };
                let record = &records[info.place_in_referenced(function)? as usize];
                *element = std::ptr::from_ref(record).expose_provenance() as u64;
            }
        }
        let exported = info.exports.iter().filter_map(|export| match export.entity {
            Entity::Function(function) => Some(function),
            _ => None,
        });
        let reachable = exported
            .chain(info.start)
            .filter_map(|function| info.place_in_referenced(function))
            .collect();
        Some(SharedTable { records, elements: elements.into(), reachable })
    }

    pub fn extent(&self) -> Extent {
        Extent {
            base: self.elements.as_ptr().expose_provenance(),
            length: self.elements.len() as u64,
        }
    }

    /// Each element as its function's place, unless it is null.
    pub fn places(&self) -> impl Iterator<Item = Option<u32>> {
        let first = self.records.as_ptr().addr() as u64;
        self.elements.iter().map(move |&element| {
            (element != 0).then(|| ((element - first) / size_of::<FuncRef>() as u64) as u32)
        })
    }
}
