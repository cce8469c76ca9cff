//! Values crossing between the host and Wasm.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::Context;
use lowbeam::{
    Caller, Error, ErrorKind, ExternRef, Func, FuncType, Instance, Store, Trap, Val, ValType,
    WasmBacktrace,
};

use crate::{assert_error, call, call_back, frame_names, instantiate};

#[test]
fn the_host_can_call_a_host_function() {
    let mut store = Store::new(&Default::default(), 40);
    let add = Func::wrap(&mut store, |mut caller: Caller<'_, i64>, x: i64, y: f32| {
        assert!(caller.get_export("memory").is_none());
        (y * 2.0, caller.data() + x)
    });
    let typed = add.typed::<(i64, f32), (f32, i64)>(&store).unwrap();
    assert_eq!(typed.call(&mut store, (2, 1.5)).unwrap(), (3.0, 42));
}

/// A signature with `count` values, of all four number types in turn, and those values.
fn mixed(count: usize) -> (Vec<ValType>, Vec<Val>) {
    (0..count as i32)
        .map(|n| match n % 4 {
            0 => (ValType::I32, Val::I32(-1 - n)),
            1 => (ValType::F64, Val::F64(0x7ff0_0000_0000_0001 + n as u64)),
            2 => (ValType::I64, Val::I64(i64::MIN + i64::from(n))),
            _ => (ValType::F32, Val::F32(0xff80_0001 + n as u32)),
        })
        .unzip()
}

#[test]
fn any_number_of_values_passes_through_two_instances_and_the_host() {
    for count in [0, 1, 4, 5, 12, 13, 17, 40, 1000] {
        let (types, values) = mixed(count);
        let mut store = Store::<()>::default();
        let ty = FuncType::new(store.engine(), types.clone(), types.iter().rev().cloned());
        let mut func = Func::new(&mut store, ty.clone(), |_, params, results| {
            results.clone_from_slice(params);
            results.reverse();
            Ok(())
        });
        let signature = ty.to_string();
        let signature = &signature["(func".len()..signature.len() - 1];
        let gets: String = (0..count).map(|index| format!("local.get {index} ")).collect();
        let forward = format!(
            r#"(module (import "" "" (func {signature})) (func (export "f") {signature} {gets} call 0))"#
        );
        for _ in 0..3 {
            let mut results = vec![Val::I32(0); count];
            func.call(&mut store, &values, &mut results).unwrap();
            results.reverse();
            assert_eq!(format!("{results:?}"), format!("{values:?}"));
            let instance = instantiate(&mut store, &forward, &[func.into()]);
            func = instance.get_func(&store, "f").unwrap();
        }
    }
}

#[test]
fn typed_calls_reach_the_overflow_area() {
    type Integers = (i32, i64, u32, u64, i32, i64, i32, i64);
    let mut store = Store::<()>::default();
    let host =
        Func::wrap(&mut store, |a: i32, b: i64, c: u32, d: u64, e: i32, f: i64, g: i32, h: i64| {
            (g, h, c, d, e, f, a, b)
        });
    let text = r#"(module
      (type $t (func (param i32 i64 i32 i64 i32 i64 i32 i64) (result i32 i64 i32 i64 i32 i64 i32 i64)))
      (import "" "" (func $host (type $t)))
      (func (export "f") (type $t)
        (call $host (local.get 4) (local.get 5) (local.get 2) (local.get 3)
                    (local.get 0) (local.get 1) (local.get 6) (local.get 7))))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    let params: Integers = (-1, -2, 3, 4, -5, 6, -7, 8);
    let results: Integers = call(&mut store, instance, "f", params).unwrap();
    assert_eq!(results, (-7, 8, 3, 4, -1, -2, -5, 6));
}

#[test]
fn a_negative_i32_from_the_host_is_zero_extended() {
    let mut store = Store::<()>::default();
    let host = Func::wrap(&mut store, || -1);
    let text = r#"(module (import "" "" (func $host (result i32))) (memory 1)
      (func (export "widen") (param i32) (result i64 i64)
        (i64.extend_i32_u (local.get 0)) (i64.extend_i32_u (call $host)))
      (func (export "load") (result i32) (i32.load8_u offset=1 (call $host))))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    let wide: (u64, u64) = call(&mut store, instance, "widen", -2).unwrap();
    assert_eq!(wide, (0xffff_fffe, 0xffff_ffff));
    let error = call::<(), i32>(&mut store, instance, "load", ()).unwrap_err();
    assert_eq!(error.trap(), Some(Trap::MemoryOutOfBounds));
}

#[test]
fn locals_survive_a_host_call_that_traps_inside() {
    let mut store = Store::<()>::default();
    let host = Func::wrap(&mut store, |mut caller: Caller<'_, ()>| {
        assert_eq!(call_back(&mut caller, "trap").unwrap_err().kind(), ErrorKind::Trap);
    });
    let sets: String = (1..=12)
        .map(|n| format!("(local.set {n} (i64.mul (local.get 0) (i64.const {n})))"))
        .collect();
    let sum: String = (1..=12).map(|n| format!("local.get {n} i64.add ")).collect();
    let text = format!(
        r#"(module (import "" "" (func $host))
          (func (export "trap") unreachable)
          (func (export "f") (param i64) (result i64) (local {locals})
            {sets} (call $host) i64.const 0 {sum}))"#,
        locals = "i64 ".repeat(12)
    );
    let instance = instantiate(&mut store, &text, &[host.into()]);
    assert_eq!(call::<i64, i64>(&mut store, instance, "f", 100).unwrap(), 7800);
}

#[test]
fn references_make_the_round_trip() {
    let mut store = Store::<()>::default();
    let text = r#"(module
      (func $seven (result i32) (i32.const 7))
      (elem declare func $seven)
      (func (export "f") (param externref) (result externref funcref) (local.get 0) (ref.func $seven)))"#;
    let instance = instantiate(&mut store, text, &[]);
    let data = ExternRef::new(&mut store, "payload").unwrap();
    let (same, seven): (Option<ExternRef>, Option<Func>) =
        call(&mut store, instance, "f", Some(data)).unwrap();
    assert_eq!(same.unwrap().data(&store).unwrap().unwrap().downcast_ref(), Some(&"payload"));
    assert_eq!(seven.unwrap().typed::<(), i32>(&store).unwrap().call(&mut store, ()).unwrap(), 7);
}

#[test]
fn wrong_types_and_counts_are_errors() {
    use ErrorKind::Usage;
    let mut store = Store::<()>::default();
    let func = Func::wrap(&mut store, |x: i32| x);
    let result = &mut [Val::I32(0)];
    assert_error(func.call(&mut store, &[], result), Usage, "expected 1 arguments");
    assert_error(func.call(&mut store, &[1.into()], &mut []), Usage, "expected 1 results");
    assert_error(func.call(&mut store, &[1.0.into()], result), Usage, "expected i32, found f64");
    assert_error(func.typed::<i32, i64>(&store), Usage, "found (func (param i32) (result i32))");

    let ty = FuncType::new(store.engine(), [], [ValType::FUNCREF]);
    let forger = Func::new(&mut store, ty, |_, _, results| {
        results[0] = Val::I64(0x1000);
        Ok(())
    });
    assert_error(forger.call(&mut store, &[], result), Usage, "expected funcref, found i64");
}

#[derive(Debug, PartialEq)]
struct Exit(i32);

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "exit {}", self.0)
    }
}

impl std::error::Error for Exit {}

/// `run` calls `host` through two frames.
fn caller_of(store: &mut Store<()>, host: Func) -> Instance {
    let text = r#"(module (import "" "" (func $host))
      (func $inner (call $host))
      (func $run (export "run") (call $inner))
      (func $trap (export "trap") unreachable)
      (func (export "one") (result i32) (i32.const 1)))"#;
    instantiate(store, text, &[host.into()])
}

#[test]
fn a_host_error_comes_out_with_its_type_and_a_backtrace() {
    let mut store = Store::<()>::default();
    for host in [
        Func::wrap(&mut store, || -> lowbeam::Result<()> { Err(Error::new(Exit(3))) }),
        Func::wrap(&mut store, || -> anyhow::Result<()> { Err(Exit(3).into()) }),
        Func::wrap(&mut store, || -> anyhow::Result<()> { Err(Error::new(Exit(3)).into()) }),
        Func::wrap(&mut store, || -> anyhow::Result<()> { Err(Exit(3)).context("leaving") }),
    ] {
        let instance = caller_of(&mut store, host);
        let error = call::<(), ()>(&mut store, instance, "run", ()).unwrap_err();
        assert_eq!((error.kind(), error.trap()), (ErrorKind::Host, None));
        assert_eq!(error.downcast_ref(), Some(&Exit(3)));
        assert!(format!("{error:#}").ends_with("exit 3"));
        assert_eq!(frame_names(&error), ["inner", "run"]);
        assert!(error.is::<WasmBacktrace>());
        assert_eq!(call::<(), i32>(&mut store, instance, "one", ()).unwrap(), 1);
    }
}

#[test]
fn a_trap_keeps_its_kind_and_backtrace_under_the_hosts_context() {
    let mut store = Store::<()>::default();
    let host = Func::wrap(&mut store, |mut caller: Caller<'_, ()>| {
        call_back(&mut caller, "trap").context("in the callback")
    });
    let instance = caller_of(&mut store, host);
    let error = call::<(), ()>(&mut store, instance, "run", ()).unwrap_err();
    assert_eq!((error.kind(), error.trap()), (ErrorKind::Trap, Some(Trap::UnreachableCodeReached)));
    assert_eq!(error.to_string(), "in the callback");
    assert_eq!(frame_names(&error), ["trap", "inner", "run"]);
}

#[test]
fn a_panic_passes_through_wasm_frames_and_runs_destructors() {
    let held = std::sync::Arc::new(());
    let mut store = Store::<()>::default();
    let panics = Func::wrap(&mut store, || -> () { std::panic::panic_any(Exit(9)) });
    let inner = caller_of(&mut store, panics);
    let weak = std::sync::Arc::downgrade(&held);
    let middle = Func::wrap(&mut store, move |caller: Caller<'_, ()>| {
        let _guard = weak.upgrade();
        call::<(), ()>(caller, inner, "run", ())
    });
    let outer = caller_of(&mut store, middle);
    let run = AssertUnwindSafe(|| call::<(), ()>(&mut store, outer, "run", ()));
    assert_eq!(catch_unwind(run).unwrap_err().downcast_ref(), Some(&Exit(9)));
    assert_eq!(std::sync::Arc::strong_count(&held), 1);
    let error = call::<(), ()>(&mut store, outer, "trap", ()).unwrap_err();
    assert_eq!(frame_names(&error), ["trap"]);
}
