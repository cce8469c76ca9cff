//! A host that gives a component WASI 0.2.

use std::fs;

use lowbeam::{Engine, Store};
use lowbeam_component::Linker;
use lowbeam_wasi::{Access, ResourceTable, WasiCtx, WasiCtxBuilder, WasiCtxView, WasiView, p2};
use tempfile::TempDir;

pub struct Host {
    pub wasi: WasiCtx,
    pub table: ResourceTable,
}

impl WasiView for Host {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

pub fn store(engine: &Engine, builder: &mut WasiCtxBuilder) -> Store<Host> {
    Store::new(engine, Host { wasi: builder.build(), table: ResourceTable::new() })
}

pub fn linker(engine: &Engine, is_async: bool) -> Linker<Host> {
    let mut linker = Linker::new(engine);
    let add = if is_async { p2::add_to_linker_async } else { p2::add_to_linker_sync };
    add(&mut linker).unwrap();
    linker
}

/// A directory `root` that holds `file`, with the ten digits, and the empty `dir`.
pub fn preopen(builder: &mut WasiCtxBuilder, access: Access) -> TempDir {
    let temp = TempDir::new().unwrap();
    fs::create_dir_all(temp.path().join("root/dir")).unwrap();
    fs::write(temp.path().join("root/file"), "0123456789").unwrap();
    builder.preopened_dir(temp.path().join("root"), "/sandbox", access).unwrap();
    temp
}
