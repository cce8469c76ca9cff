//! Waiting no longer than the store's epoch deadline allows.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use lowbeam::EpochDeadline;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::errno::{Errno, Result};

/// How many bytes a call moves between looks at the deadline: a few milliseconds' worth at most.
pub(crate) const PIECE: usize = 1 << 20;

/// How far a call has come. It goes on from there if the store's callback extends the deadline.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub bytes: usize,
    /// Those of a directory.
    pub entries: u64,
}

/// It lasts for one call, however often that is tried.
pub(crate) struct Patience {
    pub deadline: Option<EpochDeadline>,
    pub progress: Cell<Progress>,
    start: OnceCell<Instant>,
}

impl Patience {
    pub fn new(deadline: Option<EpochDeadline>) -> Self {
        Patience { deadline, progress: Cell::default(), start: OnceCell::new() }
    }

    /// The time since this was first asked.
    pub fn elapsed(&self) -> Duration {
        self.start.get_or_init(Instant::now).elapsed()
    }

    /// Waits until a descriptor is ready, or for `limit`, or for less. Gives whether one is ready.
    pub fn poll(&self, polled: &mut [PollFd], mut limit: Option<Duration>) -> Result<bool> {
        if self.deadline.is_some() {
            limit = Some(limit.unwrap_or(Duration::MAX).min(EpochDeadline::POLL_INTERVAL));
        }
        let timeout = limit.map(Timespec::try_from).transpose().map_err(|_| Errno::INVAL)?;
        match poll(polled, timeout.as_ref()) {
            Err(rustix::io::Errno::INTR) => Ok(false),
            result => Ok(result? > 0),
        }
    }

    /// Fails once the deadline has passed.
    pub fn check(&self) -> Result {
        if self.deadline.as_ref().is_some_and(EpochDeadline::has_passed) {
            Err(Errno::DEADLINE)
        } else {
            Ok(())
        }
    }

    /// Waits a moment for something that cannot be polled.
    pub fn pause(&self) -> Result {
        self.poll(&mut [], Some(EpochDeadline::POLL_INTERVAL))?;
        self.check()
    }

    /// Has `step` move the bytes `0..total`: all at once, or `piece` at a time if there is a
    /// deadline. Like `write`, this ends at a short step, and fails only if nothing was moved.
    pub fn in_pieces(
        &self,
        total: usize,
        piece: usize,
        mut step: impl FnMut(Range<usize>) -> Result<usize>,
    ) -> Result<usize> {
        if self.deadline.is_none() {
            return step(0..total);
        }
        // The callback may have changed the guest's buffers.
        let mut done = self.progress.get().bytes.min(total);
        loop {
            let end = done + piece.min(total - done);
            match step(done..end) {
                Ok(moved) => done += moved,
                Err(errno) if done == 0 || errno == Errno::DEADLINE => return Err(errno),
                Err(_) => return Ok(done),
            }
            if done < end || done == total {
                return Ok(done);
            }
            self.progress.set(Progress { bytes: done, entries: 0 });
            self.check()?;
        }
    }

    /// If there is a deadline, waits here rather than in the read or write that follows.
    pub fn await_ready(&self, fd: Option<BorrowedFd>, interest: PollFlags) -> Result {
        let Some(fd) = fd.filter(|_| self.deadline.is_some()) else { return Ok(()) };
        if rustix::fs::fcntl_getfl(fd)?.contains(rustix::fs::OFlags::NONBLOCK) {
            return Ok(());
        }
        while !self.poll(&mut [PollFd::from_borrowed_fd(fd, interest)], None)? {
            self.check()?;
        }
        Ok(())
    }
}
