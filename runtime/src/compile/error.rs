//! Why a module could not be compiled.

use crate::error::{Error, ErrorKind};

#[derive(Debug, thiserror::Error)]
pub(crate) enum CompileError {
    #[error(transparent)]
    Module(#[from] wasm_frontend::Error),
    #[error("{0}")]
    Limit(String),
    #[error("internal compiler error: {0}")]
    Internal(String),
    #[error("cannot map memory for machine code: {0}")]
    Memory(std::io::Error),
}

impl CompileError {
    pub fn from_lirc(error: lirc::Error, place: impl std::fmt::Display) -> Self {
        match error {
            lirc::Error::Memory(error) => CompileError::Memory(error),
            lirc::Error::FunctionTooLarge
            | lirc::Error::TooManyArguments
            | lirc::Error::ImageTooLarge => CompileError::Limit(format!("{place}: {error}")),
            _ => CompileError::Internal(format!("{place}: {error}")),
        }
    }

    /// The same error, unless another attempt might succeed.
    pub fn lasting_copy(&self) -> Option<Self> {
        match self {
            CompileError::Module(error) => Some(CompileError::Module(error.clone())),
            CompileError::Limit(message) => Some(CompileError::Limit(message.clone())),
            CompileError::Internal(message) => Some(CompileError::Internal(message.clone())),
            CompileError::Memory(_) => None,
        }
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
