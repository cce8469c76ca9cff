//! Shares numbered tasks out among threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{io, thread};

use crate::os::Core;
use crate::settings::Settings;

/// Has `spawn` start a thread, if it can, which [leaves](Core::leave) this one's core and then does `work`.
pub(super) fn start_thread<'a, T>(
    work: impl FnOnce() + Send + 'a,
    spawn: impl FnOnce(thread::Builder, Box<dyn FnOnce() + Send + 'a>) -> io::Result<T>,
) -> Option<T> {
    let core = Core::current();
    let elsewhere = Box::new(move || {
        core.leave();
        work()
    });
    let thread = spawn(thread::Builder::new().name("lowbeam-compile".into()), elsewhere).ok();
    // If it is waiting for this core, that lets it leave.
    thread::yield_now();
    thread
}

/// They are taken in order.
pub(super) struct Tasks<'a, T> {
    all: &'a [T],
    taken: AtomicUsize,
}

impl<'a, T: Sync> Tasks<'a, T> {
    /// Calls `work` on as many threads as are allowed and of use. The calling thread first does `meanwhile`.
    pub fn share<R>(
        all: &'a [T],
        settings: &Settings,
        work: impl Fn(&Self) + Sync,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let (tasks, work) = (&Tasks { all, taken: AtomicUsize::new(0) }, &work);
        let threads = if all.len() > 1 { settings.threads().min(all.len()) } else { 1 };
        thread::scope(|scope| {
            for _ in 1..threads {
                // If a thread cannot start, the others do its share.
                start_thread(move || work(tasks), |thread, work| thread.spawn_scoped(scope, work));
            }
            let result = meanwhile();
            work(tasks);
            result
        })
    }

    /// The next task, after its number.
    pub fn take(&self) -> Option<(usize, &'a T)> {
        let number = self.taken.fetch_add(1, Relaxed);
        self.all.get(number).map(|task| (number, task))
    }

    /// Leaves the rest undone. Every task before one that has failed has been taken, so the first error is still found.
    pub fn stop(&self) {
        self.taken.store(self.all.len(), Relaxed);
    }
}
