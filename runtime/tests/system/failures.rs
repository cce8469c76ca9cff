//! Each system call fails in turn, and the sandbox must hold.

use std::collections::BTreeSet;

use lowbeam::*;

use crate::injection::{Plan, inject};
use crate::{DATA_SIZE, Guest, in_child, module};

const PAGE: i32 = 1 << 16;
const SECRET: i32 = 0x77;

/// Anything may be refused, and nothing else may go wrong.
fn unless_refused<T>(result: Result<T>) -> Option<T> {
    let is_refusal = |error: &Error| {
        error.kind() == ErrorKind::Limit || error.trap() == Some(Trap::AllocationTooLarge)
    };
    result.inspect_err(|error| assert!(is_refusal(error), "{error:?}")).ok()
}

/// Checks that the pages from `first` on are as new and that the rest trap, and leaves a secret in all that it can.
fn probe(guest: &mut Guest, first: i32, has_data: bool) -> Option<()> {
    let size: i32 = unless_refused(guest.call("size", ()))?;
    for address in (first * PAGE..(size + 9) * PAGE).step_by(PAGE as usize / 2) {
        let expected = match address {
            _ if address >= size * PAGE => Err(Some(Trap::MemoryOutOfBounds)),
            _ if has_data && address < DATA_SIZE => Ok(b'x'.into()),
            _ => Ok(0),
        };
        assert_eq!(
            guest.swap(address, SECRET).map_err(|error| error.trap()),
            expected,
            "at {address:#x}"
        );
    }
    Some(())
}

fn live(module: &Module, has_data: bool, growth: i32) -> Option<()> {
    let mut guest = unless_refused(Guest::new(module))?;
    probe(&mut guest, 0, has_data)?;
    let before: i32 = guest.call("size", ()).unwrap();
    if unless_refused(guest.grow(growth)).is_none() {
        let refusal = guest.swap(before * PAGE, SECRET).unwrap_err();
        assert!(refusal.to_string().contains("runs no more code"), "{refusal}");
    }
    probe(&mut guest, before, has_data)?;
    unless_refused(guest.call::<_, ()>("throw", ()));
    unless_refused(guest.call::<_, ()>("keep", (0, 1 << 20)));
    assert_eq!(guest.call::<_, ()>("forever", ()).unwrap_err().trap(), Some(Trap::StackOverflow));
    Some(())
}

/// Stores that follow each other, with memories of each style that grow by more and by less than the last.
fn workload(engine: &Engine) {
    for (memory, has_data) in
        [("1", true), ("2", false), ("1 20 shared", false), ("65536 (pagesize 1)", false)]
    {
        let Some(module) = unless_refused(module(engine, memory, has_data)) else { continue };
        if memory.contains("pagesize") {
            let Some(mut guest) = unless_refused(Guest::new(&module)) else { continue };
            guest.swap(0, SECRET).unwrap();
            let is_grown = guest.grow(PAGE).unwrap() != -1;
            assert_eq!(
                (guest.swap(0, 0).unwrap(), guest.swap(PAGE, 0).ok()),
                (SECRET, is_grown.then_some(0))
            );
            continue;
        }
        // SAFETY: this build has just made the code.
        let loaded = unsafe { Module::deserialize(engine, module.serialize().unwrap()) };
        let module = unless_refused(loaded).unwrap_or(module);
        for growth in [8, 2, 6] {
            live(&module, has_data, growth);
        }
    }
}

fn engine() -> Result<Engine> {
    Engine::new(Config::new().max_wasm_stack(usize::MAX).parallel_compilation(false))
}

/// Gives the calls that were made. Each thread measures its stack anew.
fn run(plan: &Plan) -> Vec<&'static str> {
    let work = || {
        let engine = engine().unwrap();
        let calls = inject(plan, || workload(&engine));
        workload(&engine);
        calls
    };
    let thread = std::thread::Builder::new().stack_size(192 << 10);
    std::thread::scope(|scope| thread.spawn_scoped(scope, work).unwrap().join())
        .unwrap_or_else(|_| panic!("under {plan:?}"))
}

#[test]
fn each_call_may_fail_cleanly_or_half_way() {
    in_child(|| {
        let calls = run(&Plan::default());
        let kinds = "fcntl ftruncate64 getrlimit madvise memfd_create mmap mmap64 mprotect mremap munmap \
                     pthread_getattr_np pwrite64";
        assert_eq!(BTreeSet::from_iter(calls.iter().copied()), kinds.split(' ').collect());
        for first in 0..calls.len() {
            // A second failure is that of whatever is done about the first.
            for (count, is_partial) in
                [(1, false), (1, true), (2, true), (1000, false), (1000, true)]
            {
                run(&Plan { failing: first..first + count, is_partial });
            }
        }
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        assert!(!maps.contains(" rwx"), "{maps}");
    });
}

#[test]
fn handlers_that_could_not_be_installed_are_installed_later() {
    in_child(|| {
        for first in [0, 1, 1] {
            let plan = Plan { failing: first..first + 1, is_partial: false };
            inject(&plan, || assert_eq!(engine().unwrap_err().kind(), ErrorKind::Limit));
        }
        workload(&engine().unwrap());
    });
}

#[test]
fn a_module_compiles_without_the_threads_that_it_cannot_have() {
    in_child(|| {
        let engine = Engine::new(Config::new().compile_threads(4)).unwrap();
        let text =
            format!("(module {})", "(func (drop (i64.const 0x1234567812345678)))".repeat(5000));
        let binary = to_binary(text.as_bytes()).unwrap();
        let size = Module::new(&engine, &binary).unwrap().machine_code_bytes();
        let compile = || {
            for module in [Module::new(&engine, &binary), Module::from_reader(&engine, &binary[..])]
            {
                assert_eq!(module.unwrap().machine_code_bytes(), size);
            }
        };
        let calls = inject(&Plan::default(), compile);
        let starts: Vec<_> = (0..calls.len()).filter(|&at| calls[at] == "pthread_create").collect();
        assert!(starts.len() > 3, "{calls:?}");
        for first in starts {
            inject(&Plan { failing: first..first + 1, is_partial: false }, compile);
        }
    });
}

#[test]
fn a_host_function_cannot_return_to_code_whose_memory_has_lost_its_guard() {
    in_child(|| {
        let mut store = Store::new(&engine().unwrap(), ());
        let memory = Memory::new(&mut store, MemoryType::new(1, None)).unwrap();
        let grow = Func::wrap(&mut store, move |caller: Caller<'_, ()>| {
            inject(&Plan { failing: 0..1000, is_partial: true }, || drop(memory.grow(caller, 8)));
        });
        let text = r#"(module (import "" "" (func $grow)) (import "" "" (memory 1)) (start 1)
          (func (call $grow) unreachable))"#;
        let module = Module::new(store.engine(), text).unwrap();
        let error = Instance::new(&mut store, &module, &[grow.into(), memory.into()]).unwrap_err();
        assert!(error.to_string().contains("runs no more code"), "{error}");
    });
}

#[test]
fn no_store_runs_code_on_a_shared_memory_that_has_lost_its_guard() {
    in_child(|| {
        let engine = engine().unwrap();
        let memory =
            SharedMemory::new(&engine, MemoryType::new(1, Some(9)).with_sharing()).unwrap();
        let text = r#"(module (import "" "" (memory 1 9 shared)) (func (export "run")))"#;
        let importer = Module::new(&engine, text).unwrap();
        let import = || {
            let mut store = Store::new(&engine, ());
            let instance = Instance::new(&mut store, &importer, &[memory.clone().into()]).unwrap();
            Guest { store, instance }
        };
        let earlier = import();
        inject(&Plan { failing: 0..1000, is_partial: true }, || drop(memory.grow(8)));
        for mut guest in [earlier, import()] {
            let error = guest.call::<_, ()>("run", ()).unwrap_err();
            assert!(error.to_string().contains("runs no more code"), "{error}");
        }
        Guest::new(&module(&engine, "1", false).unwrap()).unwrap().grow(1).unwrap();
    });
}

#[test]
fn address_space_is_lost_to_an_image_only_once() {
    in_child(|| {
        let module = module(&engine().unwrap(), "1", true).unwrap();
        let guests = [(); 3].map(|()| Guest::new(&module).unwrap());
        let plan = Plan { failing: 1..2, is_partial: false };
        let remaps = guests.map(|guest| inject(&plan, || drop(guest)).contains(&"mmap"));
        // The first instance copies its data.
        assert_eq!(remaps, [false, true, false]);
    });
}

/// Other threads could otherwise run what their cores have fetched before the code was there.
#[test]
#[cfg(target_arch = "aarch64")]
fn no_code_is_made_without_membarrier() {
    use crate::injection::LACKS_MEMBARRIER;
    use std::sync::atomic::Ordering::Relaxed;

    in_child(|| {
        let mut config = Config::new();
        let eager = Engine::new(&config).unwrap();
        let lazy = Engine::new(config.compilation_mode(CompilationMode::Lazy)).unwrap();
        let mut guest = Guest::new(&module(&lazy, "1", false).unwrap()).unwrap();
        LACKS_MEMBARRIER.store(true, Relaxed);
        let refusal = Engine::new(&config).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        for error in [refusal, module(&eager, "1", false).unwrap_err(), guest.grow(0).unwrap_err()]
        {
            assert!(error.to_string().contains("membarrier"), "{error}");
        }
        LACKS_MEMBARRIER.store(false, Relaxed);
        assert_eq!(guest.grow(0).unwrap(), 1);
    });
}
