//! The host's definitions, by name.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use lowbeam::{AsContextMut, Engine, Module, Result, StoreContextMut};

use super::component::Component;
use super::instance::{Instance, InstancePre};
use crate::calls::wait;
use crate::error::{unlinkable, usage};
use crate::link::{Defined, Definitions, HostFunc, Imports};
use crate::shape::{ItemShape, Items, Key, Name, ResourceType};
use crate::types::{self, ComponentFunc};
use crate::values::{ComponentNamedList, Lift, Lower, Val};

/// What components may import, for stores whose data is a `T`.
///
/// An import such as `wasi:io/poll@0.2.3` gets the definition with that name, or else the highest version that is compatible
/// by semver's rules, be that older or newer.
pub struct Linker<T: 'static> {
    engine: Engine,
    root: Definitions<T>,
    allows_shadowing: bool,
}

impl<T> Linker<T> {
    /// One with no definitions.
    pub fn new(engine: &Engine) -> Self {
        Linker { engine: engine.clone(), root: Definitions::new(), allows_shadowing: false }
    }

    /// Its engine.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Whether a definition may replace another of the same name. By default that is an error.
    pub fn allow_shadowing(&mut self, allow: bool) -> &mut Self {
        self.allows_shadowing = allow;
        self
    }

    /// The place for what is in no interface.
    pub fn root(&mut self) -> LinkerInstance<'_, T> {
        LinkerInstance {
            engine: &self.engine,
            within: &mut self.root,
            allows_shadowing: self.allows_shadowing,
        }
    }

    /// The place for the items of this interface. It keeps those that it has.
    pub fn instance(&mut self, name: &str) -> Result<LinkerInstance<'_, T>> {
        self.root().into_instance(name)
    }

    /// Finds and checks the component's imports, for any number of instances.
    pub fn instantiate_pre(&self, component: &Component) -> Result<InstancePre<T>> {
        if !Engine::same(&self.engine, component.engine()) {
            return Err(usage("the component and the linker belong to different engines"));
        }
        let imports = Imports::find(&component.program.shape.imports, &self.root)?;
        Ok(InstancePre { component: component.clone(), imports: Arc::new(imports) })
    }

    /// The component's type, with the host's resources for those that it imports.
    pub fn substituted_component_type(&self, component: &Component) -> Result<types::Component> {
        Ok(self.instantiate_pre(component)?.component_type())
    }

    /// Makes an instance, which runs the start functions of its modules.
    pub fn instantiate(
        &self,
        store: impl AsContextMut<Data = T>,
        component: &Component,
    ) -> Result<Instance> {
        self.instantiate_pre(component)?.instantiate(store)
    }

    /// Like [`instantiate`](Self::instantiate), but it may pause.
    pub async fn instantiate_async(
        &self,
        store: impl AsContextMut<Data = T>,
        component: &Component,
    ) -> Result<Instance>
    where
        T: Send,
    {
        self.instantiate_pre(component)?.instantiate_async(store).await
    }

    /// Defines each function that the component imports and the linker lacks as one that fails, and each such resource too.
    pub fn define_unknown_imports_as_traps(&mut self, component: &Component) -> Result<()> {
        self.root().define_as_traps(&component.program.shape.imports, None, &mut HashSet::new())
    }
}

impl<T> Clone for Linker<T> {
    fn clone(&self) -> Self {
        Linker { engine: self.engine.clone(), root: self.root.clone(), ..*self }
    }
}

/// An interface within a [`Linker`], or its root.
pub struct LinkerInstance<'a, T: 'static> {
    engine: &'a Engine,
    within: &'a mut Definitions<T>,
    allows_shadowing: bool,
}

fn defined_twice(name: &str) -> lowbeam::Error {
    unlinkable(format_args!("`{name}` is defined twice"))
}

impl<T> LinkerInstance<'_, T> {
    fn define(&mut self, name: &str, defined: Defined<T>) -> Result<()> {
        if !self.allows_shadowing && self.within.get_mut(name).is_some() {
            return Err(defined_twice(name));
        }
        self.within.insert(name, defined);
        Ok(())
    }

    fn define_func(&mut self, name: &str, func: HostFunc<T>) -> Result<()> {
        self.define(name, Defined::Func(Arc::new(func)))
    }

    /// Defines a function, which takes a tuple and gives one. Its error ends the guest's call.
    pub fn func_wrap<F, Params, Results>(&mut self, name: &str, func: F) -> Result<()>
    where
        F: Fn(StoreContextMut<'_, T>, Params) -> Result<Results> + Send + Sync + 'static,
        Params: ComponentNamedList + Lift + 'static,
        Results: ComponentNamedList + Lower + 'static,
    {
        self.define_func(
            name,
            HostFunc::typed(move |caller, params| func(caller.as_context_mut(), params)),
        )
    }

    /// Defines one that may pause the call. It fails in a call that is not async.
    pub fn func_wrap_async<Params, Results, F>(&mut self, name: &str, func: F) -> Result<()>
    where
        F: Fn(
                StoreContextMut<'_, T>,
                Params,
            ) -> Box<dyn Future<Output = Result<Results>> + Send + '_>
            + Send
            + Sync
            + 'static,
        Params: ComponentNamedList + Lift + 'static,
        Results: ComponentNamedList + Lower + 'static,
    {
        self.define_func(
            name,
            HostFunc::typed(move |caller, params| wait(caller, |store| func(store, params))),
        )
    }

    /// Defines a function of whatever type is imported. It is given that type and the arguments, and overwrites the results.
    pub fn func_new(
        &mut self,
        name: &str,
        func: impl Fn(StoreContextMut<'_, T>, ComponentFunc, &[Val], &mut [Val]) -> Result<()>
        + Send
        + Sync
        + 'static,
    ) -> Result<()> {
        let func = HostFunc::dynamic(move |caller, ty, params, results| {
            func(caller.as_context_mut(), ty, params, results)
        });
        self.define_func(name, func)
    }

    /// Defines one of those that may pause the call.
    pub fn func_new_async<F>(&mut self, name: &str, func: F) -> Result<()>
    where
        F: for<'a> Fn(
                StoreContextMut<'a, T>,
                ComponentFunc,
                &'a [Val],
                &'a mut [Val],
            ) -> Box<dyn Future<Output = Result<()>> + Send + 'a>
            + Send
            + Sync
            + 'static,
    {
        let func = HostFunc::dynamic(move |caller, ty, params, results| {
            wait(caller, |store| func(store, ty, params, results))
        });
        self.define_func(name, func)
    }

    /// Defines a core module.
    pub fn module(&mut self, name: &str, module: &Module) -> Result<()> {
        if !Engine::same(self.engine, module.engine()) {
            return Err(usage("the module and the linker belong to different engines"));
        }
        self.define(name, Defined::Module(module.clone()))
    }

    /// Defines a type of resource. When the owner of one drops it, the destructor is given its representation.
    pub fn resource(
        &mut self,
        name: &str,
        ty: ResourceType,
        destructor: impl Fn(StoreContextMut<'_, T>, u32) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        self.define(
            name,
            Defined::Resource(
                ty,
                Arc::new(move |caller, rep| destructor(caller.as_context_mut(), rep)),
            ),
        )
    }

    /// Defines one whose destructor may pause the call.
    pub fn resource_async<F>(&mut self, name: &str, ty: ResourceType, destructor: F) -> Result<()>
    where
        F: Fn(StoreContextMut<'_, T>, u32) -> Box<dyn Future<Output = Result<()>> + Send + '_>
            + Send
            + Sync
            + 'static,
    {
        self.define(
            name,
            Defined::Resource(
                ty,
                Arc::new(move |caller, rep| wait(caller, |store| destructor(store, rep))),
            ),
        )
    }

    /// The place for the items of an instance within this one.
    pub fn instance(&mut self, name: &str) -> Result<LinkerInstance<'_, T>> {
        LinkerInstance { within: &mut *self.within, ..*self }.into_instance(name)
    }

    /// The same, for as long as this one could have lasted.
    pub fn into_instance(mut self, name: &str) -> Result<Self> {
        if !matches!(self.within.get_mut(name), Some(Defined::Instance(_))) {
            self.define(name, Defined::Instance(Definitions::new()))?;
        }
        match self.within.get_mut(name) {
            Some(Defined::Instance(within)) => Ok(LinkerInstance { within, ..self }),
            _ => Err(defined_twice(name)),
        }
    }

    /// `seen` has the resources so far. Another name for one of those needs no definition.
    fn define_as_traps(
        &mut self,
        wanted: &Items,
        interface: Option<&Name>,
        seen: &mut HashSet<Key>,
    ) -> Result<()> {
        /// The type of the resources that nothing can make.
        struct Unknown;
        for (name, shape) in wanted.iter() {
            let found = self
                .within
                .find(name)
                .map(|(name, defined)| (name.clone(), matches!(defined, Defined::Instance(_))));
            match (shape, found) {
                (ItemShape::Resource(key), Some(_)) => _ = seen.insert(*key),
                (ItemShape::Resource(key), None) if seen.insert(*key) => {
                    self.resource(name, ResourceType::host::<Unknown>(), |_, _| Ok(()))?
                }
                (ItemShape::Instance(wanted), found @ (None | Some((_, true)))) => {
                    let mut within =
                        self.instance(found.as_ref().map_or(name, |(name, _)| name))?;
                    within.define_as_traps(wanted, Some(name), seen)?;
                }
                (ItemShape::Func(_), None) => {
                    let (interface, function) = (interface.cloned(), name.clone());
                    self.func_new(name, move |_, _, _, _| {
                        let prefix =
                            interface.as_ref().map(|name| format!("{name}#")).unwrap_or_default();
                        Err(unlinkable(format_args!(
                            "unknown import: `{prefix}{function}` has not been defined"
                        )))
                    })?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

macro_rules! debug {
    ($($ty:ty: $name:literal $field:ident),*) => {$(
        impl<T> fmt::Debug for $ty {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple($name).field(&self.$field.names()).finish()
            }
        }
    )*};
}

debug!(Linker<T>: "Linker" root, LinkerInstance<'_, T>: "LinkerInstance" within);
