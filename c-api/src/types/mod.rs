//! The types. One that comes from a module keeps what `wasm.h` cannot say of it, so an object that is made from an
//! import's type fits that import.

mod external;
mod interface;
mod value;

pub use external::{ExternType, extern_kind};
pub use interface::{ExportType, ImportType};
pub use value::{ValueType, check_expressible, kind};
