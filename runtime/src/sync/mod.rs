//! Sharing between threads.

mod answer;
mod shelf;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use answer::Answer;
pub(crate) use shelf::Shelf;

/// Nothing that is locked in this crate is left in disorder by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
