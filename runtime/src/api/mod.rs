//! What a host touches. Each of these is a thin handle on something in [`vm`](crate::vm).

#[cfg(feature = "async")]
mod asynchronous;
mod backtrace;
mod engine;
mod epoch;
mod errors;
mod externs;
mod func;
mod global;
#[doc(hidden)]
pub mod inspect;
mod instance;
mod limiter;
mod linker;
mod memory;
mod module;
mod shared_memory;
mod store;
mod table;
mod tag;
mod text;
mod types;
mod uncaught;
mod values;

#[cfg(feature = "async")]
pub use asynchronous::{CallHookHandler, ResourceLimiterAsync};
pub use backtrace::{FrameInfo, WasmBacktrace};
pub use engine::{Engine, EngineWeak, Precompiled};
pub use epoch::EpochDeadline;
pub use externs::{Export, Extern};
pub use func::{
    Caller, Func, IntoFunc, RawFunc, TypedFunc, WasmParams, WasmResults, WasmRet, WasmTy,
    WasmTyList,
};
pub use global::Global;
pub use instance::Instance;
pub use limiter::ResourceLimiter;
pub use linker::{InstancePre, Linker, UnknownImportError};
pub use memory::{Memory, MemoryAccessError};
pub use module::{
    Bundle, ExportType, ImportType, Module, ModuleExport, ModuleStream, ResourcesRequired,
    SavedBytes,
};
pub use shared_memory::SharedMemory;
pub use store::{AsContext, AsContextMut, Store, StoreContext, StoreContextMut};
pub use table::Table;
pub use tag::Tag;
pub use text::{decode_text, to_binary};
pub use values::{
    AnyRef, ArrayRef, ArrayRefPre, EqRef, ExnRef, ExternRef, GcRef, I31, OwnedRooted, Ref,
    RootScope, Rooted, StructRef, StructRefPre, ThrownException, V128, Val,
};
