//! Runs `.wast` scripts, the format of WebAssembly's test suite, on [`lowbeam`]'s public API.
//!
//! ```
//! let script = r#"
//!     (module (func (export "one") (result i32) i32.const 1))
//!     (assert_return (invoke "one") (i32.const 2))"#;
//! let report = spectests::run_script(&lowbeam::Engine::default(), "one.wast", script);
//! assert_eq!(report.passed, 1);
//! assert_eq!(
//!     report.failures[0].to_string(),
//!     "one.wast:3: expected (i32.const 2), got (i32.const 1)"
//! );
//! ```

#![forbid(unsafe_code)]

mod errors;
mod host;
mod runner;
mod values;

use std::fmt;
use std::panic::{self, AssertUnwindSafe};

use lowbeam::{Engine, Store};
use wast::Wast;
use wast::lexer::Lexer;
use wast::parser::{self, ParseBuffer};

use crate::runner::Runner;

/// The outcome of a script. Every directive counts once, as passed or failed; none is skipped.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many directives passed.
    pub passed: usize,
    /// Those that did not, in order. A script that does not parse is one failure.
    pub failures: Vec<Failure>,
}

/// A directive that failed. It displays as `file:line: message`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Failure {
    /// The script's name.
    pub file: String,
    /// The directive's line, counted from 1.
    pub line: usize,
    /// What was expected, and what happened instead.
    pub message: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.file, self.line, self.message)
    }
}

/// Runs every directive of `text` in a fresh store without bounds, going on after a failure. `file` names the
/// script in the report.
pub fn run_script(engine: &Engine, file: &str, text: &str) -> Report {
    let mut store = Store::new(engine, ());
    store.set_epoch_deadline(u64::MAX);
    // This fails only if the engine counts no fuel.
    _ = store.set_fuel(u64::MAX);
    run_script_in(store, file, text)
}

/// The same in a store that the caller has prepared.
pub fn run_script_in(store: Store<()>, file: &str, text: &str) -> Report {
    let mut report = Report::default();
    let mut record = |offset: usize, result: Result<(), String>| match result {
        Ok(()) => report.passed += 1,
        Err(message) => {
            let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            report.failures.push(Failure { file: file.to_owned(), line, message });
        }
    };
    if let Err(error) = run_directives(store, text, &mut record) {
        match error.downcast_ref::<wast::Error>() {
            Some(syntax) => {
                record(syntax.span().offset(), Err(format!("syntax error: {}", syntax.message())));
            }
            None => record(0, Err(format!("{error:#}"))),
        }
    }
    report
}

fn run_directives(
    store: Store<()>,
    text: &str,
    record: &mut impl FnMut(usize, Result<(), String>),
) -> anyhow::Result<()> {
    let mut lexer = Lexer::new(text);
    // The suite tests names that change the direction of text.
    lexer.allow_confusing_unicode(true);
    let buffer = ParseBuffer::new_with_lexer(lexer)?;
    let script = parser::parse::<Wast>(&buffer)?;
    let mut runner = Runner::new(store)?;
    for directive in script.directives {
        let offset = directive.span().offset();
        // A panic is a fault of the engine, and its line is what is needed to find it.
        let result = match panic::catch_unwind(AssertUnwindSafe(|| runner.run(directive))) {
            Ok(result) => result.map_err(|error| format!("{error:#}")),
            Err(payload) => {
                let text = payload.downcast_ref::<String>().map(String::as_str);
                let text = text.or(payload.downcast_ref::<&str>().copied());
                Err(format!("panicked: {}", text.unwrap_or("no message")))
            }
        };
        record(offset, result);
    }
    Ok(())
}
