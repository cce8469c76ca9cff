//! Runs 10,000 guests at once on two threads. Each sleeps and computes, and a few never end.

use std::time::{Duration, Instant};

use wasmtime::{Config, Engine, InstancePre, Linker, Module, Result, Store, ensure};
use wasmtime_wasi::{WasiCtx, p1};

const GUESTS: u32 = 10_000;

const GUEST: &str = r#"(module
  (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  ;; One subscription, to the monotonic clock in 200 ms.
  (data (i32.const 16) "\01\00\00\00\00\00\00\00\00\c2\eb\0b")
  (func (export "triangle") (param $n i32) (result i32) (local $sum i32)
    (drop (call $poll (i32.const 0) (i32.const 64) (i32.const 1) (i32.const 128)))
    (loop $forever (br_if $forever (i32.eqz (i32.rem_u (local.get $n) (i32.const 1000)))))
    (loop $next
      (local.set $sum (i32.add (local.get $sum) (local.get $n)))
      (br_if $next (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (local.get $sum)))"#;

async fn run(guest: InstancePre<WasiCtx>, n: u32) -> Result<u32> {
    let mut store = Store::new(guest.module().engine(), WasiCtx::builder().build());
    // At each tick, a guest that is running lets the others have a turn.
    store.set_epoch_deadline(1);
    store.epoch_deadline_async_yield_and_update(1);
    let instance = guest.instantiate_async(&mut store).await?;
    instance.get_typed_func(&store, "triangle")?.call_async(&mut store, n).await
}

fn main() -> Result<()> {
    let engine = Engine::new(Config::new().epoch_interruption(true))?;
    let clock = engine.weak();
    std::thread::spawn(move || {
        while let Some(engine) = clock.upgrade() {
            engine.increment_epoch();
            std::thread::sleep(Duration::from_millis(1));
        }
    });
    let mut linker = Linker::new(&engine);
    p1::add_to_linker_async(&mut linker, |wasi| wasi)?;
    let guest = linker.instantiate_pre(&Module::new(&engine, GUEST)?)?;

    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build()?;
    let start = Instant::now();
    let tasks = (1..=GUESTS).map(|n| (n, runtime.spawn(run(guest.clone(), n))));
    let (endless, others): (Vec<_>, Vec<_>) = tasks.partition(|(n, _)| n % 1000 == 0);
    let ended = others.len();
    for (n, task) in others {
        let sum = runtime.block_on(task).map_err(wasmtime::Error::new)??;
        ensure!(sum == n * (n + 1) / 2, "guest {n} has given {sum}");
    }
    // Dropping a call is all that it takes to stop it.
    endless.iter().for_each(|(_, task)| task.abort());
    println!(
        "{ended} guests ended in {:.1?}, beside {} that never would",
        start.elapsed(),
        endless.len()
    );
    Ok(())
}
