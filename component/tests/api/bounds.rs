//! The store's bounds, and those on what one component makes.

use lowbeam::ErrorKind::Limit;
use lowbeam::{Engine, StoreLimitsBuilder, Trap};
use lowbeam_component::Val;

use crate::*;

const SPINNER: &str = r#"(component
    (core module $m (memory 2) (func (export "spin") (loop (br 0)))) (core instance $m (instantiate $m))
    (func (export "spin") (canon lift (core func $m "spin"))))"#;

#[test]
fn fuel_and_epochs_stop_a_component() {
    let (mut store, instance) =
        link(&Linker::new(&engine_with(|config| config.consume_fuel(true))), (), SPINNER);
    store.set_fuel(10_000).unwrap();
    assert_trap(call::<_, ()>(store, instance, "spin", ()), Trap::OutOfFuel);
    let (store, instance) =
        link(&Linker::new(&engine_with(|config| config.epoch_interruption(true))), (), SPINNER);
    assert_trap(call::<_, ()>(store, instance, "spin", ()), Trap::Interrupt);
}

#[test]
fn the_stores_limits_hold_for_its_modules() {
    let engine = Engine::default();
    let mut store = Store::new(&engine, StoreLimitsBuilder::new().memory_size(1 << 16).build());
    store.limiter(|limits| limits);
    assert_error(
        Linker::new(&engine).instantiate(store, &compile(&engine, SPINNER)),
        Limit,
        "memory",
    );
}

#[test]
fn components_that_each_make_two_of_the_last_are_stopped() {
    let aliases = r#"(alias export $empty "m" (core module))"#.repeat(500);
    let heavy =
        format!(r#"(core module $m) (instance $empty (export "m" (core module $m))) {aliases}"#);
    for (innermost, message) in [("", "more than 10000 instances"), (&heavy, "too many items")] {
        let level = |n| {
            format!(
                "(component $c{} (alias outer 1 $c{n} (component $c)) (instance (instantiate $c)) (instance (instantiate $c)))",
                n + 1
            )
        };
        let levels: String = (0..40).map(level).collect();
        let (engine, text) = (
            Engine::default(),
            format!(
                "(component (component $c0 {innermost}) {levels} (instance (instantiate $c40)))"
            ),
        );
        assert_error(
            Linker::new(&engine).instantiate(Store::new(&engine, ()), &compile(&engine, &text)),
            Limit,
            message,
        );
    }
}

#[test]
fn each_instance_of_a_module_counts_by_its_size() {
    let instances = |count| {
        let (elements, made) =
            ("0 ".repeat(50_000), "(core instance (instantiate $m))".repeat(count));
        let engine = Engine::default();
        let component = compile(
            &engine,
            &format!("(component (core module $m (func) (elem func {elements})) {made})"),
        );
        Linker::new(&engine).instantiate(&mut Store::new(&engine, ()), &component)
    };
    instances(20).unwrap();
    assert_error(instances(400), Limit, "too many items");
}

/// Defines `$t95`, a `u8` within 96 tuples.
fn deep_tuples() -> String {
    let outer: String = (0..95).map(|n| format!("(type $t{} (tuple $t{n}))", n + 1)).collect();
    format!("(type $t0 (tuple u8)) {outer}")
}

#[test]
fn a_val_has_no_more_room_than_was_counted() {
    let (mut store, instance) = instantiate(&list_echo("(type $t (tuple u8))"));
    let mut results = [Val::List(vec![Val::Tuple(vec![Val::U8(1)])])];
    instance
        .get_func(&store, "echo")
        .unwrap()
        .call(&mut store, &results.clone(), &mut results)
        .unwrap();
    let [Val::List(list)] = &results else { panic!("{results:?}") };
    assert!(matches!(&list[0], Val::Tuple(fields) if fields.capacity() == 1));
}

#[test]
fn the_deepest_value_fits_on_what_a_guest_leaves_of_a_small_stack() {
    let mut linker = Linker::new(&Engine::default());
    linker.root().func_new("take", |_, _, _, _| Ok(())).unwrap();
    let text = format!(
        r#"(component {} (import "take" (func $take (param "x" $t95))) (core func $take (canon lower (func $take)))
             (core module $m (import "" "take" (func $take (param i32)))
               (func $run (export "run") (call $take (i32.const 0)) (call $run) (call $take (i32.const 0))))
             (core instance $m (instantiate $m (with "" (instance (export "take" (func $take))))))
             (func (export "run") (canon lift (core func $m "run"))))"#,
        deep_tuples()
    );
    let (store, instance) = link(&linker, (), &text);
    let thread = std::thread::Builder::new().stack_size(128 << 10);
    let outcome = thread.spawn(move || call::<(), ()>(store, instance, "run", ())).unwrap();
    assert_trap(outcome.join().unwrap(), Trap::StackOverflow);
}

#[test]
fn each_canonical_function_counts_for_the_room_that_it_takes() {
    let (drops, made) = (
        "(core func (canon resource.drop $r))".repeat(2000),
        "(instance (instantiate $c))".repeat(500),
    );
    let engine = Engine::default();
    let component = compile(
        &engine,
        &format!("(component (component $c (type $r (resource (rep i32))) {drops}) {made})"),
    );
    assert_error(
        Linker::new(&engine).instantiate(&mut Store::new(&engine, ()), &component),
        Limit,
        "too many items",
    );
}
