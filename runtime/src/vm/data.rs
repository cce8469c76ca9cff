//! The host's data.

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// Like a `Box`, but moving or borrowing it says nothing of other pointers to its contents. So a store's limiter can reach
/// them from wherever the rest of the store is borrowed.
pub(crate) struct HostData<T>(NonNull<T>);

// SAFETY: it owns its contents, as a `Box` would.
unsafe impl<T: Send> Send for HostData<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for HostData<T> {}

impl<T> HostData<T> {
    pub(super) fn new(data: T) -> Self {
        HostData(Box::leak(Box::new(data)).into())
    }

    pub(super) fn pointer(&self) -> NonNull<T> {
        self.0
    }

    pub fn into_inner(self) -> T {
        // SAFETY: it has come from a box, and is not dropped again.
        *unsafe { Box::from_raw(std::mem::ManuallyDrop::new(self).0.as_ptr()) }
    }
}

impl<T> Deref for HostData<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: it owns them.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for HostData<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: it owns them.
        unsafe { self.0.as_mut() }
    }
}

impl<T> Drop for HostData<T> {
    fn drop(&mut self) {
        // SAFETY: it has come from a box.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}
