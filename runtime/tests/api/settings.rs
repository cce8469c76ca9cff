//! The settings that have Wasmtime's names.

use std::num::NonZero;

use lowbeam::*;

use crate::{assert_error, call, instantiate, store_with};

#[test]
fn a_choice_among_wasmtimes_parts_changes_no_code() {
    let mut config = Config::new();
    config
        .strategy(Strategy::Winch)
        .cranelift_opt_level(OptLevel::None)
        .collector(Collector::Null)
        .debug_info(true);
    let saved =
        |engine: Engine| engine.precompile_module(b"(module (func (export \"f\")))").unwrap();
    assert_eq!(saved(Engine::new(&config).unwrap()), saved(Engine::default()));
}

#[test]
fn what_lowbeam_lacks_is_refused_by_name() {
    type Change = fn(&mut Config) -> &mut Config;
    let cases: [(Change, &str); 8] = [
        (|config| config.signals_based_traps(false), "signals_based_traps"),
        (|config| config.guard_before_linear_memory(true), "guard_before_linear_memory"),
        (|config| config.memory_guard_size(4 << 30), "memory_guard_size"),
        (|config| config.memory_guard_size(1 << 20).memory_reservation(0), "memory_guard_size"),
        (|config| config.wasm_features(WasmFeatures::STACK_SWITCHING, true), "STACK_SWITCHING"),
        (|config| config.wasm_features(WasmFeatures::FLOATS, false), "FLOATS"),
        (|config| config.profiler(ProfilingStrategy::JitDump), "JitDump"),
        (
            |config| {
                config.allocation_strategy(
                    PoolingAllocationConfig::new().memory_protection_keys(Enabled::Yes).clone(),
                )
            },
            "keys",
        ),
    ];
    for (change, name) in cases {
        assert_error(Engine::new(change(&mut Config::new())), ErrorKind::Unsupported, name);
    }
    Engine::new(Config::new().wmemcheck(true).wmemcheck(false).memory_guard_size(2 << 30)).unwrap();
    assert_error(
        Config::new().target("riscv64gc-unknown-linux-gnu"),
        ErrorKind::Unsupported,
        "riscv64gc",
    );
    Config::new().target(&format!("{}-unknown-linux-gnu", std::env::consts::ARCH)).unwrap();
}

#[test]
fn old_features_can_be_switched_off_in_every_mode() {
    type Change = fn(&mut Config, bool) -> &mut Config;
    let cases: [(Change, &str); 4] = [
        (
            Config::wasm_bulk_memory,
            "(memory 1) (func (memory.fill (i32.const 0) (i32.const 0) (i32.const 0)))",
        ),
        (Config::wasm_multi_value, "(func (param i32) (local.get 0) (block (param i32) (drop)))"),
        (Config::gc_support, "(func (local externref))"),
        (
            |config, on| config.wasm_features(WasmFeatures::SIMD, on),
            "(func (drop (v128.const i64x2 0 0)))",
        ),
    ];
    for (change, fields) in cases {
        for mode in [CompilationMode::Eager, CompilationMode::LazyTranslation] {
            let is_accepted = |on| {
                let engine = Engine::new(change(Config::new().compilation_mode(mode), on)).unwrap();
                Module::new(&engine, format!("(module {fields})")).is_ok()
            };
            assert_eq!([true, false].map(is_accepted), [true, false], "{fields} in {mode:?}");
        }
    }
}

#[test]
fn memories_that_move_or_are_shared_can_be_forbidden() {
    let mut store = store_with(|config| {
        config.memory_may_move(false).memory_reservation(0).shared_memory(false)
    });
    let memory = Memory::new(&mut store, MemoryType::new(1, None)).unwrap();
    let before = memory.data_ptr(&store);
    memory.grow(&mut store, 1000).unwrap();
    assert_eq!(memory.data_ptr(&store), before);
    assert_error(Memory::new(&mut store, MemoryType::new64(1, None)), ErrorKind::Limit, "may move");
    assert_error(
        SharedMemory::new(store.engine(), MemoryType::shared(1, 1)),
        ErrorKind::Limit,
        "shared memory",
    );
}

#[test]
fn a_pools_limits_hold_for_all_stores_together() {
    let mut pool = PoolingAllocationConfig::new();
    pool.total_core_instances(3).total_memories(2).max_memory_size(2 << 16).table_elements(5);
    let engine = Engine::new(Config::new().allocation_strategy(pool)).unwrap();
    let make = |fields: &str| {
        let mut store = Store::new(&engine, ());
        Instance::new(&mut store, &Module::new(&engine, format!("(module {fields})"))?, &[])
            .map(|instance| (store, instance))
    };
    let grower = r#"(memory 1) (func (export "grow") (result i32) (memory.grow (i32.const 1)))"#;
    let ((mut store, instance), second) = (make(grower).unwrap(), make("(memory 1)").unwrap());
    assert_eq!(
        [(); 2].map(|()| call::<_, i32>(&mut store, instance, "grow", ()).unwrap()),
        [1, -1]
    );
    assert_error(make("(memory 1)"), ErrorKind::Limit, "a pool cannot have 3 memories");
    assert_error(make("(table 6 funcref)"), ErrorKind::Limit, "6 elements");
    assert_error(
        make("(table 1 funcref) (table 1 funcref)"),
        ErrorKind::Limit,
        "a module cannot have 2 tables",
    );
    let _third = make("").unwrap();
    assert_error(make(""), ErrorKind::Limit, "4 instances");
    drop(second);
    make("(memory 2)").unwrap();
}

#[test]
fn backtraces_can_be_cut_short_or_left_out() {
    for (limit, expected) in [(2, Some(2)), (0, None), (9, Some(3))] {
        let mut store = store_with(|config| config.wasm_backtrace_max_frames(NonZero::new(limit)));
        let host = Func::wrap(&mut store, move |caller: Caller<'_, ()>| {
            assert_eq!(WasmBacktrace::capture(&caller).frames().len(), expected.unwrap_or(0));
            assert_eq!(WasmBacktrace::force_capture(&caller).frames().len(), 3);
        });
        let text = r#"(module (import "" "" (func)) (func (call 0) unreachable) (func (call 1)) (func (export "run") (call 2)))"#;
        let instance = instantiate(&mut store, text, &[host.into()]);
        let error = call::<_, ()>(&mut store, instance, "run", ()).unwrap_err();
        assert_eq!(error.backtrace().map(|backtrace| backtrace.frames().len()), expected);
        assert!(WasmBacktrace::force_capture(&store).frames().is_empty());
    }
}
