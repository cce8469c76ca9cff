//! What is behind a stream.

use rustix::event::PollFlags;

use super::poll::Source;
use crate::context::Guest;
use crate::errno::Result;
use crate::patience::Patience;

/// The most that one read of anything but a file gives. A pipe holds no more.
pub(in crate::p2) const MAX_READ: usize = 64 << 10;

/// Where an operation would have to wait, it either waits as its patience allows or fails with `EAGAIN`. If the guest's call
/// is not one that `blocks`, it prefers the second.
pub(in crate::p2) trait Channel: Source {
    /// Reads up to `len` bytes, which is not zero. There are none at the end.
    fn read(&self, len: usize, blocks: bool, wasi: &Guest, patience: &Patience) -> Result<Vec<u8>>;

    /// Takes some of the bytes, of which there is at least one.
    fn write(&self, bytes: &[u8], blocks: bool, wasi: &Guest, patience: &Patience)
    -> Result<usize>;

    /// How much a guest should write now.
    fn room(&self, patience: &Patience) -> Result<usize>;

    /// Passes on what writes have left with it.
    fn flush(&self) -> Result {
        Ok(())
    }

    /// Whether the guest has shut this direction down.
    fn is_shut(&self, _direction: PollFlags) -> bool {
        false
    }

    fn is_of_network(&self) -> bool {
        false
    }
}
