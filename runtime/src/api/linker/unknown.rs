//! The imports that a linker lacks.

use super::Linker;
use crate::api::{AsContextMut, ImportType, Module};
use crate::error::{Error, ErrorKind, Result};
use crate::types::ExternType;

/// A linker has no definition for an import.
#[derive(Debug, Clone, thiserror::Error)]
#[error("unknown import: `{}::{}` has not been defined", module.escape_debug(), name.escape_debug())]
pub struct UnknownImportError {
    module: String,
    name: String,
    ty: ExternType,
}

impl UnknownImportError {
    pub(super) fn of(import: &ImportType<'_>) -> Self {
        UnknownImportError {
            module: import.module().into(),
            name: import.name().into(),
            ty: import.ty(),
        }
    }

    /// The first level of its name.
    pub fn module(&self) -> &str {
        &self.module
    }

    /// The second level of its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the module expects.
    pub fn ty(&self) -> ExternType {
        self.ty.clone()
    }
}

impl From<UnknownImportError> for Error {
    fn from(error: UnknownImportError) -> Self {
        Error::with_cause(ErrorKind::Link, error)
    }
}

impl<T: 'static> Linker<T> {
    /// Defines each function that `module` imports and the linker lacks, to fail when called.
    pub fn define_unknown_imports_as_traps(&mut self, module: &Module) -> Result<()> {
        for import in module.imports() {
            if let (None, ExternType::Func(ty)) =
                (self.lookup(import.module(), import.name()), import.ty())
            {
                let error = UnknownImportError::of(&import);
                self.func_new(import.module(), import.name(), ty, move |_, _, _| {
                    Err(error.clone().into())
                })?;
            }
        }
        Ok(())
    }

    /// Defines each import that it lacks as its type's [default value](ExternType::default_value).
    pub fn define_unknown_imports_as_default_values(
        &mut self,
        mut store: impl AsContextMut<Data = T>,
        module: &Module,
    ) -> Result<()> {
        let mut store = store.as_context_mut();
        for import in module.imports() {
            if self.lookup(import.module(), import.name()).is_none() {
                let item = import.ty().default_value(&mut store);
                let item = item.map_err(|error| error.context(format!("import `{import}`")))?;
                self.define(&store, import.module(), import.name(), item)?;
            }
        }
        Ok(())
    }
}
