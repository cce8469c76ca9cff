//! Linking whole modules, as WASI's commands and reactors.

use super::Linker;
use crate::api::{AsContextMut, Func, Module, StoreContextMut};
use crate::error::{Error, Result};
use crate::types::ExternType;

impl<T: 'static> Linker<T> {
    /// Defines the exports of `module` under `name`, by the conventions of WASI.
    ///
    /// A *command*, which exports `_start`, offers only its functions, and each call runs in a
    /// new instance. Any other module is instantiated once, and its `_initialize` is called.
    pub fn module(
        &mut self,
        mut store: impl AsContextMut<Data = T>,
        name: &str,
        module: &Module,
    ) -> Result<&mut Self> {
        if let Some(ExternType::Func(_)) = module.get_export("_start") {
            return self.command(name, module);
        }
        let mut store = store.as_context_mut();
        let instance = self.instantiate(&mut store, module)?;
        if instance.get_func(&store, "_initialize").is_some() {
            instance.get_typed_func::<(), ()>(&store, "_initialize")?.call(&mut store, ())?;
        }
        self.instance(store, name, instance)
    }

    fn command(&mut self, name: &str, module: &Module) -> Result<&mut Self> {
        let prepared = self.instantiate_pre(module)?;
        for export in module.exports() {
            let ExternType::Func(ty) = export.ty() else { continue };
            let (prepared, function) = (prepared.clone(), export.name().to_owned());
            self.func_new(name, export.name(), ty, move |caller, params, results| {
                // None of these frames is the host's, so the command may pause if its caller may.
                let store = caller.store.0;
                store.lend_pauser(store.core.callers_pauser(), |store| {
                    let mut store = StoreContextMut(store);
                    let func = prepared.instantiate(&mut store)?.get_func(&store, &function);
                    func.expect("the module exports it").call(store, params, results)
                })
            })?;
        }
        Ok(self)
    }

    /// Has no effect: a command's other exports are always left out.
    pub fn allow_unknown_exports(&mut self, _allow: bool) -> &mut Self {
        self
    }

    /// The function of `module` whose name is empty, or else its `_start`, or else one that does nothing.
    pub fn get_default(
        &self,
        mut store: impl AsContextMut<Data = T>,
        module: &str,
    ) -> Result<Func> {
        let store = store.as_context_mut();
        let Some(name) =
            ["", "_start"].into_iter().find(|name| self.lookup(module, name).is_some())
        else {
            return Ok(Func::wrap(store, || {}));
        };
        let func = self.get(store, module, name)?.into_func();
        func.ok_or_else(|| {
            Error::usage(format!("the default export `{module}::{name}` is not a function"))
        })
    }
}
