//! Each test plays the guest. Most call WASI 0.2 through a component that mirrors its imports, and the rest call preview 1
//! through the standard adapter.

mod adapted;
mod command;
mod filesystem;
mod guest;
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

// Preview 1's own tests, which here get the adapted `guest`.
#[allow(dead_code)]
#[path = "../preview1/abi.rs"]
mod abi;
#[path = "../preview1/descriptors.rs"]
mod p1descriptors;
#[path = "../preview1/directories.rs"]
mod p1directories;
#[path = "../preview1/files.rs"]
mod p1files;
#[path = "../preview1/poll.rs"]
mod p1poll;
#[path = "../preview1/streams.rs"]
mod p1streams;
#[path = "../preview1/sandbox.rs"]
mod sandbox;
#[path = "../preview1/slashes.rs"]
mod slashes;
