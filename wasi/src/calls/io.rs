//! Calls on the contents of open files and streams.

use std::io::IoSlice;
use std::num::NonZero;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::PollFlags;
use rustix::fs::{self, Advice, FallocateFlags, SeekFrom};

use super::Call;
use crate::abi::{FileType, Rights};
use crate::descriptor::Resource;
use crate::errno::{Errno, Result, retry};
use crate::memory::{GuestMemory, Out, copy_prefix};
use crate::patience::{PIECE, Patience};
use crate::stream::Stream;

/// The most that one read into several buffers stages on the host. It is a single piece, because
/// staged bytes would be lost if the call stopped at the deadline and was tried again.
const MAX_STAGED: usize = PIECE;

/// Linux's `PIPE_BUF`: a pipe that polls as writable has room for this much, and maybe no more.
const PIPE_BUF: usize = 4096;

/// The descriptor of a pipe, a terminal or the like.
fn may_block(resource: &Resource) -> Option<BorrowedFd<'_>> {
    match resource {
        Resource::Stream(Stream::Host(fd)) => Some(*fd),
        Resource::File(file, kind) if !matches!(kind, FileType::RegularFile) => Some(file.as_fd()),
        _ => None,
    }
}

impl Call<'_> {
    pub fn fd_read(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let descriptor = self.wasi.descriptors.get_mut(fd)?;
        descriptor.require(Rights::FD_READ)?;
        let (resource, patience) = (&mut descriptor.resource, self.patience);
        scatter(&mut self.memory, iovecs, count, out, |mut buffer| {
            // Only a regular file can be read again with no risk of waiting while holding data.
            if patience.deadline.is_some()
                && !matches!(resource, Resource::File(_, FileType::RegularFile))
            {
                patience.await_ready(may_block(resource), PollFlags::IN)?;
                let len = buffer.len().min(PIECE);
                buffer = &mut buffer[..len];
            }
            patience.in_pieces(buffer.len(), PIECE, |range| match resource {
                Resource::Stream(stream) => stream.read(&mut buffer[range]),
                Resource::File(file, _) => {
                    retry(|| rustix::io::read(&*file, &mut buffer[range.clone()]))
                }
                Resource::Directory(_) => Err(Errno::BADF),
            })
        })
    }

    pub fn fd_write(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let descriptor = self.wasi.descriptors.get_mut(fd)?;
        descriptor.require(Rights::FD_WRITE)?;
        let (resource, patience) = (&mut descriptor.resource, self.patience);
        gather(&mut self.memory, iovecs, count, out, |buffers| {
            let piece = write_piece(patience, resource, buffers)?;
            write_in_pieces(patience, buffers, piece, |_, buffers| {
                if !buffers.is_empty() {
                    patience.await_ready(may_block(resource), PollFlags::OUT)?;
                }
                match resource {
                    Resource::Stream(stream) => stream.write(buffers),
                    Resource::File(file, _) => retry(|| rustix::io::writev(&*file, buffers)),
                    Resource::Directory(_) => Err(Errno::BADF),
                }
            })
        })
    }

    pub fn fd_pread(&mut self, fd: u32, iovecs: u32, count: u32, at: u64, out: Out<u32>) -> Result {
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_READ | Rights::FD_SEEK)?;
        let at = file_offset(at)?;
        scatter(&mut self.memory, iovecs, count, out, |buffer| {
            self.patience.in_pieces(buffer.len(), PIECE, |range| {
                let at = at + range.start as u64;
                retry(|| rustix::io::pread(file, &mut buffer[range.clone()], at))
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
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_WRITE | Rights::FD_SEEK)?;
        let at = file_offset(at)?;
        gather(&mut self.memory, iovecs, count, out, |buffers| {
            write_in_pieces(self.patience, buffers, PIECE, |done, buffers| {
                retry(|| rustix::io::pwritev(file, buffers, at + done as u64))
            })
        })
    }

    pub fn fd_seek(&mut self, fd: u32, offset: i64, whence: u32, out: Out<u64>) -> Result {
        let descriptor = self.wasi.descriptors.get(fd)?;
        let target = match whence {
            0 => SeekFrom::Start(file_offset(offset as u64)?),
            1 => SeekFrom::Current(offset),
            2 => SeekFrom::End(offset),
            _ => return Err(Errno::INVAL),
        };
        // The right to seek implies the right to tell.
        let tells = target == SeekFrom::Current(0) && descriptor.rights.contains(Rights::FD_TELL);
        let file = descriptor.file(if tells { Rights::FD_TELL } else { Rights::FD_SEEK })?;
        self.memory.write(out, fs::seek(file, target)?);
        Ok(())
    }

    pub fn fd_tell(&mut self, fd: u32, out: Out<u64>) -> Result {
        self.fd_seek(fd, 0, 1, out)
    }

    pub fn fd_advise(&mut self, fd: u32, offset: u64, len: u64, advice: u32) -> Result {
        use Advice::*;
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_ADVISE)?;
        let advices = [Normal, Sequential, Random, WillNeed, DontNeed, NoReuse];
        let advice = *advices.get(advice as usize).ok_or(Errno::INVAL)?;
        Ok(fs::fadvise(file, offset, NonZero::new(len), advice)?)
    }

    pub fn fd_allocate(&mut self, fd: u32, offset: u64, len: u64) -> Result {
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_ALLOCATE)?;
        retry(|| fs::fallocate(file, FallocateFlags::empty(), offset, len))
    }

    pub fn fd_sync(&mut self, fd: u32) -> Result {
        let node = self.wasi.descriptors.get(fd)?.node(Rights::FD_SYNC)?;
        retry(|| fs::fsync(node))
    }

    pub fn fd_datasync(&mut self, fd: u32) -> Result {
        let node = self.wasi.descriptors.get(fd)?.node(Rights::FD_DATASYNC)?;
        retry(|| fs::fdatasync(node))
    }
}

/// The host's offsets are signed, and some of its calls give -1 a meaning.
fn file_offset(offset: u64) -> Result<u64> {
    i64::try_from(offset).map(|_| offset).map_err(|_| Errno::INVAL)
}

fn total_len(buffers: &[IoSlice]) -> usize {
    buffers.iter().map(|buffer| buffer.len()).sum()
}

/// How much of `buffers` one write can take without blocking past the deadline.
fn write_piece(patience: &Patience, resource: &Resource, buffers: &[IoSlice]) -> Result<usize> {
    match may_block(resource) {
        Some(fd) if patience.deadline.is_some() && total_len(buffers) > PIPE_BUF => {
            // An inherited stream is often redirected to a file, which needs no such care.
            let is_file = fs::FileType::from_raw_mode(fs::fstat(fd)?.st_mode).is_file();
            Ok(if is_file { PIECE } else { PIPE_BUF })
        }
        _ => Ok(PIECE),
    }
}

/// Gives `write` each piece of `buffers`, and the number of bytes that precede it.
fn write_in_pieces(
    patience: &Patience,
    buffers: &[IoSlice],
    piece: usize,
    mut write: impl FnMut(usize, &[IoSlice]) -> Result<usize>,
) -> Result<usize> {
    let total = total_len(buffers);
    patience.in_pieces(total, piece, |range| {
        if range.len() == total {
            return write(0, buffers);
        }
        let mut parts = Vec::new();
        let mut start = 0;
        for buffer in buffers {
            let [from, to] =
                [range.start, range.end].map(|at| at.saturating_sub(start).min(buffer.len()));
            if from < to {
                parts.push(IoSlice::new(&buffer[from..to]));
            }
            start += buffer.len();
        }
        write(range.start, &parts)
    })
}

/// Fills the guest's buffers from a single `read`, since a second could block after the first had
/// data. They may overlap, so several cannot be lent to the host at once and are staged instead.
fn scatter(
    memory: &mut GuestMemory,
    iovecs: u32,
    count: u32,
    out: Out<u32>,
    read: impl FnOnce(&mut [u8]) -> Result<usize>,
) -> Result {
    let buffers = memory.buffers(iovecs, count)?;
    let len = match &buffers[..] {
        [] => 0,
        [first, rest @ ..] if rest.is_empty() || first.len() >= MAX_STAGED => {
            read(&mut memory.0[first.clone()])?
        }
        _ => {
            let mut staged = vec![0; buffers.iter().map(Range::len).sum::<usize>().min(MAX_STAGED)];
            let len = read(&mut staged)?;
            let mut rest = &staged[..len];
            for buffer in buffers {
                rest = &rest[copy_prefix(rest, &mut memory.0[buffer])..];
            }
            len
        }
    };
    memory.write(out, len as u32);
    Ok(())
}

fn gather(
    memory: &mut GuestMemory,
    iovecs: u32,
    count: u32,
    out: Out<u32>,
    write: impl FnOnce(&[IoSlice]) -> Result<usize>,
) -> Result {
    let buffers = memory.buffers(iovecs, count)?.into_iter();
    let len = write(&buffers.map(|buffer| IoSlice::new(&memory.0[buffer])).collect::<Vec<_>>())?;
    memory.write(out, len as u32);
    Ok(())
}
