//! Code finds its own memory, whatever has run or grown in between.

use lowbeam::*;

use crate::{call, instantiate, store_with};

/// A store for each way in which code keeps the base and the limit.
fn stores(epochs: bool) -> impl Iterator<Item = Store<()>> {
    let off = [
        None,
        Some(Optimization::SegmentBase),
        Some(Optimization::Clamp),
        Some(Optimization::Alarm),
    ];
    off.into_iter().flat_map(move |off| {
        [false, true].map(|checks| {
            store_with(|config| {
                off.map(|off| config.optimization(off, false));
                config.explicit_bounds_checks(checks).epoch_interruption(epochs)
            })
        })
    })
}

/// Runs a guest that has another memory, in a store of its own.
fn run_a_stranger() {
    let mut store = Store::<()>::default();
    let text = r#"(module (memory 1) (data (i32.const 0) "s") (start 0) (func (drop (i32.load (i32.const 0)))))"#;
    instantiate(&mut store, text, &[]);
}

#[test]
fn a_memory_is_found_again_after_each_way_out() {
    let callee = r#"(module (memory 1) (data (i32.const 0) "b") (tag $e)
      (func (export "peek") (result i32) (i32.load8_u (i32.const 0)))
      (func (export "throw") (throw $e)))"#;
    let caller = r#"(module (import "" "" (func $peek (result i32))) (import "" "" (func $throw))
      (import "" "" (func $host)) (memory 1) (data (i32.const 0) "a")
      (func $own (result i32) (i32.load8_u (i32.const 0)))
      (func $tail (result i32) (return_call $peek))
      (func (export "run") (result i32 i32 i32 i32 i32 i32)
        (call $peek) (call $own) (call $tail) (call $own)
        (block (try_table (catch_all 0) (call $throw))) (call $own)
        (call $host) (call $own)))"#;
    for mut store in stores(false) {
        let callee = instantiate(&mut store, callee, &[]);
        let [peek, throw] =
            ["peek", "throw"].map(|name| callee.get_func(&mut store, name).unwrap().into());
        let host = Func::wrap(&mut store, run_a_stranger).into();
        let caller = instantiate(&mut store, caller, &[peek, throw, host]);
        let [a, b] = [b'a', b'b'].map(i32::from);
        let found: (i32, i32, i32, i32, i32, i32) = call(&mut store, caller, "run", ()).unwrap();
        assert_eq!(found, (b, a, b, a, a, a));
    }
}

#[test]
fn an_epoch_callback_may_move_the_memory_and_run_another_guest() {
    // Its locals take every register.
    let sums: String = (2..20)
        .map(|n| format!("(local.set {n} (i32.add (local.get {n}) (i32.const {n})))"))
        .collect();
    let total: String = (2..20).map(|n| format!("local.get {n} i32.add ")).collect();
    let text = format!(
        r#"(module (memory (export "memory") 1)
          (func (export "run") (result i32) (local {})
            (loop {sums}
              (i32.store (local.get 0) (i32.add (i32.load (i32.const 0)) (i32.const 1)))
              (local.set 1 (i32.add (local.get 1) (i32.load (local.get 0))))
              (br_if 0 (i32.lt_u (local.tee 0 (i32.add (local.get 0) (i32.const 0x100000))) (i32.const 0x800000))))
            local.get 1 {total}))"#,
        "i32 ".repeat(20)
    );
    for mut store in stores(true) {
        let instance = instantiate(&mut store, &text, &[]);
        let memory = instance.get_memory(&store, "memory").unwrap();
        store.epoch_deadline_callback(move |store| {
            run_a_stranger();
            memory.grow(store, 16).map(|_| UpdateDeadline::Continue(0))
        });
        assert_eq!(
            call::<_, i32>(&mut store, instance, "run", ()).unwrap(),
            1 + 7 * 2 + 8 * (2..20).sum::<i32>()
        );
    }
}

#[test]
fn each_importer_sees_a_memory_grow() {
    let text = r#"(module (import "" "" (memory i64 0)) (import "" "" (func $other))
      (func (export "grow") (drop (memory.grow (i64.const 1000))))
      (func (export "last") (result i64) (local i64)
        (call $other)
        (i64.store (local.tee 0 (i64.sub (i64.shl (memory.size) (i64.const 16)) (i64.const 8))) (memory.size))
        (i64.load (local.get 0))))"#;
    for mut store in stores(false) {
        let memory = Memory::new(&mut store, MemoryType::new64(0, None)).unwrap();
        let nothing = Func::wrap(&mut store, || {});
        let first = instantiate(&mut store, text, &[memory.into(), nothing.into()]);
        let empty = call::<_, i64>(&mut store, first, "last", ()).unwrap_err();
        assert_eq!(empty.trap(), Some(Trap::MemoryOutOfBounds));
        let grow = first.get_func(&mut store, "grow").unwrap();
        let second = instantiate(&mut store, text, &[memory.into(), grow.into()]);
        let sizes =
            [second, first, second].map(|it| call::<_, i64>(&mut store, it, "last", ()).unwrap());
        assert_eq!(sizes, [1000, 1000, 2000]);
    }
}

#[test]
fn an_index_wraps_at_32_bits_and_an_access_does_not() {
    let text = r#"(module (memory 65536) (data (i32.const 0) "\01\02\03\04\05")
      (func (export "load") (param i32 i32) (result i32)
        (i32.load (i32.add (i32.add (local.get 0) (i32.shl (local.get 1) (i32.const 2))) (i32.const 1))))
      (func (export "again") (param i32 i32) (result i32)
        (i32.add (i32.load8_u (local.get 0)) (i32.load (i32.add (local.get 0) (i32.const 2))))))"#;
    for mut store in stores(false) {
        let instance = instantiate(&mut store, text, &[]);
        let mut run = |name, args: (i32, i32)| {
            call::<_, i32>(&mut store, instance, name, args).map_err(|e| e.trap())
        };
        assert_eq!(run("load", (-4, 1)), Ok(0x0504_0302));
        assert_eq!(run("load", (-1, 1 << 30)), Ok(0x0403_0201));
        assert_eq!(run("load", (-5, 0)), Ok(0));
        assert_eq!(run("load", (-4, 0)), Err(Some(Trap::MemoryOutOfBounds)));
        assert_eq!(run("again", (-1, 0)), Ok(0x0504_0302));
        assert_eq!(run("again", (-4, 0)), Err(Some(Trap::MemoryOutOfBounds)));
    }
}

/// Each leaves local 0 unchecked on some path, or with another value, and then reads there.
#[test]
fn a_check_is_not_shared_with_what_it_has_not_covered() {
    let check = "(drop (i32.load (local.get 0)))";
    let bodies = [
        format!("(if (i64.eqz (local.get 1)) (then {check})) (local.set 0 (local.get 1))"),
        format!(
            "{check} (if (i64.ne (local.get 1) (i64.const 0)) (then (local.set 0 (local.get 1))))"
        ),
        format!(
            "(local.set 0 (local.get 1)) (block (br_if 0 (i64.ne (local.get 1) (i64.const 0))) {check})"
        ),
        format!(
            "(local.set 0 (local.get 1)) (block (block (br_table 0 1 (i64.ne (local.get 1) (i64.const 0)))) {check})"
        ),
        format!(
            "{check} (loop {check} (local.set 0 (i64.add (local.get 0) (local.get 1))) (br_if 0 (i64.eq (local.get 0) (local.get 1)))) (local.set 0 (i64.const 0))"
        ),
        format!(
            "(loop {check} (local.set 0 (i64.add (local.get 0) (local.get 1))) {check} (br_if 0 (i64.eqz (local.get 1)))) (local.set 0 (i64.const 0))"
        ),
        format!("{check} (local.set 0 (i64.add (local.get 0) (local.get 1)))"),
    ];
    for (mut store, body) in
        bodies.iter().flat_map(|body| stores(false).zip(std::iter::repeat(body)))
    {
        let text = format!(
            r#"(module (memory (export "memory") i64 1) (func (export "run") (param i64 i64) {body} {check}))"#
        );
        let instance = instantiate(&mut store, &text, &[]);
        let base = instance.get_memory(&store, "memory").unwrap().data(&store).as_ptr().addr();
        // Unchecked, the last would reach the host's stack rather than fault.
        for distance in [1 << 16, i64::MIN, (&raw const base).addr().wrapping_sub(base) as i64] {
            let error = call::<_, ()>(&mut store, instance, "run", (0i64, distance)).unwrap_err();
            assert_eq!(error.trap(), Some(Trap::MemoryOutOfBounds), "{body} at {distance:#x}");
        }
    }
}
