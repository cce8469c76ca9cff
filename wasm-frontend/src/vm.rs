//! The memory that generated code shares with the runtime.
//!
//! Each instance has a *VM context*: a 16-byte-aligned [`Header`] followed by the areas that
//! [`Layout`] places. A reference is 64 bits and null is zero: a `funcref` is the address of a
//! [`FuncRef`], and an `externref` means something only to the runtime.

use crate::module::ModuleInfo;

/// The address space to reserve for a 32-bit memory. Whatever lies past the memory's current
/// size must fault: any 32-bit index plus any offset below 2 GiB lands in here unchecked.
pub const MEMORY_RESERVATION: u64 = (6 << 30) + (64 << 10);

/// The size of a global's, table's or memory's cell, and of one value in the overflow area.
pub const CELL_SIZE: u32 = 16;

/// The size of the overflow area: a function has at most 1,000 parameters or results.
pub const OVERFLOW_SIZE: usize = 1000 * CELL_SIZE as usize;

/// The start of every VM context.
#[derive(Debug)]
#[repr(C, align(16))]
pub struct Header {
    /// A function that is entered with the stack pointer below this traps. Code may use up to
    /// 4 KiB beyond it, and builtins, host functions and signal handlers run there too.
    pub stack_limit: usize,
    /// The base of memory 0, from which its pinned register is loaded.
    pub memory_base: usize,
    /// The store's overflow area, which carries the arguments and results that do not fit in
    /// registers. The receiver empties it before it makes any call. The stack therefore holds no
    /// arguments, so a frame has one size and a tail call may pass any number.
    pub overflow: usize,
    /// An array with the address of each [`Builtin`], indexed by its discriminant.
    pub builtins: usize,
    /// The runtime's own.
    pub instance: usize,
}

/// What a `funcref` points to.
#[derive(Debug)]
#[repr(C)]
pub struct FuncRef {
    /// The entry for callers whose VM context is `context`.
    pub code: usize,
    /// The entry for all other callers. It receives this record's address beside the arguments,
    /// and returns with the caller's pinned registers restored.
    pub foreign_code: usize,
    /// The VM context of the function's instance, or zero for a host function.
    pub context: usize,
    /// Equal for two functions exactly when their types are.
    pub type_id: u32,
}

/// Where a table's elements or a memory's bytes are now.
#[derive(Debug)]
#[repr(C)]
pub struct Extent {
    /// The first element or byte.
    pub base: usize,
    /// The number of elements or bytes.
    pub length: u64,
}

/// An operator that the runtime carries out.
///
/// Each is a C function of the VM context, then the immediates named here, then the operator's
/// operands in Wasm order. Every argument is a `u64`, zero-extended, and so is the result. Those
/// that can trap return 1 to have the generated code do so, and otherwise 0. None may unwind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    /// Memory index. Returns the old size in pages, or all ones.
    MemoryGrow,
    /// Destination and source memory index. Can trap.
    MemoryCopy,
    /// Memory index. Can trap.
    MemoryFill,
    /// Memory index, data segment index. Can trap.
    MemoryInit,
    /// Data segment index.
    DataDrop,
    /// Table index. Returns the old size, or all ones.
    TableGrow,
    /// Destination and source table index. Can trap.
    TableCopy,
    /// Table index. Can trap.
    TableFill,
    /// Table index, element segment index. Can trap.
    TableInit,
    /// Element segment index.
    ElemDrop,
    /// Function index. Returns the `funcref`.
    RefFunc,
}

/// The offsets within one module's VM contexts.
///
/// Globals, tables and memories each have a cell. The cell of an import holds the address of the
/// defining cell; any other holds the global's value or an [`Extent`].
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    tables: u32,
    memories: u32,
    imported_functions: u32,
    type_ids: u32,
    size: u32,
}

impl Layout {
    /// Globals come first so that the shadow stack pointer has a one-byte offset.
    const GLOBALS: u32 = size_of::<Header>() as u32;

    /// Validation bounds every count, so the offsets stay far below 2 GiB.
    pub fn new(module: &ModuleInfo) -> Self {
        let tables = Self::GLOBALS + CELL_SIZE * module.globals.len() as u32;
        let memories = tables + CELL_SIZE * module.tables.len() as u32;
        let imported_functions = memories + CELL_SIZE * module.memories.len() as u32;
        let type_ids = imported_functions + 8 * module.imported.functions;
        let size = (type_ids + 4 * module.types.len() as u32).next_multiple_of(16);
        Layout { tables, memories, imported_functions, type_ids, size }
    }

    /// A global's cell.
    pub fn global(&self, index: u32) -> u32 {
        Self::GLOBALS + CELL_SIZE * index
    }

    /// A table's cell.
    pub fn table(&self, index: u32) -> u32 {
        self.tables + CELL_SIZE * index
    }

    /// A memory's cell.
    pub fn memory(&self, index: u32) -> u32 {
        self.memories + CELL_SIZE * index
    }

    /// The address of an imported function's [`FuncRef`].
    pub fn imported_function(&self, index: u32) -> u32 {
        self.imported_functions + 8 * index
    }

    /// The [`FuncRef::type_id`] of a type in the module's type section.
    pub fn type_id(&self, index: u32) -> u32 {
        self.type_ids + 4 * index
    }

    /// The size of the whole context.
    pub fn size(&self) -> u32 {
        self.size
    }
}
