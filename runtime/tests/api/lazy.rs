//! Compiling on first call.

use std::sync::Barrier;
use std::thread;

use lowbeam::CompilationMode::{self, Eager, Lazy, LazyTranslation};
use lowbeam::*;

use crate::{assert_error, call, frame_names, instantiate, store_with};

const LAZY_MODES: [CompilationMode; 2] = [LazyTranslation, Lazy];

fn store_in(mode: CompilationMode) -> Store<()> {
    store_with(|config| config.compilation_mode(mode).compile_threads(2))
}

#[test]
fn only_what_is_called_is_compiled_and_only_once() {
    for mode in LAZY_MODES {
        let mut store = store_in(mode);
        let text = r#"(module (func $one (result i32) (i32.const 1)) (func (export "a") (result i32) (call $one))
          (func (export "b") (result i32) (i32.add (call $one) (call $one))))"#;
        let module = Module::new(store.engine(), text).unwrap();
        let [first, second] = [(); 2].map(|()| Instance::new(&mut store, &module, &[]).unwrap());
        let mut progress = |instance, name, result| {
            let before = (module.machine_code_bytes(), module.compile_time());
            assert_eq!(call::<_, i32>(&mut store, instance, name, ()).unwrap(), result);
            (module.machine_code_bytes() > before.0, module.compile_time() > before.1)
        };
        assert_eq!(module.machine_code_bytes(), 0);
        let calls = [(first, "a", 1), (first, "a", 1), (second, "a", 1), (second, "b", 2)];
        let seen = calls.map(|(instance, name, result)| progress(instance, name, result));
        assert_eq!(seen, [(true, true), (false, false), (false, false), (true, true)]);
    }
}

/// Each way to reach a function, with every argument register and the overflow area in use, and values that live across.
const ROUTES: &str = r#"(module
  (type $wide (func (param i32 i64 i32 i64 i32 i64 i32 f32 f64 f32 f64 f32 f64 f32 v128 f64) (result i64 f64 i32)))
  (import "" "" (func $import (type $wide)))
  (table funcref (elem $in_table $in_table_too))
  (elem declare func $referenced)
  CALLEES
  (func (export "run") (param $route i32) (param $kept i64) (result i64 f64 i32 i64)
    (block $done (result i64 f64 i32)
      (block (block (block (block (block (br_table 0 1 2 3 4 (local.get $route)))
        (br $done (call $direct ARGUMENTS)))
        (br $done (call_indirect (type $wide) ARGUMENTS (i32.const 0))))
        (br $done (call_ref $wide ARGUMENTS (ref.func $referenced))))
        (br $done (call $import ARGUMENTS)))
      (call $tails (local.get $route)))
    (i64.mul (local.get $kept) (local.get $kept)))
  (func $tails (param i32) (result i64 f64 i32)
    (if (i32.eq (local.get 0) (i32.const 4)) (then (return_call $by_tail ARGUMENTS)))
    (return_call_indirect (type $wide) ARGUMENTS (i32.const 1))))"#;

const CALLEE: &str = r#"(func $NAME (export "NAME") (type $wide)
  (i64.add (i64.add (local.get 1) (i64.shl (local.get 3) (i64.const 8))) (i64.shl (local.get 5) (i64.const 16)))
  (f64.add (f64.add (f64.add (local.get 8) (local.get 10)) (f64.add (local.get 12) (local.get 15)))
    (f64.add (f64x2.extract_lane 1 (local.get 14))
      (f64.promote_f32 (f32.add (f32.add (local.get 7) (local.get 9)) (f32.add (local.get 11) (local.get 13))))))
  (i32.or (i32.or (local.get 0) (local.get 2)) (i32.or (local.get 4) (local.get 6))))"#;

const ARGUMENTS: &str = "(i32.const 1) (i64.const 1) (i32.const 2) (i64.const 2) (i32.const 4) (i64.const 3) (i32.const 8)
  (f32.const 1) (f64.const 2) (f32.const 4) (f64.const 8) (f32.const 16) (f64.const 32) (f32.const 64)
  (v128.const f64x2 0 128) (f64.const 256)";

#[test]
fn a_first_call_keeps_its_arguments_by_every_route() {
    let callees = ["direct", "in_table", "in_table_too", "referenced", "by_tail"]
        .map(|name| CALLEE.replace("NAME", name));
    let text = ROUTES.replace("CALLEES", &callees.concat()).replace("ARGUMENTS", ARGUMENTS);
    let provider =
        format!("(module {} {})", ROUTES.lines().nth(1).unwrap(), CALLEE.replace("NAME", "f"));
    for mode in LAZY_MODES {
        let mut store = store_in(mode);
        let import = instantiate(&mut store, &provider, &[]).get_export(&mut store, "f").unwrap();
        let instance = instantiate(&mut store, &text, &[import]);
        for route in (0..6).chain(0..6) {
            let results: (i64, f64, i32, i64) =
                call(&mut store, instance, "run", (route, 7i64)).unwrap();
            assert_eq!(results, (0x03_02_01, 511.0, 15, 49), "route {route}");
        }
    }
}

#[test]
fn traps_backtraces_and_fuel_are_the_same_in_every_mode() {
    let text = r#"(module (memory 1) (tag $e) (table funcref (elem $load))
      (func $load (param i32) (result i32) (i32.load (local.get 0)))
      (func $throw (throw $e))
      (func $tail (param i32) (result i32) (return_call_indirect (param i32) (result i32) (local.get 0) (i32.const 0)))
      (func $run (export "run") (param i32) (result i32)
        (block (try_table (catch $e 0) (call $throw)))
        (i32.add (call $tail (local.get 0)) (i32.const 1))))"#;
    for (fuel, address) in (0..60).flat_map(|fuel| [(fuel, 0), (fuel, -1)]) {
        let outcomes = [Eager, LazyTranslation, Lazy].map(|mode| {
            let mut store = store_with(|config| config.compilation_mode(mode).consume_fuel(true));
            let instance = instantiate(&mut store, text, &[]);
            store.set_fuel(fuel).unwrap();
            let result = call::<_, i32>(&mut store, instance, "run", address);
            (format!("{result:?}"), store.get_fuel().unwrap())
        });
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:#?}");
        assert!(fuel < 59 || outcomes[0].0.contains(if address == 0 { "Ok(1)" } else { "load" }));
    }
}

#[test]
fn an_invalid_function_fails_each_call_and_no_other() {
    let text = r#"(module (table funcref (elem $bad)) (global $calls (mut i32) (i32.const 0))
      (func $bad (export "bad") (i32.const 1))
      (func $count (export "count") (result i32)
        (global.set $calls (i32.add (global.get $calls) (i32.const 1))) (global.get $calls))
      (func $direct (export "direct") (drop (call $count)) (block (try_table (catch_all 0) (call $bad))))
      (func $indirect (export "indirect") (call_indirect (i32.const 0)))
      (func $tail (export "tail") (return_call $bad)))"#;
    let refusal = |mode| Module::new(store_in(mode).engine(), text).unwrap_err().to_string();
    assert_eq!(refusal(LazyTranslation), refusal(Eager));
    let mut store = store_in(Lazy);
    let instance = instantiate(&mut store, text, &[]);
    for round in 1..3 {
        for (name, frames) in
            [("direct", &["direct"][..]), ("indirect", &["indirect"]), ("tail", &[]), ("bad", &[])]
        {
            let error = call::<_, ()>(&mut store, instance, name, ()).unwrap_err();
            assert_eq!((error.kind(), error.to_string()), (ErrorKind::Invalid, refusal(Eager)));
            assert_eq!(error.backtrace().map_or(Vec::new(), |_| frame_names(&error)), frames);
        }
        assert_eq!(call::<_, i32>(&mut store, instance, "count", ()).unwrap(), 2 * round);
    }
    assert_error(instance.module(&store).serialize(), ErrorKind::Invalid, "type mismatch");
    assert_error(
        Module::validate(store.engine(), &to_binary(text.as_bytes()).unwrap()),
        ErrorKind::Invalid,
        "type mismatch",
    );
}

#[test]
fn a_function_that_is_too_large_fails_each_call() {
    let text = format!(
        r#"(module (func (export "deep") {} {}) (func (export "fine") (result i32) (i32.const 3)))"#,
        "block ".repeat(252_000),
        "end ".repeat(252_000)
    );
    let binary = to_binary(text.as_bytes()).unwrap();
    for mode in LAZY_MODES {
        let mut store = store_in(mode);
        let module = Module::new(store.engine(), &binary).unwrap();
        let instance = Instance::new(&mut store, &module, &[]).unwrap();
        for _ in 0..2 {
            let words = "function 0 exceeds the limit of 250000 nested blocks";
            assert_error(call::<_, ()>(&mut store, instance, "deep", ()), ErrorKind::Limit, words);
            assert_eq!(call::<_, i32>(&mut store, instance, "fine", ()).unwrap(), 3);
        }
    }
}

#[test]
fn a_first_call_can_come_at_the_end_of_the_stack() {
    let sum =
        format!("(local.get 0) {}", "(i32.xor (i32.mul (local.get 0)) (i32.const 5))".repeat(30));
    let text = format!(
        r#"(module (global $depth (export "depth") (mut i32) (i32.const 0))
          (func $leaf (param i32) (result i32) {sum})
          (func $down (export "down") (param $left i32) (result i32)
            (global.set $depth (i32.add (global.get $depth) (i32.const 1)))
            (if (result i32) (local.get $left)
              (then (call $down (i32.sub (local.get $left) (i32.const 1))))
              (else (call $leaf (i32.const 0))))))"#
    );
    let work = || {
        let mut store = store_in(LazyTranslation);
        let instance = instantiate(&mut store, &text, &[]);
        let mut down = |left: i32| call::<_, i32>(&mut store, instance, "down", left);
        assert_eq!(down(-1).unwrap_err().trap(), Some(Trap::StackOverflow));
        let depth = instance.get_global(&mut store, "depth").unwrap().get(&mut store).unwrap_i32();
        let deepest = (0..depth).rev().find_map(|left| {
            Some((left, call::<_, i32>(&mut store, instance, "down", left).ok()?))
        });
        assert!(
            deepest.is_some_and(|(left, result)| left > depth - 100 && result == 5),
            "{deepest:?} of {depth}"
        );
    };
    thread::scope(|scope| {
        thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, work).map(drop).unwrap()
    });
}

#[test]
fn references_in_arguments_survive_a_first_call() {
    let text = r#"(module (type $box (struct (field i32)))
      (func $sum (param (ref $box) (ref $box)) (result i32) (drop (struct.new $box (i32.const 9)))
        (i32.add (struct.get $box 0 (local.get 0)) (struct.get $box 0 (local.get 1))))
      (func (export "run") (result i32) (call $sum (struct.new $box (i32.const 1)) (struct.new $box (i32.const 2)))))"#;
    let mut store = store_with(|config| config.compilation_mode(Lazy).gc_stress(true));
    let instance = instantiate(&mut store, text, &[]);
    assert_eq!(call::<_, i32>(&mut store, instance, "run", ()).unwrap(), 3);
}

const TREE_SIZE: i32 = 600;

/// Function `n` gives `n`, plus what its two children give. With a negative argument the leaves trap. There is enough of it
/// for a spare core to help, and its code outgrows the room that it first gets.
fn tree() -> String {
    let function = |n: i32| {
        let child = |child| match child < TREE_SIZE {
            true => format!("(call {child} (local.get 0))"),
            false => "(i32.load (local.get 0))".to_owned(),
        };
        let padding = "(drop (i32.trunc_sat_f32_u (f32.load (i32.const 0))))(call $wide (call $wide (call $many))) (call $none)";
        format!(
            "(func (param i32) (result i32) {padding} (i32.add (i32.const {n}) (i32.add {} {})))",
            child(2 * n + 1),
            child(2 * n + 2)
        )
    };
    let (functions, indices): (String, String) =
        (0..TREE_SIZE).map(|n| (function(n), format!(" {n}"))).unzip();
    let (types, zeros) = ("i64 ".repeat(30), "(i64.const 0)".repeat(30));
    format!(
        r#"(module (memory 1) (table funcref (elem {indices})) {functions}
          (func $many (result {types}) {zeros}) (func $wide (param {types}) (result {types}) {zeros}) (func $none (param {types}))
          (func (export "run") (param i32 i32) (result i32) (call_indirect (param i32) (result i32) (local.get 1) (local.get 0))))"#
    )
}

fn sum_under(n: i32) -> i32 {
    if n < TREE_SIZE { n + sum_under(2 * n + 1) + sum_under(2 * n + 2) } else { 0 }
}

#[test]
fn many_threads_compile_and_run_one_module() {
    const THREADS: i32 = 6;
    let binary = to_binary(tree().as_bytes()).unwrap().into_owned();
    for mode in LAZY_MODES.repeat(2) {
        let module = Module::from_reader(store_in(mode).engine(), &binary[..]).unwrap();
        let barrier = Barrier::new(THREADS as usize);
        let work = |first: i32| {
            let mut store = Store::new(module.engine(), ());
            let instance = Instance::new(&mut store, &module, &[]).unwrap();
            barrier.wait();
            for n in (0..40).map(|step| (first + 7 * step) % 60) {
                let error = call::<_, i32>(&mut store, instance, "run", (n, -1)).unwrap_err();
                let depth =
                    std::iter::successors(Some(n), |n| Some(2 * n + 1).filter(|&n| n < TREE_SIZE))
                        .count();
                assert_eq!(
                    (error.trap(), frame_names(&error).len()),
                    (Some(Trap::MemoryOutOfBounds), depth + 1)
                );
                assert_eq!(
                    call::<_, i32>(&mut store, instance, "run", (n, 0)).unwrap(),
                    sum_under(n)
                );
            }
        };
        thread::scope(|scope| {
            (0..THREADS).for_each(|first| drop(scope.spawn(move || work(first))))
        });
        assert!(module.machine_code_bytes() > 256 << 10);
    }
}

#[test]
fn saved_code_is_complete_and_suits_every_mode() {
    let text = tree();
    let whole = Module::new(store_in(Eager).engine(), &text).unwrap().serialize().unwrap();
    for mode in LAZY_MODES {
        let mut store = store_in(mode);
        let instance = instantiate(&mut store, &text, &[]);
        call::<_, i32>(&mut store, instance, "run", (100, 0)).unwrap();
        assert!(instance.module(&store).serialize().unwrap() == whole);
        // SAFETY: this build has just made the code.
        let loaded = unsafe { Module::deserialize(store.engine(), &whole[..]) };
        assert!(loaded.unwrap().is_precompiled());
    }
}

#[test]
fn a_stream_validates_when_its_mode_says() {
    let binary = to_binary(b"(module (func (result i32)) (data \"\"))").unwrap();
    let outcome = |mode| {
        let mut stream = ModuleStream::new(store_in(mode).engine());
        let is_fed = binary.iter().all(|&byte| stream.feed(&[byte]).is_ok());
        (is_fed, stream.finish().is_ok())
    };
    assert_eq!(LAZY_MODES.map(outcome), [(false, false), (true, true)]);
}
