//! Preview 1's own tests, with a guest whose calls go through the standard adapter to WASI 0.2.
//!
//! Some rest on what the adapter lacks, so `.ci/adapted` runs this, and has the list of those.

mod guest;
mod special_files;

#[path = "../preview2/host.rs"]
mod host;
#[expect(dead_code)]
#[path = "../preview2/wit.rs"]
mod wit;

#[expect(dead_code)]
#[path = "../preview1/abi.rs"]
mod abi;
#[path = "../preview1/descriptors.rs"]
mod descriptors;
#[path = "../preview1/directories.rs"]
mod directories;
#[path = "../preview1/files.rs"]
mod files;
#[path = "../preview1/poll.rs"]
mod poll;
#[path = "../preview1/sandbox.rs"]
mod sandbox;
#[path = "../preview1/slashes.rs"]
mod slashes;
#[path = "../preview1/streams.rs"]
mod streams;
