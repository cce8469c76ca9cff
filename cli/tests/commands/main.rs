//! Tests of the `lowbeam` binary, each in a scratch directory of its own.

mod bad_input;
mod bounds;
mod compile;
mod components;
mod failures;
mod habits;
mod inspect;
mod lowir;
mod modes;
mod process;
mod run;
mod saved;
mod shell;
mod threads;
mod wast;
