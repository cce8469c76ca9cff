//! The one error type of the API, and the ways to make one.

mod context;
mod conversions;
mod details;
mod macros;

pub use context::{Context, ToWasmtimeResult};
pub(crate) use details::Trace;
pub use details::{Chain, Error, ErrorKind, Result};
pub use macros::{bail, ensure, format_err};
