//! What the runtime takes from the process, and gives back. There is one test, because the
//! counts are the whole process's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lowbeam::{Caller, Config, Engine, ErrorKind, Instance, Linker, Module, Store};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Each `variant` has a function type that no other has.
fn module(engine: &Engine, variant: u32) -> Module {
    let params: String =
        (0..17).map(|bit| if variant >> bit & 1 == 0 { "i32 " } else { "f64 " }).collect();
    // Now and then there is enough data to be mapped from a file.
    let data = "x".repeat(if variant.is_multiple_of(100) { 40_000 } else { 1 });
    let text = format!(
        r#"(module (type (func (param {params})))
          (import "" "double" (func $double (param i32) (result i32)))
          (memory (export "memory") 1) (table 10 funcref) (data (i32.const 8) "{data}")
          (func (export "swap") (param i32) (result i32)
            (i32.load (i32.const 0)) (i32.store (i32.const 0) (call $double (local.get 0))))
          (func (export "trap") unreachable))"#
    );
    Module::new(engine, text).unwrap()
}

fn swap(store: &mut Store<()>, instance: Instance, value: i32) -> i32 {
    instance.get_typed_func(&*store, "swap").unwrap().call(store, value).unwrap()
}

/// The size of the address space, in pages.
fn mapped_pages() -> u64 {
    let text = std::fs::read_to_string("/proc/self/statm").unwrap();
    text.split(' ').next().unwrap().parse().unwrap()
}

fn calls_allocate_nothing(linker: &Linker<()>) {
    let mut store = Store::new(linker.engine(), ());
    let instance = linker.instantiate(&mut store, &module(linker.engine(), 0)).unwrap();
    let swap = instance.get_typed_func::<i32, i32>(&store, "swap").unwrap();
    swap.call(&mut store, 0).unwrap();
    let before = ALLOCATIONS.load(Relaxed);
    for n in 0..100 {
        assert_eq!(swap.call(&mut store, n + 1).unwrap(), 2 * n);
    }
    assert_eq!(ALLOCATIONS.load(Relaxed), before);
}

fn mappings_and_descriptors() -> [usize; 2] {
    [
        std::fs::read_to_string("/proc/self/maps").unwrap().lines().count(),
        std::fs::read_dir("/proc/self/fd").unwrap().count(),
    ]
}

fn dropping_gives_everything_back(linker: &Linker<()>) {
    let round = |variant: u32| {
        let (mut store, module) =
            (Store::new(linker.engine(), ()), module(linker.engine(), variant));
        if variant.is_multiple_of(10) {
            linker.instantiate(&mut store, &module).unwrap();
            lowbeam::ExternRef::new(&mut store, vec![0u8; 100]).unwrap();
        }
        let instance = linker.instantiate(&mut store, &module).unwrap();
        assert_eq!(swap(&mut store, instance, 1), 0);
        let trap = instance.get_typed_func::<(), ()>(&store, "trap").unwrap();
        trap.call(&mut store, ()).unwrap_err();
    };
    (0..200).for_each(round);
    let (bytes, pages, counts) =
        (LIVE_BYTES.load(Relaxed), mapped_pages(), mappings_and_descriptors());
    (200..100_200).for_each(round);
    // A leak of a byte or a page in one round of each hundred would exceed these bounds.
    assert!(LIVE_BYTES.load(Relaxed) < bytes + 1000);
    assert!(mapped_pages() < pages + 1000);
    assert_eq!(mappings_and_descriptors(), counts);
}

fn ten_thousand_instances_live_at_once(linker: &Linker<()>) {
    let prepared = linker.instantiate_pre(&module(linker.engine(), 0)).unwrap();
    let mut store = Store::new(linker.engine(), ());
    let instances: Vec<_> =
        (0..10_000).map(|_| prepared.instantiate(&mut store).unwrap()).collect();
    for (n, &instance) in (0..).zip(&instances) {
        assert_eq!(swap(&mut store, instance, n), 0);
    }
    for (n, &instance) in (0..).zip(&instances) {
        assert_eq!(swap(&mut store, instance, 0), 2 * n);
    }
}

/// Lowers the limit on address space for good, so it comes last.
fn a_refused_mapping_is_an_error(linker: &Linker<()>) {
    let module = module(linker.engine(), 0);
    // SAFETY: it only gives a number.
    let bytes = mapped_pages() * unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64 + (1 << 30);
    // SAFETY: the pointer is to a valid limit.
    unsafe { libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes }) };
    // The engine has a few reservations to spare.
    let mut store = Store::new(linker.engine(), ());
    let error = (0..20).find_map(|_| linker.instantiate(&mut store, &module).err()).unwrap();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert!(error.to_string().starts_with("cannot allocate a memory"), "{error}");
}

#[test]
fn resources() {
    let mut linker = Linker::new(&Engine::new(Config::new().compile_threads(1)).unwrap());
    let double = |mut caller: Caller<'_, ()>, x: i32| {
        assert!(caller.get_export("memory").is_some());
        2 * x
    };
    linker.func_wrap("", "double", double).unwrap();
    dropping_gives_everything_back(&linker);
    calls_allocate_nothing(&linker);
    ten_thousand_instances_live_at_once(&linker);
    a_refused_mapping_is_an_error(&linker);
}
