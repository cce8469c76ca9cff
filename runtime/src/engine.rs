//! Settings, and the engine that carries them.

use std::sync::Arc;

use crate::compile::Settings;
use crate::{Error, ErrorKind, Optimization, Result, arch, os, vm};

/// The settings of an [`Engine`].
#[derive(Debug, Clone)]
pub struct Config {
    compiler: Settings,
    parallel_compilation: bool,
    max_wasm_stack: usize,
    profiler: ProfilingStrategy,
}

/// How compiled code is made known to a profiler.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProfilingStrategy {
    /// It is not.
    None,
    /// Each function is named in `/tmp/perf-PID.map`, where `perf` looks.
    PerfMap,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            compiler: Settings::default(),
            parallel_compilation: true,
            max_wasm_stack: 1 << 20,
            profiler: ProfilingStrategy::None,
        }
    }
}

impl Config {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the decoder reads each function ahead of the compiler, which makes the code faster.
    /// On by default.
    pub fn lookahead(&mut self, enable: bool) -> &mut Self {
        self.compiler.lookahead = enable;
        self
    }

    /// The number of threads that compile a module, at least 1. By default, one for each core.
    /// It has no effect on the code.
    pub fn compile_threads(&mut self, threads: usize) -> &mut Self {
        self.compiler.threads = Some(threads);
        self
    }

    /// When off, the calling thread does all compilation, whatever
    /// [`compile_threads`](Self::compile_threads) says. On by default.
    pub fn parallel_compilation(&mut self, enable: bool) -> &mut Self {
        self.parallel_compilation = enable;
        self
    }

    /// Roughly how many bytes of stack a call may use before it traps, counting the host
    /// functions in between. The default is 1 MiB.
    ///
    /// A call traps sooner if its thread has less to spare. The size of a stack that is not the
    /// thread's own, such as a coroutine's, is unknown: it must have this much free, and room for
    /// the host functions beyond that.
    pub fn max_wasm_stack(&mut self, bytes: usize) -> &mut Self {
        self.max_wasm_stack = bytes;
        self
    }

    /// Whether the compiler checks the Low IR that it makes. On by default in builds with debug
    /// assertions.
    pub fn check_low_ir(&mut self, enable: bool) -> &mut Self {
        self.compiler.check_low_ir = enable;
        self
    }

    /// How modules make their code known to a profiler. By default they do not.
    pub fn profiler(&mut self, strategy: ProfilingStrategy) -> &mut Self {
        self.profiler = strategy;
        self
    }

    /// Switches one optimisation, to hunt a miscompilation. All are on by default.
    pub fn optimization(&mut self, optimization: Optimization, enable: bool) -> &mut Self {
        self.compiler.set(optimization, enable);
        self
    }
}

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

    pub(crate) fn profiler(&self) -> ProfilingStrategy {
        self.0.profiler
    }

    pub(crate) fn max_wasm_stack(&self) -> usize {
        self.0.max_wasm_stack
    }
}

/// Panics where [`Engine::new`] would fail.
impl Default for Engine {
    fn default() -> Self {
        Engine::new(&Config::default()).unwrap_or_else(|error| panic!("{error}"))
    }
}
