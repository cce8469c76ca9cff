//! Gives a module a host function that reads its memory, calls it, and survives its trap.

use lowbeam::{Caller, Engine, Error, Extern, Linker, Module, Result, Store, Trap};

const GUEST: &str = r#"
(module $guest
  (import "host" "log" (func $log (param i32 i32)))
  (memory (export "memory") 1)
  (data (i32.const 16) "dividing")
  (func $divide (export "divide") (param i32 i32) (result i32)
    (call $log (i32.const 16) (i32.const 8))
    (i32.div_s (local.get 0) (local.get 1))))
"#;

#[derive(Default)]
struct Host {
    log: Vec<String>,
}

fn log(mut caller: Caller<'_, Host>, start: u32, length: u32) -> Result<()> {
    let memory = caller.get_export("memory").and_then(Extern::into_memory);
    let memory = memory.ok_or_else(|| Error::msg("the guest exports no memory"))?;
    let (bytes, host) = memory.data_and_store_mut(&mut caller);
    // The guest chose these numbers, so they may point anywhere.
    let text = bytes.get(start as usize..).and_then(|rest| rest.get(..length as usize));
    host.log.push(String::from_utf8_lossy(text.ok_or(Trap::MemoryOutOfBounds)?).into_owned());
    Ok(())
}

fn main() -> Result<()> {
    let engine = Engine::default();
    let module = Module::new(&engine, GUEST)?;
    let mut linker = Linker::new(&engine);
    linker.func_wrap("host", "log", log)?;

    let mut store = Store::new(&engine, Host::default());
    let instance = linker.instantiate(&mut store, &module)?;
    let divide = instance.get_typed_func::<(i32, i32), i32>(&mut store, "divide")?;

    for (dividend, divisor) in [(1, 0), (84, 2)] {
        match divide.call(&mut store, (dividend, divisor)) {
            Ok(quotient) => println!("{dividend} / {divisor} = {quotient}"),
            Err(error) => println!("{dividend} / {divisor} failed: {error:?}"),
        }
    }
    println!("the guest logged {:?}", store.data().log);
    Ok(())
}
