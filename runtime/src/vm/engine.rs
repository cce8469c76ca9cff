//! What the modules and stores of one engine share.

use lirc::Optimization;

use super::alarms::Alarms;
use super::quota::Quotas;
use crate::arch::{Cpu, Processor, has_room_for_limit};
use crate::compile::Compilers;
use crate::os::{self, Reservation, Spares};
use crate::settings::{CompilationMode, Config, Settings};

const SPARE_MEMORIES: usize = 8;
const SPARE_STACKS: usize = 64;

#[derive(Debug)]
pub(crate) struct EngineState {
    config: Config,
    pub(super) alarms: Alarms,
    /// The reservations of guarded memories that have been dropped.
    pub(super) spare_memories: Spares,
    /// Those of async calls, which stores have left.
    pub(super) spare_stacks: Spares,
    pub(super) quotas: Quotas,
    pub(super) compilers: Compilers,
}

impl EngineState {
    pub fn new(config: Config) -> Self {
        if config.compiler.mode != CompilationMode::Eager {
            // The first call tries again, and gives the error.
            drop(os::watch_forks());
        }
        EngineState {
            alarms: Alarms::default(),
            spare_memories: Spares::new(SPARE_MEMORIES),
            spare_stacks: Spares::new(SPARE_STACKS),
            quotas: Quotas::new(config.pool.as_ref()),
            compilers: Compilers::default(),
            config,
        }
    }

    pub(super) fn leave_stack(&self, mut stack: Reservation) {
        if !self.config.zeroes_stacks || stack.discard(0..stack.size()).is_ok() {
            self.spare_stacks.keep(stack);
        }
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
        self.alarms.epoch()
    }

    pub fn increment_epoch(&self) {
        self.alarms.advance();
    }
}

/// Tells the frontend what it may rely on, by the optimisations that are on and by what the system has.
pub(crate) fn choose_options(Settings { options, optimizations, .. }: &mut Settings) {
    let is_on = |optimization| optimizations.has(optimization);
    options.segment_base = is_on(Optimization::SegmentBase) && Cpu::has_segment();
    // Explicit checks are for having very many memories, so their guards must not use up the mappings.
    options.clamps = is_on(Optimization::Clamp)
        && has_room_for_limit(*options)
        && (!options.explicit_bounds_checks || os::has_guard_marks());
    options.moving_heap = true;
    options.shares_tables = is_on(Optimization::ShareTables);
    options.refuels = options.fuel;
    options.routines = is_on(Optimization::DirectCopies);
    options.epoch_alarm = is_on(Optimization::Alarm) && options.epochs;
    options.skips_dispatch = is_on(Optimization::SkipDispatch);
}
