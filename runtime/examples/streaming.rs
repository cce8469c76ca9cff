//! Compiles a module as its bytes arrive, saves the machine code, and loads it again.

use lowbeam::{Engine, Instance, Module, ModuleStream, Result, Store};

const GUEST: &str = r#"(module (func (export "answer") (result i32) (i32.const 42)))"#;

fn main() -> Result<()> {
    let engine = Engine::default();
    let download = lowbeam::to_binary(GUEST.as_bytes())?;

    let mut stream = ModuleStream::new(&engine);
    for packet in download.chunks(8) {
        // An invalid module fails here, without waiting for the rest.
        stream.feed(packet)?;
    }
    let saved = stream.finish()?.serialize()?;

    // SAFETY: this process has just made these bytes.
    let module = unsafe { Module::deserialize(&engine, saved)? };
    let mut store = Store::new(&engine, ());
    let instance = Instance::new(&mut store, &module, &[])?;
    let answer: i32 = instance.get_typed_func(&store, "answer")?.call(&mut store, ())?;
    println!("the answer is {answer}; precompiled: {}", module.is_precompiled());
    Ok(())
}
