//! Imports that have been found once, for many instances.

use std::fmt;
use std::sync::Arc;

use super::Definition;
use crate::api::{AsContextMut, Instance, Module};
use crate::error::Result;

/// A module whose imports a [`Linker`](crate::Linker) has found. Clones are cheap.
pub struct InstancePre<T> {
    pub(super) module: Module,
    pub(super) imports: Arc<[Definition<T>]>,
}

impl<T: 'static> InstancePre<T> {
    /// The module.
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// Instantiates the module and runs its start function.
    pub fn instantiate(&self, mut store: impl AsContextMut<Data = T>) -> Result<Instance> {
        let mut store = store.as_context_mut();
        let imports: Vec<_> =
            self.imports.iter().map(|import| import.to_extern(store.as_context_mut())).collect();
        Instance::new(store, &self.module, &imports)
    }
}

impl<T> Clone for InstancePre<T> {
    fn clone(&self) -> Self {
        InstancePre { module: self.module.clone(), imports: self.imports.clone() }
    }
}

impl<T> fmt::Debug for InstancePre<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InstancePre").field("module", &self.module).finish_non_exhaustive()
    }
}
