//! What a module imports and exports.

use crate::value::Kind;
use anyhow::{Result, bail};
use wasmparser::{ExternalKind, GlobalType, MemoryType, Parser, Payload, TableType, TypeRef};

#[derive(Clone)]
pub(crate) struct Signature {
    pub params: Vec<Kind>,
    pub results: Vec<Kind>,
}

pub(crate) enum Import {
    Function(Signature),
    Global(GlobalType),
    Memory(MemoryType),
    Table(TableType),
}

/// The imports, and the exports of each kind, by name and in order.
#[derive(Default)]
pub(crate) struct Outline {
    pub imports: Vec<(String, Import)>,
    pub functions: Vec<(String, Signature)>,
    pub globals: Vec<String>,
    pub memories: Vec<String>,
    pub tables: Vec<(String, Kind)>,
    pub type_count: u32,
    pub function_count: u32,
}

impl Outline {
    /// `wasm` must be valid.
    pub fn of(wasm: &[u8]) -> Result<Self> {
        let mut outline = Self::default();
        let (mut types, mut functions, mut tables) = (Vec::new(), Vec::new(), Vec::new());
        for payload in Parser::new(0).parse_all(wasm) {
            match payload? {
                Payload::TypeSection(section) => {
                    for ty in section.into_iter_err_on_gc_types() {
                        let ty = ty?;
                        types.push(Signature {
                            params: kinds(ty.params())?,
                            results: kinds(ty.results())?,
                        });
                    }
                }
                Payload::ImportSection(section) => {
                    for import in section.into_imports() {
                        let import = import?;
                        let wanted = match import.ty {
                            TypeRef::Func(ty) => {
                                functions.push(ty as usize);
                                Import::Function(types[ty as usize].clone())
                            }
                            TypeRef::Table(ty) => {
                                tables.push(ty.element_type);
                                Import::Table(ty)
                            }
                            TypeRef::Global(ty) => Import::Global(ty),
                            TypeRef::Memory(ty) => Import::Memory(ty),
                            other => bail!("cannot provide an import of type {other:?}"),
                        };
                        outline.imports.push((import.name.to_owned(), wanted));
                    }
                }
                Payload::FunctionSection(section) => {
                    for ty in section {
                        functions.push(ty? as usize);
                    }
                }
                Payload::TableSection(section) => {
                    for table in section {
                        tables.push(table?.ty.element_type);
                    }
                }
                Payload::ExportSection(section) => {
                    for export in section {
                        let export = export?;
                        let (name, index) = (export.name.to_owned(), export.index as usize);
                        match export.kind {
                            ExternalKind::Func => {
                                outline.functions.push((name, types[functions[index]].clone()));
                            }
                            ExternalKind::Table => {
                                outline.tables.push((name, Kind::of(tables[index].into())?));
                            }
                            ExternalKind::Global => outline.globals.push(name),
                            ExternalKind::Memory => outline.memories.push(name),
                            other => bail!("cannot compare an export of kind {other:?}"),
                        }
                    }
                }
                _ => {}
            }
        }
        outline.type_count = types.len() as u32;
        outline.function_count = functions.len() as u32;
        Ok(outline)
    }

    pub fn signature(&self, export: &str) -> Option<&Signature> {
        self.functions.iter().find(|(name, _)| name == export).map(|(_, signature)| signature)
    }
}

fn kinds(types: &[wasmparser::ValType]) -> Result<Vec<Kind>> {
    types.iter().copied().map(Kind::of).collect()
}
