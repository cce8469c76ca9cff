//! What an async call waits for between its tries. Threads of their own watch descriptors and do blocking work, so any executor
//! will do.

use std::future::poll_fn;
use std::os::fd::OwnedFd;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use async_io::{Async, Timer};
use lowbeam::EpochDeadline;
use rustix::event::PollFlags;

use crate::patience::{Patience, Wait};

/// Starts the watching now. That panics if it cannot, which a guest that has taken all descriptors must not bring about.
pub(crate) fn prepare() {
    _ = pin!(Timer::after(Duration::from_secs(1))).poll(&mut Context::from_waker(Waker::noop()));
}

pub(crate) async fn wait(patience: &mut Patience) {
    match patience.wanted.take() {
        Some(Wait::Ready(interests, limit)) => until_ready(interests, limit).await,
        Some(Wait::Work(work, worker)) => {
            *patience.outcome.get_mut() = Some(match worker {
                Some(worker) => worker.run(work).await,
                None => blocking::unblock(work).await,
            })
        }
        None => give_way().await,
    }
}

async fn until_ready(interests: Vec<(OwnedFd, PollFlags)>, mut limit: Option<Duration>) {
    let count = interests.len();
    let watch = |(fd, interest)| Some((Async::new_nonblocking(fd).ok()?, interest));
    let watched: Vec<(Async<OwnedFd>, PollFlags)> =
        interests.into_iter().filter_map(watch).collect();
    // What cannot be watched is asked again soon.
    if watched.len() < count {
        limit = Some(limit.unwrap_or(Duration::MAX).min(EpochDeadline::POLL_INTERVAL));
    }
    let mut timer = limit.map_or_else(Timer::never, Timer::after);
    // Not `poll_readable`: that wakes the last waker if it is given another, so one needless poll would lead to the next.
    let with = |wanted| watched.iter().filter(move |(_, interest)| interest.contains(wanted));
    let mut reads: Vec<_> = with(PollFlags::IN).map(|(fd, _)| fd.readable()).collect();
    let mut writes: Vec<_> = with(PollFlags::OUT).map(|(fd, _)| fd.writable()).collect();
    poll_fn(|context| {
        let is_ready = Pin::new(&mut timer).poll(context).is_ready()
            || reads.iter_mut().any(|read| Pin::new(read).poll(context).is_ready())
            || writes.iter_mut().any(|write| Pin::new(write).poll(context).is_ready());
        if is_ready { Poll::Ready(()) } else { Poll::Pending }
    })
    .await
}

async fn give_way() {
    let mut has_paused = false;
    poll_fn(|context| match std::mem::replace(&mut has_paused, true) {
        true => Poll::Ready(()),
        false => {
            context.waker().wake_by_ref();
            Poll::Pending
        }
    })
    .await
}
