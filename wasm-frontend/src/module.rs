//! What a module declares, apart from its function bodies.

use wasmparser::{FuncToValidate, FunctionBody, ValidatorResources};
pub use wasmparser::{FuncType, GlobalType, MemoryType, RefType, TableType, ValType};

/// A validated module's declarations. In each index space the imports come first.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ModuleInfo {
    /// The type section.
    pub types: Vec<FuncType>,
    /// The type index of each function.
    pub functions: Vec<u32>,
    /// The type of each table.
    pub tables: Vec<TableType>,
    /// The type of each memory.
    pub memories: Vec<MemoryType>,
    /// The type of each global.
    pub globals: Vec<GlobalType>,
    /// The initial value of each global that is not imported.
    pub global_values: Vec<ConstExpr>,
    /// How much of each index space is imported.
    pub imported: ImportCounts,
}

/// The number of imports of each kind.
#[derive(Debug, Default, Clone, Copy)]
#[non_exhaustive]
pub struct ImportCounts {
    /// Imported functions.
    pub functions: u32,
    /// Imported tables.
    pub tables: u32,
    /// Imported memories.
    pub memories: u32,
    /// Imported globals.
    pub globals: u32,
}

/// A value computed at instantiation.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConstExpr {
    /// A number's bits, zero-extended. A null reference is zero.
    Bits(u64),
    /// The value of a global.
    Global(u32),
    /// A reference to a function.
    Function(u32),
}

/// A function body that has not been decoded or validated yet.
#[derive(Debug)]
pub struct Body<'a> {
    pub(crate) validation: FuncToValidate<ValidatorResources>,
    pub(crate) code: FunctionBody<'a>,
}

impl Body<'_> {
    /// The function's index, imports included.
    pub fn index(&self) -> u32 {
        self.validation.index
    }

    /// Where the body lies in the binary.
    pub fn range(&self) -> std::ops::Range<u64> {
        self.code.range()
    }
}
