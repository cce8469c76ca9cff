//! The store's bounds, and those on what one component makes.

use lowbeam::ErrorKind::Limit;
use lowbeam::{Engine, StoreLimitsBuilder, Trap};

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
