//! Work that a `fork` must not interrupt.

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard};

use crate::sync::lock;

/// How many forks have led to this process. Another thread that forks waits for the lock, so a child never finds it
/// taken.
static FORKS: Mutex<u64> = Mutex::new(0);

thread_local! {
    /// The lock, while this thread forks. It needs no destructor, so a thread that is ending may still do that.
    static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, u64>>>> = const { Cell::new(None) };
}

/// Differs between a process and each of its descendants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Process {
    /// A child in a new namespace may have its parent's id.
    forks: u64,
    /// A bare system call runs no handlers.
    id: u32,
}

impl Process {
    /// Whether the calling process is sure to be this one, by what can be told without the lock.
    pub(super) fn may_be_current(self) -> bool {
        self.id == std::process::id()
    }
}

/// Threads that race may each register the handlers, so a second set of them does nothing.
extern "C" fn before_fork() {
    HELD.set(HELD.take().or_else(|| Some(ManuallyDrop::new(lock(&FORKS)))));
}

extern "C" fn in_parent() {
    drop(HELD.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    HELD.take().map(ManuallyDrop::into_inner).into_iter().for_each(|mut forks| *forks += 1);
}

/// Does `work` while no other thread does such work or forks. It must not call this again.
pub(crate) fn between_forks<T>(work: impl FnOnce(Process) -> T) -> io::Result<T> {
    // Not a `Once`, which a child could find half done.
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if !IS_WATCHING.load(SeqCst) {
        // SAFETY: the handlers only take and release a lock.
        match unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) } {
            0 => IS_WATCHING.store(true, SeqCst),
            error => return Err(io::Error::from_raw_os_error(error)),
        }
    }
    let forks = lock(&FORKS);
    Ok(work(Process { forks: *forks, id: std::process::id() }))
}
