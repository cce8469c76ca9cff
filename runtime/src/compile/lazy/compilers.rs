//! Compilers that wait for the next first call.

use std::fmt;
use std::sync::Mutex;

use super::source::Tools;
use crate::compile::error::CompileError;
use crate::os::{SideStack, with_room};
use crate::settings::Settings;

const MAX_SPARE: usize = 8;

/// A first call may come at the very end of the guest's stack, so the compiler has its own.
struct Spare {
    stack: SideStack,
    tools: Option<Box<Tools>>,
}

/// Those of one engine. Nobody waits for the lock, as a forked child may find it taken for ever.
#[derive(Default)]
pub(crate) struct Compilers(Mutex<Vec<Spare>>);

impl Compilers {
    /// Does `work` on another stack. If it fails, the tools are not used again.
    pub(super) fn with<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(&mut Tools) -> Result<T, CompileError>,
    ) -> Result<T, CompileError> {
        let new = || with_room(SideStack::new).map(|stack| Spare { stack, tools: None });
        let spare = self.0.try_lock().ok().and_then(|mut spares| spares.pop());
        let mut spare = spare.map_or_else(new, Ok).map_err(CompileError::Memory)?;
        let result = spare.stack.run(|| {
            let mut tools = spare.tools.take().unwrap_or_else(|| Box::new(Tools::new(settings)));
            let done = work(&mut tools)?;
            spare.tools = (!tools.are_swollen).then_some(tools);
            Ok(done)
        });
        if let Ok(mut spares) = self.0.try_lock()
            && spares.len() < MAX_SPARE
        {
            spares.push(spare);
        }
        result
    }
}

impl fmt::Debug for Compilers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compilers").finish_non_exhaustive()
    }
}
