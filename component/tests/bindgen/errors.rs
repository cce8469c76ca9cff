//! Errors that the guest sees, and those that end its call.

use std::error::Error;
use std::io::{self, ErrorKind};

use lowbeam::Result;
use lowbeam_component::{HasSelf, bindgen};

use self::test::errors::{codes, files};
use crate::asynchronous::{finish, pause};
use crate::guest::prepare;

bindgen!({
    path: "tests/bindgen/wit/errors.wit",
    imports: { "test:errors/files@1": trappable },
    trappable_error_type: { "test:errors/codes@1.2.3.code" => io::Error },
});

const GUEST: &str = r#"
    (import "test:errors/files@1.2.3" "open" (func $open (param i32 i32 i32)))
    (func (export "open") (param i32 i32) (result i32)
      (call $open (local.get 0) (local.get 1) (i32.const 0))
      (i32.const 0))"#;

struct Disk;

impl codes::Host for Disk {
    fn check(&mut self) -> Result<(), codes::Problem> {
        Ok(())
    }

    fn convert_code(&mut self, error: io::Error) -> Result<Code> {
        if error.kind() == ErrorKind::NotFound { Ok(Code::NotFound) } else { Err(error.into()) }
    }
}

impl files::Host for Disk {
    fn open(&mut self, name: String) -> io::Result<u8> {
        match name.as_str() {
            "there" => Ok(3),
            "absent" => Err(ErrorKind::NotFound.into()),
            _ => Err(ErrorKind::BrokenPipe.into()),
        }
    }
}

#[test]
fn the_hosts_error_becomes_the_guests_or_ends_the_call() -> Result<()> {
    let (component, mut linker, mut store) = prepare("errors.wit", GUEST, Disk);
    Opener::add_to_linker::<_, HasSelf<_>>(&mut linker, |disk| disk)?;
    let opener = Opener::instantiate(&mut store, &component, &linker)?;
    assert_eq!(opener.call_open(&mut store, "there")?, Ok(3));
    assert_eq!(opener.call_open(&mut store, "absent")?, Err(Code::NotFound));
    let error = opener.call_open(&mut store, "broken").unwrap_err();
    assert_eq!(error.downcast_ref().map(io::Error::kind), Some(ErrorKind::BrokenPipe));
    Ok(())
}

#[test]
fn an_async_import_converts_through_other_bindings() -> Result<()> {
    mod paused {
        lowbeam_component::bindgen!({
            path: "tests/bindgen/wit/errors.wit",
            imports: { "test:errors/files": async | trappable },
            exports: { default: async },
            with: { "test:errors/codes": super::codes },
            trappable_error_type: { "test:errors/codes.code" => std::io::Error },
        });
    }
    impl paused::test::errors::files::Host for Disk {
        async fn open(&mut self, name: String) -> io::Result<u8> {
            pause().await;
            files::Host::open(self, name)
        }
    }
    let (component, mut linker, mut store) = prepare("errors.wit", GUEST, Disk);
    paused::Opener::add_to_linker::<_, HasSelf<_>>(&mut linker, |disk| disk)?;
    let opener = paused::Opener::instantiate(&mut store, &component, &linker)?;
    let name = String::from("absent");
    let (result, pauses) = finish(opener.call_open(&mut store, &name));
    assert_eq!((result?, pauses), (Err(Code::NotFound), 1));
    Ok(())
}

#[test]
fn a_trappable_import_may_fail_with_anyhow() -> Result<()> {
    mod loose {
        lowbeam_component::bindgen!({
            path: "tests/bindgen/wit/errors.wit",
            imports: { default: trappable },
            with: { "test:errors/codes": super::codes },
            anyhow: true,
        });
    }
    impl loose::test::errors::files::Host for Disk {
        fn open(&mut self, name: String) -> lowbeam::anyhow::Result<Result<u8, Code>> {
            lowbeam::anyhow::ensure!(!name.is_empty(), "no name");
            Ok(Err(Code::Busy))
        }
    }
    let (component, mut linker, mut store) = prepare("errors.wit", GUEST, Disk);
    loose::Opener::add_to_linker::<_, HasSelf<_>>(&mut linker, |disk| disk)?;
    let opener = loose::Opener::instantiate(&mut store, &component, &linker)?;
    assert_eq!(opener.call_open(&mut store, "a")?, Err(Code::Busy));
    assert_eq!(opener.call_open(&mut store, "").unwrap_err().root_cause().to_string(), "no name");
    Ok(())
}

#[test]
fn types_that_functions_fail_with_are_errors() {
    let errors: [&dyn Error; 2] = [&Code::NotFound, &codes::Problem { text: "bad".into() }];
    assert_eq!(
        errors.map(|it| it.to_string()),
        ["not-found (error 1)", r#"Problem { text: "bad" }"#]
    );
    assert_eq!(Code::NotFound.message(), "There is no such thing.");
    assert_eq!((Code::Busy.name(), Code::Busy.message()), ("busy", ""));
}
