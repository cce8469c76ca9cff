//! Tests of the `lowbeam` binary, each in a scratch directory of its own.

mod bad_input;
mod compile;
mod inspect;
mod run;
mod shell;
mod wast;
