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
use crate::stream::Stream;

/// The most that one read into several buffers stages on the host.
const MAX_STAGED: usize = 1 << 20;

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
        self.patience.await_ready(may_block(&descriptor.resource), PollFlags::IN)?;
        scatter(&mut self.memory, iovecs, count, out, |buffer| match &mut descriptor.resource {
            Resource::Stream(stream) => stream.read(buffer),
            Resource::File(file, _) => retry(|| rustix::io::read(&*file, &mut *buffer)),
            Resource::Directory(_) => Err(Errno::BADF),
        })
    }

    pub fn fd_write(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let descriptor = self.wasi.descriptors.get_mut(fd)?;
        descriptor.require(Rights::FD_WRITE)?;
        self.patience.await_ready(may_block(&descriptor.resource), PollFlags::OUT)?;
        gather(&mut self.memory, iovecs, count, out, |buffers| match &mut descriptor.resource {
            Resource::Stream(stream) => stream.write(buffers),
            Resource::File(file, _) => retry(|| rustix::io::writev(&*file, buffers)),
            Resource::Directory(_) => Err(Errno::BADF),
        })
    }

    pub fn fd_pread(&mut self, fd: u32, iovecs: u32, count: u32, at: u64, out: Out<u32>) -> Result {
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_READ | Rights::FD_SEEK)?;
        let at = file_offset(at)?;
        scatter(&mut self.memory, iovecs, count, out, |buffer| {
            retry(|| rustix::io::pread(file, &mut *buffer, at))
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
            retry(|| rustix::io::pwritev(file, buffers, at))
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
