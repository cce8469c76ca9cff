//! What the host defines for components to import.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use lowbeam::{Caller, Module, Result};
use semver::Version;

use crate::calls::{Held, HostCall};
use crate::error::usage;
use crate::shape::{Bindings, FuncShape, Name, ResourceType, track};
use crate::values::{ComponentType, Declared, Lift, Lower, Val};

type Body<T> = dyn Fn(HostCall<'_, '_, T>) -> Result<()> + Send + Sync;
pub(crate) type Destructor<T> = Arc<dyn Fn(&mut Caller<'_, T>, u32) -> Result<()> + Send + Sync>;

pub(crate) struct HostFunc<T: 'static> {
    /// Whether it can serve an import of this type.
    pub(super) check: fn(&FuncShape, &Bindings) -> Result<()>,
    pub(super) body: Box<Body<T>>,
}

impl<T> HostFunc<T> {
    pub fn typed<Params: Lift, Results: Lower>(
        func: impl Fn(&mut Caller<'_, T>, Params) -> Result<Results> + Send + Sync + 'static,
    ) -> Self {
        let body = move |mut call: HostCall<'_, '_, T>| {
            let params = call.arguments(Params::lift)?;
            let results = Held::new(func(call.caller, params)?);
            call.finish(|guest, shape, place| results.get().lower(guest, shape, place))
        };
        HostFunc { check: FuncShape::check::<Params, Results>, body: Box::new(body) }
    }

    pub fn dynamic(
        func: impl Fn(&mut Caller<'_, T>, crate::types::ComponentFunc, &[Val], &mut [Val]) -> Result<()>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let body = move |mut call: HostCall<'_, '_, T>| {
            let (ty, params) = (call.ty(), call.arguments(Val::lift_fields)?);
            let results = &mut [Val::Bool(false)][..ty.results().len()];
            func(call.caller, ty, &params, results)?;
            call.finish(|guest, shape, place| Val::lower_fields(&*results, guest, shape, place))
        };
        HostFunc { check: |_, _| Ok(()), body: Box::new(body) }
    }
}

impl FuncShape {
    /// Whether it has these types of the host's.
    pub(crate) fn check<Params: ComponentType, Results: ComponentType>(
        &self,
        bindings: &Bindings,
    ) -> Result<()> {
        let place = |place| move |error| usage(format_args!("{error}, in the {place}"));
        Params::check(Declared::new(&self.params, bindings)).map_err(place("parameters"))?;
        Results::check(Declared::new(&self.results, bindings)).map_err(place("result"))
    }
}

pub(crate) enum Defined<T: 'static> {
    Func(Arc<HostFunc<T>>),
    Module(Module),
    Resource(ResourceType, Destructor<T>),
    Instance(Definitions<T>),
}

impl<T> Defined<T> {
    pub fn noun(&self) -> &'static str {
        match self {
            Defined::Func(_) => "function",
            Defined::Module(_) => "module",
            Defined::Resource(..) => "resource",
            Defined::Instance(_) => "instance",
        }
    }
}

impl<T> Clone for Defined<T> {
    fn clone(&self) -> Self {
        match self {
            Defined::Func(func) => Defined::Func(func.clone()),
            Defined::Module(module) => Defined::Module(module.clone()),
            Defined::Resource(ty, destructor) => Defined::Resource(*ty, destructor.clone()),
            Defined::Instance(within) => Defined::Instance(within.clone()),
        }
    }
}

pub(crate) struct Definitions<T: 'static> {
    items: BTreeMap<Name, Defined<T>>,
    /// Of each set of compatible versions, the highest and its name.
    highest: BTreeMap<(String, u64, u64), (Version, Name)>,
}

impl<T> Definitions<T> {
    pub fn new() -> Self {
        Definitions { items: BTreeMap::new(), highest: BTreeMap::new() }
    }

    pub fn names(&self) -> impl Debug {
        self.items.keys()
    }

    /// The one of exactly this name.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Defined<T>> {
        self.items.get_mut(name)
    }

    pub fn insert(&mut self, name: &str, defined: Defined<T>) {
        let name = Name::from(name);
        if let Some(((interface, major, minor), version)) = track(&name) {
            let own = (version, name.clone());
            let highest =
                self.highest.entry((interface.into(), major, minor)).or_insert(own.clone());
            *highest = own.max(highest.clone());
        }
        self.items.insert(name, defined);
    }

    /// The one that an import of this name gets.
    pub fn find(&self, name: &str) -> Option<(&Name, &Defined<T>)> {
        self.items.get_key_value(name).or_else(|| {
            let ((interface, major, minor), _) = track(name)?;
            self.items.get_key_value(&self.highest.get(&(interface.into(), major, minor))?.1)
        })
    }
}

impl<T> Clone for Definitions<T> {
    fn clone(&self) -> Self {
        Definitions { items: self.items.clone(), highest: self.highest.clone() }
    }
}
