//! What a module imports and exports.

use super::{Signature, Types};
use anyhow::{Result, bail};
use wasmparser::{ExternalKind, GlobalType, MemoryType, Parser, Payload, TableType, TypeRef};

pub(crate) enum Import {
    Function(Signature),
    Global(GlobalType),
    Memory(MemoryType),
    Table(TableType),
    Tag(Signature),
}

/// The imports, and the exports of each kind that has state or code, by name and in order.
#[derive(Default)]
pub(crate) struct Outline {
    pub imports: Vec<(String, Import)>,
    pub functions: Vec<(String, Signature)>,
    pub globals: Vec<String>,
    pub memories: Vec<(String, MemoryType)>,
    pub tables: Vec<(String, TableType)>,
    pub types: Types,
    pub function_count: u32,
}

impl Outline {
    /// `wasm` must be valid.
    pub fn of(wasm: &[u8]) -> Result<Self> {
        let mut outline = Self::default();
        let (mut functions, mut memories, mut tables) = (Vec::new(), Vec::new(), Vec::new());
        for payload in Parser::new(0).parse_all(wasm) {
            match payload? {
                Payload::TypeSection(section) => outline.types = Types::read(wasm, section)?,
                Payload::ImportSection(section) => {
                    for import in section.into_imports() {
                        let import = import?;
                        let wanted = match import.ty {
                            TypeRef::Func(ty) => {
                                functions.push(ty);
                                Import::Function(outline.types.signature(ty))
                            }
                            TypeRef::Table(ty) => {
                                tables.push(ty);
                                Import::Table(ty)
                            }
                            TypeRef::Memory(ty) => {
                                memories.push(ty);
                                Import::Memory(ty)
                            }
                            TypeRef::Global(ty) => Import::Global(ty),
                            TypeRef::Tag(ty) => {
                                Import::Tag(outline.types.signature(ty.func_type_idx))
                            }
                            other => bail!("cannot provide an import of type {other:?}"),
                        };
                        outline.imports.push((import.name.to_owned(), wanted));
                    }
                }
                Payload::FunctionSection(section) => {
                    for ty in section {
                        functions.push(ty?);
                    }
                }
                Payload::TableSection(section) => {
                    for table in section {
                        tables.push(table?.ty);
                    }
                }
                Payload::MemorySection(section) => {
                    for memory in section {
                        memories.push(memory?);
                    }
                }
                Payload::ExportSection(section) => {
                    for export in section {
                        let export = export?;
                        let (name, index) = (export.name.to_owned(), export.index as usize);
                        match export.kind {
                            ExternalKind::Func => {
                                let signature = outline.types.signature(functions[index]);
                                outline.functions.push((name, signature));
                            }
                            ExternalKind::Table => outline.tables.push((name, tables[index])),
                            ExternalKind::Global => outline.globals.push(name),
                            ExternalKind::Memory => outline.memories.push((name, memories[index])),
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
        outline.function_count = functions.len() as u32;
        Ok(outline)
    }

    pub fn signature(&self, export: &str) -> Option<&Signature> {
        self.functions.iter().find(|(name, _)| name == export).map(|(_, signature)| signature)
    }

    /// The exported functions that the host has arguments for.
    pub fn callable(&self) -> Vec<&(String, Signature)> {
        self.functions.iter().filter(|(_, signature)| signature.is_callable()).collect()
    }

    /// Whether host closures can stand in for all imported functions.
    pub fn imports_plain_functions(&self) -> bool {
        self.imports.iter().all(|(_, import)| !matches!(import, Import::Function(ty) if !ty.plain))
    }
}
