//! Work that a `fork` must not interrupt, and files that it must not hand on.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use crate::sync::lock;

/// Another thread that forks waits for the lock, so a child never finds it taken. The id is that of the last process
/// to fork.
static FORKS: Mutex<Process> = Mutex::new(Process { forks: 0, id: 0 });

/// Only the holder of [`FORKS`] locks it.
static PRIVATE_FILES: Mutex<Vec<Weak<PrivateFile>>> = Mutex::new(Vec::new());

thread_local! {
    /// The lock, while this thread forks. It needs no destructor, so a thread that is ending may still do that.
    static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, Process>>>> = const { Cell::new(None) };
}

/// Differs between a process and each of its descendants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Process {
    /// How many forks have led to it. A child in a new namespace may have its parent's id.
    forks: u64,
    /// A bare system call runs no handlers.
    id: u32,
}

/// A file that is closed in a forked child, which may go on to drop its privileges. To be sure of that, drop it between
/// forks.
pub(super) struct PrivateFile {
    file: ManuallyDrop<File>,
    owner: Process,
    is_closed: AtomicBool,
}

impl PrivateFile {
    /// Fails if the process has `limit` of them already. It must be called between forks.
    pub fn new(
        owner: Process,
        limit: usize,
        open: impl FnOnce() -> io::Result<File>,
    ) -> io::Result<Arc<Self>> {
        let mut files = lock(&PRIVATE_FILES);
        files.retain(|file| file.upgrade().is_some_and(|file| file.owner == owner));
        if files.len() >= limit {
            return Err(io::Error::from_raw_os_error(libc::EMFILE));
        }
        let file = ManuallyDrop::new(open()?);
        let private = Arc::new(PrivateFile { file, owner, is_closed: AtomicBool::new(false) });
        files.push(Arc::downgrade(&private));
        Ok(private)
    }

    /// The file, if `process` is the one that opened it.
    pub fn get(&self, process: Process) -> Option<&File> {
        (process == self.owner).then_some(&self.file)
    }

    fn close(&self) {
        if !self.is_closed.swap(true, SeqCst) {
            // SAFETY: it is still open, and either this is being dropped or its owner is another process.
            unsafe { libc::close(self.file.as_raw_fd()) };
        }
    }
}

impl Drop for PrivateFile {
    fn drop(&mut self) {
        // A child that ran no handlers may have closed all that it inherited, and have given the number to another file.
        if self.owner.id == std::process::id() {
            self.close();
        }
    }
}

/// Threads that race may each register the handlers, so a second set of them does nothing.
extern "C" fn before_fork() {
    let mut held = HELD.take().unwrap_or_else(|| ManuallyDrop::new(lock(&FORKS)));
    held.id = std::process::id();
    HELD.set(Some(held));
}

extern "C" fn in_parent() {
    drop(HELD.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    let Some(mut parent) = HELD.take().map(ManuallyDrop::into_inner) else { return };
    let files = lock(&PRIVATE_FILES);
    let inherited = files.iter().filter_map(Weak::upgrade).filter(|file| file.owner == *parent);
    inherited.for_each(|file| file.close());
    parent.forks += 1;
}

/// A fork that has begun by now may miss the handlers, so this is best called long before [`between_forks`].
pub(crate) fn watch_forks() -> io::Result<()> {
    // Not a `Once`, which a child could find half done.
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if !IS_WATCHING.load(SeqCst) {
        // SAFETY: the handlers only use locks that no other thread can hold across the fork, and close descriptors.
        match unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) } {
            0 => IS_WATCHING.store(true, SeqCst),
            error => return Err(io::Error::from_raw_os_error(error)),
        }
    }
    Ok(())
}

/// Does `work` while no other thread does such work or forks. It must not call this again.
pub(crate) fn between_forks<T>(work: impl FnOnce(Process) -> T) -> io::Result<T> {
    watch_forks()?;
    let last = lock(&FORKS);
    Ok(work(Process { forks: last.forks, id: std::process::id() }))
}
