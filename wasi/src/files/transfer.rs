//! The single steps of reads and writes.

use std::io::{IoSlice, IoSliceMut};
use std::os::fd::{AsFd, BorrowedFd};

use rustix::io::ReadWriteFlags;
use rustix::{fs, io};

use crate::abi::FileType;
use crate::context::Guest;
use crate::descriptor::Resource;
use crate::errno::{Errno, Result, retry};
use crate::patience::{PIECE, Patience};
use crate::stream::{MAX_HANDED_OVER, Stream};

/// Linux's `PIPE_BUF`: a pipe that polls as writable has room for this much, and maybe no more.
pub(crate) const PIPE_BUF: usize = 4096;

/// Reads once, from wherever the resource has got to.
pub(crate) fn read(resource: &Resource, buffer: &mut [u8], patience: &Patience) -> Result<usize> {
    match resource {
        Resource::Stream(stream) => stream.read(buffer, patience),
        Resource::File(file, _) => retry(|| io::read(file, &mut *buffer)),
        Resource::Directory(_) => Err(Errno::BADF),
    }
}

/// Writes once, likewise. The caller heeds the limit on file size.
pub(crate) fn write(resource: &Resource, slices: &[IoSlice], patience: &Patience) -> Result<usize> {
    match resource {
        Resource::Stream(stream) => stream.write(slices, patience),
        Resource::File(file, _) => retry(|| io::writev(file, slices)),
        Resource::Directory(_) => Err(Errno::BADF),
    }
}

/// In an async call, has another thread bring bytes of a file into the kernel's cache, unless both ends of them are there. `at` is their offset,
/// if it is not the file's own.
pub(crate) fn fetch(
    wasi: &Guest,
    file: BorrowedFd,
    at: Option<u64>,
    len: usize,
    patience: &Patience,
) -> Result {
    if !patience.is_async || wasi.may_block_on_files || patience.outcome.take().is_some() {
        return Ok(());
    }
    let at = at.map_or_else(|| fs::tell(file), Ok)?;
    let is_missing = |at| {
        io::preadv2(file, &mut [IoSliceMut::new(&mut [0])], at, ReadWriteFlags::NOWAIT)
            == Err(io::Errno::AGAIN)
    };
    if len > 0
        && (is_missing(at) || is_missing(at + len as u64 - 1))
        && let Ok(file) = file.try_clone_to_owned()
    {
        // The read that follows gives any error.
        patience.hand_over(None, || {
            move || Ok(Ok(io::pread(file, &mut vec![0; len][..], at).unwrap_or(0)))
        })?;
    }
    Ok(())
}

/// The descriptor of a regular file. An inherited stream is often redirected to one, but finding
/// that out takes a system call, so it is done only for a transfer that `is_long`.
pub(crate) fn regular_file(resource: &Resource, is_long: bool) -> Result<Option<BorrowedFd<'_>>> {
    Ok(match resource {
        Resource::File(file, FileType::RegularFile) => Some(file.as_fd()),
        Resource::Stream(Stream::Host(fd)) if is_long => {
            fs::FileType::from_raw_mode(fs::fstat(fd)?.st_mode).is_file().then_some(*fd)
        }
        _ => None,
    })
}

/// How much of `total` bytes one write can take without blocking past the deadline.
pub(crate) fn write_piece(patience: &Patience, resource: &Resource, total: usize) -> Result<usize> {
    if matches!(resource, Resource::Stream(stream) if stream.is_handed_over(patience)) {
        return Ok(MAX_HANDED_OVER);
    }
    let careful = patience.piece(PIPE_BUF);
    let blocks =
        resource.may_block().is_some() && regular_file(resource, total > careful)?.is_none();
    Ok(if blocks { careful } else { patience.piece(PIECE) })
}

/// The host's offsets are signed, and some of its calls give -1 a meaning.
pub(crate) fn file_offset(offset: u64) -> Result<u64> {
    i64::try_from(offset).map(|_| offset).map_err(|_| Errno::INVAL)
}
