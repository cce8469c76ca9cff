//! Runs strangers' plugins, each in a store of its own with bounds on fuel, time and memory.

use std::thread;
use std::time::Duration;

use lowbeam::{Config, Engine, Instance, Module, Result, Store, StoreLimits};

const PLUGINS: [(&str, &str); 4] = [
    ("honest", "(i32.mul (local.get 0) (local.get 0))"),
    ("endless", "(loop (br 0)) (unreachable)"),
    ("sleepy", "(memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1))"),
    ("greedy", "(memory.grow (i32.const 1000))"),
];

const TICK: Duration = Duration::from_millis(10);

fn run(engine: &Engine, body: &str) -> Result<i32> {
    let text = format!(
        r#"(module (memory 1 2000 shared) (func (export "run") (param i32) (result i32) {body}))"#
    );
    let module = Module::new(engine, text)?;

    // The bounds come first, since instantiation may run a start function.
    let mut store = Store::new(engine, ());
    store.set_limits(
        StoreLimits::new().memory_size(16 << 20).table_elements(10_000).gc_heap_size(16 << 20),
    );
    store.set_fuel(1_000_000)?;
    store.set_epoch_deadline(50);

    let instance = Instance::new(&mut store, &module, &[])?;
    instance.get_typed_func(&store, "run")?.call(&mut store, 12)
}

fn main() -> Result<()> {
    let engine = Engine::new(Config::new().consume_fuel(true).epoch_interruption(true))?;
    let clock = engine.clone();
    thread::spawn(move || {
        loop {
            thread::sleep(TICK);
            clock.increment_epoch();
        }
    });

    for (name, body) in PLUGINS {
        match run(&engine, body) {
            Ok(result) => println!("{name} gave {result}"),
            Err(error) => println!("{name} was stopped: {error}"),
        }
    }
    Ok(())
}
