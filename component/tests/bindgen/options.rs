//! The options that share bindings, and those that change the types and the traits.

use std::collections::BTreeSet;

use lowbeam::Result;
use lowbeam_component::{self as library, HasSelf};

use crate::guest::prepare;
use crate::resources::{self, Counters};

macro_rules! shared {
    ($($name:ident: $key:literal => [$($path:tt)*],)*) => {$(
        #[test]
        fn $name() -> Result<()> {
            mod bindings {
                lowbeam_component::bindgen!({
                    path: "tests/bindgen/wit/resources.wit",
                    with: { $key: $($path)* },
                    require_store_data_send: true,
                });
            }
            let (component, mut linker, mut store) =
                prepare("resources.wit", resources::GUEST, Counters::default());
            bindings::Tally::add_to_linker::<_, HasSelf<_>>(&mut linker, |counters| counters)?;
            let tally = bindings::Tally::instantiate(&mut store, &component, &linker)?;
            assert_eq!(tally.call_run(&mut store, 1)?, 101);
            assert_eq!(store.data().dropped, [101]);
            Ok(())
        }
    )*};
}

shared! {
    with_an_interface: "test:resources/counters" => [crate::resources::test::resources::counters],
    with_a_package: "test:resources" => [crate::resources::test::resources],
    with_a_namespace: "test" => [crate::resources::test],
}

const NOTES: &str = r#"
    (func (export "trim") (param $words i32) (param $count i32) (param $text i32) (param $length i32) (result i32)
      (i32.store (i32.const 0) (local.get $text))
      (i32.store (i32.const 4) (i32.sub (local.get $length) (local.get $count)))
      (i32.const 0))"#;

#[test]
fn a_type_that_is_only_passed_to_exports_borrows() -> Result<()> {
    lowbeam_component::bindgen!({
        path: "tests/bindgen/wit/ownership.wit",
        ownership: Borrowing { duplicate_if_necessary: false },
    });
    let (component, linker, mut store) = prepare("ownership.wit", NOTES, ());
    let notes = Notes::instantiate(&mut store, &component, &linker)?;
    let query = Query { words: &["a", "b"], note: &Note { text: "hello".into() } };
    assert_eq!(notes.call_trim(&mut store, query)?, Note { text: "hel".into() });
    Ok(())
}

#[test]
fn a_type_that_goes_both_ways_may_be_duplicated() -> Result<()> {
    lowbeam_component::bindgen!({
        path: "tests/bindgen/wit/ownership.wit",
        ownership: Borrowing { duplicate_if_necessary: true },
    });
    let (component, linker, mut store) = prepare("ownership.wit", NOTES, ());
    let notes = Notes::instantiate(&mut store, &component, &linker)?;
    let text = String::from("hello");
    let query = Query { words: &[&text], note: NoteParam { text: &text } };
    assert_eq!(notes.call_trim(&mut store, query)?, NoteResult { text: "hell".into() });
    Ok(())
}

#[test]
fn derives_are_added_to_those_that_apply() {
    lowbeam_component::bindgen!({
        inline: "package a:b; world w { enum e { x, y } record r { e: e } }",
        additional_derives: [PartialEq, Eq, PartialOrd, std::cmp::Ord, std::clone::Clone],
    });
    let set = BTreeSet::from([E::Y, E::X, E::Y].map(|e| R { e }));
    assert_eq!(Vec::from_iter(set), [R { e: E::X }, R { e: E::Y }]);
}

#[test]
fn interfaces_need_no_world_and_no_forwarding() -> Result<()> {
    mod bindings {
        lowbeam_component::bindgen!({
            path: "tests/bindgen/wit/clock.wit",
            interfaces: "import test:time/clock;",
            skip_mut_forwarding_impls: true,
            crate: crate::options::library,
        });
    }
    use bindings::test::time::clock;
    // This would conflict with the forwarding.
    impl<T: Copy + Into<u32>> clock::Host for &mut T {
        fn now(&mut self) -> u32 {
            (**self).into()
        }
    }
    let guest = r#"
        (import "test:time/clock" "now" (func $now (result i32)))
        (func (export "now") (result i32) (call $now))"#;
    let (component, mut linker, mut store) = prepare("clock.wit", guest, 7_u8);
    clock::add_to_linker::<_, HasSelf<_>>(&mut linker, |time| time)?;
    let instance = linker.instantiate(&mut store, &component)?;
    assert_eq!(instance.get_typed_func::<(), (u32,)>(&store, "now")?.call(&mut store, ())?, (7,));
    Ok(())
}
