//! The channel of a TCP connection.
//!
//! The kernel does not say how much a write could take, so what it refuses of a permitted write waits in a backlog. The guest
//! need not come back for that to be sent: one thread of the process sees to all backlogs, while there are any. If the socket is
//! closed meanwhile, the peer gets a reset rather than a clean end.

use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{self, RecvFlags, SendFlags, Shutdown};

use super::socket::Socket;
use crate::context::Guest;
use crate::errno::{Errno, Result, retry};
use crate::p2::io::{Awaited, Channel, MAX_READ, Source};
use crate::patience::Patience;
use crate::readiness::Condition;
use crate::sync::lock;

/// The most that one write takes, and so that a backlog holds.
const MAX_WRITE: usize = 64 << 10;

/// How soon the thread notices a new backlog, and lets go of a socket that the guest has dropped.
const ROUND: Duration = Duration::from_millis(5);

/// The connections that the thread has yet to hear of. There is no list while there is no thread.
static NEWLY_BEHIND: Mutex<Option<Vec<Weak<Connection>>>> = Mutex::new(None);

pub(super) struct Connection {
    socket: Arc<Socket>,
    this: Weak<Connection>,
    has_stopped_receiving: AtomicBool,
    outgoing: Mutex<Outgoing>,
}

#[derive(Default)]
struct Outgoing {
    backlog: Vec<u8>,
    /// It is kept for the guest, whoever met it.
    failure: Option<Errno>,
    /// The kernel is told once the backlog has gone.
    is_shut: bool,
    is_watched: bool,
}

impl Connection {
    pub fn new(socket: Arc<Socket>) -> Arc<Connection> {
        Arc::new_cyclic(|this| Connection {
            socket,
            this: this.clone(),
            has_stopped_receiving: false.into(),
            outgoing: Mutex::default(),
        })
    }

    // Shutting down fails only if the connection has gone, and then there is nothing to do.
    pub fn stop_receiving(&self) {
        self.has_stopped_receiving.store(true, Relaxed);
        _ = net::shutdown(&self.socket, Shutdown::Read);
    }

    pub fn stop_sending(&self) {
        let mut outgoing = lock(&self.outgoing);
        outgoing.is_shut = true;
        if outgoing.backlog.is_empty() {
            _ = net::shutdown(&self.socket, Shutdown::Write);
        }
    }

    fn send(&self, bytes: &[u8]) -> Result<usize> {
        match retry(|| net::send(&self.socket, bytes, SendFlags::NOSIGNAL)) {
            Err(Errno::AGAIN) => Ok(0),
            result => result,
        }
    }

    fn reset_on_close(&self, resets: bool) {
        // Linux refuses only a bad descriptor or argument.
        _ = net::sockopt::set_socket_linger(&self.socket, resets.then_some(Duration::ZERO));
    }

    /// Sends what it can of the backlog, and fails with `EAGAIN` if some is left.
    fn catch_up(&self, outgoing: &mut Outgoing) -> Result {
        if !outgoing.backlog.is_empty() {
            match self.send(&outgoing.backlog) {
                Ok(sent) if sent < outgoing.backlog.len() => {
                    outgoing.backlog.drain(..sent);
                    return Err(Errno::AGAIN);
                }
                result => outgoing.failure = result.err(),
            }
            outgoing.backlog = Vec::new();
            self.reset_on_close(false);
            if outgoing.is_shut {
                _ = net::shutdown(&self.socket, Shutdown::Write);
            }
        }
        outgoing.failure.map_or(Ok(()), Err)
    }

    /// Has the thread see to its backlog.
    fn watch(&self) -> Result {
        let mut newly_behind = lock(&NEWLY_BEHIND);
        if newly_behind.is_none() {
            thread::Builder::new()
                .name("lowbeam-tcp".into())
                .spawn(send_backlogs)
                .map_err(|_| Errno::NOMEM)?;
        }
        newly_behind.get_or_insert_default().push(self.this.clone());
        Ok(())
    }

    /// For the thread: gives whether it must go on watching.
    fn is_still_behind(&self) -> bool {
        let mut outgoing = lock(&self.outgoing);
        outgoing.is_watched = self.catch_up(&mut outgoing) == Err(Errno::AGAIN);
        outgoing.is_watched
    }
}

/// Waits, for at most `limit`, until the kernel has all that the guests of this process have written to TCP sockets. Gives
/// whether it has.
///
/// A guest that closes a socket waits for that itself. For one that just ends, call this before dropping its store or exiting:
/// otherwise a peer that has fallen behind gets a reset in place of all that it has yet to receive.
pub fn finish_sending(limit: Duration) -> bool {
    let start = Instant::now();
    while lock(&NEWLY_BEHIND).is_some() {
        if start.elapsed() >= limit {
            return false;
        }
        thread::sleep(ROUND);
    }
    true
}

fn send_backlogs() {
    let mut watched = Vec::new();
    loop {
        {
            let mut newly_behind = lock(&NEWLY_BEHIND);
            watched.append(newly_behind.get_or_insert_default());
            if watched.is_empty() {
                *newly_behind = None;
                return;
            }
        }
        let alive: Vec<_> =
            watched.drain(..).filter_map(|connection| connection.upgrade()).collect();
        let mut polled: Vec<_> = alive
            .iter()
            .map(|connection| PollFd::new(&connection.socket, PollFlags::OUT))
            .collect();
        let has_failed = poll(&mut polled, Timespec::try_from(ROUND).ok().as_ref()).is_err();
        if has_failed {
            thread::sleep(ROUND);
        }
        for (connection, state) in alive.iter().zip(polled) {
            if (state.revents().is_empty() && !has_failed) || connection.is_still_behind() {
                watched.push(Arc::downgrade(connection));
            }
        }
    }
}

impl Source for Connection {
    fn awaits(&self, interest: PollFlags) -> Awaited<'_> {
        let is_ready =
            self.is_shut(interest) || (interest == PollFlags::OUT && self.confirms(interest));
        if is_ready { Condition::Ready } else { Condition::Host(self.socket.as_fd(), interest) }
    }

    fn confirms(&self, interest: PollFlags) -> bool {
        interest == PollFlags::IN || self.flush() != Err(Errno::AGAIN)
    }
}

impl Channel for Connection {
    fn read(&self, len: usize, _: bool, _: &Guest, _: &Patience) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len.min(MAX_READ));
        retry(|| net::recv(&self.socket, spare_capacity(&mut bytes), RecvFlags::empty()))?;
        Ok(bytes)
    }

    fn write(&self, bytes: &[u8], blocks: bool, _: &Guest, _: &Patience) -> Result<usize> {
        let (mut outgoing, bytes) = (lock(&self.outgoing), &bytes[..bytes.len().min(MAX_WRITE)]);
        self.catch_up(&mut outgoing)?;
        outgoing.backlog = bytes[self.send(bytes)?..].to_vec();
        if outgoing.backlog.is_empty() {
            return Ok(bytes.len());
        }
        self.reset_on_close(true);
        // A blocking write flushes next.
        if !blocks && !outgoing.is_watched {
            self.watch()?;
            outgoing.is_watched = true;
        }
        Ok(bytes.len())
    }

    fn room(&self, _: &Patience) -> Result<usize> {
        match self.flush() {
            Err(Errno::AGAIN) => Ok(0),
            flushed => flushed.map(|()| MAX_WRITE),
        }
    }

    fn flush(&self) -> Result {
        self.catch_up(&mut lock(&self.outgoing))
    }

    fn is_shut(&self, direction: PollFlags) -> bool {
        match direction {
            PollFlags::IN => self.has_stopped_receiving.load(Relaxed),
            _ => lock(&self.outgoing).is_shut,
        }
    }

    fn is_of_network(&self) -> bool {
        true
    }
}
