//! What a host touches.

mod component;
mod data;
mod func;
mod instance;
mod linker;
mod live;
mod table;

pub use component::{Component, ComponentExportIndex, ExportLookup};
pub use data::{HasData, HasSelf};
pub use func::{Func, TypedFunc};
pub use instance::{Instance, InstancePre, set_max_handles};
pub use linker::{Linker, LinkerInstance};
pub use table::{ResourceTable, ResourceTableError};
