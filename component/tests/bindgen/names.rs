//! Names that are Rust's keywords, or that the prelude or the bindings have already.

use lowbeam::Result;
use lowbeam_component::{HasSelf, Resource};

use self::bindings::crate_::self_::super_;
use self::bindings::{Fn, FnImports, HostToken, Token, exports};
use crate::guest::prepare;

/// Its `String` and `Option` hide the prelude's.
pub mod bindings {
    lowbeam_component::bindgen!(in "tests/bindgen/wit/names.wit");
}

const GUEST: &str = r#"
    (import "crate:self/super" "match" (func $match (param i32 i32 i32 i32 i32)))
    (import "crate:self/super" "[constructor]file" (func $file (result i32)))
    (import "crate:self/super" "[method]file.drop" (func $drop (param i32) (result i32)))
    (import "crate:self/super" "[static]file.new" (func $new (result i32)))
    (import "exports" "loop" (func $loop (result i32)))
    (import "$root" "[constructor]token" (func $token (param i32) (result i32)))
    (func (export "move") (param i32 i32 i32 i32) (result i32)
      (call $match (local.get 0) (local.get 1) (local.get 2) (local.get 3) (i32.const 0))
      (i32.const 0))
    (func (export "mint") (result i32) (call $token (call $loop)))
    (func (export "new#call") (param i32) (result i32)
      (i32.add (local.get 0) (i32.add (call $drop (call $file)) (call $new))))"#;

struct State;

impl super_::Host for State {
    fn match_(&mut self, store: super_::String, host: u8) -> Option<super_::Option> {
        ([store.type_, store.self_, store.gen_, host] == [1, 2, 3, 4])
            .then_some(super_::Option::Self_)
    }
}

impl super_::HostFile for State {
    fn new(&mut self) -> Resource<super_::File> {
        Resource::new_own(10)
    }

    fn drop_(&mut self, file: Resource<super_::File>) -> super_::HostFile_ {
        file.rep() as u8
    }

    fn new_(&mut self) -> u8 {
        100
    }

    fn drop(&mut self, _: Resource<super_::File>) -> Result<()> {
        Ok(())
    }
}

impl exports::Host for State {
    fn loop_(&mut self) -> u8 {
        9
    }
}

impl FnImports for State {}

impl HostToken for State {
    fn new(&mut self, value: u8) -> Resource<Token> {
        Resource::new_own(value.into())
    }

    fn drop(&mut self, _: Resource<Token>) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_name_that_is_taken_gets_an_underscore() -> Result<()> {
    let (component, mut linker, mut store) = prepare("names.wit", GUEST, State);
    Fn::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;
    let world = Fn::instantiate(&mut store, &component, &linker)?;

    let string = bindings::String { type_: 1, self_: 2, gen_: 3 };
    assert_eq!(world.call_move(&mut store, string, 4)?, Some(bindings::Option::Self_));
    assert_eq!(world.call_mint(&mut store)?.rep(), 9);
    assert_eq!(world.new_().call_call(&mut store, exports::new::Guest_ { s: 1 })?, 111);
    assert_eq!(format!("{:?}", bindings::FnPre_ { s: 1 }), "FnPre_ { s: 1 }");
    assert_eq!(format!("{:?}", super_::Host_ { vec: Vec::new() }), "Host_ { vec: [] }");
    Ok(())
}
