//! Compiles the functions of a module whose bytes are still arriving.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use lirc::Executable;
use wasm_frontend::Environment;
use wasm_frontend::module::{Body, ModuleInfo};

use super::error::CompileError;
use super::link::{BATCH_SIZE, Linker, Worker};
use super::tasks::start_thread;
use crate::arch::Lowering;
use crate::settings::Settings;
use crate::sync::lock;

type Batch = Vec<Body<'static>>;

struct Shared {
    info: Arc<ModuleInfo>,
    settings: Settings,
    batches: Mutex<Receiver<(usize, Batch)>>,
    linker: Linker,
    /// No batch that is still waiting matters.
    is_cancelled: AtomicBool,
}

impl Shared {
    /// Works until the batches end.
    fn work(&self) {
        let (env, mut worker) = (
            Environment::new::<Lowering>(&self.info, self.settings.options),
            Worker::new(&self.settings),
        );
        let next = || {
            let batches = lock(&self.batches);
            (!self.is_cancelled.load(Relaxed)).then(|| batches.recv().ok())?
        };
        while let Some((number, batch)) = next() {
            if !worker.work(&env, &self.linker, number, batch.iter()) {
                return self.is_cancelled.store(true, Relaxed);
            }
        }
    }
}

/// Dropping it stops its threads.
pub(crate) struct Pipeline {
    shared: Arc<Shared>,
    sender: Option<Sender<(usize, Batch)>>,
    threads: Vec<JoinHandle<()>>,
    spare_threads: usize,
    batch: Batch,
    batches_sent: usize,
}

impl Pipeline {
    /// `received` is how many bytes of the module have arrived.
    pub fn new(info: Arc<ModuleInfo>, received: usize, settings: &Settings) -> Self {
        let (sender, receiver) = mpsc::channel();
        let (linker, is_cancelled) =
            (Linker::new(info.code_size.min(received)), AtomicBool::new(false));
        let spare_threads = if settings.uses_threads {
            settings.threads().min(info.code_size.div_ceil(BATCH_SIZE as usize))
        } else {
            0
        };
        let shared = Arc::new(Shared {
            info,
            settings: settings.clone(),
            batches: Mutex::new(receiver),
            linker,
            is_cancelled,
        });
        let (threads, batch) = Default::default();
        Pipeline { shared, sender: Some(sender), threads, spare_threads, batch, batches_sent: 0 }
    }

    pub fn add(&mut self, body: Body) {
        let is_full = self
            .batch
            .first()
            .is_some_and(|first| body.range().end - first.range().start >= BATCH_SIZE);
        self.batch.push(body.into_owned());
        if is_full {
            self.send();
        }
    }

    /// Has the threads start on the bodies that were added.
    pub fn send(&mut self) {
        let Some(sender) = self.sender.as_ref().filter(|_| !self.batch.is_empty()) else { return };
        sender
            .send((self.batches_sent, std::mem::take(&mut self.batch)))
            .expect("the pipeline has the receiver");
        self.batches_sent += 1;
        if self.spare_threads > 0 {
            self.spare_threads -= 1;
            let shared = self.shared.clone();
            // If a thread cannot start, `finish` does its share.
            self.threads.extend(start_thread(move || shared.work(), std::thread::Builder::spawn));
        }
    }

    /// Whether [`finish`](Self::finish) is already sure to fail.
    pub fn has_failed(&self) -> bool {
        self.shared.is_cancelled.load(Relaxed)
    }

    pub fn finish(mut self) -> Result<Executable, CompileError> {
        self.send();
        self.sender = None;
        if self.threads.is_empty() {
            self.shared.work();
        }
        for thread in self.threads.drain(..) {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        self.shared.linker.finish()
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.shared.is_cancelled.store(true, Relaxed);
        self.sender = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
