//! WASI 0.2.
