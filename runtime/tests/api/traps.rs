//! Traps and their backtraces.

use lowbeam::{Caller, ErrorKind, Func, Instance, Module, Store, Trap, to_binary};

use crate::{call, call_back, frame_names, instantiate};

#[test]
fn every_kind_of_trap_is_an_error_and_the_store_goes_on() {
    let mut store = Store::<()>::default();
    for (trap, body) in [
        (Trap::UnreachableCodeReached, "unreachable"),
        (Trap::MemoryOutOfBounds, "(drop (i32.load (i32.const 65533)))"),
        (Trap::MemoryOutOfBounds, "(i64.store offset=0xffffffff (i32.const -1) (i64.const 0))"),
        (Trap::MemoryOutOfBounds, "(memory.fill (i32.const -1) (i32.const 0) (i32.const 2))"),
        (Trap::MemoryOutOfBounds, "(memory.copy (i32.const 0) (i32.const 1) (i32.const 65536))"),
        (Trap::TableOutOfBounds, "(call_indirect (i32.const 2))"),
        (Trap::TableOutOfBounds, "(table.copy (i32.const 1) (i32.const 0) (i32.const 2))"),
        (Trap::IndirectCallToNull, "(call_indirect (i32.const 1))"),
        (Trap::BadSignature, "(call_indirect (i32.const 0))"),
        (Trap::IntegerDivisionByZero, "(drop (i32.rem_u (i32.const 1) (call $zero)))"),
        (Trap::IntegerOverflow, "(drop (i32.div_s (i32.const 0x80000000) (i32.const -1)))"),
        (Trap::BadConversionToInteger, "(drop (i32.trunc_f32_s (f32.const nan)))"),
    ] {
        let text = format!(
            r#"(module (memory 1) (table 2 funcref) (elem (i32.const 0) $zero)
              (func $zero (export "zero") (result i32) (i32.const 0))
              (func $inner {body})
              (func $run (export "run") (call $inner)))"#
        );
        let instance = instantiate(&mut store, &text, &[]);
        for _ in 0..2 {
            let error = call::<(), ()>(&mut store, instance, "run", ()).expect_err(body);
            assert_eq!((error.kind(), error.trap()), (ErrorKind::Trap, Some(trap)), "{body}");
            assert_eq!(frame_names(&error), ["inner", "run"], "{body}");
            assert_eq!(call::<(), i32>(&mut store, instance, "zero", ()).unwrap(), 0);
        }
    }
}

#[test]
fn frames_point_at_the_operators() {
    let text =
        r#"(module $m (func $inner nop nop unreachable) (func (export "run") nop call $inner))"#;
    let binary = to_binary(text.as_bytes()).unwrap();
    let mut store = Store::<()>::default();
    let instance = instantiate(&mut store, text, &[]);
    let error = call::<(), ()>(&mut store, instance, "run", ()).unwrap_err();
    let backtrace = error.backtrace().unwrap();
    let places = backtrace.frames().iter().map(|frame| {
        (frame.func_index(), frame.func_offset().unwrap(), binary[frame.module_offset().unwrap()])
    });
    assert_eq!(Vec::from_iter(places), [(0, 3, 0x00), (1, 2, 0x10)]);
    assert_eq!(
        backtrace.to_string(),
        "wasm backtrace:\n    0:     0x23 - m!inner\n    1:     0x28 - m!<wasm function 1>"
    );
}

#[test]
fn a_backtrace_crosses_instances_and_host_functions() {
    let mut store = Store::<()>::default();
    let host = Func::wrap(&mut store, |mut caller: Caller<'_, ()>| call_back(&mut caller, "fail"));
    let text = r#"(module (import "" "" (func $host))
      (func $fail (export "fail") unreachable)
      (func $library (export "library") (call $host)))"#;
    let library = instantiate(&mut store, text, &[host.into()]).get_func(&store, "library");
    let text = r#"(module (import "" "" (func $library)) (table funcref (elem $library))
      (func $direct (export "direct") (call $library))
      (func $indirect (export "indirect") (call_indirect (i32.const 0))))"#;
    let program = instantiate(&mut store, text, &[library.unwrap().into()]);
    for name in ["direct", "indirect"] {
        let error = call::<(), ()>(&mut store, program, name, ()).unwrap_err();
        assert_eq!(frame_names(&error), ["fail", "library", name]);
    }
}

#[test]
fn a_host_function_can_run_another_store() {
    let mut store = Store::<()>::default();
    let host = Func::wrap(&mut store, || {
        let mut store = Store::<()>::default();
        let instance =
            instantiate(&mut store, r#"(module (func $other (export "f") unreachable))"#, &[]);
        assert_eq!(
            frame_names(&call::<(), ()>(&mut store, instance, "f", ()).unwrap_err()),
            ["other"]
        );
    });
    let text = r#"(module (import "" "" (func $host)) (memory 0)
      (func (export "run") (call $host) (drop (i32.load (i32.const 0)))))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    let error = call::<(), ()>(&mut store, instance, "run", ()).unwrap_err();
    assert_eq!(error.trap(), Some(Trap::MemoryOutOfBounds));
}

#[test]
fn instantiation_can_trap() {
    let mut store = Store::<()>::default();
    for (trap, fields) in [
        (Trap::MemoryOutOfBounds, r#"(memory 1) (data (i32.const 65535) "ab")"#),
        (Trap::MemoryOutOfBounds, r#"(memory 1) (data (i32.const -1) "")"#),
        (Trap::TableOutOfBounds, "(table 1 funcref) (elem (i32.const 1) funcref (ref.null func))"),
        (Trap::UnreachableCodeReached, "(func unreachable) (start 0)"),
    ] {
        let module = Module::new(store.engine(), format!("(module {fields})")).unwrap();
        assert_eq!(Instance::new(&mut store, &module, &[]).unwrap_err().trap(), Some(trap));
    }
}
