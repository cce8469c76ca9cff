//! One experiment: a module, what to call, and how Lowbeam compiles it.

use crate::generate::Random;
use crate::value::Value;
use lowbeam::{CompilationMode, Optimization};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Everything needed to repeat a comparison.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// A module that has been through `module::expose`.
    pub(crate) wasm: Vec<u8>,
    pub(crate) calls: Vec<Call>,
    pub(crate) settings: Settings,
    /// Imported functions are host closures, rather than functions of another instance, if
    /// their types allow it.
    pub(crate) host_imports: bool,
    /// The module recurses and allocates little, so running out of stack or heap is a fault.
    pub(crate) shallow: bool,
    /// The fuel for each call, if the module is not known to terminate and to hide NaN bits.
    pub(crate) vetting_fuel: Option<u64>,
}

impl Case {
    /// The module, in the binary format.
    pub fn wasm(&self) -> &[u8] {
        &self.wasm
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Call {
    pub export: String,
    pub arguments: Vec<Value>,
}

/// Each mode of compilation, after its name for `--compile`.
const MODES: [(&str, CompilationMode); 3] = [
    ("eager", CompilationMode::Eager),
    ("lazy-translation", CompilationMode::LazyTranslation),
    ("lazy", CompilationMode::Lazy),
];

/// Lowbeam's settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub(crate) lookahead: bool,
    pub(crate) threads: usize,
    pub(crate) check_low_ir: bool,
    pub(crate) explicit_bounds_checks: bool,
    pub(crate) gc_stress: bool,
    pub(crate) fuel: bool,
    pub(crate) epochs: bool,
    pub(crate) canonical_nans: bool,
    /// This one changes results, so Wasmtime gets it too.
    pub(crate) deterministic_relaxed_simd: bool,
    /// The names of the optimisations that are off.
    pub(crate) disabled: Vec<String>,
    /// An index into [`MODES`].
    #[serde(default)]
    pub(crate) mode: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lookahead: true,
            threads: 1,
            check_low_ir: true,
            explicit_bounds_checks: false,
            gc_stress: false,
            fuel: false,
            epochs: false,
            canonical_nans: false,
            deterministic_relaxed_simd: false,
            disabled: Vec::new(),
            mode: 0,
        }
    }
}

impl Settings {
    /// Any settings, but most often those that users get.
    pub fn random(random: &mut Random) -> Self {
        let all = Optimization::ALL.iter().map(Optimization::to_string);
        let disabled = match random.below(100) {
            0..70 => Vec::new(),
            70..85 => random.pick_any(all).into_iter().collect(),
            85..97 => all.filter(|_| random.percent(50)).collect(),
            _ => all.collect(),
        };
        Self {
            lookahead: random.percent(70),
            threads: random.weighted(&[(17, 1), (2, 2), (1, 4)]),
            check_low_ir: random.percent(75),
            explicit_bounds_checks: random.percent(25),
            gc_stress: random.percent(50),
            fuel: random.percent(20),
            epochs: random.percent(20),
            canonical_nans: random.percent(15),
            deterministic_relaxed_simd: random.percent(40),
            disabled,
            mode: random.below(MODES.len()),
        }
    }

    /// An engine with these settings.
    pub fn engine(&self) -> lowbeam::Result<lowbeam::Engine> {
        let mut config = lowbeam::Config::new();
        config.lookahead(self.lookahead).compile_threads(self.threads);
        config.compilation_mode(MODES[self.mode].1);
        config.check_low_ir(self.check_low_ir).nan_canonicalization(self.canonical_nans);
        config.consume_fuel(self.fuel).epoch_interruption(self.epochs);
        config.explicit_bounds_checks(self.explicit_bounds_checks).gc_stress(self.gc_stress);
        config.relaxed_simd_deterministic(self.deterministic_relaxed_simd);
        for &optimization in Optimization::ALL {
            config.optimization(optimization, !self.disabled.contains(&optimization.to_string()));
        }
        lowbeam::Engine::new(&config)
    }
}

/// The flags of `lowbeam wast` for those settings that it has.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "--lookahead {}", if self.lookahead { "on" } else { "off" })?;
        if self.mode != 0 {
            write!(f, " --compile {}", MODES[self.mode].0)?;
        }
        for (flag, on) in [
            ("explicit-bounds-checks", self.explicit_bounds_checks),
            ("gc-stress", self.gc_stress),
            ("canonical-nans", self.canonical_nans),
            ("fuel 1000000000000", self.fuel),
            ("timeout 1000s", self.epochs),
            ("deterministic-relaxed-simd", self.deterministic_relaxed_simd),
        ] {
            if on {
                write!(f, " --{flag}")?;
            }
        }
        self.disabled.iter().try_for_each(|name| write!(f, " --disable {name}"))
    }
}
