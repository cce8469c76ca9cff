//! A component that is ready to be instantiated, and one that has been.

use std::fmt;
use std::sync::Arc;

use lowbeam::{AsContext, AsContextMut, Engine, Module, Printable, Result};

use super::component::{Component, ComponentExportIndex, ExportLookup};
use super::func::{Func, TypedFunc};
use super::live::{AllLive, Live, LiveIndex};
use crate::calls::run_async;
use crate::error::usage;
use crate::link::{Exported, Imports, instantiate};
use crate::shape::{ItemShape, ResourceType};
use crate::state::State;
use crate::types::{self, ComponentItem};
use crate::values::{ComponentNamedList, Lift, Lower};

/// Bounds the handles that a store's components and its host hold, all together. The default is 2²², which take about 100 MiB.
pub fn set_max_handles(mut store: impl AsContextMut, max: usize) {
    store.as_context_mut().extension_mut::<State>().set_max_handles(max);
}

/// A component whose imports have been found and checked.
pub struct InstancePre<T: 'static> {
    pub(super) component: Component,
    pub(super) imports: Arc<Imports<T>>,
}

impl<T> InstancePre<T> {
    /// The component.
    pub fn component(&self) -> &Component {
        &self.component
    }

    /// Its engine.
    pub fn engine(&self) -> &Engine {
        self.component.engine()
    }

    /// Its type, with the host's resources for those that it imports.
    pub fn component_type(&self) -> types::Component {
        types::Component::of(
            &self.component.program.shape,
            &Arc::new(self.imports.bindings.clone()),
        )
    }

    /// Makes an instance, which runs the start functions of its modules.
    pub fn instantiate(&self, mut store: impl AsContextMut<Data = T>) -> Result<Instance> {
        let mut store = store.as_context_mut();
        if !Engine::same(store.engine(), self.engine()) {
            return Err(usage("the component and the store belong to different engines"));
        }
        let (id, exports) =
            instantiate(store.as_context_mut(), &self.component.program, &self.imports)?;
        let store_id = store.extension_mut::<State>().id;
        let all = &mut store.extension_mut::<AllLive>().0;
        all.push(Live {
            component: self.component.clone(),
            imports: self.imports.clone(),
            id,
            exports,
        });
        Ok(Instance(LiveIndex { store: store_id, number: all.len() - 1 }))
    }

    /// Like [`instantiate`](Self::instantiate), but it may pause.
    pub async fn instantiate_async(
        &self,
        mut store: impl AsContextMut<Data = T>,
    ) -> Result<Instance>
    where
        T: Send,
    {
        run_async(store.as_context_mut(), |store| self.instantiate(store)).await
    }
}

impl<T> Clone for InstancePre<T> {
    fn clone(&self) -> Self {
        InstancePre { component: self.component.clone(), imports: self.imports.clone() }
    }
}

impl<T> fmt::Debug for InstancePre<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("InstancePre").field(&self.component).finish()
    }
}

/// A component brought to life in a store. With another store, it has no exports.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance(LiveIndex);

impl Instance {
    /// What it was made from. Panics if it is of another store.
    pub fn instance_pre<T: 'static>(&self, store: impl AsContext<Data = T>) -> InstancePre<T> {
        let (live, _) = self.0.get(&store.as_context()).unwrap_or_else(|error| panic!("{error}"));
        let imports = live.imports.clone().downcast().expect("a store's data keeps its type");
        InstancePre { component: live.component.clone(), imports }
    }

    /// An export of its own, or of an instance that it exports.
    pub fn get_export_index(
        &self,
        store: impl AsContext,
        instance: Option<&ComponentExportIndex>,
        name: impl ExportLookup,
    ) -> Option<ComponentExportIndex> {
        name.find(&self.0.get(&store.as_context()).ok()?.0.component, instance)
    }

    /// The same, with its type.
    pub fn get_export(
        &self,
        store: impl AsContext,
        instance: Option<&ComponentExportIndex>,
        name: impl ExportLookup,
    ) -> Option<(ComponentItem, ComponentExportIndex)> {
        let (live, state) = self.0.get(&store.as_context()).ok()?;
        let index = name.find(&live.component, instance)?;
        let shape = &live.component.program.exports.all[index.number].shape;
        Some((ComponentItem::of(shape, live.bindings(state)), index))
    }

    fn exported(&self, store: impl AsContext, name: impl ExportLookup) -> Option<Exported> {
        let (live, _) = self.0.get(&store.as_context()).ok()?;
        Some(live.exports[name.find(&live.component, None)?.number].clone())
    }

    /// An exported function.
    pub fn get_func(&self, store: impl AsContext, name: impl ExportLookup) -> Option<Func> {
        let (live, _) = self.0.get(&store.as_context()).ok()?;
        let number = name.find(&live.component, None)?.number;
        let is_func =
            matches!(live.component.program.exports.all[number].shape, ItemShape::Func(_));
        is_func.then_some(Func { instance: self.0, number })
    }

    /// An exported function, provided that it has these types.
    pub fn get_typed_func<Params, Results>(
        &self,
        store: impl AsContext,
        name: impl ExportLookup,
    ) -> Result<TypedFunc<Params, Results>>
    where
        Params: ComponentNamedList + Lower,
        Results: ComponentNamedList + Lift,
    {
        self.0.get(&store.as_context())?;
        let missing = || match name.name() {
            Some(name) => usage(format_args!("no function is exported as `{}`", Printable(name))),
            None => usage("no function is exported at that index"),
        };
        self.get_func(&store, &name).ok_or_else(missing)?.typed(&store)
    }

    /// An exported core module.
    pub fn get_module(&self, store: impl AsContext, name: impl ExportLookup) -> Option<Module> {
        if let Exported::Module(module) = self.exported(store, name)? { Some(module) } else { None }
    }

    /// An exported type of resource.
    pub fn get_resource(
        &self,
        store: impl AsContext,
        name: impl ExportLookup,
    ) -> Option<ResourceType> {
        if let Exported::Resource(ty) = self.exported(store, name)? { Some(ty) } else { None }
    }
}
