//! The flags for the engine, which every subcommand takes.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use lowbeam::{CompilationMode, Config, Engine, Module, Optimization, Store, StoreLimits};

use crate::options::{self, Setter, set};
use crate::units::{parse_duration, parse_size};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Mode {
    Eager,
    LazyTranslation,
    Lazy,
}

macro_rules! features {
    ($($name:ident $option:literal => $switch:ident,)*) => {
        #[derive(Clone, Copy, PartialEq, ValueEnum)]
        enum Feature { $(#[value(name = $option)] $name),* }

        const FEATURE_OPTIONS: &[(&str, Setter<Settings>)] = &[
            $(($option, |settings, value| value.switch().map(|on| settings.allow(&[Feature::$name], on))),)*
        ];

        impl Feature {
            fn switch_off(self, config: &mut Config) {
                match self { $(Feature::$name => config.$switch(false),)* };
            }
        }
    };
}

features! {
    ReferenceTypes "reference-types" => wasm_reference_types,
    Simd "simd" => wasm_simd,
    RelaxedSimd "relaxed-simd" => wasm_relaxed_simd,
    TailCall "tail-call" => wasm_tail_call,
    ExtendedConst "extended-const" => wasm_extended_const,
    FunctionReferences "function-references" => wasm_function_references,
    MultiMemory "multi-memory" => wasm_multi_memory,
    Memory64 "memory64" => wasm_memory64,
    Exceptions "exceptions" => wasm_exceptions,
    LegacyExceptions "legacy-exceptions" => wasm_legacy_exceptions,
    Gc "gc" => wasm_gc,
    Threads "threads" => wasm_threads,
    WideArithmetic "wide-arithmetic" => wasm_wide_arithmetic,
    CustomPageSizes "custom-page-sizes" => wasm_custom_page_sizes,
}

/// The rest of `-W`.
const OPTIONS: &[(&str, Setter<Settings>)] = &[
    ("fuel", |settings, value| set(&mut settings.fuel, Some(value.number()?.parse()?))),
    ("timeout", |settings, value| {
        set(&mut settings.timeout, Some(parse_duration(&value.number()?)?))
    }),
    ("max-memory-size", |settings, value| {
        set(&mut settings.max_memory, Some(parse_size(&value.number()?)?))
    }),
    ("max-wasm-stack", |settings, value| {
        set(&mut settings.max_stack, Some(parse_size(&value.number()?)?))
    }),
    ("nan-canonicalization", |settings, value| set(&mut settings.canonical_nans, value.switch()?)),
    ("relaxed-simd-deterministic", |settings, value| {
        set(&mut settings.deterministic_relaxed_simd, value.switch()?)
    }),
    ("all-proposals", |settings, value| {
        value.switch().map(|on| settings.allow(Feature::value_variants(), on))
    }),
    ("bulk-memory", |_, value| value.must_be(true)),
    ("component-model", |_, value| value.must_be(true)),
    ("multi-value", |_, value| value.must_be(true)),
    ("shared-memory", |_, value| value.must_be(true)),
];

#[derive(Args, Clone)]
#[command(next_help_heading = "Engine")]
pub struct Settings {
    /// When to compile functions: all at once, or each at its first call, where `lazy` also validates it [default: lazy-translation for `run`, else eager]
    #[arg(long, value_name = "eager|lazy-translation|lazy", hide_possible_values = true)]
    compile: Option<Mode>,

    /// Scan each function before compiling it: faster code and smaller frames, but a large function takes more memory to compile
    #[arg(long, value_name = "on|off", default_value = "on", hide_possible_values = true)]
    lookahead: Switch,

    /// Switch optimisations off, to find the one behind a fault
    #[arg(long, value_name = "NAME[,NAME]", value_delimiter = ',', value_parser = optimization())]
    disable: Vec<Optimization>,
    /// Refuse modules that use these WebAssembly features
    #[arg(long, value_name = "FEATURE[,FEATURE]", value_delimiter = ',')]
    without: Vec<Feature>,
    /// Check each memory access, rather than reserve 6 GiB of address space for each memory
    #[arg(long)]
    explicit_bounds_checks: bool,
    /// Give relaxed SIMD the same results on every processor
    #[arg(long)]
    deterministic_relaxed_simd: bool,
    /// Trap rather than let the collected heap pass this size, such as 64M [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_gc_heap: Option<usize>,
    /// Make every NaN that arithmetic gives the positive canonical one
    #[arg(long)]
    canonical_nans: bool,
    /// Trap rather than let calls take more stack than this [default: 1M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_stack: Option<usize>,
    /// Trap after about this many operators in a thread, always at the same place
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Trap after this much time, such as 500ms, 10s or 2m
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub timeout: Option<Duration>,
    /// Bound the memories together, the tables together and the collected heap, each to this size
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// Check the heap and move every object at every allocation, to find a fault in the collector
    #[arg(long)]
    gc_stress: bool,

    /// Wasmtime's names for these: fuel, timeout, max-memory-size, max-wasm-stack, FEATURE=y|n and a few more
    #[arg(short = 'W', long, value_name = "NAME[=VALUE]", value_delimiter = ',')]
    wasm: Vec<String>,
    // These are known only so that the refusal can name the option.
    #[arg(short = 'O', long, hide = true, value_delimiter = ',')]
    optimize: Vec<String>,
    #[arg(short = 'C', long, hide = true, value_delimiter = ',')]
    pub codegen: Vec<String>,
    #[arg(short = 'D', long, hide = true, value_delimiter = ',')]
    debug: Vec<String>,
}

impl Settings {
    /// Applies Wasmtime's options, which override the flags. It comes before any other use.
    pub fn settle(&mut self) -> anyhow::Result<()> {
        for (letter, given) in [('O', &self.optimize), ('C', &self.codegen), ('D', &self.debug)] {
            options::apply(&mut (), letter, given, &[])?;
        }
        let given = std::mem::take(&mut self.wasm);
        options::apply(self, 'W', &given, &[OPTIONS, FEATURE_OPTIONS].concat())
    }

    fn allow(&mut self, features: &[Feature], on: bool) {
        self.without.retain(|feature| !features.contains(feature));
        self.without.extend(features.iter().filter(|_| !on));
    }

    /// Makes compiling on first call the default.
    pub fn prefer_lazy(&mut self) {
        self.compile.get_or_insert(Mode::LazyTranslation);
    }

    pub fn is_eager(&self) -> bool {
        self.compile.is_none_or(|mode| mode == Mode::Eager)
    }

    pub fn config(&self) -> Config {
        let mut config = Config::new();
        config.compilation_mode(match self.compile {
            None | Some(Mode::Eager) => CompilationMode::Eager,
            Some(Mode::LazyTranslation) => CompilationMode::LazyTranslation,
            Some(Mode::Lazy) => CompilationMode::Lazy,
        });
        config.lookahead(self.lookahead == Switch::On);
        for &optimization in &self.disable {
            config.optimization(optimization, false);
        }
        self.without.iter().for_each(|feature| feature.switch_off(&mut config));
        config
            .explicit_bounds_checks(self.explicit_bounds_checks)
            .relaxed_simd_deterministic(self.deterministic_relaxed_simd)
            .gc_stress(self.gc_stress);
        if let Some(bytes) = self.max_gc_heap {
            config.max_gc_heap(bytes);
        }
        if let Some(bytes) = self.max_stack {
            config.max_wasm_stack(bytes);
        }
        config
            .nan_canonicalization(self.canonical_nans)
            .consume_fuel(self.fuel.is_some())
            .epoch_interruption(self.timeout.is_some());
        config
    }

    /// The size of a stack that has room for `--max-stack`.
    pub fn stack_size(&self) -> Option<usize> {
        /// For the frames above and below the guest's.
        const HOST_FRAMES: usize = 1 << 20;
        self.max_stack.map(|bytes| bytes.min(1 << 60) + HOST_FRAMES)
    }

    /// Does `work` on such a stack.
    pub fn with_stack<T: Send>(
        &self,
        work: impl FnOnce() -> anyhow::Result<T> + Send,
    ) -> anyhow::Result<T> {
        let Some((bytes, size)) = self.max_stack.zip(self.stack_size()) else { return work() };
        let thread = std::thread::Builder::new().stack_size(size);
        std::thread::scope(|scope| {
            let thread = thread.spawn_scoped(scope, work).with_context(|| {
                format!("--max-stack: the system refuses a stack of {bytes} bytes")
            })?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// A store of such an engine, held to the bounds.
    pub fn store<T>(&self, engine: &Engine, data: T) -> lowbeam::Result<Store<T>> {
        let mut store = Store::new(engine, data);
        if let Some(fuel) = self.fuel {
            store.set_fuel(fuel)?;
        }
        if let Some(bytes) = self.max_memory {
            store.set_limits(
                StoreLimits::new()
                    .memory_size(bytes)
                    .table_elements(bytes / size_of::<usize>())
                    .gc_heap_size(bytes),
            );
        }
        store.set_epoch_deadline(1);
        Ok(store)
    }

    /// Starts the time of the engine's stores. It runs until what this gives is dropped, but not while a guest waits
    /// for one of the `modules` to be compiled.
    pub fn start_clock(
        &self,
        engine: &Engine,
        modules: Vec<Module>,
    ) -> anyhow::Result<impl Sized + use<>> {
        /// For the sake of the stores that are made later.
        const LATER_TICKS: Duration = Duration::from_millis(50);
        let (keeper, kept) = mpsc::channel::<()>();
        if let Some(mut wait) = self.timeout {
            let compile_time = move || modules.iter().map(Module::compile_time).sum::<Duration>();
            let (engine, mut excused) = (engine.clone(), compile_time());
            std::thread::Builder::new().spawn(move || {
                let has_passed = |time| kept.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
                while !wait.is_zero() && has_passed(wait) {
                    let before = std::mem::replace(&mut excused, compile_time());
                    wait = wait.min(excused.saturating_sub(before));
                }
                while has_passed(wait) {
                    engine.increment_epoch();
                    wait = LATER_TICKS;
                }
            })?;
        }
        Ok(keeper)
    }
}

/// Goes through the list of names so that help and errors show it.
fn optimization() -> impl TypedValueParser<Value = Optimization> {
    PossibleValuesParser::new(Optimization::ALL.iter().map(Optimization::to_string))
        .try_map(|name| name.parse::<Optimization>().map_err(|error| error.to_string()))
}
