//! What a host chooses for an engine and for a store.

mod compiler;
mod config;
mod limits;

pub use compiler::CompilationMode;
pub(crate) use compiler::Settings;
pub use config::{Config, ProfilingStrategy};
pub use limits::{StoreLimits, UpdateDeadline};
