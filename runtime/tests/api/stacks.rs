//! Stack exhaustion, on any thread.

use std::thread;

use lowbeam::{Caller, Config, Engine, Func, Instance, Module, Store, Trap};

use crate::{call, call_back, frame_names};

const RECURSIVE: &str = r#"(module
  (import "" "" (func $host))
  (func $forever (export "forever") (call $forever))
  (func (export "via_host") (call $host))
  (func (export "host_then_forever") (call $host) (call $forever))
  (func $depth (export "depth") (param i32) (result i32)
    (if (result i32) (local.get 0)
      (then (i32.add (call $depth (i32.sub (local.get 0) (i32.const 1))) (i32.const 1)))
      (else (i32.const 0)))))"#;

fn setup(
    config: &Config,
    host: fn(Caller<'_, ()>) -> lowbeam::Result<()>,
) -> (Store<()>, Instance) {
    let engine = Engine::new(config).unwrap();
    let mut store = Store::new(&engine, ());
    let host = Func::wrap(&mut store, host);
    let module = Module::new(&engine, RECURSIVE).unwrap();
    let instance = Instance::new(&mut store, &module, &[host.into()]).unwrap();
    (store, instance)
}

fn on_stack_of<R: Send>(size: usize, run: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| {
        thread::Builder::new().stack_size(size).spawn_scoped(scope, run).unwrap().join().unwrap()
    })
}

/// Returns the number of frames at which the stack ran out.
fn exhaust(store: &mut Store<()>, instance: Instance, name: &str) -> usize {
    let error = call::<(), ()>(&mut *store, instance, name, ()).unwrap_err();
    assert_eq!(error.trap(), Some(Trap::StackOverflow));
    assert_eq!(call::<i32, i32>(store, instance, "depth", 100).unwrap(), 100);
    frame_names(&error).len()
}

#[test]
fn one_store_overflows_safely_on_threads_of_every_size() {
    let (mut store, instance) = setup(Config::new().max_wasm_stack(usize::MAX), |mut caller| {
        call_back(&mut caller, "via_host")
    });
    let depths = [128 << 10, 4 << 20, 512 << 10].map(|size| {
        on_stack_of(size, || {
            assert!(exhaust(&mut store, instance, "via_host") > 10);
            exhaust(&mut store, instance, "forever")
        })
    });
    assert!(depths.iter().all(|&depth| depth > 1000), "{depths:?}");
}

#[test]
fn max_wasm_stack_bounds_the_depth() {
    let [small, large] = [32 << 10, 256 << 10].map(|size| {
        let (mut store, instance) = setup(Config::new().max_wasm_stack(size), |_| Ok(()));
        exhaust(&mut store, instance, "forever")
    });
    assert!((7 * small..9 * small).contains(&large), "{small} and {large}");
}

#[test]
fn re_entry_gets_no_fresh_stack_allowance() {
    let (mut store, instance) = setup(Config::new().max_wasm_stack(32 << 10), |mut caller| {
        call_back(&mut caller, "via_host")
    });
    // Each round holds at least the two trampolines' 200 bytes.
    assert!(exhaust(&mut store, instance, "via_host") < (32 << 10) / 200);
}

#[test]
fn a_host_function_can_take_the_store_to_another_thread() {
    let (mut store, instance) = setup(&Config::new(), |mut caller| {
        let error = on_stack_of(128 << 10, || call_back(&mut caller, "forever")).unwrap_err();
        assert_eq!(error.trap(), Some(Trap::StackOverflow));
        assert_eq!(error.backtrace().unwrap().frames().last().unwrap().func_index(), 3);
        Ok(())
    });
    let after_host = exhaust(&mut store, instance, "host_then_forever");
    assert!(after_host.abs_diff(exhaust(&mut store, instance, "forever")) < 10);
}

#[test]
fn the_backtrace_of_an_overflow_prints_briefly() {
    let (mut store, instance) = setup(&Config::new(), |_| Ok(()));
    let error = call::<(), ()>(&mut store, instance, "forever", ()).unwrap_err();
    let text = format!("{error:?}");
    assert!(text.lines().count() <= 4 && text.ends_with(" times)"), "{text}");
}

#[test]
fn threads_share_a_module_and_trap_at_once() {
    let (store, instance) = setup(&Config::new(), |_| Ok(()));
    let module = instance.module(&store);
    let mut linker = lowbeam::Linker::new(module.engine());
    linker.func_wrap("", "", || ()).unwrap();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..10 {
                    let mut store = Store::new(module.engine(), ());
                    let instance = linker.instantiate(&mut store, module).unwrap();
                    exhaust(&mut store, instance, "forever");
                }
            });
        }
    });
}

#[test]
fn a_frame_larger_than_the_whole_stack_traps() {
    const LIVE: usize = 40_000;
    let text = format!(
        r#"(module (func $one (result i64) (i64.const 1))
          (func (export "f") (result i64) {} {}))"#,
        "call $one ".repeat(LIVE),
        "i64.add ".repeat(LIVE - 1),
    );
    let mut store = Store::<()>::default();
    let instance = crate::instantiate(&mut store, &text, &[]);
    let mut run_on = |size| on_stack_of(size, || call::<(), u64>(&mut store, instance, "f", ()));
    // The C library may reuse a somewhat larger stack, so only a much smaller one is sure to fail.
    let error = run_on(64 << 10).unwrap_err();
    assert_eq!((error.trap(), frame_names(&error).len()), (Some(Trap::StackOverflow), 1));
    assert_eq!(run_on(2 << 20).unwrap(), LIVE as u64);
}
