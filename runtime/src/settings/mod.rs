//! What a host chooses for an engine and for a store.

mod cache;
mod compiler;
mod config;
mod limits;
mod pool;
mod wasmtime;

pub(crate) use cache::CacheState;
pub use cache::{Cache, CacheConfig};
pub use compiler::CompilationMode;
pub(crate) use compiler::Settings;
pub use config::{Config, ProfilingStrategy, WasmBacktraceDetails};
pub use limits::{CallHook, StoreLimits, StoreLimitsBuilder, UpdateDeadline};
pub use pool::{Enabled, InstanceAllocationStrategy, PoolingAllocationConfig};
pub use wasmtime::{
    Collector, Inlining, ModuleVersionStrategy, OptLevel, RegallocAlgorithm, Strategy,
};
