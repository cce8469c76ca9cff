//! A module's imports and exports.

use std::fmt;

use wasm_frontend::module as wasm;

use crate::api::Module;
use crate::types::ExternType;

/// One import of a [`Module`].
#[derive(Debug, Clone)]
pub struct ImportType<'module> {
    pub(super) owner: &'module Module,
    pub(super) import: &'module wasm::Import,
}

impl<'module> ImportType<'module> {
    /// The first level of its name.
    pub fn module(&self) -> &'module str {
        &self.import.module
    }

    /// The second level of its name.
    pub fn name(&self) -> &'module str {
        &self.import.name
    }

    /// What the module expects.
    pub fn ty(&self) -> ExternType {
        self.owner.0.type_of(self.import.entity)
    }
}

/// Prints as `module::name`, with control characters escaped.
impl fmt::Display for ImportType<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.module().escape_debug(), self.name().escape_debug())
    }
}

/// One export of a [`Module`].
#[derive(Debug, Clone)]
pub struct ExportType<'module> {
    pub(super) owner: &'module Module,
    pub(super) export: &'module wasm::Export,
}

impl<'module> ExportType<'module> {
    /// Its name.
    pub fn name(&self) -> &'module str {
        &self.export.name
    }

    /// Its type.
    pub fn ty(&self) -> ExternType {
        self.owner.0.type_of(self.export.entity)
    }
}

/// One export of one module, from [`Module::get_export_index`].
#[derive(Debug, Clone, Copy)]
pub struct ModuleExport {
    pub(in crate::api) module: u64,
    pub(in crate::api) entity: wasm::Entity,
}

/// What each instance of a module defines.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResourcesRequired {
    /// The number of memories.
    pub num_memories: u32,
    /// The pages that the largest starts with.
    pub max_initial_memory_size: Option<u64>,
    /// The number of tables.
    pub num_tables: u32,
    /// The elements that the largest starts with.
    pub max_initial_table_size: Option<u64>,
}
