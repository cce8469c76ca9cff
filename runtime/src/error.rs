//! The one error type of the API.

use std::any::Any;
use std::error::Error as StdError;
use std::fmt;

use crate::compile::CompileError;
use crate::{ExnRef, MemoryAccessError, Trap, WasmBacktrace};

/// A result whose error is Lowbeam's by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A module is malformed or does not validate.
    Invalid,
    /// A module needs a feature that Lowbeam lacks or that is switched off, or Lowbeam needs one that the CPU lacks.
    Unsupported,
    /// An import is missing or has the wrong type, or a name is defined twice.
    Link,
    /// Execution trapped; [`Error::trap`] says how.
    Trap,
    /// Nothing caught an exception; [`Error::exception`] gives it.
    Exception,
    /// The host made the error, usually in a host function.
    Host,
    /// The API was given a wrong type, index, name or store.
    Usage,
    /// A limit was reached, or the operating system refused a resource.
    Limit,
    /// A file could not be read.
    Io,
    /// Lowbeam found a fault in itself.
    Internal,
}

/// Anything that can go wrong in compiling, linking or running a module.
///
/// `Display` gives the message alone, and with `{:#}` its causes too. `Debug` adds the Wasm
/// backtrace.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    cause: anyhow::Error,
    backtrace: Option<WasmBacktrace>,
}

impl Error {
    /// Wraps an error of the host's, which [`downcast_ref`](Self::downcast_ref) finds again.
    pub fn new(error: impl StdError + Send + Sync + 'static) -> Self {
        anyhow::Error::new(error).into()
    }

    /// Makes a host error from a message.
    pub fn msg(message: impl fmt::Display + fmt::Debug + Send + Sync + 'static) -> Self {
        anyhow::Error::msg(message).into()
    }

    #[cold]
    pub(crate) fn of_kind(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self::with_cause(kind, anyhow::Error::msg(message.to_string()))
    }

    #[cold]
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Usage, message)
    }

    pub(crate) fn with_cause(kind: ErrorKind, cause: impl Into<anyhow::Error>) -> Self {
        Error(Box::new(Details { kind, cause: cause.into(), backtrace: None }))
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The kind of trap, if this is one.
    pub fn trap(&self) -> Option<Trap> {
        self.downcast_ref().copied()
    }

    /// The exception, if this is one.
    pub fn exception(&self) -> Option<&ExnRef> {
        self.downcast_ref()
    }

    /// The Wasm frames that were active when the error arose, if there were any.
    pub fn backtrace(&self) -> Option<&WasmBacktrace> {
        self.0.backtrace.as_ref().or_else(|| self.wrapped()?.backtrace())
    }

    /// Finds the host's own error, the [`Trap`] or the [`WasmBacktrace`] inside this error.
    pub fn downcast_ref<E>(&self) -> Option<&E>
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        let backtrace = self.0.backtrace.as_ref().and_then(|b| (b as &dyn Any).downcast_ref());
        backtrace.or_else(|| self.0.cause.downcast_ref()).or_else(|| self.wrapped()?.downcast_ref())
    }

    /// Whether [`downcast_ref`](Self::downcast_ref) would succeed.
    pub fn is<E>(&self) -> bool
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        self.downcast_ref::<E>().is_some()
    }

    /// The error of an inner call, to which a host function has added context.
    fn wrapped(&self) -> Option<&Error> {
        self.0.cause.chain().find_map(|cause| cause.downcast_ref())
    }

    /// The first backtrace stays, since it was taken deepest and covers the outer calls too.
    pub(crate) fn or_backtrace(mut self, capture: impl FnOnce() -> WasmBacktrace) -> Self {
        if self.backtrace().is_none() {
            self.0.backtrace = Some(capture()).filter(|trace| !trace.frames().is_empty());
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0.cause, f)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#}")?;
        self.backtrace().map_or(Ok(()), |backtrace| write!(f, "\n{backtrace}"))
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.cause.source()
    }
}

impl From<anyhow::Error> for Error {
    fn from(mut cause: anyhow::Error) -> Self {
        // `downcast` alone would also see through context, and discard it.
        if (*cause).is::<Error>() {
            match cause.downcast() {
                Ok(error) => return error,
                Err(other) => cause = other,
            }
        }
        let mut error = Self::with_cause(ErrorKind::Host, cause);
        if error.trap().is_some() {
            error.0.kind = ErrorKind::Trap;
        } else if error.exception().is_some() {
            error.0.kind = ErrorKind::Exception;
        }
        error
    }
}

impl From<Trap> for Error {
    #[cold]
    fn from(trap: Trap) -> Self {
        Self::with_cause(ErrorKind::Trap, trap)
    }
}

impl From<ExnRef> for Error {
    fn from(exception: ExnRef) -> Self {
        Self::with_cause(ErrorKind::Exception, exception)
    }
}

impl From<MemoryAccessError> for Error {
    fn from(error: MemoryAccessError) -> Self {
        Self::with_cause(ErrorKind::Usage, error)
    }
}

impl From<wasm_frontend::Error> for Error {
    fn from(error: wasm_frontend::Error) -> Self {
        let kind = match error {
            wasm_frontend::Error::Unsupported { .. } => ErrorKind::Unsupported,
            wasm_frontend::Error::Limit { .. } => ErrorKind::Limit,
            _ => ErrorKind::Invalid,
        };
        Self::with_cause(kind, error)
    }
}

impl From<CompileError> for Error {
    fn from(error: CompileError) -> Self {
        match error {
            CompileError::Module(error) => error.into(),
            CompileError::Limit(_) | CompileError::Memory(_) => {
                Self::with_cause(ErrorKind::Limit, error)
            }
            CompileError::Internal(_) => Self::with_cause(ErrorKind::Internal, error),
        }
    }
}
