//! Reads and validates every section of a binary, but no function body.

use wasmparser::{
    Chunk, DataKind, ElementItems, ElementKind, ExternalKind, FuncValidatorAllocations, Parser,
    Payload, RefType, TableInit, TypeRef, ValidPayload, Validator, WasmFeatures,
};

use super::{
    Body, ConstExpr, Contents, DataSegment, ElementSegment, Entity, Export, Import, ImportCounts,
    ModuleInfo, SegmentMode,
};
use crate::Error;

/// Every feature that Lowbeam has.
pub const FEATURES: WasmFeatures = WasmFeatures::WASM3
    .union(WasmFeatures::THREADS)
    .union(WasmFeatures::WIDE_ARITHMETIC)
    .union(WasmFeatures::CUSTOM_PAGE_SIZES);

const MAGIC: &[u8] = b"\0asm";
const PREAMBLE_SIZE: usize = 8;

/// Reads a binary module's declarations, and finds its function bodies without decoding them.
pub fn parse(
    bytes: &[u8],
    features: WasmFeatures,
) -> Result<(ModuleInfo, Vec<Body<'_>>, Rest<'_>), Error> {
    check_preamble(bytes)?;
    let mut parser = Parser::new(0);
    parser.set_features(features & FEATURES);
    let validator = Validator::new_with_features(features & FEATURES);
    let mut rest =
        Rest { parser, validator, bytes, at: 0, has_ended: false, contents: Contents::default() };
    let (mut info, mut bodies) = (ModuleInfo::default(), Vec::new());
    let mut expected = usize::MAX;
    while bodies.len() < expected && !rest.has_ended {
        match rest.next()? {
            (_, ValidPayload::Func(validation, code)) => bodies.push(Body { validation, code }),
            (Payload::CodeSectionStart { count, unchecked_range: range, .. }, _) => {
                (expected, info.code_size) = (count as usize, (range.end - range.start) as usize);
            }
            (payload, _) => info.read_section(payload)?,
        }
    }
    info.find_referenced();
    Ok((info, bodies, rest))
}

/// What follows the function bodies. It can be read while they are compiled.
pub struct Rest<'a> {
    parser: Parser,
    validator: Validator,
    bytes: &'a [u8],
    at: usize,
    has_ended: bool,
    contents: Contents,
}

impl<'a> Rest<'a> {
    /// Validates the remaining sections.
    pub fn finish(mut self) -> Result<Contents, Error> {
        while !self.has_ended {
            self.next()?;
        }
        Ok(self.contents)
    }

    fn next(&mut self) -> Result<(Payload<'a>, ValidPayload<'a>), Error> {
        let chunk = self.parser.parse(&self.bytes[self.at..], true);
        let Chunk::Parsed { consumed, payload } =
            chunk.map_err(|error| framing_error(error, self.bytes.len()))?
        else {
            unreachable!("the parser has all the bytes")
        };
        self.at += consumed;
        let valid = self.validator.payload(&payload)?;
        match &payload {
            Payload::DataSection(section) => {
                self.contents.data = section
                    .clone()
                    .into_iter()
                    .map(|segment| data_segment(segment?))
                    .collect::<Result<_, _>>()?;
            }
            Payload::CustomSection(section) if section.name() == "name" => {
                self.contents.names = self.at - section.data().len()..self.at;
            }
            Payload::End(_) => self.has_ended = true,
            _ => {}
        }
        Ok((payload, valid))
    }
}

/// Validates a whole binary module, function bodies included, without translating it.
pub fn validate(bytes: &[u8], features: WasmFeatures) -> Result<(), Error> {
    let mut allocations = FuncValidatorAllocations::default();
    let (_, bodies, rest) = parse(bytes, features)?;
    for body in bodies {
        let mut validator = body.validation.into_validator(allocations);
        validator.validate(&body.code)?;
        allocations = validator.into_allocations();
    }
    rest.finish().map(drop)
}

fn check_preamble(bytes: &[u8]) -> Result<(), Error> {
    let start = &bytes[..bytes.len().min(MAGIC.len())];
    if bytes.is_empty() {
        Err(Error::invalid("unexpected end: the input is empty", 0))
    } else if !MAGIC.starts_with(start) {
        let message = format!(
            "magic header not detected: not a WebAssembly binary, as it starts with \"{}\"",
            start.escape_ascii()
        );
        Err(Error::invalid(message, 0))
    } else if bytes.len() < PREAMBLE_SIZE {
        Err(truncated(bytes.len(), 0))
    } else if bytes[6..PREAMBLE_SIZE] == [1, 0] {
        // The upper half of the version field is the layer, and components are layer 1.
        Err(Error::unsupported(WasmFeatures::COMPONENT_MODEL, 4))
    } else {
        Ok(())
    }
}

/// Explains an error in the division of the input into sections and bodies.
fn framing_error(error: wasmparser::Error, length: usize) -> Error {
    match error.message() {
        "unexpected end-of-file" => truncated(length, error.offset()),
        _ => error.into(),
    }
}

fn truncated(length: usize, offset: u64) -> Error {
    let message = format!(
        "unexpected end: the module of {length} bytes is truncated, or a size in it is wrong"
    );
    Error::invalid(message, offset)
}

impl ModuleInfo {
    /// Records a section that has passed validation.
    fn read_section(&mut self, payload: Payload<'_>) -> Result<(), Error> {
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

fn data_segment(segment: wasmparser::Data<'_>) -> Result<DataSegment, Error> {
    let mode = match segment.kind {
        DataKind::Passive => SegmentMode::Passive,
        DataKind::Active { memory_index, offset_expr } => {
            SegmentMode::Active { target: memory_index, offset: ConstExpr::read(&offset_expr)? }
        }
    };
    let end = segment.range.end as usize;
    Ok(DataSegment { mode, bytes: end - segment.data.len()..end })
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
    let items: Result<_, Error> = match segment.items {
        ElementItems::Functions(indices) => {
            indices.into_iter().map(|index| Ok(ConstExpr::Function(index?))).collect()
        }
        ElementItems::Expressions(_, items) => {
            items.into_iter().map(|item| ConstExpr::read(&item?)).collect()
        }
    };
    Ok(ElementSegment { mode, ty, items: items? })
}
