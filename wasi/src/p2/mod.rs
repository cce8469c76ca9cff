//! WASI 0.2, for components: the world `wasi:cli/command`. All but [`pipe`] needs the feature `p2`.
#![cfg_attr(
    feature = "p2",
    doc = r#"
```no_run
use lowbeam::{Engine, Store};
use lowbeam_component::{Component, Linker};
use lowbeam_wasi::p2::bindings::sync::Command;
use lowbeam_wasi::{ResourceTable, WasiCtx, WasiCtxView, WasiView};

struct Host(WasiCtx, ResourceTable);

impl WasiView for Host {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.0, table: &mut self.1 }
    }
}

let engine = Engine::default();
let component = Component::from_file(&engine, "tool.wasm")?;
let mut linker = Linker::new(&engine);
lowbeam_wasi::p2::add_to_linker_sync(&mut linker)?;
let wasi = WasiCtx::builder().inherit_stdio().build();
let mut store = Store::new(&engine, Host(wasi, ResourceTable::new()));
let command = Command::instantiate(&mut store, &component, &linker)?;
let has_succeeded = command.wasi_cli_run().call_run(&mut store)?.is_ok();
# Ok::<(), lowbeam::Error>(())
```"#
)]

#[cfg(feature = "p2")]
pub mod bindings;
#[cfg(feature = "p2")]
mod call;
#[cfg(feature = "p2")]
mod cli;
#[cfg(feature = "p2")]
mod clocks;
#[cfg(feature = "p2")]
mod filesystem;
#[cfg(feature = "p2")]
mod interface;
#[cfg(feature = "p2")]
mod io;
#[cfg(feature = "p2")]
mod random;
#[cfg(feature = "p2")]
mod sockets;
#[cfg(feature = "p2")]
mod world;

#[cfg(feature = "p2")]
pub use sockets::finish_sending;
#[cfg(feature = "p2")]
pub use world::{add_to_linker_async, add_to_linker_sync};

/// Streams in memory.
pub mod pipe {
    pub use crate::pipes::{
        ClosedInputStream, ClosedOutputStream, MemoryInputPipe, MemoryOutputPipe, SinkOutputStream,
    };
}
