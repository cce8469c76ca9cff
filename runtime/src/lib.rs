//! An embeddable WebAssembly runtime with a one-pass JIT compiler.
//!
//! An [`Engine`] compiles a [`Module`]. A [`Linker`] gives the module its imports and makes an
//! [`Instance`] of it inside a [`Store`], which owns everything that the instance creates.
//! [`Func`], [`Memory`], [`Table`] and [`Global`] are small handles into a store. Used with any
//! other store, a handle gives an error where the method can return one, and panics otherwise.
//!
//! ```
//! use lowbeam::{Caller, Engine, Linker, Module, Store};
//!
//! let engine = Engine::default();
//! let module = Module::new(
//!     &engine,
//!     r#"(module
//!          (import "host" "scale" (func $scale (param i32) (result i32)))
//!          (func (export "run") (param i32) (result i32)
//!            (i32.add (call $scale (local.get 0)) (i32.const 2))))"#,
//! )?;
//! let mut linker = Linker::new(&engine);
//! linker.func_wrap("host", "scale", |caller: Caller<'_, i32>, x: i32| x * caller.data())?;
//!
//! let mut store = Store::new(&engine, 10);
//! let instance = linker.instantiate(&mut store, &module)?;
//! let run = instance.get_typed_func::<i32, i32>(&mut store, "run")?;
//! assert_eq!(run.call(&mut store, 4)?, 42);
//! # Ok::<(), lowbeam::Error>(())
//! ```

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
compile_error!("Lowbeam runs only on Linux on x86-64");

mod backtrace;
mod compile;
mod config;
mod engine;
mod epoch;
mod error;
mod externs;
mod func;
mod global;
mod instance;
mod limits;
mod linker;
mod memory;
mod module;
mod os;
mod shared_memory;
mod store;
mod table;
mod tag;
mod text;
mod types;
mod values;
mod vm;
mod x64;

pub use backtrace::{FrameInfo, WasmBacktrace};
pub use compile::Optimization;
#[doc(hidden)]
pub use compile::inspect;
pub use config::{Config, ProfilingStrategy};
pub use engine::Engine;
pub use epoch::{EpochDeadline, UpdateDeadline};
pub use error::{Error, ErrorKind, Result};
pub use externs::{Export, Extern};
pub use func::{Caller, Func, IntoFunc, TypedFunc, WasmParams, WasmResults, WasmRet, WasmTy};
pub use global::Global;
pub use instance::Instance;
pub use limits::StoreLimits;
pub use linker::{InstancePre, Linker};
pub use memory::{Memory, MemoryAccessError};
pub use module::{ExportType, ImportType, Module, ModuleStream};
pub use shared_memory::{SharedMemory, WaitResult};
pub use store::{AsContext, AsContextMut, Store, StoreContext, StoreContextMut};
pub use table::Table;
pub use tag::Tag;
pub use text::{decode_text, to_binary};
pub use types::{
    ArrayType, ExternType, FieldType, FuncType, GlobalType, HeapType, MemoryType, Mutability,
    RefType, StorageType, StructType, TableType, TagType, ValType,
};
pub use values::{AnyRef, ArrayRef, ExnRef, ExternRef, I31, Ref, StructRef, V128, Val};
pub use wasm_frontend::Trap;
use x64 as arch;

/// Nothing that is locked in this crate is left in disorder by a panic.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
