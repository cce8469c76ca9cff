//! Runs a WASI program on input from memory, and keeps its output.

use lowbeam::{Engine, Linker, Module, Result, Store};
use lowbeam_wasi::{CapturedOutput, WasiCtx};

/// Copies up to 100 bytes of standard input to standard output.
const GUEST: &str = r#"(module
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 0) "\10\00\00\00\64")
  (func (export "_start")
    (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))))"#;

fn main() -> Result<()> {
    let engine = Engine::default();
    let module = Module::new(&engine, GUEST)?;
    let mut linker = Linker::new(&engine);
    lowbeam_wasi::add_to_linker(&mut linker, |wasi| wasi)?;

    let output = CapturedOutput::new(1 << 20);
    let wasi = WasiCtx::builder().stdin(&b"Hello from the host"[..]).stdout(output.clone()).build();
    let mut store = Store::new(&engine, wasi);
    let instance = linker.instantiate(&mut store, &module)?;
    instance.get_typed_func::<(), ()>(&store, "_start")?.call(&mut store, ())?;

    println!("the guest wrote {:?}", String::from_utf8_lossy(&output.contents()));
    Ok(())
}
