//! Finding things again in an error.

use lowbeam::error::Context as _;
use lowbeam::*;

use crate::{call, instantiate};

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("refused {0}")]
struct Refused(i32);

/// What `run` gives when its import does this.
fn failure(import: impl Fn(Caller<'_, ()>) -> Result<()> + Send + Sync + 'static) -> Error {
    let mut store = Store::default();
    let import = Func::wrap(&mut store, import);
    let text = r#"(module (import "" "" (func $host)) (func $run (export "run") (call $host))
        (func $trap (export "trap") unreachable))"#;
    let instance = instantiate(&mut store, text, &[import.into()]);
    call::<_, ()>(&mut store, instance, "run", ()).unwrap_err()
}

fn trap(mut caller: Caller<'_, ()>) -> Result<()> {
    crate::call_back(&mut caller, "trap")
}

fn find<E: std::error::Error + 'static>(error: &anyhow::Error) -> Option<&E> {
    error.chain().find_map(|link| link.downcast_ref())
}

#[test]
fn anyhows_chain_has_the_trap_the_backtrace_and_the_hosts_error() {
    let contexts: [fn(Caller<'_, ()>) -> Result<()>; 3] = [
        trap,
        |caller| trap(caller).context("ours"),
        |caller| Ok(anyhow::Context::context(trap(caller), "theirs")?),
    ];
    for import in contexts {
        let error = anyhow::Error::from(failure(import));
        assert_eq!(find(&error), Some(&Trap::UnreachableCodeReached));
        assert!(error.root_cause().is::<Trap>());
        assert_eq!(find::<WasmBacktrace>(&error).unwrap().frames().len(), 2);
    }
    let error = anyhow::Error::from(failure(|_| Err(Error::new(Refused(3)))));
    assert_eq!((find(&error), find::<WasmBacktrace>(&error).is_some()), (Some(&Refused(3)), true));
    assert_eq!(find(&Error::new(Refused(4)).into()), Some(&Refused(4)));
    assert_eq!(find(&Error::from(Trap::Interrupt).into()), Some(&Trap::Interrupt));
}

#[test]
fn its_own_chain_says_each_thing_once() {
    let error =
        failure(|caller| Ok(anyhow::Context::context(trap(caller), "inner")?)).context("outer");
    let message = "wasm trap: wasm `unreachable` instruction executed";
    assert_eq!(
        error.chain().map(ToString::to_string).collect::<Vec<_>>(),
        ["outer", "inner", message]
    );
    assert_eq!(
        (error.to_string(), format!("{error:#}")),
        ("outer".into(), format!("outer: inner: {message}"))
    );
    assert_eq!((error.kind(), error.backtrace().unwrap().frames().len()), (ErrorKind::Trap, 2));
    assert_eq!(error.downcast::<Trap>().unwrap(), Trap::UnreachableCodeReached);
    let invalid = Module::new(&Engine::default(), b"\0asm\x01\0\0\0\x7f").unwrap_err();
    assert_eq!(anyhow::Error::from(invalid).chain().count(), 1);
}

#[test]
fn a_downcast_takes_changes_or_gives_back() {
    let mut error = failure(|_| Err(Error::new(Refused(3)))).context(7u8);
    error.downcast_mut::<Refused>().unwrap().0 = 4;
    assert_eq!(error.downcast_ref::<u8>(), Some(&7));
    let error = error.downcast::<Trap>().unwrap_err();
    assert_eq!((format!("{error:#}"), error.backtrace().is_some()), ("7: refused 4".into(), true));
    assert_eq!(error.downcast::<Refused>().unwrap(), Refused(4));
    let backtrace = failure(trap).downcast::<WasmBacktrace>().unwrap();
    assert!(backtrace.frames().len() == 2 && std::error::Error::source(&backtrace).is_none());
}

#[test]
fn macros_and_conversions_make_errors() {
    fn parse(text: &str) -> Result<u8> {
        ensure!(!text.is_empty());
        ensure!(text != "x", "no {text}, nor {}", "y");
        if text == "z" {
            bail!(Refused(1));
        }
        Ok(u8::try_from(text.parse::<u32>()?)?)
    }
    let message = |text| parse(text).unwrap_err().to_string();
    assert_eq!(
        [message(""), message("x")],
        ["Condition failed: `!text.is_empty()`", "no x, nor y"]
    );
    assert!(
        parse("z").unwrap_err().is::<Refused>()
            && parse("w").unwrap_err().is::<std::num::ParseIntError>()
    );
    assert!(parse("256").unwrap_err().is::<std::num::TryFromIntError>());
    assert_eq!(None::<()>.context("nothing").unwrap_err().to_string(), "nothing");
    let boxed = failure(trap).into_boxed_dyn_error();
    assert_eq!(Error::from(boxed).trap(), Some(Trap::UnreachableCodeReached));
}
