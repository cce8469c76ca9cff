//! Two versions of one package, and unstable features.

use lowbeam::Result;
use lowbeam_component::{HasSelf, bindgen};

use crate::guest::prepare;

bindgen!({
    path: ["tests/bindgen/wit/versions"],
    imports: { "test:time@0.2": trappable },
});

const GUEST: &str = r#"
    (import "test:time/clock@0.1.0" "now" (func $old (result i32)))
    (import "test:time/clock@0.2.1" "now" (func $new (result i64)))
    (import "test:time/clock@0.2.1" "offset" (func $offset (result i32)))
    (import "$root" "luck" (func $luck (result i32)))
    (func (export "test:time/clock@0.1.0#now") (result i32) (i32.add (call $old) (call $luck)))
    (func (export "test:time/clock@0.2.1#now") (result i64) (call $new))
    (func (export "test:time/clock@0.2.1#offset") (result i32) (call $offset))"#;

struct Time;

impl test::time0_1_0::clock::Host for Time {
    fn now(&mut self) -> u32 {
        10
    }
}

impl test::time0_2_1::clock::Host for Time {
    fn now(&mut self) -> Result<u64> {
        Ok(1 << 40)
    }

    fn offset(&mut self) -> Result<i8> {
        Ok(-5)
    }
}

impl ClocksImports for Time {
    fn luck(&mut self) -> u32 {
        3
    }
}

#[test]
fn each_version_has_its_own_module() -> Result<()> {
    let (component, mut linker, mut store) = prepare("versions", GUEST, Time);
    let mut options = LinkOptions::default();
    options.luck(true).time_zones(true);
    Clocks::add_to_linker::<_, HasSelf<_>>(&mut linker, &options, |time| time)?;
    let clocks = Clocks::instantiate(&mut store, &component, &linker)?;
    assert_eq!(clocks.test_time0_1_0_clock().call_now(&mut store)?, 13);
    let new: &exports::test::time0_2_1::clock::Guest = clocks.test_time0_2_1_clock();
    assert_eq!((new.call_now(&mut store)?, new.call_offset(&mut store)?), (1 << 40, -5));
    Ok(())
}

#[test]
fn an_unstable_import_is_linked_only_on_request() -> Result<()> {
    let (component, linker, _) = prepare("versions", GUEST, Time);
    for (has_luck, missing) in [(true, "`offset`"), (false, "`luck`")] {
        let (mut linker, mut options) = (linker.clone(), LinkOptions::default());
        options.luck(has_luck).time_zones(!has_luck);
        Clocks::add_to_linker::<_, HasSelf<_>>(&mut linker, &options, |time| time)?;
        let error = linker.instantiate_pre(&component).unwrap_err();
        assert!(error.to_string().contains(missing), "{error}");
    }
    Ok(())
}
