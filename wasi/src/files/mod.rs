//! What every version of WASI does to files and directories. `cap-std` keeps each path under its directory.

pub mod attributes;
pub mod names;
pub mod open;
pub mod transfer;
