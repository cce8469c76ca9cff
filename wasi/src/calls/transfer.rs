//! Reads and writes.

use std::io::IoSliceMut;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::PollFlags;
use rustix::io::ReadWriteFlags;
use rustix::{fs, io};

use super::Call;
use super::io::file_offset;
use crate::abi::{FileType, Rights};
use crate::buffers::Buffers;
use crate::descriptor::{Descriptor, Resource};
use crate::errno::{Errno, Result, retry};
use crate::memory::{GuestMemory, MAX_STAGED, Out};
use crate::patience::{PIECE, Patience};
use crate::stream::{MAX_HANDED_OVER, Stream};
use crate::sync::lock;

/// Linux's `PIPE_BUF`: a pipe that polls as writable has room for this much, and maybe no more.
const PIPE_BUF: usize = 4096;

impl<'a> Call<'a> {
    pub fn fd_read(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let (patience, turn, fetches) = (self.patience, &self.wasi.turn, self.fetches());
        self.transfer(fd, out, |descriptor, memory| {
            descriptor.require(Rights::FD_READ)?;
            let (resource, buffers) =
                (&descriptor.resource, patience.buffers(memory, iovecs, count)?);
            if let Some(file) = regular_file(resource, buffers.total() > PIECE)? {
                return fill(buffers, memory, patience, |_, slices| {
                    fetch(file, None, slices, fetches)?;
                    retry(|| io::readv(file, slices))
                });
            }
            // Anything else is read once, since a second read could block after the first had data.
            buffers.part(0..patience.piece(PIECE)).read_once(memory, |buffer| {
                let _turn = patience.await_ready(resource.may_block(), PollFlags::IN, turn)?;
                match resource {
                    Resource::Stream(stream) => stream.read(buffer, patience),
                    Resource::File(file, _) => retry(|| io::read(file, &mut *buffer)),
                    Resource::Directory(_) => Err(Errno::BADF),
                }
            })
        })
    }

    pub fn fd_write(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let (patience, turn) = (self.patience, &self.wasi.turn);
        let size_limit = *lock(&self.wasi.size_limit);
        self.transfer(fd, out, |descriptor, memory| {
            descriptor.require(Rights::FD_WRITE)?;
            let (resource, buffers) =
                (&descriptor.resource, patience.buffers(memory, iovecs, count)?);
            let total = buffers.total();
            let piece = memory.piece(write_piece(patience, resource, total)?);
            patience.in_pieces(total, piece, |range| {
                let may_block = resource.may_block().filter(|_| !range.is_empty());
                let _turn = patience.await_ready(may_block, PollFlags::OUT, turn)?;
                buffers.part(range).lend(memory, |slices| {
                    size_limit.guard(|| match resource {
                        Resource::Stream(stream) => stream.write(slices, patience),
                        Resource::File(file, _) => retry(|| io::writev(file, slices)),
                        Resource::Directory(_) => Err(Errno::BADF),
                    })
                })
            })
        })
    }

    pub fn fd_pread(&mut self, fd: u32, iovecs: u32, count: u32, at: u64, out: Out<u32>) -> Result {
        let (patience, fetches) = (self.patience, self.fetches());
        self.transfer(fd, out, |descriptor, memory| {
            let file = &descriptor.file(Rights::FD_READ | Rights::FD_SEEK)?;
            let (at, buffers) = (file_offset(at)?, patience.buffers(memory, iovecs, count)?);
            fill(buffers, memory, patience, |done, slices| {
                fetch(file.as_fd(), Some(at + done), slices, fetches)?;
                retry(|| io::preadv(file, slices, at + done))
            })
        })
    }

    pub fn fd_pwrite(
        &mut self,
        fd: u32,
        iovecs: u32,
        count: u32,
        at: u64,
        out: Out<u32>,
    ) -> Result {
        let (patience, size_limit) = (self.patience, *lock(&self.wasi.size_limit));
        self.transfer(fd, out, |descriptor, memory| {
            let file = &descriptor.file(Rights::FD_WRITE | Rights::FD_SEEK)?;
            let (at, buffers) = (file_offset(at)?, patience.buffers(memory, iovecs, count)?);
            patience.in_pieces(buffers.total(), memory.piece(patience.piece(PIECE)), |range| {
                let at = at + range.start as u64;
                buffers.part(range).lend(memory, |slices| {
                    size_limit.guard(|| retry(|| io::pwritev(file, slices, at)))
                })
            })
        })
    }

    /// Its patience, if it must not wait for a disk.
    fn fetches(&self) -> Option<&'a Patience> {
        Some(self.patience).filter(|patience| patience.is_async && !self.wasi.may_block_on_files)
    }

    /// Runs `body` on a descriptor, and gives the guest the number of bytes moved.
    fn transfer(
        &mut self,
        fd: u32,
        out: Out<u32>,
        body: impl FnOnce(&Descriptor, &mut GuestMemory) -> Result<usize>,
    ) -> Result {
        let result = self.wasi.descriptors.get(fd).and_then(|descriptor| {
            self.patience.keep_to(descriptor.serial)?;
            body(&descriptor, &mut self.memory)
        });
        let moved = match (result, self.patience.progress.get().bytes) {
            // An error would tell the guest that the earlier pieces had not been moved.
            (Err(errno), done @ 1..) if errno != Errno::DEADLINE => done,
            (result, _) => result?,
        };
        self.memory.write(out, moved as u32);
        Ok(())
    }
}

/// Has another thread bring bytes of a file into the kernel's cache, unless both ends of them are there. `at` is their offset,
/// if it is not the file's own.
fn fetch(
    file: BorrowedFd,
    at: Option<u64>,
    slices: &[IoSliceMut],
    patience: Option<&Patience>,
) -> Result {
    let Some(patience) = patience.filter(|patience| patience.outcome.take().is_none()) else {
        return Ok(());
    };
    let (at, len) = (
        at.map_or_else(|| fs::tell(file), Ok)?,
        slices.iter().map(|slice| slice.len()).sum::<usize>(),
    );
    let is_missing = |at| {
        io::preadv2(file, &mut [IoSliceMut::new(&mut [0])], at, ReadWriteFlags::NOWAIT)
            == Err(io::Errno::AGAIN)
    };
    if len > 0 && (is_missing(at) || is_missing(at + len as u64 - 1)) {
        let file = file.try_clone_to_owned()?;
        // The read that follows gives any error.
        patience.hand_over(None, || {
            move || Ok(Ok(io::pread(file, &mut vec![0; len][..], at).unwrap_or(0)))
        })?;
    }
    Ok(())
}

/// The descriptor of a regular file. An inherited stream is often redirected to one, but finding
/// that out takes a system call, so it is done only for a transfer that `is_long`.
fn regular_file(resource: &Resource, is_long: bool) -> Result<Option<BorrowedFd<'_>>> {
    Ok(match resource {
        Resource::File(file, FileType::RegularFile) => Some(file.as_fd()),
        Resource::Stream(Stream::Host(fd)) if is_long => {
            fs::FileType::from_raw_mode(fs::fstat(fd)?.st_mode).is_file().then_some(*fd)
        }
        _ => None,
    })
}

/// How much of `total` bytes one write can take without blocking past the deadline.
fn write_piece(patience: &Patience, resource: &Resource, total: usize) -> Result<usize> {
    if matches!(resource, Resource::Stream(stream) if stream.is_handed_over(patience)) {
        return Ok(MAX_HANDED_OVER);
    }
    let careful = patience.piece(PIPE_BUF);
    let blocks =
        resource.may_block().is_some() && regular_file(resource, total > careful)?.is_none();
    Ok(if blocks { careful } else { patience.piece(PIECE) })
}

/// Reads until the buffers are full or a read is short. `read` is told how many bytes came before.
fn fill(
    buffers: &Buffers,
    memory: &mut GuestMemory,
    patience: &Patience,
    mut read: impl FnMut(u64, &mut [IoSliceMut]) -> Result<usize>,
) -> Result<usize> {
    let total = buffers.total();
    let mut piece = patience.piece(PIECE);
    if total > MAX_STAGED && buffers.slices_mut(memory).is_none() {
        piece = piece.min(MAX_STAGED);
    }
    patience.in_pieces(total, piece, |range| {
        let (done, part) = (range.start as u64, buffers.part(range));
        if part.are_scattered()
            && let Some(mut slices) = part.slices_mut(memory)
        {
            return read(done, &mut slices);
        }
        part.read_once(memory, |buffer| read(done, &mut [IoSliceMut::new(buffer)]))
    })
}
