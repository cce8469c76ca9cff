//! Translates WebAssembly to Low IR in one pass, and owns the layout of the VM context.

#![forbid(unsafe_code)]

mod error;
pub mod module;
mod trap;
pub mod vm;

pub use error::Error;
pub use trap::Trap;
