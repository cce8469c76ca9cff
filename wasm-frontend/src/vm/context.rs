//! The VM context.

use crate::module::ModuleInfo;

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
    /// The base of memory 0.
    pub memory_base: usize,
    /// The store's overflow area, which carries the arguments and results that do not fit in
    /// registers. The receiver empties it before it makes any call. The stack therefore holds no
    /// arguments, so a frame has one size and a tail call may pass any number.
    pub overflow: usize,
    /// The entry of every [`Builtin`](super::Builtin).
    pub builtin: usize,
    /// The service routine, which takes a [`Request`](super::Request).
    pub service: usize,
    /// The store's [`Heap`](super::Heap).
    pub heap: usize,
    /// A [`TypeInfo`](super::TypeInfo) that no cast accepts. A cast reads this word where a null or
    /// an `i31` would have its type, and so needs no branch.
    pub no_type: usize,
    /// The address of the engine's epoch, which other threads advance.
    pub epoch: usize,
    /// The epoch from which the code [asks](super::Request::Epoch) whether to go on.
    pub deadline: u64,
    /// The runtime's own.
    pub instance: usize,
}

/// What follows the header. The runtime sets registers from it whenever control enters the instance or comes back.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub struct Pins {
    /// For the register of the [limit](crate::Architecture::MEMORY_LIMIT). It is the base if that has no other place.
    pub limit: usize,
    /// For the segment or the register that has the base of memory 0. It is zero if that has no place of its own.
    pub base: usize,
}

/// What a `funcref` points to.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct FuncRef {
    /// Its [`TypeInfo`](super::TypeInfo). As in an object, this comes first.
    pub ty: usize,
    /// The entry for callers whose VM context is `context`.
    pub code: usize,
    /// The entry for all other callers. It receives this record's address beside the arguments,
    /// and returns with the caller's pinned registers restored.
    pub foreign_code: usize,
    /// The VM context of the function's instance, or zero for a host function.
    pub context: usize,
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

macro_rules! layout {
    ($module:ident; $($(#[$doc:meta])* $area:ident: [$size:expr; $count:expr],)*) => {
        /// The offsets within one module's VM contexts.
        ///
        /// Globals, tables and memories each have a cell. The cell of an import or a shared memory holds
        /// the address of the defining cell; any other holds the global's value or an [`Extent`].
        #[derive(Debug, Clone, Copy)]
        pub struct Layout {
            $($area: u32,)*
            size: u32,
        }

        impl Layout {
            /// Validation bounds every count, so the offsets stay far below 2 GiB.
            pub fn new($module: &ModuleInfo) -> Self {
                let mut size = (size_of::<Header>() + size_of::<Pins>()) as u32;
                $(
                    let $area = size;
                    size += $size as u32 * $count as u32;
                )*
                Layout { $($area,)* size }
            }

            $($(#[$doc])*
            pub fn $area(&self, index: u32) -> u32 {
                self.$area + $size as u32 * index
            })*

            /// The size of the whole context.
            pub fn size(&self) -> u32 {
                self.size
            }
        }
    };
}

// Globals come first so that the shadow stack pointer has a one-byte offset. The records come last so
// that the runtime can keep them and clear the rest.
layout! { module;
    /// A global's cell.
    global: [CELL_SIZE; module.globals.len()],
    /// A table's cell.
    table: [CELL_SIZE; module.tables.len()],
    /// A memory's cell.
    memory: [CELL_SIZE; module.memories.len()],
    /// The address of a [`Routine`](super::Routine).
    routine: [8; super::Routine::ALL.len()],
    /// The address of an imported function's [`FuncRef`].
    imported_function: [8; module.imported.functions],
    /// The address of a type's [`TypeInfo`](super::TypeInfo).
    type_info: [8; module.types.len()],
    /// A word that tells a tag from the others of its store.
    tag: [8; module.tags.len()],
    /// One word, which is not zero while the instance [shares its table](crate::Options::shares_tables).
    sharing: [8; 1],
    /// The [`FuncRef`] of the function at this place in [`ModuleInfo::referenced`].
    func_ref: [size_of::<FuncRef>(); module.referenced.len()],
}
