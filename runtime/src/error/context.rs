//! Saying what was being done when an error arose.

use std::convert::Infallible;
use std::error::Error as StdError;
use std::fmt::Display;

use super::details::{Error, Result};

/// Makes an [`Error`] with a message in front, of a failed `Result` or of `None`.
pub trait Context<T, E>: Sized {
    /// With this message.
    fn context<C: Display + Send + Sync + 'static>(self, context: C) -> Result<T> {
        self.with_context(|| context)
    }

    /// With a message that is made only if it is needed.
    fn with_context<C: Display + Send + Sync + 'static, F: FnOnce() -> C>(
        self,
        context: F,
    ) -> Result<T>;
}

impl<T, E: StdError + Send + Sync + 'static> Context<T, E> for Result<T, E> {
    fn with_context<C: Display + Send + Sync + 'static, F: FnOnce() -> C>(
        self,
        context: F,
    ) -> Result<T> {
        self.map_err(|error| Error::new(error).context(context()))
    }
}

impl<T> Context<T, Infallible> for Option<T> {
    fn with_context<C: Display + Send + Sync + 'static, F: FnOnce() -> C>(
        self,
        context: F,
    ) -> Result<T> {
        Ok(anyhow::Context::with_context(self, context)?)
    }
}

/// Converts the error of a `Result`, as `?` would.
pub trait ToWasmtimeResult<T> {
    /// The same with Lowbeam's error.
    fn to_wasmtime_result(self) -> Result<T>;
}

impl<T, E: Into<Error>> ToWasmtimeResult<T> for Result<T, E> {
    fn to_wasmtime_result(self) -> Result<T> {
        self.map_err(Into::into)
    }
}
