//! Makes all of a module's state visible and bounded, without touching its code.

use super::{Sections, provider};
use anyhow::Result;
use std::collections::BTreeSet;
use wasm_encoder::reencode::{Error, Reencode};
use wasm_encoder::{ExportKind, ExportSection, ImportSection, MemorySection, TableSection};
use wasmparser::{
    ConstExpr, ElementItems, ExternalKind, Operator, Parser, Payload, TableInit, TypeRef,
};

/// Starts the name of every export that is added.
pub(crate) const ADDED: &str = "fuzz:";

/// Exports every global, memory and table, and every function that a reference can name. Gives
/// the imports distinct names in one module, and every memory and table a modest maximum.
pub(crate) fn expose(wasm: &[u8]) -> Result<Vec<u8>> {
    let mut sections = Sections::parse(wasm)?;
    let mut exports = ExportSection::new();
    let (mut globals, mut memories, mut tables) = (0, 0, 0);
    let (mut exported, mut referenced) = (BTreeSet::new(), BTreeSet::new());
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::ImportSection(section) => {
                let mut imports = ImportSection::new();
                for (index, import) in section.into_imports().enumerate() {
                    let ty = import?.ty;
                    globals += u32::from(matches!(ty, TypeRef::Global(_)));
                    memories += u32::from(matches!(ty, TypeRef::Memory(_)));
                    tables += u32::from(matches!(ty, TypeRef::Table(_)));
                    imports.import(provider::NAME, &index.to_string(), Bounded.entity_type(ty)?);
                }
                sections.replace(&imports)?;
            }
            Payload::MemorySection(section) => {
                memories += section.count();
                let mut bounded = MemorySection::new();
                Bounded.parse_memory_section(&mut bounded, section)?;
                sections.replace(&bounded)?;
            }
            Payload::TableSection(section) => {
                tables += section.count();
                for table in section.clone() {
                    if let TableInit::Expr(expression) = table?.init {
                        referenced.extend(functions_in(&expression)?);
                    }
                }
                let mut bounded = TableSection::new();
                Bounded.parse_table_section(&mut bounded, section)?;
                sections.replace(&bounded)?;
            }
            Payload::GlobalSection(section) => {
                globals += section.count();
                for global in section {
                    referenced.extend(functions_in(&global?.init_expr)?);
                }
            }
            Payload::ElementSection(section) => {
                for element in section {
                    referenced.extend(functions_of(element?.items)?);
                }
            }
            Payload::ExportSection(section) => {
                for export in section {
                    let export = export?;
                    if export.kind == ExternalKind::Func {
                        exported.insert(export.index);
                        exports.export(export.name, ExportKind::Func, export.index);
                    }
                }
            }
            _ => {}
        }
    }
    let mut add = |what, kind, index| {
        exports.export(&format!("{ADDED}{what}{index}"), kind, index);
    };
    referenced.difference(&exported).for_each(|&index| add("func", ExportKind::Func, index));
    (0..globals).for_each(|index| add("global", ExportKind::Global, index));
    (0..memories).for_each(|index| add("memory", ExportKind::Memory, index));
    (0..tables).for_each(|index| add("table", ExportKind::Table, index));
    sections.replace(&exports)?;
    Ok(sections.finish())
}

fn functions_of(items: ElementItems) -> Result<Vec<u32>> {
    match items {
        ElementItems::Functions(indices) => indices.into_iter().map(|index| Ok(index?)).collect(),
        ElementItems::Expressions(_, items) => {
            let functions = items.into_iter().map(|item| functions_in(&item?));
            Ok(functions.collect::<Result<Vec<_>>>()?.concat())
        }
    }
}

fn functions_in(expression: &ConstExpr) -> Result<Vec<u32>> {
    let mut functions = Vec::new();
    for operator in expression.get_operators_reader() {
        if let Operator::RefFunc { function_index } = operator? {
            functions.push(function_index);
        }
    }
    Ok(functions)
}

/// Bounds growth, so that it succeeds or fails alike in both engines and stays cheap to compare.
struct Bounded;

const MOST_NEW_BYTES: u64 = 64 << 20;
const MOST_NEW_ELEMENTS: u64 = 10_000;

impl Reencode for Bounded {
    type Error = std::convert::Infallible;

    fn memory_type(
        &mut self,
        ty: wasmparser::MemoryType,
    ) -> Result<wasm_encoder::MemoryType, Error> {
        let page_bits = ty.page_size_log2.unwrap_or(16);
        let limit =
            if ty.memory64 { u64::MAX } else { ((1u64 << 32) >> page_bits).min(u32::MAX.into()) };
        let maximum = ty.maximum.unwrap_or(limit).min(ty.initial + (MOST_NEW_BYTES >> page_bits));
        let ty = wasmparser::MemoryType { maximum: Some(maximum), ..ty };
        Ok(wasm_encoder::reencode::utils::memory_type(self, ty))
    }

    fn table_type(&mut self, ty: wasmparser::TableType) -> Result<wasm_encoder::TableType, Error> {
        let maximum = ty.maximum.unwrap_or(u32::MAX.into()).min(ty.initial + MOST_NEW_ELEMENTS);
        let ty = wasmparser::TableType { maximum: Some(maximum), ..ty };
        wasm_encoder::reencode::utils::table_type(self, ty)
    }
}
