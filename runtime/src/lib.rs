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

// The floors, from the top. Each uses only those below it, and names them by their own paths.
mod api;

mod vm;

mod compile;

mod arch;
mod os;

pub mod error;
mod settings;
mod sync;
mod types;

#[doc(no_inline)]
pub use anyhow;
pub use api::*;
pub use compile::{FrameSymbol, Recompiled};
pub use error::{Error, ErrorKind, Result, ToWasmtimeResult};
pub use lirc::Optimization;
pub use settings::*;
pub use types::*;
pub use vm::WaitResult;
pub use wasm_frontend::module::WasmFeatures;
pub use wasm_frontend::{Printable, Trap};
