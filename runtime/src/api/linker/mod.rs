//! Finds a module's imports by name.

mod conventions;
mod prepared;
mod unknown;

use std::collections::HashMap;
use std::fmt;

use wasm_frontend::Printable;

use super::func::dynamic_host_func;
use super::{
    AsContext, AsContextMut, Caller, Engine, Extern, Func, ImportType, Instance, IntoFunc, Module,
    StoreContextMut, Val,
};
use crate::error::{Error, ErrorKind, Result};
use crate::types::FuncType;
use crate::vm::HostFunc;
pub use prepared::InstancePre;
pub use unknown::UnknownImportError;

enum Definition<T> {
    /// Something in one particular store.
    Extern(Extern),
    /// A function that joins whichever store needs it.
    Host(HostFunc<T>),
}

impl<T> Clone for Definition<T> {
    fn clone(&self) -> Self {
        match self {
            Definition::Extern(item) => Definition::Extern(item.clone()),
            Definition::Host(func) => Definition::Host(func.clone()),
        }
    }
}

impl<T> Definition<T> {
    fn to_extern(&self, store: StoreContextMut<'_, T>) -> Extern {
        match self {
            Definition::Extern(item) => item.clone(),
            Definition::Host(func) => Func(func.clone().add_to(store.0)).into(),
        }
    }
}

/// Definitions by module and name, from which to instantiate modules.
///
/// Host functions serve any number of stores. Any other definition serves only its own.
pub struct Linker<T> {
    engine: Engine,
    modules: HashMap<String, HashMap<String, Definition<T>>>,
    allow_shadowing: bool,
}

impl<T: 'static> Linker<T> {
    /// A linker with no definitions.
    pub fn new(engine: &Engine) -> Self {
        Linker { engine: engine.clone(), modules: HashMap::new(), allow_shadowing: false }
    }

    /// The engine that the linker was made for.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Whether a definition may replace an earlier one. By default that is an error.
    pub fn allow_shadowing(&mut self, allow: bool) -> &mut Self {
        self.allow_shadowing = allow;
        self
    }

    /// Defines `module::name` as something in `store`.
    pub fn define(
        &mut self,
        store: impl AsContext<Data = T>,
        module: &str,
        name: &str,
        item: impl Into<Extern>,
    ) -> Result<&mut Self> {
        let item = item.into();
        item.check_store(store.as_context().core())?;
        self.insert(module, name, Definition::Extern(item))
    }

    /// Defines `module::name` as a host function, as [`Func::wrap`] makes one.
    pub fn func_wrap<Params, Results>(
        &mut self,
        module: &str,
        name: &str,
        func: impl IntoFunc<T, Params, Results>,
    ) -> Result<&mut Self> {
        self.define_host(module, name, func.into_host_func())
    }

    /// Defines `module::name` as a host function, as [`Func::new`] makes one.
    pub fn func_new(
        &mut self,
        module: &str,
        name: &str,
        ty: FuncType,
        func: impl Fn(Caller<'_, T>, &[Val], &mut [Val]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<&mut Self> {
        self.define_host(module, name, dynamic_host_func(ty, func))
    }

    /// Defines every export of `instance` under the module name `module`.
    pub fn instance(
        &mut self,
        mut store: impl AsContextMut<Data = T>,
        module: &str,
        instance: Instance,
    ) -> Result<&mut Self> {
        let mut store = store.as_context_mut();
        instance.0.try_index(store.as_context().core().id)?;
        for export in instance.exports(&mut store) {
            self.insert(module, export.name(), Definition::Extern(export.into_extern()))?;
        }
        Ok(self)
    }

    /// Defines `as_module::as_name` as what `module::name` is now.
    pub fn alias(
        &mut self,
        module: &str,
        name: &str,
        as_module: &str,
        as_name: &str,
    ) -> Result<&mut Self> {
        let definition = self.find(module, name)?.clone();
        self.insert(as_module, as_name, definition)
    }

    /// The same for every name in `module`.
    pub fn alias_module(&mut self, module: &str, as_module: &str) -> Result<()> {
        let mut all = self.modules.get(module).cloned().into_iter().flatten();
        all.try_for_each(|(name, definition)| self.insert(as_module, &name, definition).map(drop))
    }

    /// Every definition with its two names, in no order.
    pub fn iter<'a: 'p, 'p>(
        &'a self,
        mut store: impl AsContextMut<Data = T> + 'p,
    ) -> impl Iterator<Item = (&'a str, &'a str, Extern)> + 'p {
        let all = self
            .modules
            .iter()
            .flat_map(|(module, names)| names.iter().map(move |entry| (module, entry)));
        all.map(move |(module, (name, definition))| {
            (&**module, &**name, definition.to_extern(store.as_context_mut()))
        })
    }

    /// The definition that an import would get.
    pub fn get_by_import(
        &self,
        store: impl AsContextMut<Data = T>,
        import: &ImportType<'_>,
    ) -> Option<Extern> {
        self.get(store, import.module(), import.name()).ok()
    }

    /// The definition of `module::name`.
    pub fn get(
        &self,
        mut store: impl AsContextMut<Data = T>,
        module: &str,
        name: &str,
    ) -> Result<Extern> {
        let definition = self.find(module, name)?;
        let mut store = store.as_context_mut();
        let item = definition.to_extern(store.as_context_mut());
        item.check_store(store.as_context().core())?;
        Ok(item)
    }

    /// Instantiates `module` and runs its start function.
    pub fn instantiate(
        &self,
        mut store: impl AsContextMut<Data = T>,
        module: &Module,
    ) -> Result<Instance> {
        let mut store = store.as_context_mut();
        let imports: Result<Vec<_>> = module
            .imports()
            .map(|import| Ok(self.resolve(&import)?.to_extern(store.as_context_mut())))
            .collect();
        Instance::new(store, module, &imports?)
    }

    /// Looks up the imports of `module` once, for any number of instantiations.
    pub fn instantiate_pre(&self, module: &Module) -> Result<InstancePre<T>> {
        let imports = module.imports().map(|import| self.resolve(&import).cloned());
        Ok(InstancePre { module: module.clone(), imports: imports.collect::<Result<_>>()? })
    }

    fn lookup(&self, module: &str, name: &str) -> Option<&Definition<T>> {
        self.modules.get(module)?.get(name)
    }

    fn find(&self, module: &str, name: &str) -> Result<&Definition<T>> {
        self.lookup(module, name).ok_or_else(|| {
            Error::of_kind(
                ErrorKind::Link,
                format!("`{}::{}` has not been defined", Printable(module), Printable(name)),
            )
        })
    }

    fn resolve(&self, import: &ImportType<'_>) -> Result<&Definition<T>> {
        self.lookup(import.module(), import.name())
            .ok_or_else(|| UnknownImportError::of(import).into())
    }

    pub(super) fn define_host(
        &mut self,
        module: &str,
        name: &str,
        func: HostFunc<T>,
    ) -> Result<&mut Self> {
        self.insert(module, name, Definition::Host(func))
    }

    fn insert(&mut self, module: &str, name: &str, definition: Definition<T>) -> Result<&mut Self> {
        if !self.allow_shadowing && self.lookup(module, name).is_some() {
            let message = format!("`{}::{}` is defined twice", Printable(module), Printable(name));
            return Err(Error::of_kind(ErrorKind::Link, message));
        }
        self.modules.entry(module.to_owned()).or_default().insert(name.to_owned(), definition);
        Ok(self)
    }
}

impl<T: 'static> Default for Linker<T> {
    fn default() -> Self {
        Linker::new(&Engine::default())
    }
}

impl<T> Clone for Linker<T> {
    fn clone(&self) -> Self {
        Linker { engine: self.engine.clone(), modules: self.modules.clone(), ..*self }
    }
}

impl<T> fmt::Debug for Linker<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Linker").finish_non_exhaustive()
    }
}
