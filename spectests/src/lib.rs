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

mod component_host;
mod component_values;
mod errors;
mod host;
mod runner;
mod script;
mod values;

use std::fmt;
use std::sync::Mutex;

use anyhow::anyhow;
use lowbeam::{Engine, Printable, Store};
use wast::Wast;
use wast::lexer::Lexer;
use wast::parser::{self, ParseBuffer};
use wast::token::Span;

use crate::runner::Runner;
use crate::script::Script;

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
    run_script_in(unbounded_store(engine), file, text)
}

/// The same in a store that the caller has prepared. Each `thread` gets a store without bounds.
pub fn run_script_in(store: Store<()>, file: &str, text: &str) -> Report {
    let engine = store.engine().clone();
    run_script_with(store, &|| Ok(unbounded_store(&engine)), file, text)
}

/// The same, with `new_store` to make the store of each `thread`, for the same engine.
pub fn run_script_with(
    store: Store<()>,
    new_store: &(dyn Fn() -> anyhow::Result<Store<()>> + Sync),
    file: &str,
    text: &str,
) -> Report {
    let script = Script { new_store, outcomes: Mutex::default() };
    if let Err(error) = parse_and_run(&script, store, text) {
        match error.downcast_ref::<wast::Error>() {
            Some(syntax) => {
                script.record(syntax.span(), Err(anyhow!("syntax error: {}", syntax.message())))
            }
            None => script.record(Span::from_offset(0), Err(error)),
        }
    }
    let mut report = Report::default();
    for (offset, outcome) in script.into_outcomes() {
        match outcome {
            Ok(()) => report.passed += 1,
            Err(error) => {
                let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
                let message = Printable(&format!("{:#}", lowbeam::Error::from(error))).to_string();
                report.failures.push(Failure { file: file.to_owned(), line, message });
            }
        }
    }
    report
}

fn unbounded_store(engine: &Engine) -> Store<()> {
    let mut store = Store::new(engine, ());
    store.set_epoch_deadline(u64::MAX);
    // This fails only if the engine counts no fuel.
    _ = store.set_fuel(u64::MAX);
    store
}

fn parse_and_run(script: &Script, store: Store<()>, text: &str) -> anyhow::Result<()> {
    let mut lexer = Lexer::new(text);
    // The suite tests names that change the direction of text.
    lexer.allow_confusing_unicode(true);
    let buffer = ParseBuffer::new_with_lexer(lexer)?;
    script.run(Runner::new(store)?, parser::parse::<Wast>(&buffer)?.directives);
    Ok(())
}
