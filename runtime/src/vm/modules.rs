//! The modules of a store's instances, by the addresses of their code.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::module::ModuleState;

#[derive(Default)]
pub(super) struct Modules {
    /// Those whose code is in one piece, by its start.
    whole: BTreeMap<usize, Arc<ModuleState>>,
    /// The others, by their own addresses. Another store may give them code anywhere, so each has to be asked.
    growing: BTreeMap<usize, Arc<ModuleState>>,
    /// The one of those that was found last. The next frame is likely to be in it too.
    last_found: AtomicUsize,
}

impl Modules {
    pub fn add(&mut self, module: &Arc<ModuleState>) {
        let entry = match module.code().start() {
            Some(_) if module.code().size() == 0 => return,
            Some(start) => self.whole.entry(start),
            None => self.growing.entry(Arc::as_ptr(module).addr()),
        };
        entry.or_insert_with(|| module.clone());
    }

    /// The module whose code holds the byte at `address`. Safe to call in a signal handler.
    pub fn at(&self, address: usize) -> Option<&Arc<ModuleState>> {
        let holds = |(_, module): &(_, &Arc<ModuleState>)| module.code().contains(address);
        if let Some((_, module)) = self.whole.range(..=address).next_back().filter(holds) {
            return Some(module);
        }
        let last = self.last_found.load(Relaxed);
        let (&key, module) =
            self.growing.range(last..).chain(self.growing.range(..last)).find(holds)?;
        self.last_found.store(key, Relaxed);
        Some(module)
    }
}
