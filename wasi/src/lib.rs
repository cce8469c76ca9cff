//! WASI for [`lowbeam`]: preview 1 for modules, with the older `wasi_unstable` and with
//! [threads](WasiThreads), and [0.2](p2) for components. All share one context and one sandbox.
//!
//! A guest gets only what its [`WasiCtxBuilder`] was given: by default no arguments, environment,
//! directories or network, an empty standard input, and output that is discarded.
//!
//! ```
//! use lowbeam::{Engine, Linker, Module, Store};
//! use lowbeam_wasi::{CapturedOutput, I32Exit, WasiCtx};
//!
//! let engine = Engine::default();
//! let module = Module::new(&engine, r#"(module
//!     (import "wasi_snapshot_preview1" "fd_write"
//!         (func $write (param i32 i32 i32 i32) (result i32)))
//!     (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
//!     (memory (export "memory") 1)
//!     (data (i32.const 0) "\08\00\00\00\02\00\00\00hi")
//!     (func (export "_start")
//!         (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16)))
//!         (call $exit (i32.const 3))))"#)?;
//!
//! let mut linker = Linker::new(&engine);
//! lowbeam_wasi::add_to_linker(&mut linker, |wasi| wasi)?;
//! let output = CapturedOutput::new(1 << 20);
//! let mut store = Store::new(&engine, WasiCtx::builder().stdout(output.clone()).build());
//! let instance = linker.instantiate(&mut store, &module)?;
//! let start = instance.get_typed_func::<(), ()>(&mut store, "_start")?;
//!
//! let ending = start.call(&mut store, ()).unwrap_err();
//! assert_eq!(ending.downcast_ref(), Some(&I32Exit(3)));
//! assert_eq!(output.contents(), b"hi");
//! # Ok::<(), lowbeam::Error>(())
//! ```

#![deny(unsafe_code)]

mod abi;
mod access;
mod buffers;
mod calls;
pub mod clocks;
mod context;
mod descriptor;
mod errno;
mod files;
mod link;
mod listing;
mod memory;
mod names;
mod network;
pub mod p2;
mod patience;
mod pipes;
pub mod random;
mod readiness;
mod size_limit;
mod stream;
mod sync;
mod table;
mod threads;
#[cfg(feature = "p2")]
mod view;
#[cfg(feature = "async")]
mod waiting;
mod worker;

pub use access::{Access, Access as FsPerms};
pub use clocks::{HostMonotonicClock, HostWallClock};
pub use context::{PreopenError, WasiCtx, WasiCtxBuilder};
pub use link::{I32Exit, add_to_linker, add_unstable_to_linker};
#[cfg(feature = "p2")]
#[doc(no_inline)]
pub use lowbeam_component::{ResourceTable, ResourceTableError};
pub use names::{cli, p0, p1, sockets};
pub use network::SocketAddrUse;
pub use pipes::CapturedOutput;
pub use random::{Deterministic, Rng};
pub use threads::WasiThreads;
#[cfg(feature = "p2")]
pub use view::{WasiCtxView, WasiView};
