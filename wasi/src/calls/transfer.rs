//! Reads and writes.

use std::io::IoSliceMut;
use std::os::fd::AsFd;

use rustix::event::PollFlags;
use rustix::io;

use super::Call;
use crate::abi::Rights;
use crate::buffers::Buffers;
use crate::descriptor::Descriptor;
use crate::errno::{Errno, Result, retry};
use crate::files::transfer::{fetch, file_offset, read, regular_file, write, write_piece};
use crate::memory::{GuestMemory, MAX_STAGED, Out};
use crate::patience::{PIECE, Patience};
use crate::sync::lock;

impl Call<'_> {
    pub fn fd_read(&mut self, fd: u32, iovecs: u32, count: u32, out: Out<u32>) -> Result {
        let (wasi, patience, turn) = (self.wasi, self.patience, &self.wasi.turn);
        self.transfer(fd, out, |descriptor, memory| {
            descriptor.require(Rights::FD_READ)?;
            let (resource, buffers) =
                (&descriptor.resource, patience.buffers(memory, iovecs, count)?);
            if let Some(file) = regular_file(resource, buffers.total() > PIECE)? {
                return fill(buffers, memory, patience, |_, slices| {
                    fetch(wasi, file, None, total_len(slices), patience)?;
                    retry(|| io::readv(file, slices))
                });
            }
            // Anything else is read once, since a second read could block after the first had data.
            buffers.part(0..patience.piece(PIECE)).read_once(memory, |buffer| {
                let _turn = patience.await_ready(resource.may_block(), PollFlags::IN, turn)?;
                read(resource, buffer, patience)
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
                buffers
                    .part(range)
                    .lend(memory, |slices| size_limit.guard(|| write(resource, slices, patience)))
            })
        })
    }

    pub fn fd_pread(&mut self, fd: u32, iovecs: u32, count: u32, at: u64, out: Out<u32>) -> Result {
        let (wasi, patience) = (self.wasi, self.patience);
        self.transfer(fd, out, |descriptor, memory| {
            let file = &descriptor.file(Rights::FD_READ | Rights::FD_SEEK)?;
            let (at, buffers) = (file_offset(at)?, patience.buffers(memory, iovecs, count)?);
            fill(buffers, memory, patience, |done, slices| {
                fetch(wasi, file.as_fd(), Some(at + done), total_len(slices), patience)?;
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

fn total_len(slices: &[IoSliceMut]) -> usize {
    slices.iter().map(|slice| slice.len()).sum()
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
