//! A module as stores use it.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::engine::EngineState;
use super::shared_table::SharedTable;
use super::template::Template;
use crate::compile::Compiled;

pub(crate) struct ModuleState {
    pub engine: Arc<EngineState>,
    /// No other module of the process has it.
    pub id: u64,
    compiled: Compiled,
    pub(super) template: Template,
}

impl ModuleState {
    pub fn new(engine: Arc<EngineState>, compiled: Compiled) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        ModuleState {
            engine,
            id: NEXT.fetch_add(1, Relaxed),
            compiled,
            template: Template::default(),
        }
    }

    pub(super) fn shared_table(&self) -> Option<&SharedTable> {
        self.template.shared_table(self, self.engine.config())
    }

    pub fn prepare_data_image(&self) {
        self.template.has_been_instantiated.store(true, Relaxed);
        self.template.data_image(self, self.engine.config());
    }
}

impl Deref for ModuleState {
    type Target = Compiled;

    #[inline]
    fn deref(&self) -> &Compiled {
        &self.compiled
    }
}
