//! The host's view of an instance.

use wasm_frontend::module::Entity;

use super::{
    AsContext, AsContextMut, Engine, Export, Extern, Func, Global, Memory, Module, ModuleExport,
    SharedMemory, StoreContext, StoreContextMut, Table, Tag, TypedFunc, WasmParams, WasmResults,
};
use crate::error::{Error, ErrorKind, Result};
use crate::vm::{self, Handle};

/// A module brought to life in a store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance(pub(crate) Handle);

impl Instance {
    /// Instantiates `module` and runs its start function. `imports` are in the order of
    /// [`Module::imports`]; a [`Linker`](crate::Linker) finds them by name instead.
    pub fn new(mut store: impl AsContextMut, module: &Module, imports: &[Extern]) -> Result<Self> {
        let mut store = store.as_context_mut();
        let core = &mut store.0.core;
        if !Engine::same(Engine::from_ref(&core.engine), module.engine()) {
            return Err(Error::usage("the module and the store belong to different engines"));
        }
        check_imports(core, module, imports)?;
        let instance = vm::instantiate(store.0, &module.0, imports.iter().map(Extern::to_item))?;
        let core = &store.0.core;
        if let Some(start) = module.0.info().start {
            let start = Func(core.instances[instance.index(core.id)].func(start));
            start.call(&mut store, &[], &mut [])?;
        }
        Ok(Instance(instance))
    }

    /// The module that this is an instance of.
    pub fn module<'a, T: 'static>(&self, store: impl Into<StoreContext<'a, T>>) -> &'a Module {
        let core = store.into().core();
        Module::from_ref(&core.instances[self.0.index(core.id)].module)
    }

    /// The exports, in the order of their declaration.
    pub fn exports<'a, T: 'static>(
        &self,
        store: impl Into<StoreContextMut<'a, T>>,
    ) -> impl ExactSizeIterator<Item = Export<'a>> + 'a {
        let core = &*store.into().into_core();
        let instance = &core.instances[self.0.index(core.id)];
        let exports = instance.module.info().exports.iter();
        exports.map(|export| Export {
            name: &export.name,
            item: Extern::of(instance.item(core, export.entity)),
        })
    }

    /// The export with this name.
    pub fn get_export(&self, store: impl AsContext, name: &str) -> Option<Extern> {
        let core = store.as_context().core();
        let instance = &core.instances[self.0.index(core.id)];
        instance.module.exported(name).map(|entity| Extern::of(instance.item(core, entity)))
    }

    /// The same without a search. There is none if this is an instance of another module.
    pub fn get_module_export(
        &self,
        store: impl AsContext,
        export: &ModuleExport,
    ) -> Option<Extern> {
        let core = store.as_context().core();
        let instance = &core.instances[self.0.index(core.id)];
        (instance.module.id == export.module)
            .then(|| Extern::of(instance.item(core, export.entity)))
    }

    /// The function exported with this name.
    pub fn get_func(&self, store: impl AsContext, name: &str) -> Option<Func> {
        self.get_export(store, name)?.into_func()
    }

    /// Whether `func` is the function with this index in the module, imports included.
    pub fn has_func_at(&self, store: impl AsContext, index: u32, func: &Func) -> bool {
        let core = store.as_context().core();
        let instance = &core.instances[self.0.index(core.id)];
        let info = instance.module.info();
        let can_be_held = index < info.imported.functions
            || (index as usize) < info.functions.len() && info.place_in_referenced(index).is_some();
        can_be_held && instance.func(index) == func.0
    }

    /// The function exported with this name, provided it has the type given.
    pub fn get_typed_func<Params: WasmParams, Results: WasmResults>(
        &self,
        store: impl AsContext,
        name: &str,
    ) -> Result<TypedFunc<Params, Results>> {
        let store = store.as_context();
        self.0.try_index(store.core().id)?;
        let func = self.get_func(&store, name);
        func.ok_or_else(|| Error::usage(format!("no function is exported as `{name}`")))?
            .typed(&store)
            .map_err(|error| Error::usage(format!("export `{name}`: {error}")))
    }

    /// The table exported with this name.
    pub fn get_table(&self, store: impl AsContext, name: &str) -> Option<Table> {
        self.get_export(store, name)?.into_table()
    }

    /// The memory exported with this name.
    pub fn get_memory(&self, store: impl AsContext, name: &str) -> Option<Memory> {
        self.get_export(store, name)?.into_memory()
    }

    /// The shared memory exported with this name.
    pub fn get_shared_memory(&self, store: impl AsContext, name: &str) -> Option<SharedMemory> {
        self.get_export(store, name)?.into_shared_memory()
    }

    /// The tag exported with this name.
    pub fn get_tag(&self, store: impl AsContext, name: &str) -> Option<Tag> {
        self.get_export(store, name)?.into_tag()
    }

    /// The global exported with this name.
    pub fn get_global(&self, store: impl AsContext, name: &str) -> Option<Global> {
        self.get_export(store, name)?.into_global()
    }
}

fn check_imports(core: &vm::StoreCore, module: &Module, imports: &[Extern]) -> Result<()> {
    let refuse = |message: String| Err(Error::of_kind(ErrorKind::Link, message));
    if let Some(missing) = module.imports().nth(imports.len()) {
        return refuse(format!("unknown import: `{missing}` has not been given"));
    }
    let (expected, found) = (module.imports().len(), imports.len());
    if found > expected {
        return refuse(format!("expected {expected} imports, found {found}"));
    }
    for ((import, item), declared) in module.imports().zip(imports).zip(&module.0.info().imports) {
        if item.check_store(core).is_err() {
            return refuse(format!("import `{import}` belongs to another store or engine"));
        }
        // The usual case, without making either type.
        if let (Extern::Func(func), Entity::Function(index)) = (item, declared.entity)
            && core.func_record(func.0).ty
                == module.0.types()[module.0.info().functions[index as usize] as usize].address()
        {
            continue;
        }
        let (expected, found) = (import.ty(), item.type_in(core));
        if !found.matches(&expected) {
            return refuse(format!(
                "incompatible import type for `{import}`: expected {expected}, found {found}"
            ));
        }
    }
    Ok(())
}
