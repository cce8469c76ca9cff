//! The engine, which carries the settings.

use std::sync::Arc;

use crate::compile::Settings;
use crate::{Config, Error, ErrorKind, Result, arch, os, vm};

/// Compiles modules under one [`Config`]. Clones are cheap and count as the same engine.
///
/// The first engine installs handlers for `SIGSEGV`, `SIGBUS` and `SIGILL`. They pass every signal
/// that is not a Wasm trap on to the handler that was there before.
#[derive(Debug, Clone)]
pub struct Engine(Arc<Config>);

impl Engine {
    /// Fails if a setting is out of range, or the CPU lacks instructions that Lowbeam uses.
    pub fn new(config: &Config) -> Result<Self> {
        arch::check_cpu()?;
        if config.max_wasm_stack == 0 {
            return Err(Error::usage("max_wasm_stack must be at least 1"));
        }
        if config.compiler.threads == Some(0) {
            return Err(Error::usage("the number of compile threads must be at least 1"));
        }
        os::catch_faults(vm::on_fault).map_err(|error| {
            Error::of_kind(ErrorKind::Limit, format!("cannot install signal handlers: {error}"))
        })?;
        let mut config = config.clone();
        config.settle_features();
        if !config.parallel_compilation {
            config.compiler.threads = Some(1);
        }
        Ok(Engine(Arc::new(config)))
    }

    /// Whether one is a clone of the other.
    pub fn same(a: &Engine, b: &Engine) -> bool {
        Arc::ptr_eq(&a.0, &b.0)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.compiler
    }

    #[inline]
    pub(crate) fn config(&self) -> &Config {
        &self.0
    }
}

/// Panics where [`Engine::new`] would fail.
impl Default for Engine {
    fn default() -> Self {
        Engine::new(&Config::default()).unwrap_or_else(|error| panic!("{error}"))
    }
}
