//! Sizes that do not fit.

use std::ops::Range;

use crate::error::{Error, ErrorKind};

/// The range of `length` items from `start`, if it lies within `size`.
#[inline]
pub(super) fn span(start: u64, length: u64, size: usize) -> Option<Range<usize>> {
    let end = start.checked_add(length).filter(|&end| end <= size as u64)?;
    Some(start as usize..end as usize)
}

/// The new total, unless `added` takes it past the limit.
pub(super) fn within(
    what: &'static str,
    unit: &'static str,
    used: u64,
    added: u64,
    limit: u64,
) -> Result<u64, SizeError> {
    let size = used.saturating_add(added);
    if size <= limit || added == 0 {
        Ok(size)
    } else {
        Err(SizeError::Limit { what, unit, size, limit })
    }
}

/// Why a memory or table cannot take a size. It is cheap to make, as Wasm may ask in a loop.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SizeError {
    #[error("a {what} cannot have {size} {unit}: its limit is {limit}")]
    Limit { what: &'static str, unit: &'static str, size: u64, limit: u64 },
    #[error("cannot allocate a {what}: {cause}")]
    Allocation { what: &'static str, cause: std::io::Error },
    #[error(
        "the system has left pages open past the end of a memory, so its store runs no more code"
    )]
    Unguarded,
    #[error("the store's limiter does not let a {what} have {size} {unit}")]
    Refused { what: &'static str, unit: &'static str, size: usize },
    #[error("the engine's settings allow no {0}")]
    Forbidden(&'static str),
    /// Not even a guest may go on.
    #[error(transparent)]
    Stop(Error),
}

impl From<SizeError> for Error {
    fn from(error: SizeError) -> Self {
        match error {
            SizeError::Stop(error) => error,
            _ => Error::with_cause(ErrorKind::Limit, error),
        }
    }
}
