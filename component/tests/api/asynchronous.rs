//! Calls that pause.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use lowbeam::ErrorKind::Usage;
use lowbeam::{Engine, Trap};
use lowbeam_component::{Resource, ResourceType, Val};

use crate::*;

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Each poll is on a new thread. The result has the number of pauses.
fn finish<F: Future<Output: Send> + Send>(future: F) -> (F::Output, usize) {
    let (mut future, mut pauses) = (pin!(future), 0);
    loop {
        match std::thread::scope(|scope| scope.spawn(|| poll(future.as_mut())).join().unwrap()) {
            Poll::Ready(output) => return (output, pauses),
            Poll::Pending => pauses += 1,
        }
    }
}

async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|_| {
        if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await
}

/// An inner component has the host's `shout` and `file`. Its module's start function calls `shout`, and so does `run`.
const NESTED: &str = r#"(component
    (import "shout" (func $shout (param "text" string) (result string))) (import "file" (type $file (sub resource)))
    (component $inner
      (import "shout" (func $shout (param "text" string) (result string))) LIBC
      (core func $shout (canon lower (func $shout) OPTIONS))
      (core module $m (import "" "shout" (func $shout (param i32 i32 i32)))
        (func $run (export "run") (param i32 i32) (result i32) (call $shout (local.get 0) (local.get 1) (i32.const 0)) (i32.const 0))
        (func $start (drop (call $run (i32.const 0) (i32.const 0)))) (start $start))
      (core instance $m (instantiate $m (with "" (instance (export "shout" (func $shout))))))
      (func (export "run") (param "text" string) (result string) (canon lift (core func $m "run") OPTIONS)))
    (instance $inner (instantiate $inner (with "shout" (func $shout)))) LIBC
    (core func $run (canon lower (func $inner "run") OPTIONS)) (core func $drop (canon resource.drop $file))
    (core module $m (import "" "run" (func $run (param i32 i32 i32))) (import "" "drop" (func $drop (param i32)))
      (func (export "run") (param i32 i32) (result i32) (call $run (local.get 0) (local.get 1) (i32.const 0)) (i32.const 0))
      (func (export "drop") (param i32) (call $drop (local.get 0))))
    (core instance $m (instantiate $m (with "" (instance (export "run" (func $run)) (export "drop" (func $drop))))))
    (func (export "run") (param "text" string) (result string) (canon lift (core func $m "run") OPTIONS))
    (func (export "drop") (param "file" (own $file)) (canon lift (core func $m "drop"))))"#;

/// The store's data is the resource that was dropped last.
fn nested(engine: &Engine, is_typed: bool) -> (Store<u32>, Instance) {
    let mut linker = Linker::<u32>::new(engine);
    let mut root = linker.root();
    match is_typed {
        true => root.func_wrap_async("shout", |_, (text,): (String,)| {
            Box::new(async move {
                pause().await;
                Ok((text.to_uppercase(),))
            })
        }),
        false => root.func_new_async("shout", |_, _, params, results| {
            Box::new(async move {
                pause().await;
                let Val::String(text) = &params[0] else { unreachable!() };
                results[0] = Val::String(text.to_uppercase());
                Ok(())
            })
        }),
    }
    .unwrap();
    root.resource_async("file", ResourceType::host::<()>(), |mut store, rep| {
        Box::new(async move {
            pause().await;
            *store.data_mut() = rep;
            Ok(())
        })
    })
    .unwrap();
    let mut store = Store::new(engine, 0);
    _ = store.set_fuel(u64::MAX);
    let (instance, pauses) = finish(linker.instantiate_async(&mut store, &compile(engine, NESTED)));
    assert_eq!(pauses, 1);
    (store, instance.unwrap())
}

#[test]
fn a_host_function_pauses_all_the_components_that_are_above_it() {
    for is_typed in [true, false] {
        let (mut store, instance) = nested(&Engine::default(), is_typed);
        let run = instance.get_typed_func::<(&str,), (String,)>(&store, "run").unwrap();
        let (result, pauses) = finish(run.call_async(&mut store, ("quiet",)));
        assert_eq!((result.unwrap().0.as_str(), pauses), ("QUIET", 1));
        let mut results = [Val::Bool(false)];
        finish(run.func().call_async(&mut store, &[Val::String("low".into())], &mut results))
            .0
            .unwrap();
        assert_eq!(results, [Val::String("LOW".into())]);
        assert_error(run.call(&mut store, ("plain",)), Usage, "not async");
    }
}

#[test]
fn a_destructor_may_pause() {
    let (mut store, instance) = nested(&Engine::default(), true);
    let drop = instance.get_typed_func::<(Resource<()>,), ()>(&store, "drop").unwrap();
    let (result, pauses) = finish(drop.call_async(&mut store, (Resource::new_own(4),)));
    assert_eq!((result.is_ok(), pauses, *store.data()), (true, 1, 4));
    let file = Resource::<()>::new_own(5).try_into_resource_any(&mut store).unwrap();
    let (result, pauses) = finish(file.resource_drop_async(&mut store));
    assert_eq!((result.is_ok(), pauses, *store.data()), (true, 1, 5));
}

#[test]
fn a_slice_of_fuel_may_end_anywhere() {
    let (mut store, instance) = nested(&engine_with(|config| config.consume_fuel(true)), true);
    store.fuel_async_yield_interval(Some(1)).unwrap();
    let run = instance.get_typed_func::<(&str,), (String,)>(&store, "run").unwrap();
    let (result, pauses) = finish(run.call_async(&mut store, ("quiet",)));
    // Each of the four calls of a `realloc` has had one at least.
    assert!(result.unwrap().0 == "QUIET" && pauses > 4, "{pauses}");
}

#[test]
fn a_call_that_is_dropped_closes_its_instance() {
    let (mut store, instance) = nested(&Engine::default(), true);
    let run = instance.get_typed_func::<(&str,), (String,)>(&store, "run").unwrap();
    assert!(poll(pin!(run.call_async(&mut store, ("quiet",)))).is_pending());
    assert_trap(finish(run.call_async(&mut store, ("again",))).0, Trap::CannotEnterComponent);
}

thread_local!(static LOCAL: std::cell::Cell<u8> = const { std::cell::Cell::new(0) });

/// Asserts that its caller, into which it is inlined, finds the variables of the thread that it is running on.
#[inline(always)]
fn use_a_thread_local() {
    #[inline(never)]
    fn check(used: usize) {
        assert_eq!(used, LOCAL.with(|local| std::hint::black_box(local).as_ptr().addr()));
    }
    check(LOCAL.with(|local| local.as_ptr().addr()));
}

#[test]
fn no_code_of_the_hosts_keeps_a_threads_variables_across_a_pause() {
    #[derive(lowbeam_component::ComponentType, Lower)]
    #[component(record)]
    struct Noisy {
        text: &'static str,
    }
    impl Drop for Noisy {
        #[inline(always)]
        fn drop(&mut self) {
            use_a_thread_local();
        }
    }
    let mut linker = Linker::new(&engine_with(|config| config.consume_fuel(true)));
    let make = |_: lowbeam::StoreContextMut<'_, ()>, ()| {
        use_a_thread_local();
        Ok((Noisy { text: "made" },))
    };
    linker.root().func_wrap("make", make).unwrap();
    let component = compile(
        linker.engine(),
        r#"(component LIBC (type $own (record (field "text" string))) (import "noisy" (type $noisy (eq $own)))
             (import "make" (func $make (result $noisy))) (core func $make (canon lower (func $make) OPTIONS))
             (func (export "run") (param "place" u32) (canon lift (core func $make))))"#,
    );
    let mut store = Store::new(linker.engine(), ());
    store.set_fuel(u64::MAX).unwrap();
    let instance = linker.instantiate(&mut store, &component).unwrap();
    let run = instance.get_typed_func::<(u32,), ()>(&store, "run").unwrap();
    store.fuel_async_yield_interval(Some(1)).unwrap();
    let mut future = pin!(run.call_async(&mut store, (0,)));
    // This thread stays, so the next one's variables are elsewhere.
    assert!(poll(future.as_mut()).is_pending());
    finish(future).0.unwrap();
}
