//! Bounds on all the stores of an engine, in the form that Wasmtime's pool gives them.

/// What [`Config::allocation_strategy`](crate::Config::allocation_strategy) takes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum InstanceAllocationStrategy {
    /// Only each store's own limits hold.
    #[default]
    OnDemand,
    /// These hold too.
    Pooling(PoolingAllocationConfig),
}

impl InstanceAllocationStrategy {
    /// A pool with the default limits.
    pub fn pooling() -> Self {
        PoolingAllocationConfig::new().into()
    }
}

impl From<PoolingAllocationConfig> for InstanceAllocationStrategy {
    fn from(pool: PoolingAllocationConfig) -> Self {
        Self::Pooling(pool)
    }
}

/// Whether something is to be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Enabled {
    /// If it is there.
    Auto,
    /// It must be.
    Yes,
    /// It must not.
    No,
}

macro_rules! pool {
    ($($(#[$doc:meta])* $name:ident: $ty:ty = $default:expr,)*) => {
        /// Bounds on all the stores of an engine. Passing one is an error of [`ErrorKind::Limit`](crate::ErrorKind::Limit),
        /// or a failure to grow.
        #[derive(Debug, Clone)]
        pub struct PoolingAllocationConfig {
            $(pub(crate) $name: $ty,)*
            pub(super) needs_keys: bool,
        }

        impl Default for PoolingAllocationConfig {
            fn default() -> Self {
                PoolingAllocationConfig { $($name: $default,)* needs_keys: false }
            }
        }

        impl PoolingAllocationConfig {$(
            $(#[$doc])*
            #[doc = concat!("The default is `", stringify!($default), "`.")]
            pub fn $name(&mut self, limit: $ty) -> &mut Self {
                self.$name = limit;
                self
            }
        )*}
    };
}

pool! {
    /// How many instances may be alive.
    total_core_instances: u32 = 1000,
    /// How many memories those may define together.
    total_memories: u32 = 1000,
    /// The same for tables.
    total_tables: u32 = 1000,
    /// How many async calls may be under way.
    total_stacks: u32 = 1000,
    /// How many memories one instance may define.
    max_memories_per_module: u32 = 1,
    /// The same for tables.
    max_tables_per_module: u32 = 1,
    /// The most bytes in one memory, or in a store's collected heap.
    max_memory_size: usize = 1 << 32,
    /// The most elements in one table.
    table_elements: usize = 20_000,
}

impl PoolingAllocationConfig {
    /// The default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// [`Engine::new`](crate::Engine::new) refuses [`Enabled::Yes`].
    pub fn memory_protection_keys(&mut self, keys: Enabled) -> &mut Self {
        self.needs_keys = keys == Enabled::Yes;
        self
    }

    /// Lowbeam uses none.
    pub fn are_memory_protection_keys_available() -> bool {
        false
    }
}
