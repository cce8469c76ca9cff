//! Waiting no longer than the store's epoch deadline allows.

use std::cell::OnceCell;
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use lowbeam::EpochDeadline;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::errno::{Errno, Result};

/// It lasts for one call, however often that is tried.
pub(crate) struct Patience {
    pub deadline: Option<EpochDeadline>,
    start: OnceCell<Instant>,
}

impl Patience {
    pub fn new(deadline: Option<EpochDeadline>) -> Self {
        Patience { deadline, start: OnceCell::new() }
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
