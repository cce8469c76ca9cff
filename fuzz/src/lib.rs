//! Compares Lowbeam with Wasmtime. `docs/testing.md` says how to use it.
//!
//! A [`Generator`] makes a [`Case`], and [`compare`] runs it on both engines. A [`Campaign`] does
//! so for many seeds in worker processes, and shrinks what it finds into `.wast` scripts. It also
//! runs each [`Trial`] of components.

#![cfg_attr(not(feature = "reference"), allow(dead_code, unused_imports))]

#[cfg(feature = "reference")]
mod campaign;
mod case;
#[cfg(feature = "reference")]
mod compare;
#[cfg(feature = "reference")]
mod components;
mod engine;
mod generate;
#[cfg(feature = "reference")]
#[path = "../../component/tests/round_trip/journey/mod.rs"]
mod journey;
mod module;
#[cfg(feature = "reference")]
mod script;
#[cfg(feature = "reference")]
mod shrink;
#[cfg(feature = "reference")]
mod summary;
mod value;
mod wire;
#[cfg(feature = "reference")]
mod worker;

#[cfg(feature = "reference")]
pub use campaign::{Campaign, Source};
pub use case::{Case, Settings};
#[cfg(feature = "reference")]
pub use compare::{Excuse, Fault, Report, Verdict, compare};
#[cfg(feature = "reference")]
pub use components::Trial;
pub use engine::remote::{serve_as_subject, use_subject};
pub use generate::{Generator, Random, case_with_legacy_exceptions, case_with_references};
#[cfg(feature = "reference")]
pub use summary::Summary;
#[cfg(feature = "reference")]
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
