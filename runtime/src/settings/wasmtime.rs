//! The settings that are there only because Wasmtime has them.

use std::path::Path;

use wasm_frontend::module::{FEATURES, WasmFeatures};
use wasm_frontend::vm::{MEMORY_GUARD, MEMORY_RESERVATION};

use super::config::{Config, ProfilingStrategy};
use super::pool::{Enabled, InstanceAllocationStrategy};
use crate::error::{Error, ErrorKind, Result};

macro_rules! choices {
    ($($name:ident: $($variant:ident)*;)*) => {$(
        /// A choice among Wasmtime's own parts, which has no effect.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub enum $name { $($variant),* }
    )*};
}

choices! {
    Strategy: Auto Cranelift Winch;
    OptLevel: None Speed SpeedAndSize;
    RegallocAlgorithm: Backtracking SinglePass;
    Collector: Auto DeferredReferenceCounting Null Copying;
    Inlining: No Yes InterModuleAndIntraGc InterModule Intrinsics;
}

/// It has no effect, since only the build that has saved code ever uses it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum ModuleVersionStrategy {
    #[default]
    WasmtimeVersion,
    Custom(String),
    None,
}

macro_rules! without_effect {
    ($owner:ty: $($method:ident($ty:ty))*) => {
        /// These have no effect.
        impl $owner {$(
            /// Has no effect.
            pub fn $method(&mut self, _: $ty) -> &mut Self {
                self
            }
        )*}
    };
}

without_effect! { Config:
    strategy(Strategy)
    collector(Collector)
    cranelift_opt_level(OptLevel)
    cranelift_regalloc_algorithm(RegallocAlgorithm)
    cranelift_debug_verifier(bool)
    cranelift_wasmtime_debug_checks(bool)
    compiler_inlining(Inlining)
    emit_clif(&Path)
    async_support(bool)
    debug_info(bool)
    debug_symbols(bool)
    native_unwind_info(bool)
    generate_address_map(bool)
    table_lazy_init(bool)
    force_memory_init_memfd(bool)
    memory_guaranteed_dense_image_size(u64)
    memory_reservation_for_growth(u64)
    gc_heap_initial_size(u64)
    gc_heap_reservation(u64)
    gc_heap_reservation_for_growth(u64)
    macos_use_mach_ports(bool)
    wasm_branch_hinting(bool)
    concurrency_support(bool)
}

without_effect! { super::pool::PoolingAllocationConfig:
    max_unused_warm_slots(u32)
    decommit_batch_size(usize)
    async_stack_keep_resident(usize)
    linear_memory_keep_resident(usize)
    table_keep_resident(usize)
    max_core_instance_size(usize)
    max_memory_protection_keys(usize)
    pagemap_scan(Enabled)
    total_component_instances(u32)
    max_component_instance_size(usize)
    max_core_instances_per_component(u32)
    max_memories_per_component(u32)
    max_tables_per_component(u32)
}

macro_rules! lacking {
    ($($method:ident($refused:literal): $what:literal,)*) => {
        /// With each of these, one of the two choices makes [`Engine::new`](crate::Engine::new) fail.
        impl Config {$(
            #[doc = concat!("`", $refused, "` is refused: Lowbeam has no ", $what, ".")]
            pub fn $method(&mut self, enable: bool) -> &mut Self {
                const WHAT: &str = concat!($what, " (`", stringify!($method), "`)");
                _ = if enable == $refused { self.lacking.insert(WHAT) } else { self.lacking.remove(WHAT) };
                self
            }
        )*}
    };
}

lacking! {
    signals_based_traps(false): "way to trap without signals",
    guard_before_linear_memory(true): "guard pages before a memory",
    wmemcheck(true): "checker for a guest's allocations",
    coredump_on_trap(true): "core dumps",
    guest_debug(true): "debugger",
    enable_compiler(false): "way to go without its compiler",
    wasm_stack_switching(true): "stack switching",
    wasm_shared_everything_threads(true): "shared-everything threads",
}

/// These have the nearest effect that Lowbeam can give them.
impl Config {
    /// The same as [`nan_canonicalization`](Self::nan_canonicalization).
    pub fn cranelift_nan_canonicalization(&mut self, enable: bool) -> &mut Self {
        self.nan_canonicalization(enable)
    }

    /// Under 4 GiB, it switches [explicit checks](Self::explicit_bounds_checks) on, unless memories
    /// [must not move](Self::memory_may_move).
    pub fn memory_reservation(&mut self, bytes: u64) -> &mut Self {
        self.wants_small_reservations = bytes < 1 << 32;
        self
    }

    /// [`Engine::new`](crate::Engine::new) refuses more than a 32-bit memory has: 2 GiB, or 64 KiB with explicit checks.
    pub fn memory_guard_size(&mut self, bytes: u64) -> &mut Self {
        self.least_guard = bytes;
        self
    }

    /// A pool's limits hold, although nothing is set aside for it.
    pub fn allocation_strategy(
        &mut self,
        strategy: impl Into<InstanceAllocationStrategy>,
    ) -> &mut Self {
        self.pool = match strategy.into() {
            InstanceAllocationStrategy::OnDemand => None,
            InstanceAllocationStrategy::Pooling(pool) => Some(pool),
        };
        self
    }

    /// Fails unless the triple is for Linux on this processor.
    pub fn target(&mut self, triple: &str) -> Result<&mut Self> {
        let own = std::env::consts::ARCH;
        if triple.split('-').next() == Some(own) && triple.split('-').any(|part| part == "linux") {
            return Ok(self);
        }
        Err(Error::of_kind(
            ErrorKind::Unsupported,
            format!("this build compiles only for Linux on {own}, not `{triple}`"),
        ))
    }

    /// Has no effect.
    pub fn module_version(&mut self, _: ModuleVersionStrategy) -> Result<&mut Self> {
        Ok(self)
    }

    /// Works out the effects of the above, or refuses them.
    pub(crate) fn settle_wasmtimes(&mut self) -> Result<()> {
        let checks = &mut self.compiler.options.explicit_bounds_checks;
        *checks |= self.wants_small_reservations && self.memory_may_move;
        let guard = if *checks { MEMORY_GUARD } else { MEMORY_RESERVATION - (1 << 32) };
        let features = self.compiler.features - FEATURES - WasmFeatures::COMPONENT_MODEL;
        if let Some(pool) = &self.pool {
            self.max_gc_heap = self.max_gc_heap.min(pool.max_memory_size);
        }
        // The decoder does not ask before it takes these.
        let assumed = WasmFeatures::FLOATS
            | WasmFeatures::SIGN_EXTENSION
            | WasmFeatures::SATURATING_FLOAT_TO_INT;
        let others = [
            (assumed - self.compiler.features)
                .iter_names()
                .next()
                .map(|(name, _)| format!("way to refuse {name} (`wasm_features`)")),
            (self.least_guard > guard)
                .then(|| format!("guard of {} bytes (`memory_guard_size`)", self.least_guard)),
            features
                .iter_names()
                .next()
                .map(|(name, _)| format!("feature {name} (`wasm_features`)")),
            matches!(self.profiler, ProfilingStrategy::JitDump | ProfilingStrategy::VTune)
                .then(|| format!("profiler {:?}, only PerfMap", self.profiler)),
            self.pool
                .as_ref()
                .filter(|pool| pool.needs_keys)
                .map(|_| "protection keys (`memory_protection_keys`)".into()),
        ];
        self.compiler.features &= FEATURES;
        let mut all =
            self.lacking.iter().map(|&what| what.to_owned()).chain(others.into_iter().flatten());
        all.next().map_or(Ok(()), |what| {
            Err(Error::of_kind(ErrorKind::Unsupported, format!("Lowbeam has no {what}")))
        })
    }
}
