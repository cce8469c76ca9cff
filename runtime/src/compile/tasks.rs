//! Shares numbered tasks out among threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{io, thread};

use crate::os::Core;
use crate::settings::Settings;

/// Starts a thread, if it can. `spawn` is given the builder, and the core that the thread must first [leave](Core::leave).
pub(super) fn start_thread<T>(
    spawn: impl FnOnce(thread::Builder, Core) -> io::Result<T>,
) -> Option<T> {
    let thread = spawn(thread::Builder::new().name("lowbeam-compile".into()), Core::current()).ok();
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
                start_thread(|thread, core| {
                    thread.spawn_scoped(scope, move || {
                        core.leave();
                        work(tasks)
                    })
                });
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
