use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use lowbeam::ErrorKind::{Limit, Usage};
use lowbeam::*;

use crate::{assert_error, call, instantiate, store_with};

/// A stretch of straight code that is longer than the decoder takes at a time.
fn guest() -> String {
    format!(
        r#"(module (memory (export "memory") 1 4 shared) (global $done (export "done") (mut i32) (i32.const 0)) (tag $e)
      (func $throw (throw $e))
      (func (export "work") (param $n i32) (local $x i32)
        (loop
          (block (block (block (br_table 0 1 2 (i32.and (local.get $n) (i32.const 3))))) {})
          (block (try_table (catch_all 0) (call $throw)))
          (drop (local.tee $x (i32.load (i32.mul (i32.eq (local.get $n) (i32.const -3)) (i32.const -4)))))
          (if (local.get $x) (then (nop)) (else (memory.fill (i32.const 8) (i32.const 0) (i32.const 800))))
          (global.set $done (i32.add (global.get $done) (i32.const 1)))
          (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1))))))
      (func (export "fill") (param i32) (memory.fill (i32.const 0) (i32.const 1) (local.get 0)))
      (func (export "spin") (loop (br 0)))
      (func $tail (export "tail") (return_call $tail))
      (func (export "wait") (drop (memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1)))))"#,
        "(local.set $x (i32.mul (local.get $x) (local.get $n)))".repeat(700)
    )
}

/// How `work` ends, how much fuel is left, and how many rounds it did.
fn work(config: &mut Config, fuel: u64, rounds: i32) -> (Option<Trap>, u64, i32) {
    let mut store = Store::new(&Engine::new(config.consume_fuel(true)).unwrap(), ());
    let instance = instantiate(&mut store, &guest(), &[]);
    store.set_fuel(fuel).unwrap();
    let trap = call::<_, ()>(&mut store, instance, "work", rounds)
        .err()
        .map(|error| error.trap().unwrap());
    (
        trap,
        store.get_fuel().unwrap(),
        instance.get_global(&store, "done").unwrap().get(&store).unwrap_i32(),
    )
}

#[test]
fn fuel_is_exact_and_the_same_under_every_setting() {
    const PLENTY: u64 = 1 << 40;
    let cost = PLENTY - work(&mut Config::new(), PLENTY, 9).1;
    assert_eq!(work(&mut Config::new(), cost, 9), (None, 0, 9));
    assert_eq!(work(&mut Config::new(), cost - 1, 9).0, Some(Trap::OutOfFuel));
    assert_eq!(work(&mut Config::new(), PLENTY, -1).0, Some(Trap::MemoryOutOfBounds));
    for (fuel, rounds) in [(PLENTY, 9), (PLENTY, -1), (0, 9), (cost / 2, 9), (cost - 1, 9)] {
        let expected = work(&mut Config::new(), fuel, rounds);
        for lookahead in [false, true] {
            let mut config = Config::new();
            assert_eq!(work(config.lookahead(lookahead), fuel, rounds), expected);
            Optimization::ALL
                .iter()
                .for_each(|&optimization| _ = config.optimization(optimization, false));
            assert_eq!(work(config.explicit_bounds_checks(true), fuel, rounds), expected);
        }
    }
}

#[test]
fn fuel_ends_loops_and_tail_calls_and_pays_for_bulk_work_first() {
    let mut store = store_with(|config| config.consume_fuel(true));
    let instance = instantiate(&mut store, &guest(), &[]);
    for name in ["spin", "tail"] {
        store.set_fuel(1000).unwrap();
        assert_eq!(
            call::<(), ()>(&mut store, instance, name, ()).unwrap_err().trap(),
            Some(Trap::OutOfFuel)
        );
    }
    store.set_fuel(1000).unwrap();
    assert_eq!(
        call::<_, ()>(&mut store, instance, "fill", 8000).unwrap_err().trap(),
        Some(Trap::OutOfFuel)
    );
    assert_eq!(instance.get_shared_memory(&store, "memory").unwrap().data()[0].load(Relaxed), 0);
    store.set_fuel(1000).unwrap();
    call::<_, ()>(&mut store, instance, "fill", 4000).unwrap();
    assert_eq!(store.get_fuel().unwrap(), 1000 - 500 - 5);
    assert_error(Store::<()>::default().set_fuel(1), Usage, "consume_fuel");
}

#[test]
fn a_host_function_reads_and_refills_the_fuel() {
    let mut store = store_with(|config| config.consume_fuel(true));
    let refill = Func::wrap(&mut store, |mut caller: Caller<'_, ()>| {
        caller.get_fuel().and_then(|left| caller.set_fuel(left + 1000))
    });
    let instance = instantiate(
        &mut store,
        r#"(module (import "" "" (func)) (func (export "run") call 0 call 0))"#,
        &[refill.into()],
    );
    store.set_fuel(10).unwrap();
    call::<(), ()>(&mut store, instance, "run", ()).unwrap();
    assert_eq!(store.get_fuel().unwrap(), 2007);
}

/// Runs `action` while another thread advances the epoch.
fn while_ticking<R>(engine: &Engine, action: impl FnOnce() -> R) -> R {
    let done = Arc::new(AtomicBool::new(false));
    let (engine, stop) = (engine.clone(), done.clone());
    thread::spawn(move || {
        while !stop.load(Relaxed) {
            thread::sleep(std::time::Duration::from_millis(1));
            engine.increment_epoch();
        }
    });
    let result = action();
    done.store(true, Relaxed);
    result
}

#[test]
fn an_epoch_ends_loops_tail_calls_and_waits() {
    for lookahead in [false, true] {
        let engine =
            Engine::new(Config::new().epoch_interruption(true).lookahead(lookahead)).unwrap();
        let mut store = Store::new(&engine, 0);
        let instance = instantiate(&mut store, &guest(), &[]);
        store.epoch_deadline_callback(|mut store| {
            *store.data_mut() += 1;
            Ok(if store.data() % 3 == 0 {
                UpdateDeadline::Interrupt
            } else {
                UpdateDeadline::Continue(2)
            })
        });
        for name in ["spin", "tail", "wait"] {
            store.set_epoch_deadline(2);
            let error = while_ticking(&engine, || {
                call::<(), ()>(&mut store, instance, name, ()).unwrap_err()
            });
            assert_eq!(error.trap(), Some(Trap::Interrupt));
        }
        assert_eq!(*store.data(), 9);
        assert_eq!(
            instance.get_shared_memory(&store, "memory").unwrap().atomic_notify(0, 1),
            Ok(0)
        );
        store.epoch_deadline_trap();
        store.set_epoch_deadline(0);
        assert_eq!(
            call::<(), ()>(&mut store, instance, "spin", ()).unwrap_err().trap(),
            Some(Trap::Interrupt)
        );
        store.set_epoch_deadline(1000);
        call::<_, ()>(&mut store, instance, "work", 3).unwrap();
    }
}

#[test]
fn limits_count_all_that_a_store_holds() {
    let mut store = Store::<()>::default();
    store.set_limits(
        StoreLimits::new()
            .memory_size(5 << 16)
            .table_elements(25)
            .instances(2)
            .gc_heap_size(64 << 10),
    );
    let text = r#"(module (memory 1) (memory 1) (table 10 funcref) (type $bytes (array i8))
      (func (export "memory") (param i32) (result i32) (memory.grow 1 (local.get 0)))
      (func (export "table") (param i32) (result i32) (table.grow (ref.null func) (local.get 0)))
      (func (export "array") (param i32) (result i32) (array.len (array.new_default $bytes (local.get 0)))))"#;
    let [first, second] = [(); 2].map(|()| instantiate(&mut store, text, &[]));
    let mut ask = |instance, name, amount: i32| {
        call::<_, i32>(&mut store, instance, name, amount).map_err(|error| error.trap())
    };
    assert_eq!(
        [ask(first, "memory", 2), ask(first, "memory", 1), ask(second, "memory", 1)],
        [Ok(-1), Ok(1), Ok(-1)]
    );
    assert_eq!(
        [ask(first, "table", 6), ask(first, "table", 5), ask(second, "table", 1)],
        [Ok(-1), Ok(10), Ok(-1)]
    );
    assert_eq!(
        [ask(first, "array", 60_000), ask(first, "array", 70_000)],
        [Ok(60_000), Err(Some(Trap::AllocationTooLarge))]
    );
    let empty = Module::new(store.engine(), "(module)").unwrap();
    assert_error(Instance::new(&mut store, &empty, &[]), Limit, "3 instances: its limit is 2");
    assert_error(Memory::new(&mut store, MemoryType::new(1, None)), Limit, "bytes of memory");
    store.set_limits(StoreLimits::new().memories(4).tables(2));
    assert_error(Memory::new(&mut store, MemoryType::new(0, None)), Limit, "5 memories");
    assert_error(
        Table::new(&mut store, TableType::new(RefType::FUNCREF, 0, None), Ref::Func(None)),
        Limit,
        "3 tables",
    );
}

#[test]
fn nans_are_canonical_on_request() {
    let mut store = store_with(|config| config.nan_canonicalization(true));
    let text = r#"(module (func (export "run") (param f32 v128) (result f32 f64 f32 v128 v128)
      (f32.add (local.get 0) (f32.const 1)) (f64.promote_f32 (local.get 0)) (f32.neg (local.get 0))
      (f32x4.sqrt (local.get 1)) (f64x2.promote_low_f32x4 (local.get 1))))"#;
    let instance = instantiate(&mut store, text, &[]);
    let vector = V128::from(0xbf80_0000_4080_0000_0000_0000_ffc0_0001);
    let (sum, wide, negated, roots, promoted): (f32, f64, f32, V128, V128) =
        call(&mut store, instance, "run", (f32::from_bits(0xffc0_0123), vector)).unwrap();
    assert_eq!(
        (sum.to_bits(), wide.to_bits(), negated.to_bits()),
        (0x7fc0_0000, 0x7ff8 << 48, 0x7fc0_0123)
    );
    assert_eq!(
        [roots.as_u128(), promoted.as_u128()],
        [0x7fc0_0000_4000_0000_0000_0000_7fc0_0000, 0x7ff8 << 48]
    );
}

/// A store whose deadline passes when its guest calls `tick`, and the guest.
fn ticking(lookahead: bool, fields: &str) -> (Store<()>, Instance) {
    let mut store = store_with(|config| config.epoch_interruption(true).lookahead(lookahead));
    let engine = store.engine().clone();
    let tick = Func::wrap(&mut store, move || engine.increment_epoch());
    store.set_epoch_deadline(1);
    let text = format!(
        r#"(module (import "" "" (func $tick)) (memory 1) (tag $e) (global $g (mut i32) (i32.const 0)) {fields})"#
    );
    let instance = instantiate(&mut store, &text, &[tick.into()]);
    (store, instance)
}

fn long_code() -> String {
    "(global.set $g (i32.add (global.get $g) (i32.const 1)))".repeat(100)
}

#[test]
fn an_epoch_ends_much_work_that_has_no_loop() {
    let long = long_code();
    let guests = [
        "(func (export \"run\") (call $tick) (memory.fill (i32.const 0) (i32.const 0) (i32.const 9000)))".into(),
        format!("(func $leaf {long}) (func (export \"run\") (call $tick) (call $leaf))"),
        format!("(func $returns (call $tick) {long}) (func (export \"run\") (call $returns))"),
    ];
    for (fields, lookahead) in guests.iter().flat_map(|guest| [(guest, false), (guest, true)]) {
        let (mut store, instance) = ticking(lookahead, fields);
        let error = call::<(), ()>(&mut store, instance, "run", ()).unwrap_err();
        assert_eq!(error.trap(), Some(Trap::Interrupt));
    }
}

#[test]
fn a_guest_cannot_catch_what_the_epoch_callback_fails_with() {
    let fields = r#"(func (export "throw") (throw $e)) (func $checks (loop))
        (func (export "run") (block (try_table (catch_all 0) (call $tick) (call $checks))))"#;
    let (mut store, instance) = ticking(true, fields);
    let mut thrown = call::<(), ()>(&mut store, instance, "throw", ()).err();
    store.epoch_deadline_callback(move |_| Err(thrown.take().unwrap()));
    assert!(call::<(), ()>(&mut store, instance, "run", ()).unwrap_err().exception().is_some());
}

#[test]
fn returning_from_deep_recursion_does_not_overdraw_the_fuel() {
    let mut store = store_with(|config| config.consume_fuel(true));
    let text = format!(
        r#"(module (global $g (export "g") (mut i32) (i32.const 0))
        (func $f (export "f") (param i32) (if (local.get 0) (then (call $f (i32.sub (local.get 0) (i32.const 1))))) {}))"#,
        long_code()
    );
    let instance = instantiate(&mut store, &text, &[]);
    store.set_fuel(10_000).unwrap();
    assert_eq!(
        call::<_, ()>(&mut store, instance, "f", 1000).unwrap_err().trap(),
        Some(Trap::OutOfFuel)
    );
    assert!(instance.get_global(&store, "g").unwrap().get(&store).unwrap_i32() < 1000);
}

#[test]
fn arrays_in_constant_expressions_pay_and_can_be_interrupted() {
    let text =
        "(module (type $a (array i8)) (global anyref (array.new_default $a (i32.const 5000))))";
    let mut store = store_with(|config| config.consume_fuel(true).epoch_interruption(true));
    let module = Module::new(store.engine(), text).unwrap();
    for (fuel, ticks, trap) in
        [(4999, 1, Some(Trap::OutOfFuel)), (5000, 0, Some(Trap::Interrupt)), (5000, 1, None)]
    {
        store.set_fuel(fuel).unwrap();
        store.set_epoch_deadline(ticks);
        assert_eq!(
            Instance::new(&mut store, &module, &[]).err().and_then(|error| error.trap()),
            trap
        );
    }
}

#[test]
fn a_heap_that_is_all_but_full_traps_rather_than_collect_at_every_step() {
    let text = r#"(module (type $n (struct (field anyref)))
      (func (export "churn") (param $live i32) (result anyref) (local $list anyref) (local $left i32)
        (loop (local.set $list (struct.new $n (local.get $list)))
          (br_if 0 (local.tee $live (i32.sub (local.get $live) (i32.const 1)))))
        (local.set $left (i32.const 1000000))
        (loop (drop (struct.new $n (local.get $list)))
          (br_if 0 (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
        (local.get $list)))"#;
    for (live, trap) in [(200_000, None), (262_100, Some(Trap::AllocationTooLarge))] {
        let mut store = store_with(|config| config.max_gc_heap(4 << 20));
        let churn = instantiate(&mut store, text, &[]).get_func(&store, "churn").unwrap();
        let outcome = churn.call(&mut store, &[Val::I32(live)], &mut [Val::I32(0)]);
        assert_eq!(outcome.err().and_then(|error| error.trap()), trap);
    }
}

#[test]
fn shared_memories_reserve_no_more_than_the_store_allows() {
    let text = format!("(module {})", "(memory i64 1 16777216 shared)".repeat(100));
    let mut store = Store::<()>::default();
    store.set_limits(StoreLimits::new().memory_size(1 << 28));
    // At their maximum they would need more address space than there is.
    (0..30).for_each(|_| _ = instantiate(&mut store, &text, &[]));
}

#[test]
fn deterministic_dot_products_saturate() {
    let least = format!("(v128.const i8x16{})", " -128".repeat(16));
    let text = format!(
        r#"(module (func (export "dots") (param v128) (result i32 i32)
        (i16x8.extract_lane_s 0 (i16x8.relaxed_dot_i8x16_i7x16_s {least} {least}))
        (i32x4.extract_lane 0 (i32x4.relaxed_dot_i8x16_i7x16_add_s {least} {least} (local.get 0)))))"#
    );
    let mut store = store_with(|config| config.relaxed_simd_deterministic(true));
    let instance = instantiate(&mut store, &text, &[]);
    let dots: (i32, i32) = call(&mut store, instance, "dots", V128::from(1u128)).unwrap();
    assert_eq!(dots, (32767, 2 * 32767 + 1));
}
