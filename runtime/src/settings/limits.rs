//! Bounds on what a store may hold, and on how long it may run.

/// The most that one store may hold, whoever makes it. By default there are no bounds.
///
/// Growth past a bound fails, so `memory.grow` and `table.grow` give -1. Making an instance, a memory or a
/// table past one is an error, and making an object is a trap.
///
/// It can also be a [limiter](crate::Store::limiter). Its sizes then hold for each memory and each table by itself, and the
/// collected heap counts as one memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StoreLimits {
    pub(crate) memory_size: u64,
    pub(crate) table_elements: u64,
    pub(crate) gc_heap_size: u64,
    pub(crate) instances: u64,
    pub(crate) memories: u64,
    pub(crate) tables: u64,
    pub(crate) traps: bool,
}

macro_rules! limits {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        impl Default for StoreLimits {
            fn default() -> Self {
                StoreLimits { $($name: u64::MAX,)* traps: false }
            }
        }

        impl StoreLimits {
            /// No bounds.
            pub fn new() -> Self {
                Self::default()
            }

            $($(#[$doc])*
            #[must_use]
            pub fn $name(self, limit: usize) -> Self {
                StoreLimits { $name: limit as u64, ..self }
            })*
        }
    };
}

limits! {
    /// The bytes of all memories together. A shared memory counts for what this store has added to it, and
    /// one that this store makes may never grow past the bound that then held.
    memory_size,
    /// The elements of all tables together.
    table_elements,
    /// The bytes of the collected heap. [`Config::max_gc_heap`](crate::Config::max_gc_heap) holds too.
    /// Once the store has made an object, this cannot be raised past what it was then.
    gc_heap_size,
    /// The number of instances.
    instances,
    /// The number of memories. Each takes address space, whatever its size.
    memories,
    /// The number of tables.
    tables,
}

/// Makes [`StoreLimits`] for [`Store::limiter`](crate::Store::limiter). It starts with 10,000 instances, memories and tables, of
/// any size.
#[derive(Debug, Clone)]
#[must_use]
pub struct StoreLimitsBuilder(StoreLimits);

impl Default for StoreLimitsBuilder {
    fn default() -> Self {
        let count = StoreLimits::DEFAULT_COUNT;
        StoreLimitsBuilder(StoreLimits::new().instances(count).memories(count).tables(count))
    }
}

impl StoreLimits {
    /// How many instances, memories and tables a limiter allows unless it says otherwise.
    pub(crate) const DEFAULT_COUNT: usize = 10_000;
}

macro_rules! builder {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        impl StoreLimitsBuilder {$(
            $(#[$doc])*
            pub fn $name(self, limit: usize) -> Self {
                StoreLimitsBuilder(self.0.$name(limit))
            }
        )*}
    };
}

builder! {
    /// The bytes of each memory, and of the collected heap.
    memory_size,
    /// The elements of each table.
    table_elements,
    /// The number of instances.
    instances,
    /// The number of memories.
    memories,
    /// The number of tables.
    tables,
}

impl StoreLimitsBuilder {
    /// The default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a `memory.grow` or `table.grow` that fails ends the call, rather than give -1. Off by default.
    pub fn trap_on_grow_failure(self, traps: bool) -> Self {
        StoreLimitsBuilder(StoreLimits { traps, ..self.0 })
    }

    /// The limits.
    pub fn build(self) -> StoreLimits {
        self.0
    }
}

/// A crossing that a [hook](crate::Store::call_hook) is told of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallHook {
    /// The host is about to call a function.
    CallingWasm,
    /// That call has returned or failed.
    ReturningFromWasm,
    /// A host function is about to run.
    CallingHost,
    /// That has returned or failed.
    ReturningFromHost,
}

impl CallHook {
    /// Whether the host's code runs next.
    pub fn entering_host(&self) -> bool {
        matches!(self, CallHook::ReturningFromWasm | CallHook::CallingHost)
    }

    /// Whether the guest's does.
    pub fn exiting_host(&self) -> bool {
        !self.entering_host()
    }
}

/// What an [epoch callback](crate::Store::epoch_deadline_callback) decides.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum UpdateDeadline {
    /// Trap with [`Trap::Interrupt`](crate::Trap::Interrupt).
    Interrupt,
    /// Go on, until the epoch has advanced by this much more.
    Continue(u64),
    /// The same, once the executor has had a turn. That is an error unless the call is async.
    Yield(u64),
}
