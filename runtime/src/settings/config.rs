//! The settings of an engine.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use lirc::Optimization;
use wasm_frontend::module::WasmFeatures;

use super::cache::Cache;
use super::compiler::{CompilationMode, Settings};
use super::pool::PoolingAllocationConfig;

/// The settings of an [`Engine`](crate::Engine).
#[derive(Debug, Clone)]
pub struct Config {
    pub(crate) compiler: Settings,
    pub(crate) max_wasm_stack: usize,
    pub(crate) max_gc_heap: usize,
    pub(crate) gc_stress: bool,
    pub(crate) memory_init_cow: bool,
    pub(crate) huge_pages: bool,
    pub(crate) defers_debug_sections: bool,
    pub(crate) profiler: ProfilingStrategy,
    pub(crate) cache: Option<Cache>,
    pub(crate) pool: Option<PoolingAllocationConfig>,
    async_stack_size: Option<usize>,
    pub(crate) zeroes_stacks: bool,
    pub(crate) max_backtrace_frames: usize,
    pub(crate) reads_dwarf: bool,
    pub(crate) shared_memory: bool,
    pub(crate) components: bool,
    pub(crate) memory_may_move: bool,
    pub(crate) wants_small_reservations: bool,
    pub(crate) least_guard: u64,
    /// What has been asked for, and Lowbeam lacks.
    pub(crate) lacking: BTreeSet<&'static str>,
}

/// Whether backtraces show what a module's DWARF says. That also needs the Cargo feature `addr2line`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WasmBacktraceDetails {
    /// They do.
    Enable,
    /// They do not.
    Disable,
    /// They do, whatever the environment, since it is read only when it is needed.
    Environment,
}

/// How compiled code is made known to a profiler.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProfilingStrategy {
    /// It is not.
    None,
    /// Each function is named in `/tmp/perf-PID.map`, where `perf` looks.
    PerfMap,
    /// [`Engine::new`](crate::Engine::new) refuses this.
    JitDump,
    /// It refuses this too.
    VTune,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            compiler: Settings::default(),
            max_wasm_stack: 1 << 20,
            max_gc_heap: 2 << 30,
            gc_stress: false,
            memory_init_cow: true,
            huge_pages: true,
            defers_debug_sections: false,
            profiler: ProfilingStrategy::None,
            cache: None,
            pool: None,
            async_stack_size: None,
            zeroes_stacks: false,
            max_backtrace_frames: usize::MAX,
            reads_dwarf: true,
            shared_memory: true,
            components: true,
            memory_may_move: true,
            wants_small_reservations: false,
            least_guard: 0,
            lacking: BTreeSet::new(),
        }
    }
}

impl Config {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// When functions are validated and compiled. By default, [all at once](CompilationMode::Eager).
    ///
    /// In the other modes, a call to a function that proves invalid or too large gives the error that making the module
    /// would have. No guest can catch that, and the store stays usable.
    pub fn compilation_mode(&mut self, mode: CompilationMode) -> &mut Self {
        self.compiler.mode = mode;
        self
    }

    /// Whether the decoder reads each function ahead of the compiler, which makes the code faster.
    /// On by default.
    pub fn lookahead(&mut self, enable: bool) -> &mut Self {
        self.compiler.lookahead = enable;
        self
    }

    /// The number of threads that validate or compile a module, at least 1. By default, one for each core.
    /// It has no effect on the code.
    pub fn compile_threads(&mut self, threads: usize) -> &mut Self {
        self.compiler.threads = Some(threads);
        self
    }

    /// When off, the calling thread does all compilation, whatever
    /// [`compile_threads`](Self::compile_threads) says. On by default.
    pub fn parallel_compilation(&mut self, enable: bool) -> &mut Self {
        self.compiler.uses_threads = enable;
        self
    }

    /// Roughly how many bytes of stack a call may use before it traps, counting the host
    /// functions in between and the calls that they make in the same store. The default is 1 MiB.
    ///
    /// A call traps sooner if its thread has less to spare. The size of a stack that is not the
    /// thread's own, such as a coroutine's, is unknown: it must have this much free, and room for
    /// the host functions beyond that. There the calls of other stores count too. Such stacks are
    /// told apart by the guard pages between them.
    pub fn max_wasm_stack(&mut self, bytes: usize) -> &mut Self {
        self.max_wasm_stack = bytes;
        self
    }

    /// The size of the stack that each async call runs on, for its Wasm and host functions together. By default that is 1 MiB
    /// more than [`max_wasm_stack`](Self::max_wasm_stack). It has between 128 KiB and 1 GiB, and only the pages that are
    /// touched take memory.
    pub fn async_stack_size(&mut self, bytes: usize) -> &mut Self {
        self.async_stack_size = Some(bytes);
        self
    }

    pub(crate) fn fiber_stack_size(&self) -> usize {
        let wanted = self.async_stack_size.unwrap_or(self.max_wasm_stack.saturating_add(1 << 20));
        wanted.clamp(128 << 10, 1 << 30).next_multiple_of(64 << 10)
    }

    /// Whether such a stack is emptied before another store gets it. No guest can read it either way. Off by default.
    pub fn async_stack_zeroing(&mut self, enable: bool) -> &mut Self {
        self.zeroes_stacks = enable;
        self
    }

    /// Where modules keep their machine code for later processes. By default, nowhere.
    pub fn cache(&mut self, cache: Option<Cache>) -> &mut Self {
        self.cache = cache;
        self
    }

    /// Whether errors have a [backtrace](crate::Error::backtrace). On by default.
    pub fn wasm_backtrace(&mut self, enable: bool) -> &mut Self {
        self.wasm_backtrace_max_frames(enable.then_some(NonZeroUsize::MAX))
    }

    /// How many of the innermost frames a backtrace has. With `None` there is no backtrace. By default it has all.
    pub fn wasm_backtrace_max_frames(&mut self, limit: Option<NonZeroUsize>) -> &mut Self {
        self.max_backtrace_frames = limit.map_or(0, usize::from);
        self
    }

    /// Whether its frames have [symbols](crate::FrameInfo::symbols). By default they do.
    pub fn wasm_backtrace_details(&mut self, details: WasmBacktraceDetails) -> &mut Self {
        self.reads_dwarf = details != WasmBacktraceDetails::Disable;
        self
    }

    /// Whether a shared memory can be made. On by default.
    pub fn shared_memory(&mut self, enable: bool) -> &mut Self {
        self.shared_memory = enable;
        self
    }

    /// Whether a memory can be made whose [address](crate::Memory::data_ptr) may change as it grows. Those are the ones
    /// that are not shared, and have 64-bit indices, small pages or [explicit checks](Self::explicit_bounds_checks). On by
    /// default.
    pub fn memory_may_move(&mut self, enable: bool) -> &mut Self {
        self.memory_may_move = enable;
        self
    }

    /// Switches several features. [`Engine::new`](crate::Engine::new) refuses any that Lowbeam lacks, and does not let
    /// floats, sign extension or saturating conversions be switched off.
    pub fn wasm_features(&mut self, features: WasmFeatures, enable: bool) -> &mut Self {
        self.compiler.features.set(features, enable);
        if features.contains(WasmFeatures::COMPONENT_MODEL) {
            self.components = enable;
        }
        self
    }

    /// Whether the crate `lowbeam-component` accepts components. On by default.
    pub fn wasm_component_model(&mut self, enable: bool) -> &mut Self {
        self.components = enable;
        self
    }

    /// Whether code uses up its store's [fuel](crate::Store::set_fuel). Off by default.
    ///
    /// Waiting costs none. To bound `memory.atomic.wait` too, use epochs or switch threads off.
    pub fn consume_fuel(&mut self, enable: bool) -> &mut Self {
        self.compiler.options.fuel = enable;
        self
    }

    /// Whether code stops at its store's [epoch deadline](crate::Store::set_epoch_deadline). Off by default.
    pub fn epoch_interruption(&mut self, enable: bool) -> &mut Self {
        self.compiler.options.epochs = enable;
        self
    }

    /// Whether every NaN that arithmetic gives is the positive canonical one, as it would then be on any
    /// machine. Off by default.
    pub fn nan_canonicalization(&mut self, enable: bool) -> &mut Self {
        self.compiler.options.canonical_nans = enable;
        self
    }

    /// Whether instances of a module with much data share its pages until they write to them. That takes a
    /// file descriptor for each such module that is instantiated more than once. On by default.
    pub fn memory_init_cow(&mut self, enable: bool) -> &mut Self {
        self.memory_init_cow = enable;
        self
    }

    #[inline]
    pub(crate) fn wants_huge_pages(&self) -> bool {
        self.huge_pages && self.compiler.optimizations.has(lirc::Optimization::HugePages)
    }

    /// Whether large memories and heaps ask for huge pages. Those make a guest faster, but one that touches little of its memory
    /// takes more of the system's. On by default.
    pub fn memory_huge_pages(&mut self, enable: bool) -> &mut Self {
        self.huge_pages = enable;
        self
    }

    /// Whether [`Module::from_file`](crate::Module::from_file) leaves large sections of names and DWARF in the file until
    /// they are needed. Such a module keeps its file open. Once the file's size or time of modification changes, backtraces
    /// lack what those sections say, and [`serialize`](crate::Module::serialize) fails. Off by default.
    pub fn defer_debug_sections(&mut self, enable: bool) -> &mut Self {
        self.defers_debug_sections = enable;
        self
    }

    /// The most bytes that each store's collected heap may take. Needing more is a trap. The default is
    /// 2 GiB, and the most is 1 TiB. The address space is reserved when the store first allocates, unless
    /// the process has a limit on that.
    pub fn max_gc_heap(&mut self, bytes: usize) -> &mut Self {
        self.max_gc_heap = bytes.min(1 << 40);
        self
    }

    /// Whether every allocation checks the heap, moves every object and poisons the old copies, to find a fault in the
    /// collector or the compiler. A check that fails is a panic. Off by default.
    pub fn gc_stress(&mut self, enable: bool) -> &mut Self {
        self.gc_stress = enable;
        self
    }

    /// Whether each access to a 32-bit memory is checked, as those to a 64-bit memory are. The code is
    /// slower, but a memory takes only its size and 64 KiB in address space instead of 6 GiB. A shared one
    /// takes its maximum. Off by default.
    pub fn explicit_bounds_checks(&mut self, enable: bool) -> &mut Self {
        self.compiler.options.explicit_bounds_checks = enable;
        self
    }

    /// Whether relaxed SIMD gives the results of the specification's deterministic profile, rather than
    /// those that are fastest here. Off by default.
    pub fn relaxed_simd_deterministic(&mut self, enable: bool) -> &mut Self {
        self.compiler.options.deterministic_relaxed_simd = enable;
        self
    }

    /// Whether the compiler checks the Low IR that it makes. On by default in builds with debug
    /// assertions.
    pub fn check_low_ir(&mut self, enable: bool) -> &mut Self {
        self.compiler.check_low_ir = enable;
        self
    }

    /// How modules make their code known to a profiler. By default they do not. With a profiler,
    /// compilation is eager in every [mode](Self::compilation_mode).
    pub fn profiler(&mut self, strategy: ProfilingStrategy) -> &mut Self {
        self.profiler = strategy;
        self
    }

    /// Switches one optimisation, to hunt a miscompilation. All are on by default.
    pub fn optimization(&mut self, optimization: Optimization, enable: bool) -> &mut Self {
        self.compiler.optimizations.set(optimization, enable);
        self
    }
}

macro_rules! features {
    ($($(#[$doc:meta])* $method:ident $flag:ident $(needs $($needed:ident)*)?,)*) => {
        /// Every feature is on by default. Switching one off also switches off those that need it.
        impl Config {
            $($(#[$doc])*
            pub fn $method(&mut self, enable: bool) -> &mut Self {
                self.compiler.features.set(WasmFeatures::$flag, enable);
                self
            })*

            pub(crate) fn settle_features(&mut self) {
                $($(if !self.compiler.features.contains($(WasmFeatures::$needed)|*) {
                    self.$method(false);
                })?)*
            }
        }
    };
}

features! {
    /// Copies, fills and passive segments.
    wasm_bulk_memory BULK_MEMORY,
    /// Blocks with parameters, and more than one result.
    wasm_multi_value MULTI_VALUE,
    /// Any reference but one to a function.
    gc_support GC_TYPES,
    /// Reference types, and more than one table.
    wasm_reference_types REFERENCE_TYPES,
    /// 128-bit vectors.
    wasm_simd SIMD,
    /// The vector operators whose results may depend on the processor.
    wasm_relaxed_simd RELAXED_SIMD needs SIMD,
    /// Tail calls.
    wasm_tail_call TAIL_CALL,
    /// Arithmetic in constant expressions.
    wasm_extended_const EXTENDED_CONST,
    /// Typed function references.
    wasm_function_references FUNCTION_REFERENCES needs REFERENCE_TYPES,
    /// More than one memory.
    wasm_multi_memory MULTI_MEMORY,
    /// Memories and tables with 64-bit indices.
    wasm_memory64 MEMORY64,
    /// Exceptions, of both kinds.
    wasm_exceptions EXCEPTIONS needs REFERENCE_TYPES GC_TYPES,
    /// The older `try`, `catch`, `catch_all`, `delegate` and `rethrow`.
    wasm_legacy_exceptions LEGACY_EXCEPTIONS needs EXCEPTIONS,
    /// Structs, arrays and `i31`.
    wasm_gc GC needs FUNCTION_REFERENCES GC_TYPES,
    /// Shared memories and atomic operators.
    wasm_threads THREADS,
    /// 128-bit integer arithmetic.
    wasm_wide_arithmetic WIDE_ARITHMETIC,
    /// Memories with pages of one byte.
    wasm_custom_page_sizes CUSTOM_PAGE_SIZES,
}
