//! WASI beyond a lone guest of preview 1: the older version, shared memories and threads.

#[cfg(feature = "async")]
mod asynchronous;
mod guest;
mod shared;
mod threads;
mod unstable;
