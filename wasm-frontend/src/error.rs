//! Why a module was refused.

/// Why a module was refused. Offsets count bytes from the start of the binary.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The module is malformed or does not validate.
    #[error("{message} (at offset {offset:#x})")]
    Invalid {
        /// The rule that was broken.
        message: String,
        /// Where.
        offset: u64,
    },
    /// The module uses a feature that Lowbeam does not have.
    #[error("{feature} is not supported (at offset {offset:#x})")]
    Unsupported {
        /// The feature's name.
        feature: String,
        /// Where it is first used.
        offset: u64,
    },
}

impl From<wasmparser::Error> for Error {
    fn from(error: wasmparser::Error) -> Self {
        Error::Invalid { message: error.message().to_owned(), offset: error.offset() }
    }
}
