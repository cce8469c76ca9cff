//! Records the sections that have passed validation.

use wasmparser::{
    DataKind, DataSectionReader, ElementItems, ElementKind, ExternalKind, Payload, RefType,
    TableInit, TypeRef, WasmFeatures,
};

use super::{
    ConstExpr, DataSegment, ElementSegment, Entity, Export, Import, ImportCounts, ModuleInfo,
    SegmentMode,
};
use crate::Error;
use crate::leb::{signed, unsigned};
use crate::opcodes::{END, I32_CONST};

impl ModuleInfo {
    /// Records a section that has passed validation.
    pub(super) fn read_section(&mut self, payload: Payload<'_>) -> Result<(), Error> {
        match payload {
            Payload::TypeSection(section) => {
                for group in section {
                    let start = self.types.len() as u32;
                    self.types.extend(group?.into_types());
                    self.type_groups.push(start..self.types.len() as u32);
                }
            }
            Payload::ImportSection(section) => {
                for import in section.into_imports_with_offsets() {
                    let (offset, import) = import?;
                    self.read_import(import, offset)?;
                }
            }
            Payload::FunctionSection(section) => {
                for type_index in section {
                    self.functions.push(type_index?);
                }
            }
            Payload::TableSection(section) => {
                for table in section {
                    let table = table?;
                    self.tables.push(table.ty);
                    self.table_values.push(match table.init {
                        TableInit::RefNull => ConstExpr::Bits(0),
                        TableInit::Expr(expr) => ConstExpr::read(&expr)?,
                    });
                }
            }
            Payload::MemorySection(section) => {
                for memory in section {
                    self.memories.push(memory?);
                }
            }
            Payload::TagSection(section) => {
                for tag in section {
                    self.tags.push(tag?.func_type_idx);
                }
            }
            Payload::GlobalSection(section) => {
                for global in section {
                    let global = global?;
                    self.globals.push(global.ty);
                    self.global_values.push(ConstExpr::read(&global.init_expr)?);
                }
            }
            Payload::ExportSection(section) => {
                for export in section {
                    self.read_export(export?);
                }
            }
            Payload::StartSection { func, .. } => self.start = Some(func),
            Payload::ElementSection(section) => {
                for segment in section {
                    self.elements.push(element_segment(segment?)?);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read_import(&mut self, import: wasmparser::Import<'_>, offset: u64) -> Result<(), Error> {
        fn add<T>(space: &mut Vec<T>, imported: &mut u32, ty: T) -> u32 {
            space.push(ty);
            *imported += 1;
            *imported - 1
        }
        let ImportCounts { functions, tables, memories, globals, tags } = &mut self.imported;
        let entity = match import.ty {
            TypeRef::Func(ty) => Entity::Function(add(&mut self.functions, functions, ty)),
            TypeRef::Table(ty) => Entity::Table(add(&mut self.tables, tables, ty)),
            TypeRef::Memory(ty) => Entity::Memory(add(&mut self.memories, memories, ty)),
            TypeRef::Global(ty) => Entity::Global(add(&mut self.globals, globals, ty)),
            TypeRef::Tag(ty) => Entity::Tag(add(&mut self.tags, tags, ty.func_type_idx)),
            TypeRef::FuncExact(_) => {
                return Err(Error::unsupported(WasmFeatures::CUSTOM_DESCRIPTORS, offset));
            }
        };
        let (module, name) = (import.module.to_owned(), import.name.to_owned());
        self.imports.push(Import { module, name, entity });
        Ok(())
    }

    fn read_export(&mut self, export: wasmparser::Export<'_>) {
        let entity = match export.kind {
            ExternalKind::Func | ExternalKind::FuncExact => Entity::Function(export.index),
            ExternalKind::Table => Entity::Table(export.index),
            ExternalKind::Memory => Entity::Memory(export.index),
            ExternalKind::Global => Entity::Global(export.index),
            ExternalKind::Tag => Entity::Tag(export.index),
        };
        self.exports.push(Export { name: export.name.to_owned(), entity });
    }
}

pub(super) fn data_segment(segment: wasmparser::Data<'_>) -> Result<DataSegment, Error> {
    let mode = match segment.kind {
        DataKind::Passive => SegmentMode::Passive,
        DataKind::Active { memory_index, offset_expr } => {
            SegmentMode::Active { target: memory_index, offset: ConstExpr::read(&offset_expr)? }
        }
    };
    let end = segment.range.end as usize;
    Ok(DataSegment { mode, bytes: end - segment.data.len()..end })
}

/// Reads and validates a section whose segments all go to constant addresses in memory 0, which must have 32-bit ones.
/// There may be 100,000, and `wasmparser` would take ten times as long. `None` if any is unusual or wrong.
pub(super) fn plain_data_segments(
    section: &DataSectionReader,
    binary: &[u8],
) -> Option<Vec<DataSegment>> {
    /// `wasmparser`'s limit.
    const MAX_SEGMENTS: u32 = 100_000;
    let count = Some(section.count()).filter(|&count| count <= MAX_SEGMENTS)? as usize;
    let (mut at, binary) =
        (section.original_position() as usize, &binary[..section.range().end as usize]);
    let mut segments = Vec::with_capacity(count.min(binary.len() - at));
    for _ in 0..count {
        let after_opcode = binary.get(at..)?.strip_prefix(&[0, I32_CONST])?;
        let (address, length) = signed(after_opcode)?;
        let after_end = after_opcode[length..].strip_prefix(&[END])?;
        let (size, length) = unsigned(after_end)?;
        let start = binary.len() - after_end.len() + length;
        at = start + size as usize;
        let offset = ConstExpr::Bits(address.cast_unsigned().into());
        segments.push(DataSegment {
            mode: SegmentMode::Active { target: 0, offset },
            bytes: start..at,
        });
    }
    (at == binary.len()).then_some(segments)
}

fn element_segment(segment: wasmparser::Element<'_>) -> Result<ElementSegment, Error> {
    let mode = match segment.kind {
        ElementKind::Passive => SegmentMode::Passive,
        ElementKind::Declared => SegmentMode::Declared,
        ElementKind::Active { table_index, offset_expr } => SegmentMode::Active {
            target: table_index.unwrap_or(0),
            offset: ConstExpr::read(&offset_expr)?,
        },
    };
    let ty =
        if let ElementItems::Expressions(ty, _) = segment.items { ty } else { RefType::FUNCREF };
    let mut items = Vec::new();
    match segment.items {
        ElementItems::Functions(indices) => {
            // Validation has read them all.
            items.reserve_exact(indices.count() as usize);
            for index in indices {
                items.push(ConstExpr::Function(index?));
            }
        }
        ElementItems::Expressions(_, expressions) => {
            for expression in expressions {
                items.push(ConstExpr::read(&expression?)?);
            }
        }
    }
    Ok(ElementSegment { mode, ty, items })
}
