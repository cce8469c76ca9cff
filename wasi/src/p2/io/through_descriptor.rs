//! The channel of a file or a standard stream. It has no buffer.

use std::io::IoSlice;
use std::ops::Deref;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rustix::buffer::spare_capacity;
use rustix::event::PollFlags;
use rustix::io::{self, ReadWriteFlags};

use super::channel::{Channel, MAX_READ};
use super::poll::{Awaited, Source, is_ready};
use crate::abi::{FileType, Rights};
use crate::context::Guest;
use crate::descriptor::{Descriptor, Resource};
use crate::errno::{Errno, Result, retry};
use crate::files::transfer::{self, PIPE_BUF, file_offset, regular_file};
use crate::patience::{PIECE, Patience};
use crate::readiness::Condition;
use crate::stream::MAX_HANDED_OVER;
use crate::sync::lock;
use crate::table::Vacancy;

/// A descriptor that a component holds. It counts towards the limit until its last stream has gone too.
#[derive(Clone)]
pub(in crate::p2) struct Held(Arc<(Descriptor, Option<Vacancy>)>);

impl Held {
    /// One that has a number in the context needs no vacancy.
    pub fn new(descriptor: Descriptor, vacancy: Option<Vacancy>) -> Held {
        Held(Arc::new((descriptor, vacancy)))
    }
}

impl Deref for Held {
    type Target = Descriptor;

    fn deref(&self) -> &Descriptor {
        &self.0.0
    }
}

pub(in crate::p2) enum Position {
    At(AtomicU64),
    End,
    /// Wherever the descriptor itself has got to.
    Own,
}

pub(in crate::p2) struct DescriptorChannel {
    descriptor: Held,
    position: Position,
    /// An inherited stream may be one. Finding out takes a system call.
    is_regular_file: OnceLock<bool>,
}

impl DescriptorChannel {
    pub fn standard(descriptor: Descriptor) -> Arc<Self> {
        Self::streaming(Held::new(descriptor, None), Position::Own).into()
    }

    /// A pipe or a terminal has no positions, and ignores this one.
    pub fn streaming(descriptor: Held, position: Position) -> Self {
        let has_positions = matches!(
            descriptor.resource,
            Resource::File(_, FileType::RegularFile | FileType::BlockDevice)
        );
        Self::seeking(descriptor, if has_positions { position } else { Position::Own })
    }

    /// With this one, they fail.
    pub fn seeking(descriptor: Held, position: Position) -> Self {
        DescriptorChannel { descriptor, position, is_regular_file: OnceLock::new() }
    }

    fn may_block(&self) -> Option<BorrowedFd<'_>> {
        let resource = &self.descriptor.resource;
        let is_regular_file = || matches!(regular_file(resource, true), Ok(Some(_)));
        resource.may_block().filter(|_| !self.is_regular_file.get_or_init(is_regular_file))
    }

    fn write_at_own_position(
        &self,
        bytes: &[u8],
        wasi: &Guest,
        patience: &Patience,
    ) -> Result<usize> {
        let resource = &self.descriptor.resource;
        let may_block = patience.is_limited().then(|| self.may_block()).flatten();
        let most = match resource {
            Resource::Stream(stream) if stream.is_handed_over(patience) => MAX_HANDED_OVER,
            _ if may_block.is_some() => PIPE_BUF,
            _ => bytes.len(),
        };
        let _turn = patience.await_ready(may_block, PollFlags::OUT, &wasi.turn)?;
        transfer::write(resource, &[IoSlice::new(&bytes[..most.min(bytes.len())])], patience)
    }
}

impl Source for DescriptorChannel {
    fn awaits(&self, interest: PollFlags) -> Awaited<'_> {
        self.may_block().map_or(Condition::Ready, |fd| Condition::Host(fd, interest))
    }
}

impl Channel for DescriptorChannel {
    fn read(&self, len: usize, blocks: bool, wasi: &Guest, patience: &Patience) -> Result<Vec<u8>> {
        self.descriptor.require(Rights::FD_READ)?;
        let resource = &self.descriptor.resource;
        if let (Resource::File(file, _), Position::At(position)) = (resource, &self.position) {
            let (at, len) = (file_offset(position.load(Relaxed))?, len.min(PIECE));
            transfer::fetch(wasi, file.as_fd(), Some(at), len, patience)?;
            let mut bytes = Vec::with_capacity(len);
            let read = retry(|| io::pread(file, spare_capacity(&mut bytes), at))?;
            position.store(at + read as u64, Relaxed);
            return Ok(bytes);
        }
        let may_block = (!blocks || patience.is_limited()).then(|| self.may_block()).flatten();
        if !blocks && !may_block.map_or(Ok(true), |fd| is_ready(fd, PollFlags::IN, patience))? {
            return Err(Errno::AGAIN);
        }
        let _turn = patience.await_ready(may_block, PollFlags::IN, &wasi.turn)?;
        let mut bytes = vec![0; len.min(MAX_READ)];
        let read = transfer::read(resource, &mut bytes, patience)?;
        bytes.truncate(read);
        Ok(bytes)
    }

    fn write(&self, bytes: &[u8], _: bool, wasi: &Guest, patience: &Patience) -> Result<usize> {
        self.descriptor.require(Rights::FD_WRITE)?;
        let size_limit = *lock(&wasi.size_limit);
        size_limit.guard(|| match (&self.descriptor.resource, &self.position) {
            (Resource::File(file, _), Position::At(position)) => {
                let at = file_offset(position.load(Relaxed))?;
                let written = retry(|| io::pwrite(file, bytes, at))?;
                position.store(at + written as u64, Relaxed);
                Ok(written)
            }
            (Resource::File(file, _), Position::End) => {
                retry(|| io::pwritev2(file, &[IoSlice::new(bytes)], 0, ReadWriteFlags::APPEND))
            }
            _ => self.write_at_own_position(bytes, wasi, patience),
        })
    }

    fn flush(&self) -> Result {
        match &self.descriptor.resource {
            Resource::Stream(stream) => stream.catch_up(),
            _ => Ok(()),
        }
    }

    /// A write to a standard stream waits rather than be short, since guests take that for granted.
    fn room(&self, patience: &Patience) -> Result<usize> {
        match self.flush() {
            Err(Errno::AGAIN) => return Ok(0),
            flushed => flushed?,
        }
        let is_standard = matches!(self.descriptor.resource, Resource::Stream(_));
        let Some(fd) = self.may_block().filter(|_| !is_standard) else { return Ok(PIECE) };
        Ok(if is_ready(fd, PollFlags::OUT, patience)? { PIPE_BUF } else { 0 })
    }
}
