//! Times calls and instantiation beside Wasmtime, in one process. `bench/crossings` builds and runs it.

use std::any::Any;
use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const SMALL: &str = r#"(module
  (import "host" "add" (func $add (param i32 i32) (result i32)))
  (memory (export "memory") 1) (data (i32.const 16) "hello")
  (table 2 funcref) (elem (i32.const 0) $own $add)
  (global (mut i32) (i32.const 1024))
  (func $own (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1)))
  (func (export "repeat") (param $n i32)
    (loop (br_if 0 (local.tee $n (call $add (local.get $n) (i32.const -1)))))))"#;

const COMPONENT: &str = include_str!("strings.wat");
/// The component's own calls pass the same.
const TEXT: &str = "Hello, component";

/// What is timed, and how many times in a round.
const TASKS: [(&str, i32); 11] = [
    ("Typed call from the host", 1_000_000),
    ("Call to the host", 1_000_000),
    ("Async call from the host", 300_000),
    ("Pause and resumption in a host function", 300_000),
    ("Store and instance of a small module", 2_000),
    ("Store and instance of the large module", 200),
    ("The same, kept while 1,000 others are alive", 200),
    ("Component: typed call with two integers", 300_000),
    ("Component: typed call with a string in and out", 200_000),
    ("Component: call to the host with a string in and out", 200_000),
    ("Component: call to another with a string in and out", 200_000),
];
const ROUNDS: usize = 15;

/// What it gives is dropped once the time has been taken.
type Task = Box<dyn FnMut(i32) -> Box<dyn Any>>;

fn repeated(mut work: impl FnMut(i32) + 'static) -> Task {
    Box::new(move |count| {
        (0..count).for_each(&mut work);
        Box::new(())
    })
}

fn finish<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return output;
        }
    }
}

/// It is pending once.
fn later(value: i32) -> impl Future<Output = i32> {
    let mut is_ready = true;
    std::future::poll_fn(move |_| {
        is_ready = !is_ready;
        if is_ready { Poll::Ready(value) } else { Poll::Pending }
    })
}

/// The tasks, for either engine's API. The large module's imports are never called.
macro_rules! tasks {
    ($api:ident, $large_engine:expr, $large:expr) => {{
        use $api::{Engine, Linker, Module, Store};
        let instantiation = |linker: &Linker<()>, module: &Module| -> Result<_> {
            let prepared = linker.instantiate_pre(module)?;
            Ok(move || {
                let mut store = Store::new(prepared.module().engine(), ());
                black_box(prepared.instantiate(&mut store).unwrap());
                store
            })
        };
        let engine = Engine::default();
        let small = Module::new(&engine, wat::parse_str(SMALL)?)?;
        let [mut plain, mut pausing] = [(); 2].map(|()| Linker::new(&engine));
        plain.func_wrap("host", "add", |a: i32, b: i32| a + b)?;
        pausing.func_wrap_async("host", "add", |_, (a, b): (i32, i32)| Box::new(later(a + b)))?;
        let exports = |linker: &Linker<()>| -> Result<_> {
            let mut store = Store::new(&engine, ());
            let instance = finish(linker.instantiate_async(&mut store, &small))?;
            let add = instance.get_typed_func::<(i32, i32), i32>(&mut store, "add")?;
            Ok((add, instance.get_typed_func::<i32, ()>(&mut store, "repeat")?, store))
        };

        let large = Module::new(&$large_engine, $large)?;
        let mut stubs = Linker::new(large.engine());
        for import in large.imports() {
            let ty = import.ty().func().ok_or("the module may import only functions")?.clone();
            stubs.func_new(import.module(), import.name(), ty, |_, _, _| Ok(()))?;
        }
        let ((add, _, mut first), (_, repeat, mut second)) = (exports(&plain)?, exports(&plain)?);
        let (add_async, _, mut third) = exports(&pausing)?;
        let (_, repeat_async, mut fourth) = exports(&pausing)?;
        let (make_small, make_large) =
            (instantiation(&plain, &small)?, instantiation(&stubs, &large)?);
        let (make_kept, mut others) = (instantiation(&stubs, &large)?, Vec::new());
        let tasks: [Task; 7] = [
            repeated(move |n| _ = black_box(add.call(&mut first, (n, 1)).unwrap())),
            Box::new(move |count| {
                Box::new(repeat.call(&mut second, count).map(|()| count).unwrap())
            }),
            repeated(move |n| {
                _ = black_box(finish(add_async.call_async(&mut third, (n, 1))).unwrap())
            }),
            Box::new(move |count| {
                Box::new(
                    finish(repeat_async.call_async(&mut fourth, count)).map(|()| count).unwrap(),
                )
            }),
            repeated(move |_| drop(make_small())),
            repeated(move |_| drop(make_large())),
            // The first turn makes the others, and so is not the best.
            Box::new(move |count| {
                others.resize_with(1000, &make_kept);
                Box::new((0..count).map(|_| make_kept()).collect::<Vec<_>>())
            }),
        ];
        tasks
    }};
}

/// The tasks that follow those, for either engine's API for components.
macro_rules! component_tasks {
    ($api:ident, $($components:ident)::+) => {{
        use $($components)::+::{Component, Linker};
        let engine = $api::Engine::default();
        let component = Component::new(&engine, wat::parse_str(COMPONENT)?)?;
        let mut linker = Linker::new(&engine);
        linker.root().func_wrap("echo", |_, text: (String,)| Ok(text))?;
        let export = |name: &str| -> Result<_> {
            let mut store = $api::Store::new(&engine, ());
            let instance = linker.instantiate(&mut store, &component)?;
            Ok((instance.get_func(&mut store, name).ok_or("an export is missing")?, store))
        };
        let in_guest = |name| -> Result<Task> {
            let (repeat, mut store) = export(name)?;
            let repeat = repeat.typed::<(i32,), ()>(&store)?;
            Ok(Box::new(move |count| Box::new(repeat.call(&mut store, (count,)).map(|()| count).unwrap())))
        };
        let ((add, mut first), (echo, mut second)) = (export("add")?, export("echo")?);
        let add = add.typed::<(i32, i32), (i32,)>(&first)?;
        let echo = echo.typed::<(&str,), (String,)>(&second)?;
        assert_eq!(echo.call(&mut second, (TEXT,))?.0, TEXT);
        [
            repeated(move |n| _ = black_box(add.call(&mut first, (n, 1)).unwrap())),
            repeated(move |_| _ = black_box(echo.call(&mut second, (black_box(TEXT),)).unwrap())),
            in_guest("call-host")?,
            in_guest("call-guest")?,
        ]
    }};
}

fn main() -> Result<()> {
    let path = std::env::args().nth(1).ok_or("give the path of a large module")?;
    let large = std::fs::read(&path).map_err(|error| format!("cannot read {path}: {error}"))?;
    // The large module's code never runs, so Cranelift need not take minutes over it.
    let mut hasty = wasmtime::Config::new();
    hasty.cranelift_opt_level(wasmtime::OptLevel::None);
    hasty.cranelift_regalloc_algorithm(wasmtime::RegallocAlgorithm::SinglePass);
    let ours = tasks!(lowbeam, lowbeam::Engine::default(), &large);
    let theirs = tasks!(wasmtime, wasmtime::Engine::new(&hasty)?, &large);
    let ours = ours.into_iter().chain(component_tasks!(lowbeam, lowbeam_component));
    let theirs = theirs.into_iter().chain(component_tasks!(wasmtime, wasmtime::component));

    println!("| | Lowbeam, ns | Wasmtime, ns | Ratio |\n| --- | --: | --: | --: |");
    for ((name, count), (ours, theirs)) in TASKS.into_iter().zip(ours.zip(theirs)) {
        let mut turns = [(ours, f64::MAX), (theirs, f64::MAX)];
        for turn in 0..2 * ROUNDS {
            let ((task, best), start) = (&mut turns[turn % 2], Instant::now());
            let kept = task(count);
            *best = best.min(start.elapsed().as_secs_f64() * 1e9 / f64::from(count));
            drop(kept);
        }
        let [(_, ours), (_, theirs)] = turns;
        println!("| {name} | {ours:.1} | {theirs:.1} | {:.2} |", ours / theirs);
    }
    Ok(())
}
