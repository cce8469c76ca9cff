use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use lowbeam::*;

use crate::{assert_error, call, instantiate};

/// Word 0 is a lock, word 4 a counter that it guards, and the bytes after it are changed atomically.
const GUEST: &str = r#"(module (import "" "" (memory 1 40 shared))
  (func (export "count") (param $count i32) (param $bit i32)
    (loop
      (block $locked (loop $retry
        (br_if $locked (i32.eqz (i32.atomic.rmw.cmpxchg (i32.const 0) (i32.const 0) (i32.const 1))))
        (drop (memory.atomic.wait32 (i32.const 0) (i32.const 1) (i64.const -1)))
        (br $retry)))
      (i32.store (i32.const 4) (i32.add (i32.load (i32.const 4)) (i32.const 1)))
      (i32.atomic.store (i32.const 0) (i32.const 0))
      (drop (memory.atomic.notify (i32.const 0) (i32.const 1)))
      (drop (i64.atomic.rmw16.add_u (i32.const 8) (i64.const 1)))
      (drop (i32.atomic.rmw8.xor_u (i32.const 10) (local.get $bit)))
      (br_if 0 (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))
  (func (export "wait") (param i64) (result i32) (memory.atomic.wait64 (i32.const 16) (i64.const 0) (local.get 0)))
  (func (export "claim") (local $page i32)
    (i32.store8 (i32.shl (local.tee $page (memory.grow (i32.const 1))) (i32.const 16)) (local.get $page))))"#;

fn on_a_new_store<P: WasmParams, R: WasmResults>(
    engine: &Engine,
    memory: &SharedMemory,
    name: &str,
    params: P,
) -> R {
    let mut store = Store::new(engine, ());
    let instance = instantiate(&mut store, GUEST, &[memory.clone().into()]);
    call(&mut store, instance, name, params).unwrap()
}

#[test]
fn threads_share_a_lock_atomics_and_growth() {
    for checks in [false, true] {
        let engine = &Engine::new(Config::new().explicit_bounds_checks(checks)).unwrap();
        let memory = &SharedMemory::new(engine, MemoryType::shared(1, 40)).unwrap();
        thread::scope(|scope| {
            for bit in [1, 2, 4, 8] {
                scope.spawn(move || {
                    on_a_new_store::<_, ()>(engine, memory, "count", (10_001, bit));
                    (0..5).for_each(|_| on_a_new_store(engine, memory, "claim", ()));
                });
            }
        });
        let byte = |at: usize| memory.data()[at].load(SeqCst);
        assert_eq!([4, 8].map(|at| u16::from_le_bytes([byte(at), byte(at + 1)])), [40_004; 2]);
        assert_eq!((byte(10), memory.size()), (15, 21));
        assert!((1..21).all(|page| usize::from(byte(page << 16)) == page));
    }
}

#[test]
fn a_wait_ends_by_notification_time_or_mismatch() {
    let engine = Engine::default();
    let memory = SharedMemory::new(&engine, MemoryType::shared(1, 40)).unwrap();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| on_a_new_store::<_, i32>(&engine, &memory, "wait", -1i64));
        while memory.atomic_notify(16, 5) != Ok(1) {
            thread::yield_now();
        }
        assert_eq!(waiter.join().unwrap(), 0);
    });
    assert_eq!(on_a_new_store::<_, i32>(&engine, &memory, "wait", 1000i64), 2);
    assert_eq!(memory.atomic_notify(16, 1), Ok(0));
    assert_eq!(memory.atomic_wait32(16, 1, None), Ok(WaitResult::Mismatch));
    assert_eq!(memory.atomic_wait64(16, 0, Some(Duration::ZERO)), Ok(WaitResult::TimedOut));
    assert_eq!(memory.atomic_wait64(4, 0, None), Err(Trap::HeapMisaligned));
    assert_eq!(memory.atomic_notify(1 << 16, 1), Err(Trap::MemoryOutOfBounds));
}

#[test]
fn a_shared_memory_serves_one_engine() {
    let memory = SharedMemory::new(&Engine::default(), MemoryType::shared(1, 40)).unwrap();
    let mut store = Store::<()>::default();
    let module = Module::new(store.engine(), GUEST).unwrap();
    assert_error(Instance::new(&mut store, &module, &[memory.into()]), ErrorKind::Link, "engine");
    assert_error(
        Memory::new(&mut store, MemoryType::shared(1, 1)),
        ErrorKind::Usage,
        "SharedMemory",
    );
}
