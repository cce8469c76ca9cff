//! The types of values and of what modules import and export. They print as in the text format.

mod defined;
mod external;
mod kinds;
mod registry;
mod value;

pub use defined::{ArrayType, FieldType, Finality, FuncType, StorageType, StructType};
pub use external::{
    ExternType, GlobalType, MemoryType, MemoryTypeBuilder, Mutability, TableType, TagType,
};
pub(crate) use registry::{DefinedType, Record};
pub use value::{HeapType, RefType, ValType};

/// Finds the type that an index stands for, in a module or in a recursion group.
pub(crate) type Resolve<'a> = &'a dyn Fn(u32) -> DefinedType;
