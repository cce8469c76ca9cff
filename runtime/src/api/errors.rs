//! The errors that hold the host's own, an exception or a backtrace, on their way into and out of calls.

use std::any::Any;
use std::error::Error as StdError;
use std::fmt;

use super::{ExnRef, MemoryAccessError, WasmBacktrace, uncaught};
use crate::error::{Error, ErrorKind};
use crate::vm::{Cause, Failure, Stopped, StoreCore};

impl Error {
    /// Wraps an error of the host's, which [`downcast_ref`](Self::downcast_ref) finds again.
    pub fn new(error: impl StdError + Send + Sync + 'static) -> Self {
        anyhow::Error::new(error).into()
    }

    /// Makes a host error from a message.
    pub fn msg(message: impl fmt::Display + fmt::Debug + Send + Sync + 'static) -> Self {
        anyhow::Error::msg(message).into()
    }

    /// What `From` makes of it.
    pub fn from_anyhow(error: anyhow::Error) -> Self {
        error.into()
    }

    /// Wraps an error whose type has been erased. If that is Lowbeam's own, it comes out again.
    pub fn from_boxed(error: Box<dyn StdError + Send + Sync>) -> Self {
        error.downcast().map_or_else(|error| anyhow::Error::from_boxed(error).into(), |own| *own)
    }

    /// The same with its type erased.
    pub fn into_boxed_dyn_error(self) -> Box<dyn StdError + Send + Sync> {
        Box::new(self)
    }

    /// The exception, if this is one.
    pub fn exception(&self) -> Option<&ExnRef> {
        self.downcast_ref()
    }

    /// The Wasm frames that were active when the error arose, if there were any.
    pub fn backtrace(&self) -> Option<&WasmBacktrace> {
        (self.trace()? as &dyn Any).downcast_ref()
    }

    /// What a call gives that has not returned.
    #[cold]
    pub(super) fn of_call(core: &StoreCore, Stopped { cause, mut frames }: Stopped) -> Self {
        let error = match cause {
            Cause::Error(error) => error,
            Cause::Exception(exception) => {
                let exception = ExnRef(exception);
                let particulars = uncaught::describe(core, &exception).unwrap_or_default();
                Error::from(exception).with_particulars(particulars)
            }
        };
        frames.truncate(core.engine.config().max_backtrace_frames);
        if frames.is_empty() {
            return error;
        }
        error.with_trace(WasmBacktrace::of(frames))
    }

    /// What becomes of a host function's error: an exception of its store is thrown.
    #[cold]
    pub(super) fn into_failure(self, core: &StoreCore) -> Failure {
        match self.exception().and_then(|exception| exception.0.bits(core.id).ok()) {
            Some(exception) => Failure::Throw(exception, Some(self)),
            None => Failure::Error(self),
        }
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
        let error = Self::with_cause(ErrorKind::Host, cause);
        if error.trap().is_some() {
            error.with_kind(ErrorKind::Trap)
        } else if error.exception().is_some() {
            error.with_kind(ErrorKind::Exception)
        } else {
            error
        }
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
