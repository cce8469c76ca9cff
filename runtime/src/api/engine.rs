//! The engine, which carries the settings.

use std::hash::Hash;
use std::path::Path;
use std::sync::{Arc, Weak};

use wasm_frontend::module::WasmFeatures;

use super::to_binary;
use crate::arch::{Cpu, Processor};
use crate::compile::{Compiled, fingerprint, has_saved_code};
use crate::error::{Error, ErrorKind, Result};
use crate::settings::{CompilationMode, Config, ProfilingStrategy};
use crate::vm::{self, EngineState};

/// Compiles modules under one [`Config`]. Clones are cheap and count as the same engine.
///
/// The first engine installs handlers for `SIGSEGV`, `SIGBUS` and `SIGILL`. They pass every signal
/// that is not a Wasm trap on to the handler that was there before.
#[derive(Debug, Clone)]
#[repr(transparent)]
pub struct Engine(pub(super) Arc<EngineState>);

impl Engine {
    /// Fails if a setting is out of range, or the CPU or the kernel lacks something that Lowbeam uses.
    pub fn new(config: &Config) -> Result<Self> {
        if let missing @ [_, ..] = &lirc::missing_features()[..] {
            let (level, missing) = (Cpu::LEVEL, missing.join(", "));
            let message = format!("Lowbeam needs an {level} CPU; this one lacks {missing}");
            return Err(Error::of_kind(ErrorKind::Unsupported, message));
        }
        // The first time is slow if there are other threads, and the engine has yet to start any.
        lirc::synchronize_threads().map_err(|error| {
            Error::of_kind(
                ErrorKind::Unsupported,
                format!("cannot make new code safe to run: {error}"),
            )
        })?;
        if config.max_wasm_stack == 0 {
            return Err(Error::usage("max_wasm_stack must be at least 1"));
        }
        if config.compiler.threads == Some(0) {
            return Err(Error::usage("the number of compile threads must be at least 1"));
        }
        vm::catch_traps().map_err(|error| {
            Error::of_kind(ErrorKind::Limit, format!("cannot install signal handlers: {error}"))
        })?;
        let mut config = config.clone();
        config.settle_wasmtimes()?;
        config.settle_features();
        vm::choose_options(&mut config.compiler);
        if config.profiler != ProfilingStrategy::None {
            config.compilation_mode(CompilationMode::Eager);
        }
        Ok(Engine(Arc::new(EngineState::new(config))))
    }

    /// Advances the epoch by one, which [interrupts](crate::Store::set_epoch_deadline) the stores whose
    /// deadline it reaches. Any thread may call this, and so may a signal handler. It looks at each instance.
    pub fn increment_epoch(&self) {
        self.0.increment_epoch();
    }

    /// Its settings.
    pub fn config(&self) -> &Config {
        self.0.config()
    }

    /// A handle that does not keep it alive, for a thread that advances its epoch.
    pub fn weak(&self) -> EngineWeak {
        EngineWeak(Arc::downgrade(&self.0))
    }

    /// Compiles a module in the binary or the text format, and [serializes](crate::Module::serialize) it.
    pub fn precompile_module(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let mut config = self.config().clone();
        config.compilation_mode(CompilationMode::Eager).profiler(ProfilingStrategy::None);
        Compiled::new(&config, to_binary(bytes)?)?.serialize(&config.compiler)
    }

    /// Hashes alike for two engines if each can use the code that the other saves.
    pub fn precompile_compatibility_hash(&self) -> impl Hash + '_ {
        fingerprint(self.0.settings())
    }

    /// Whether the bytes are a module or a component with saved code, for whatever build. It says nothing of who has made that.
    pub fn detect_precompiled(bytes: &[u8]) -> Option<Precompiled> {
        if bytes.starts_with(b"\0asm\x0d\0\x01\0") && bytes.ends_with(b"\0\x0d\x0clowbeam.code") {
            return Some(Precompiled::Component);
        }
        has_saved_code(bytes).then_some(Precompiled::Module)
    }

    /// The same for a file.
    pub fn detect_precompiled_file(path: impl AsRef<Path>) -> Result<Option<Precompiled>> {
        let bytes = std::fs::read(&path)
            .map_err(|error| super::module::unreadable(path.as_ref(), error))?;
        Ok(Self::detect_precompiled(&bytes))
    }

    /// Measures this thread's stack now, rather than in its first call.
    pub fn tls_eager_initialize() {
        vm::measure_stack();
    }

    /// Whether one is a clone of the other.
    pub fn same(a: &Engine, b: &Engine) -> bool {
        Arc::ptr_eq(&a.0, &b.0)
    }

    #[inline]
    pub(super) fn from_ref(state: &Arc<EngineState>) -> &Engine {
        // SAFETY: the type is transparent.
        unsafe { &*std::ptr::from_ref(state).cast() }
    }
}

macro_rules! getters {
    ($($getter:ident $setter:ident: $ty:ty = |$config:ident| $value:expr;)*) => {
        impl Engine {$(
            #[doc = concat!("The effect of [`Config::", stringify!($setter), "`].")]
            pub fn $getter(&self) -> $ty {
                let $config = self.config();
                $value
            }
        )*}
    };
}

getters! {
    get_epoch_interruption epoch_interruption: bool = |config| config.compiler.options.epochs;
    get_consume_fuel consume_fuel: bool = |config| config.compiler.options.fuel;
    get_max_wasm_stack max_wasm_stack: usize = |config| config.max_wasm_stack;
    get_async_stack_size async_stack_size: usize = |config| config.fiber_stack_size();
    get_async_stack_zeroing async_stack_zeroing: bool = |config| config.zeroes_stacks;
    get_wasm_features wasm_features: WasmFeatures = |config| config.compiler.features;
    get_wasm_component_model wasm_component_model: bool = |config| config.components;
    get_parallel_compilation parallel_compilation: bool = |config| config.compiler.uses_threads;
    get_memory_init_cow memory_init_cow: bool = |config| config.memory_init_cow;
    get_memory_may_move memory_may_move: bool = |config| config.memory_may_move;
    get_shared_memory shared_memory: bool = |config| config.shared_memory;
    get_wasm_backtrace_max_frames wasm_backtrace_max_frames: usize = |config| config.max_backtrace_frames;
    get_relaxed_simd_deterministic relaxed_simd_deterministic: bool = |config| config.compiler.options.deterministic_relaxed_simd;
    get_cranelift_nan_canonicalization nan_canonicalization: Option<bool> = |config| Some(config.compiler.options.canonical_nans);
}

/// What [`Engine::weak`] gives.
#[derive(Debug, Clone)]
pub struct EngineWeak(Weak<EngineState>);

impl EngineWeak {
    /// The engine, unless it and all its modules and stores have been dropped.
    pub fn upgrade(&self) -> Option<Engine> {
        self.0.upgrade().map(Engine)
    }
}

/// What [`Engine::detect_precompiled`] finds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precompiled {
    /// A module with saved code.
    Module,
    /// The same for a component.
    Component,
}

/// Panics where [`Engine::new`] would fail.
impl Default for Engine {
    fn default() -> Self {
        Engine::new(&Config::default()).unwrap_or_else(|error| panic!("{error}"))
    }
}
