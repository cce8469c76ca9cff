//! A stream's own thread, which lasts while there is work. So a stream that is stuck holds one thread, and delays no other.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::task::{Poll, Waker};
use std::thread;
use std::time::Duration;

use crate::errno::Result;
use crate::sync::lock;

pub(crate) type Work = Box<dyn FnOnce() -> Outcome + Send>;

/// What came of one piece of a transfer. The outer error fails the whole call, however far that has come.
pub(crate) type Outcome = Result<Result<usize>>;

/// How long the thread waits for more work.
const IDLE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Worker {
    queue: Mutex<Queue>,
    added: Condvar,
}

#[derive(Default)]
struct Queue {
    /// One whose call has been dropped is never begun.
    jobs: VecDeque<Weak<Mutex<Job>>>,
    has_thread: bool,
}

struct Job {
    work: Option<Work>,
    outcome: Option<thread::Result<Outcome>>,
    waker: Waker,
}

#[cfg_attr(not(feature = "async"), allow(dead_code))]
impl Worker {
    /// A panic of `work` resumes here.
    pub async fn run(self: Arc<Self>, work: Work) -> Outcome {
        let job = Job { work: Some(work), outcome: None, waker: Waker::noop().clone() };
        let job = Arc::new(Mutex::new(job));
        {
            let mut queue = lock(&self.queue);
            if !queue.has_thread {
                let worker = self.clone();
                let thread = thread::Builder::new().name("lowbeam-stream".into());
                if let Err(error) = thread.spawn(move || worker.serve()) {
                    return Ok(Err(error.into()));
                }
                queue.has_thread = true;
            }
            queue.jobs.retain(|job| job.strong_count() > 0);
            queue.jobs.push_back(Arc::downgrade(&job));
        }
        self.added.notify_one();
        let outcome = poll_fn(|context| {
            let mut job = lock(&job);
            job.waker.clone_from(context.waker());
            job.outcome.take().map_or(Poll::Pending, Poll::Ready)
        });
        outcome.await.unwrap_or_else(|payload| resume_unwind(payload))
    }

    fn serve(&self) {
        while let Some(job) = self.next_job() {
            let Some(job) = job.upgrade() else { continue };
            let work = lock(&job).work.take();
            let outcome = work.map(|work| catch_unwind(AssertUnwindSafe(work)));
            let waker = {
                let mut job = lock(&job);
                job.outcome = outcome;
                std::mem::replace(&mut job.waker, Waker::noop().clone())
            };
            // The thread must go on whatever the executor does.
            drop(catch_unwind(|| waker.wake()));
        }
    }

    fn next_job(&self) -> Option<Weak<Mutex<Job>>> {
        let waited =
            self.added.wait_timeout_while(lock(&self.queue), IDLE, |queue| queue.jobs.is_empty());
        let (mut queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
        queue.has_thread = !queue.jobs.is_empty();
        queue.jobs.pop_front()
    }
}
