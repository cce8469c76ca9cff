//! The host's view of a global.

use super::{AsContext, AsContextMut, Val};
use crate::error::{Error, Result};
use crate::types::{GlobalType, Mutability};
use crate::vm::{GlobalState, Handle};

/// A global variable or constant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Global(pub(crate) Handle);

impl Global {
    /// Makes a global that holds `value`.
    pub fn new(mut store: impl AsContextMut, ty: GlobalType, value: Val) -> Result<Global> {
        let core = store.as_context_mut().into_core();
        let bits = value.to_bits(core, ty.content())?;
        let state = GlobalState::new(ty, bits, core.new_cell());
        Ok(Global(core.id.push(&mut core.globals, state)))
    }

    /// Its type.
    pub fn ty(&self, store: impl AsContext) -> GlobalType {
        let core = store.as_context().core();
        core.globals[self.0.index(core.id)].ty.clone()
    }

    /// Its value.
    pub fn get(&self, store: impl AsContext) -> Val {
        let core = store.as_context().core();
        let global = &core.globals[self.0.index(core.id)];
        // SAFETY: validation and `set` keep a global to its type.
        unsafe { Val::from_bits(core, global.ty.content(), global.bits()) }
    }

    /// Fails if the global is constant or has another type.
    pub fn set(&self, mut store: impl AsContextMut, value: Val) -> Result<()> {
        let core = store.as_context_mut().into_core();
        let index = self.0.try_index(core.id)?;
        let global = &core.globals[index];
        if global.ty.mutability() == Mutability::Const {
            return Err(Error::usage("an immutable global cannot be set"));
        }
        let bits = value.to_bits(core, global.ty.content())?;
        core.globals[index].set_bits(bits);
        Ok(())
    }
}
