//! The settings of the compiler.

use lirc::Optimizations;
use wasm_frontend::Options;
use wasm_frontend::module::{FEATURES, WasmFeatures};

/// When a module's functions are validated and compiled. Results, traps, backtraces and fuel are the same in each
/// mode.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CompilationMode {
    /// All are validated and compiled when the module is made.
    #[default]
    Eager,
    /// All are validated when the module is made, and each is compiled when it is first called.
    LazyTranslation,
    /// Each is validated and compiled when it is first called, so a module with an invalid one is accepted.
    Lazy,
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub mode: CompilationMode,
    pub lookahead: bool,
    /// `None` for as many as there are cores.
    pub threads: Option<usize>,
    pub uses_threads: bool,
    pub check_low_ir: bool,
    pub features: WasmFeatures,
    pub options: Options,
    pub optimizations: Optimizations,
}

impl Default for Settings {
    fn default() -> Self {
        let (check_low_ir, optimizations) = (cfg!(debug_assertions), Optimizations::default());
        Settings {
            mode: CompilationMode::default(),
            lookahead: true,
            threads: None,
            uses_threads: true,
            check_low_ir,
            features: FEATURES,
            options: Options::default(),
            optimizations,
        }
    }
}

impl Settings {
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        if self.uses_threads { self.threads.unwrap_or_else(cores) } else { 1 }
    }

    /// All that the code depends on, as text.
    pub fn fingerprint(&self) -> String {
        let Settings {
            lookahead,
            features,
            options,
            optimizations,
            mode: _,
            threads: _,
            uses_threads: _,
            check_low_ir: _,
        } = self;
        format!(
            "lookahead {lookahead}, features {:#x}, {options:?}, {optimizations:?}",
            features.bits()
        )
    }
}
