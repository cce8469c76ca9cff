//! What the host defines for components to import.

use std::collections::BTreeMap;
use std::sync::Arc;

use lowbeam::{Caller, Module, Result};

use crate::calls::HostCall;
use crate::error::usage;
use crate::shape::{Bindings, FuncShape, ResourceType, best_match};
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
            let results = func(call.caller, params)?;
            call.finish(|guest, shape, place| results.lower(guest, shape, place))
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
            Defined::Instance(within) => Defined::Instance(Definitions(within.0.clone())),
        }
    }
}

pub(crate) struct Definitions<T: 'static>(pub BTreeMap<String, Defined<T>>);

impl<T> Definitions<T> {
    pub fn new() -> Self {
        Definitions(BTreeMap::new())
    }

    /// The one that an import of this name gets.
    pub fn find(&self, name: &str) -> Option<(&String, &Defined<T>)> {
        let compatible = || best_match(name, self.0.iter().map(|entry| (entry.0.as_str(), entry)));
        self.0.get_key_value(name).or_else(compatible)
    }
}
