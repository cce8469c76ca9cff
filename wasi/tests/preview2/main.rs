//! Each test plays the guest, and calls WASI 0.2 through a component that mirrors its imports.

mod command;
mod filesystem;
mod host;
mod limits;
mod lookup;
mod mirror;
mod permissions;
mod process;
mod streams;
mod tcp;
mod udp;
mod waiting;
mod wit;
