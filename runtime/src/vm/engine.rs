//! What the modules and stores of one engine share.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::compile::Compilers;
use crate::os::{self, Spares};
use crate::settings::{CompilationMode, Config, Settings};

#[derive(Debug)]
pub(crate) struct EngineState {
    config: Config,
    epoch: AtomicU64,
    /// The reservations of guarded memories that have been dropped.
    pub(super) spare_memories: Spares,
    pub(super) compilers: Compilers,
}

impl EngineState {
    pub fn new(config: Config) -> Self {
        if config.compiler.mode != CompilationMode::Eager {
            // The first call tries again, and gives the error.
            drop(os::watch_forks());
        }
        let (spare_memories, compilers) = (Spares::new(), Compilers::default());
        EngineState { config, epoch: AtomicU64::new(0), spare_memories, compilers }
    }

    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    #[inline]
    pub fn settings(&self) -> &Settings {
        &self.config.compiler
    }

    #[inline]
    pub fn epoch(&self) -> u64 {
        self.epoch.load(Relaxed)
    }

    pub fn increment_epoch(&self) {
        self.epoch.fetch_add(1, Relaxed);
    }

    pub(super) fn epoch_address(&self) -> usize {
        self.epoch.as_ptr().expose_provenance()
    }
}
