//! Waiting no longer than the store's epoch deadline allows, and in an async call not at all.
//!
//! Either way the call fails with [`Errno::DEADLINE`], and is tried again later. An async one says first what it is waiting for.

use std::cell::{Cell, OnceCell};
use std::io;
use std::ops::Range;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use lowbeam::EpochDeadline;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::buffers::Buffers;
use crate::errno::{Errno, Result};
use crate::memory::GuestMemory;
use crate::sync::try_lock;
use crate::worker::{Outcome, Work, Worker};

/// How many bytes a call moves between looks at the deadline: a few milliseconds' worth at most.
pub(crate) const PIECE: usize = 1 << 20;

/// How far a call has come. It goes on from there if the store's callback extends the deadline.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub bytes: usize,
    /// Those of a directory.
    pub entries: u64,
}

/// What an async call must wait for before it is tried again.
#[cfg_attr(not(feature = "async"), allow(dead_code))]
pub(crate) enum Wait {
    /// Until one of these is ready, or this long.
    Ready(Vec<(OwnedFd, PollFlags)>, Option<Duration>),
    /// Until this is done: by a worker if it might never end, and otherwise by a thread of the process's pool.
    Work(Work, Option<Arc<Worker>>),
}

/// It lasts for one call, however often that is tried.
pub(crate) struct Patience {
    pub deadline: Option<EpochDeadline>,
    pub is_async: bool,
    pub wanted: Cell<Option<Wait>>,
    /// What came of the [work](Wait::Work) before this try.
    pub outcome: Cell<Option<Outcome>>,
    pub progress: Cell<Progress>,
    /// What the host's own wall clock and monotonic clock said at first.
    pub readings: [OnceCell<u64>; 2],
    start: OnceCell<Instant>,
    buffers: OnceCell<Buffers>,
    /// The serial number of the descriptor that the progress was made on.
    subject: Cell<u64>,
}

impl Patience {
    pub fn new(deadline: Option<EpochDeadline>) -> Self {
        Patience {
            deadline,
            is_async: false,
            wanted: Cell::default(),
            outcome: Cell::default(),
            readings: Default::default(),
            progress: Cell::default(),
            start: OnceCell::new(),
            buffers: OnceCell::new(),
            subject: Cell::default(),
        }
    }

    /// Fails if the call has made progress on another descriptor. Between tries, the embedder's
    /// callback or getter may have changed what a number stands for, or the whole context.
    pub fn keep_to(&self, serial: u64) -> Result {
        let changed = self.subject.replace(serial) != serial;
        if changed && (self.progress.get().bytes > 0 || self.outcome.get().is_some()) {
            Err(Errno::BADF)
        } else {
            Ok(())
        }
    }

    /// The call's buffers as they were when it began: a read may overwrite its own `iovec` array.
    /// They stay in bounds, because a memory never shrinks.
    pub fn buffers(&self, memory: &GuestMemory, iovecs: u32, count: u32) -> Result<&Buffers> {
        if let Some(buffers) = self.buffers.get() {
            return Ok(buffers);
        }
        let buffers = Buffers::new(memory, iovecs, count)?;
        Ok(self.buffers.get_or_init(|| buffers))
    }

    /// The time since this was first asked.
    pub fn elapsed(&self) -> Duration {
        self.start.get_or_init(Instant::now).elapsed()
    }

    /// Whether it must not just wait in a system call.
    pub fn is_limited(&self) -> bool {
        self.deadline.is_some() || self.is_async
    }

    /// Waits until a descriptor is ready, or for `limit`, or for less. Gives the state of each.
    pub fn poll(
        &self,
        interests: &[(BorrowedFd, PollFlags)],
        mut limit: Option<Duration>,
    ) -> Result<Vec<PollFlags>> {
        if self.deadline.is_some() {
            // An executor may have very many calls that are waiting, so those look less and less often.
            let interval = if self.is_async { self.elapsed() / 8 } else { Duration::ZERO };
            limit = Some(
                limit.unwrap_or(Duration::MAX).min(interval.max(EpochDeadline::POLL_INTERVAL)),
            );
        }
        let timeout = if self.is_async { Some(Duration::ZERO) } else { limit };
        let timeout = timeout.map(Timespec::try_from).transpose().map_err(|_| Errno::INVAL)?;
        let mut polled: Vec<_> = interests
            .iter()
            .map(|&(fd, interest)| PollFd::from_borrowed_fd(fd, interest))
            .collect();
        let ready = match poll(&mut polled, timeout.as_ref()) {
            Err(rustix::io::Errno::INTR) => 0,
            result => result?,
        };
        if self.is_async && ready == 0 && limit != Some(Duration::ZERO) {
            // Several calls may wait on one descriptor, and each needs a number of its own for that. Without one it asks again soon.
            let own = interests
                .iter()
                .map(|&(fd, interest)| Some((fd.try_clone_to_owned().ok()?, interest)));
            let soon = limit.unwrap_or(Duration::MAX).min(EpochDeadline::POLL_INTERVAL);
            self.wanted.set(Some(match own.collect() {
                Some(own) => Wait::Ready(own, limit),
                None => Wait::Ready(Vec::new(), Some(soon)),
            }));
            return Err(Errno::DEADLINE);
        }
        Ok(polled.iter().map(PollFd::revents).collect())
    }

    /// For an async call: has another thread do some work, and gives its result at the next try.
    pub fn hand_over<W: FnOnce() -> Outcome + Send + 'static>(
        &self,
        worker: Option<&Arc<Worker>>,
        work: impl FnOnce() -> W,
    ) -> Result<usize> {
        let Some(outcome) = self.outcome.take() else {
            self.wanted.set(Some(Wait::Work(Box::new(work()), worker.cloned())));
            return Err(Errno::DEADLINE);
        };
        self.settle(outcome)
    }

    pub fn settle(&self, outcome: Outcome) -> Result<usize> {
        outcome.inspect_err(|_| self.progress.set(Progress::default()))?
    }

    /// Fails once the deadline has passed.
    pub fn check(&self) -> Result {
        if self.deadline.as_ref().is_some_and(EpochDeadline::has_passed) {
            Err(Errno::DEADLINE)
        } else {
            Ok(())
        }
    }

    /// Comes between the pieces of a long call. An async one lets other tasks run.
    pub fn give_way(&self) -> Result {
        if self.is_async { Err(Errno::DEADLINE) } else { self.check() }
    }

    /// Repeats an interrupted call on the embedder's stream, which might be interrupted for ever.
    pub fn retry<T>(&self, mut call: impl FnMut() -> io::Result<T>) -> Result<T> {
        loop {
            match call().map_err(Errno::from) {
                Err(Errno::INTR) => self.check()?,
                result => return result,
            }
        }
    }

    /// Waits a moment for something that cannot be polled.
    pub fn pause(&self) -> Result {
        self.poll(&[], Some(EpochDeadline::POLL_INTERVAL))?;
        self.check()
    }

    /// How much to move at once: `size` if it is [limited](Self::is_limited), and otherwise everything.
    pub fn piece(&self, size: usize) -> usize {
        if self.is_limited() { size } else { usize::MAX }
    }

    /// Has `step` move the bytes `0..total`, `piece` at a time, and ends at a short step.
    /// After an error, `progress` tells how many were moved.
    pub fn in_pieces(
        &self,
        total: usize,
        piece: usize,
        mut step: impl FnMut(Range<usize>) -> Result<usize>,
    ) -> Result<usize> {
        let mut done = self.progress.get().bytes;
        loop {
            let end = done + piece.min(total - done);
            done += step(done..end)?;
            if done < end || done == total {
                return Ok(done);
            }
            self.progress.set(Progress { bytes: done, entries: 0 });
            self.give_way()?;
        }
    }

    /// If it is limited, waits here rather than in the read or write that follows, which must be made before
    /// the guest's `turn` is given up.
    pub fn await_ready<'a>(
        &self,
        fd: Option<BorrowedFd>,
        interest: PollFlags,
        turn: &'a Mutex<()>,
    ) -> Result<Option<MutexGuard<'a, ()>>> {
        /// A turn is short, unless a transfer blocks although it was ready.
        const TURN: Duration = Duration::from_micros(50);
        let Some(fd) = fd.filter(|_| self.is_limited()) else { return Ok(None) };
        if rustix::fs::fcntl_getfl(fd)?.contains(rustix::fs::OFlags::NONBLOCK) {
            return Ok(None);
        }
        let is_ready =
            |limit| self.poll(&[(fd, interest)], limit).map(|states| !states[0].is_empty());
        loop {
            let Some(turn) = try_lock(turn) else {
                self.poll(&[], Some(TURN))?;
                self.check()?;
                continue;
            };
            if is_ready(Some(Duration::ZERO))? {
                return Ok(Some(turn));
            }
            drop(turn);
            while !is_ready(None)? {
                self.check()?;
            }
        }
    }
}
