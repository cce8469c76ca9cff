//! Calls both ways through what `bindgen!` makes.
//!
//! The modules are public so that the lints see the output as they would in a library.

#![forbid(unsafe_code)]
#![deny(warnings)]

pub mod asynchronous;
pub mod errors;
mod guest;
pub mod names;
pub mod options;
pub mod resources;
pub mod values;
pub mod versions;
