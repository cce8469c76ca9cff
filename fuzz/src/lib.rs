//! Compares Lowbeam with Wasmtime. `docs/testing.md` says how to use it.
//!
//! A [`Generator`] makes a [`Case`], and [`compare`] runs it on both engines. A [`Campaign`] does
//! so for many seeds in worker processes, and shrinks what it finds into `.wast` scripts.

mod campaign;
mod case;
mod compare;
mod engine;
mod generate;
mod module;
mod script;
mod shrink;
mod summary;
mod value;
mod worker;

pub use campaign::{Campaign, Source};
pub use case::{Case, Settings};
pub use compare::{Excuse, Fault, Report, Verdict, compare};
pub use generate::{Generator, Random, case_with_legacy_exceptions, case_with_references};
pub use summary::Summary;
pub use worker::serve;

#[cfg(test)]
mod testing {
    use crate::{Case, Random, Settings, generate};

    /// Calls to the exports of a module in the text format.
    pub fn case(text: &str) -> Case {
        let wasm = wat::parse_str(text).unwrap();
        let case = generate::case_for_module(&wasm, 1_000_000, &mut Random::new(0)).unwrap();
        Case { settings: Settings::default(), ..case }
    }
}
