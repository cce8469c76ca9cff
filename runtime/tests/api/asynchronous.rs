//! Calls that pause.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use lowbeam::*;

use crate::{assert_error, call, frame_names};

const GUEST: &str = r#"(module (import "" "" (func $host (param i32) (result i32)))
  (memory 1) (data (i32.const 0) "\07") (tag $e (export "e") (param i32)) (type $box (struct (field i32)))
  (func $relay (export "relay") (param i32) (result i32) (i32.add (call $host (local.get 0)) (i32.load8_u (i32.const 0))))
  (func $load (export "load") (param i32) (result i32) (i32.load (call $host (local.get 0))))
  (func (export "catch") (param i32) (result i32) (block (result i32) (try_table (result i32) (catch $e 0) (call $relay (local.get 0)))))
  (func (export "hold") (param i32) (result i32) (local $box (ref $box))
    (local.set $box (struct.new $box (i32.const 42))) (drop (call $host (local.get 0))) (struct.get $box 0 (local.get $box)))
  (func $forever (export "forever") (param i32) (result i32) (call $forever (local.get 0)))
  (func (export "then forever") (param i32) (result i32) (call $forever (call $host (local.get 0))))
  (func (export "spin") (param i32) (result i32) (loop (br_if 0 (call $host (i32.const 0)))) (i32.const 0))
  (func (export "count") (param $n i32) (result i32) (local $sum f64) (local $box (ref null $box))
    (loop (local.set $box (struct.new $box (local.get $n))) (local.set $sum (f64.add (local.get $sum) (f64.const 1)))
      (memory.fill (i32.const 8) (i32.const 0) (i32.and (local.get $n) (i32.const 63)))
      (br_if 0 (local.tee $n (i32.sub (struct.get $box 0 (local.get $box)) (i32.const 1)))))
    (i32.trunc_f64_s (local.get $sum))))"#;

fn poll<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Polls it on a new thread each time, which has run another memory's code. Gives the number of pauses too.
fn drive<T: Send>(future: impl Future<Output = T> + Send) -> (T, usize) {
    let (mut future, (mut store, other)) =
        (pin!(future), guest(&mut Config::new(), |_, n| Box::new(async move { Ok(n) })));
    for pauses in 0.. {
        let step = || {
            call::<_, i32>(&mut store, other, "count", 1).unwrap();
            poll(future.as_mut())
        };
        let outcome = std::thread::scope(|scope| scope.spawn(step).join());
        if let Poll::Ready(output) =
            outcome.unwrap_or_else(|payload| std::panic::resume_unwind(payload))
        {
            return (output, pauses);
        }
    }
    unreachable!()
}

async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|_| {
        if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await
}

type Pending<'a> = Box<dyn Future<Output = Result<i32>> + Send + 'a>;

fn guest(
    config: &mut Config,
    host: impl Fn(Caller<'_, ()>, i32) -> Pending<'_> + Send + Sync + 'static,
) -> (Store<()>, Instance) {
    let mut store = Store::new(&Engine::new(config).unwrap(), ());
    let host = Func::wrap_async(&mut store, move |caller, (n,)| host(caller, n));
    let instance = crate::instantiate(&mut store, GUEST, &[host.into()]);
    (store, instance)
}

fn echo(_: Caller<'_, ()>, n: i32) -> Pending<'_> {
    Box::new(async move {
        pause().await;
        Ok(n)
    })
}

fn export(store: impl AsContext, instance: Instance, name: &str) -> TypedFunc<i32, i32> {
    instance.get_typed_func(store, name).unwrap()
}

fn own_export(caller: &mut Caller<'_, ()>, name: &str) -> TypedFunc<i32, i32> {
    caller.get_export(name).unwrap().into_func().unwrap().typed(&*caller).unwrap()
}

fn run((store, instance): &mut (Store<()>, Instance), name: &str, n: i32) -> (Result<i32>, usize) {
    drive(export(&*store, *instance, name).call_async(store, n))
}

#[test]
fn memory_traps_and_the_stacks_end_are_right_on_each_thread() {
    for mode in [CompilationMode::Eager, CompilationMode::Lazy] {
        let guest = &mut guest(Config::new().compilation_mode(mode), echo);
        assert!(matches!(run(guest, "relay", 1), (Ok(8), 1)));
        let error = run(guest, "load", -1).0.unwrap_err();
        assert_eq!(
            (error.trap(), frame_names(&error)),
            (Some(Trap::MemoryOutOfBounds), vec!["load"])
        );
        assert_eq!(run(guest, "then forever", 0).0.unwrap_err().trap(), Some(Trap::StackOverflow));
    }
    let small = &mut guest(Config::new().async_stack_size(0).max_wasm_stack(usize::MAX), echo);
    assert_eq!(run(small, "then forever", 0).0.unwrap_err().trap(), Some(Trap::StackOverflow));
}

#[test]
fn another_store_cannot_overflow_the_calls_stack() {
    let guest = &mut guest(Config::new().async_stack_size(256 << 10), |_, n| {
        let (mut store, instance) = guest(&mut Config::new(), echo);
        Box::new(std::future::ready(call(&mut store, instance, "forever", n)))
    });
    assert_eq!(run(guest, "relay", 0).0.unwrap_err().trap(), Some(Trap::StackOverflow));
}

#[test]
fn exceptions_panics_and_collections_cross_a_pause() {
    let guest = &mut guest(Config::new().gc_stress(true), |mut caller, n| {
        Box::new(async move {
            pause().await;
            ExternRef::new(&mut caller, ())?;
            assert_ne!(n, 13, "unlucky");
            pause().await;
            let tag = caller.get_export("e").unwrap().into_tag().unwrap();
            let exception = ExnRef::new(&mut caller, &tag, &[Val::I32(n)])?;
            if n > 0 { caller.throw(exception) } else { Ok(0) }
        })
    });
    assert!(matches!(run(guest, "catch", 5), (Ok(5), 2)));
    assert!(run(guest, "relay", 5).0.unwrap_err().exception().is_some());
    let payload = catch_unwind(AssertUnwindSafe(|| run(guest, "hold", 13))).unwrap_err();
    assert!(payload.downcast_ref::<String>().unwrap().contains("unlucky"));
    assert!(matches!(run(guest, "hold", 0), (Ok(42), 2)));
}

/// Calls `relay` again with one less, and pauses at zero while it holds `held`.
fn descend(held: Arc<()>) -> impl Fn(Caller<'_, ()>, i32) -> Pending<'_> + Send + Sync {
    move |mut caller, n| {
        let held = held.clone();
        Box::new(async move {
            let _held = held;
            if n != 0 {
                return own_export(&mut caller, "relay").call_async(&mut caller, n - 1).await;
            }
            pause().await;
            Ok(WasmBacktrace::capture(&caller).frames().len() as i32)
        })
    }
}

#[test]
fn calls_nest_within_one_budget() {
    let guest = &mut guest(Config::new().max_wasm_stack(64 << 10), descend(Arc::default()));
    assert!(matches!(run(guest, "relay", 2), (Ok(24), 1)));
    assert_eq!(run(guest, "relay", -1).0.unwrap_err().trap(), Some(Trap::StackOverflow));
}

#[test]
fn dropping_a_call_runs_destructors_and_no_more_of_the_guest() {
    let held = Arc::new(());
    let guest = &mut guest(&mut Config::new(), descend(held.clone()));
    let catch = export(&guest.0, guest.1, "catch");
    {
        let mut future = pin!(catch.call_async(&mut guest.0, 2));
        assert!(poll(future.as_mut()).is_pending());
        assert_eq!(Arc::strong_count(&held), 5);
    }
    assert_eq!(Arc::strong_count(&held), 2);
    assert!(matches!(run(guest, "relay", 0), (Ok(8), 1)));
}

fn forget_a_call(mut store: impl AsContextMut, func: TypedFunc<i32, i32>) {
    let mut future = Box::pin(func.call_async(&mut store, 0));
    assert!(poll(future.as_mut()).is_pending());
    std::mem::forget(future);
}

#[test]
fn a_forgotten_call_harms_neither_its_store_nor_the_call_around_it() {
    let mut guest = guest(Config::new().gc_stress(true), |mut caller, n| {
        if n == 1 {
            let hold = own_export(&mut caller, "hold");
            forget_a_call(&mut caller, hold);
            caller.gc();
        }
        echo(caller, n)
    });
    assert_eq!(run(&mut guest, "then forever", 1).0.unwrap_err().trap(), Some(Trap::StackOverflow));
    assert!(matches!(run(&mut guest, "hold", 1), (Ok(42), 1)));
    let hold = export(&guest.0, guest.1, "hold");
    forget_a_call(&mut guest.0, hold.clone());
    assert_error(hold.call(&mut guest.0, 0), ErrorKind::Usage, "not async");
    assert!(matches!(run(&mut guest, "hold", 0), (Ok(42), 1)));
}

#[test]
fn no_frame_of_a_plain_host_function_is_ever_paused() {
    let guest = &mut guest(&mut Config::new(), |mut caller, n| match n {
        0 => echo(caller, n),
        _ => Box::new(std::future::ready(own_export(&mut caller, "relay").call(&mut caller, 0))),
    });
    assert_error(run(guest, "relay", 1).0, ErrorKind::Usage, "use `call_async`");
}

#[test]
fn slices_of_fuel_change_neither_the_result_nor_the_cost() {
    let guest = &mut guest(Config::new().consume_fuel(true), echo);
    let mut measure = |slice, fuel| {
        guest.0.set_fuel(fuel).unwrap();
        guest.0.fuel_async_yield_interval(slice).unwrap();
        let (result, pauses) = run(guest, "count", 1000);
        (result.map_err(|error| error.trap()), fuel - guest.0.get_fuel().unwrap(), pauses as u64)
    };
    let (result, cost, pauses) = measure(None, u64::MAX);
    assert_eq!((result, pauses), (Ok(1000), 0));
    for fuel in [u64::MAX, cost] {
        let (result, sliced, pauses) = measure(Some(1000), fuel);
        assert!(
            result == Ok(1000) && sliced == cost && (cost / 1050..=cost / 1000).contains(&pauses),
            "{pauses} for {cost}"
        );
    }
    assert_eq!(measure(Some(1000), cost - 1).0, Err(Some(Trap::OutOfFuel)));
    guest.0.set_fuel(cost).unwrap();
    assert_eq!(call::<_, i32>(&mut guest.0, guest.1, "count", 1000).unwrap(), 1000);
    assert_error(guest.0.fuel_async_yield_interval(Some(0)), ErrorKind::Usage, "zero");
}

#[test]
fn each_tick_gives_the_executor_a_turn_even_if_a_host_function_meets_it() {
    for checks in [false, true] {
        let (mut store, instance) =
            guest(Config::new().epoch_interruption(true), move |mut caller, _| {
                caller.engine().increment_epoch();
                Box::new(std::future::ready(if checks {
                    caller.check_epoch().map(|()| 1)
                } else {
                    Ok(1)
                }))
            });
        store.set_epoch_deadline(1);
        store.epoch_deadline_async_yield_and_update(1);
        let spin = export(&store, instance, "spin");
        let mut future = Box::pin(spin.call_async(&mut store, 0));
        assert!((0..5).all(|_| poll(future.as_mut()).is_pending()));
        drop(future);
        store.set_epoch_deadline(0);
        assert_error(
            call::<_, i32>(&mut store, instance, "count", 9),
            ErrorKind::Usage,
            "not async",
        );
    }
}

#[test]
fn start_functions_reactors_and_commands_pause() {
    let mut store = Store::<()>::default();
    let mut linker = Linker::new(store.engine());
    let ty = FuncType::new(store.engine(), [], []);
    linker
        .func_new_async("", "", ty, |_, _, _| {
            Box::new(async {
                pause().await;
                Ok(())
            })
        })
        .unwrap();
    for (name, pauses) in [("_initialize", [2, 0]), ("_start", [0, 2])] {
        let text =
            format!(r#"(module (import "" "" (func)) (start 0) (export "{name}" (func 0)))"#);
        let module = Module::new(store.engine(), text).unwrap();
        let (linked, linking) = drive(linker.module_async(&mut store, name, &module));
        let default = linked.unwrap().get_default(&mut store, name).unwrap();
        let (result, running) = drive(default.call_async(&mut store, &[], &mut []));
        assert_eq!((result.unwrap(), [linking, running]), ((), pauses));
    }
}

#[test]
fn stacks_are_used_again_and_counted() {
    let mut pool = PoolingAllocationConfig::new();
    let engine =
        Engine::new(Config::new().allocation_strategy(pool.total_stacks(1).clone())).unwrap();
    let make = || {
        let mut store = Store::new(&engine, ());
        let place = Func::wrap_async(&mut store, |_, ()| {
            let local = 0;
            let place = std::ptr::from_ref(std::hint::black_box(&local)).addr() as u64;
            Box::new(async move {
                pause().await;
                place
            })
        });
        let place = place.typed::<(), u64>(&store).unwrap();
        async move { place.call_async(&mut store, ()).await }
    };
    let mut first = Box::pin(make());
    assert!(poll(first.as_mut()).is_pending());
    assert_error(drive(make()).0, ErrorKind::Limit, "2 stacks");
    assert_eq!(drive(first).0.unwrap(), drive(make()).0.unwrap());
}

#[test]
fn an_instantiation_that_is_dropped_while_its_limiter_waits_does_not_start() {
    /// It grants the first request, and never answers another.
    struct Once(Option<usize>);
    type Answer<'f> = Pin<Box<dyn Future<Output = Result<bool>> + Send + 'f>>;
    impl ResourceLimiterAsync for Once {
        fn memory_growing<'a: 'f, 'f>(
            &'a mut self,
            _: usize,
            desired: usize,
            _: Option<usize>,
        ) -> Answer<'f> {
            match self.0.replace(desired) {
                None => Box::pin(async { Ok(true) }),
                Some(_) => Box::pin(std::future::pending()),
            }
        }

        fn table_growing<'a: 'f, 'f>(
            &'a mut self,
            _: usize,
            _: usize,
            _: Option<usize>,
        ) -> Answer<'f> {
            unreachable!()
        }
    }
    let attempt = |length: usize| {
        let mut store = Store::new(&Engine::default(), (Once(None), false));
        store.limiter_async(|data| &mut data.0);
        let start = Func::wrap(&mut store, |mut caller: Caller<'_, (Once, bool)>| {
            caller.data_mut().1 = true
        });
        let global =
            |length| format!("(global anyref (array.new_default $bytes (i32.const {length})))");
        let text = format!(
            r#"(module (import "" "" (func)) (type $bytes (array i8)) {} {} (start 0))"#,
            global(0),
            global(length)
        );
        let module = Module::new(store.engine(), text).unwrap();
        let is_ready =
            poll(pin!(Instance::new_async(&mut store, &module, &[start.into()]))).is_ready();
        (is_ready, store.data().1, store.data().0.0.unwrap())
    };
    let (true, true, granted) = attempt(0) else { panic!("it has not started") };
    // The heap asks for more before what it has been granted is full.
    assert!(matches!(attempt(granted - 1000), (false, false, _)));
}

#[test]
fn a_future_finds_the_variables_of_the_thread_that_polls_it() {
    thread_local!(static LOCAL: std::cell::Cell<u8> = const { std::cell::Cell::new(0) });
    #[inline(never)]
    fn check(used: usize) {
        assert_eq!(used, LOCAL.with(|local| std::hint::black_box(local).as_ptr().addr()));
    }
    struct Twice(bool);
    impl Future for Twice {
        type Output = ();

        #[inline(always)]
        fn poll(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
            check(LOCAL.with(|local| local.as_ptr().addr()));
            if std::mem::replace(&mut self.0, true) { Poll::Ready(()) } else { Poll::Pending }
        }
    }
    let mut store = Store::new(&Engine::default(), ());
    let func = Func::wrap_async(&mut store, |_, ()| Box::new(Twice(false)));
    let mut future = pin!(func.call_async(&mut store, &[], &mut []));
    // This thread stays, so the next one's variables are elsewhere.
    assert!(poll(future.as_mut()).is_pending());
    let ending = std::thread::scope(|scope| scope.spawn(|| poll(future.as_mut())).join().unwrap());
    assert!(matches!(ending, Poll::Ready(Ok(()))));
}
