//! The index spaces of an instance while it is being made.
//!
//! Frames and groups refer to each other by number, so that however deep they nest, nothing recurses to drop them.

use std::collections::HashMap;
use std::sync::Arc;

use lowbeam::{AsContext, Extern, Module, RawFunc, Result};

use super::host::HostFunc;
use crate::calls::Lifted;
use crate::error::{impossible, unlinkable, unsupported};
use crate::load::{CanonOptions, CoreSort, Sort, Step};
use crate::shape::{Bound, FuncShape, Name};
use crate::state::{InstanceId, Options};

pub(super) enum Item<'a, T: 'static> {
    Lifted(Arc<Lifted>),
    Host(&'a Arc<HostFunc<T>>, &'a Arc<FuncShape>),
    /// With its [cost](crate::load::Costs).
    Module(&'a Module, u64),
    /// The number of a plan, and that of the frame which its outer aliases start from.
    Component {
        plan: usize,
        outer: usize,
    },
    /// The number of a group.
    Instance(usize),
    Resource(Bound),
}

impl<T> Clone for Item<'_, T> {
    fn clone(&self) -> Self {
        match *self {
            Item::Lifted(ref lifted) => Item::Lifted(lifted.clone()),
            Item::Host(func, shape) => Item::Host(func, shape),
            Item::Module(module, cost) => Item::Module(module, cost),
            Item::Component { plan, outer } => Item::Component { plan, outer },
            Item::Instance(group) => Item::Instance(group),
            Item::Resource(bound) => Item::Resource(bound),
        }
    }
}

/// The imports or the exports of an instance.
pub(super) type Group<'a, T> = HashMap<&'a str, Item<'a, T>>;

pub(super) enum CoreInstance<'a> {
    Real(lowbeam::Instance),
    /// Places in the frame's own spaces.
    Group(&'a HashMap<Name, (CoreSort, u32)>),
}

pub(super) struct Frame<'a, T: 'static> {
    pub id: InstanceId,
    /// What is still to do.
    pub steps: &'a [Step],
    /// The frame that has defined its component, and the one that is instantiating that.
    pub outer: Option<usize>,
    pub caller: Option<usize>,
    /// The numbers of two groups.
    pub imports: usize,
    pub exports: usize,
    pub spaces: [Vec<Item<'a, T>>; Sort::COUNT],
    pub core_spaces: [Vec<Extern>; CoreSort::COUNT],
    pub core_instances: Vec<CoreInstance<'a>>,
}

pub(super) fn at<T>(space: &[T], index: u32) -> Result<&T> {
    space.get(index as usize).ok_or_else(|| impossible("an index that is out of bounds"))
}

impl<T> Frame<'_, T> {
    pub fn core_export(&self, store: impl AsContext, instance: u32, name: &str) -> Result<Extern> {
        let item = match at(&self.core_instances, instance)? {
            CoreInstance::Real(instance) => instance.get_export(store, name),
            CoreInstance::Group(items) => match items.get(name) {
                Some(&(sort, index)) => Some(at(&self.core_spaces[sort as usize], index)?.clone()),
                None => None,
            },
        };
        item.ok_or_else(|| impossible("a core instance without one of its exports"))
    }

    /// Validation has checked its type, unless it comes from a module of the host's with a type that is checked only on use.
    pub fn core_func(&self, store: impl AsContext, index: u32) -> Result<RawFunc> {
        match at(&self.core_spaces[CoreSort::Func as usize], index)? {
            Extern::Func(func) => func.raw(store),
            _ => Err(unlinkable("a module's export should be a function")),
        }
    }

    pub fn options(&self, store: impl AsContext, given: &CanonOptions) -> Result<Options> {
        let memory = |index| match at(&self.core_spaces[CoreSort::Memory as usize], index)? {
            Extern::Memory(memory) => Ok(*memory),
            _ => Err(unsupported("a shared memory cannot hold a component's values")),
        };
        Ok(Options {
            instance: self.id,
            encoding: given.encoding,
            memory: given.memory.map(memory).transpose()?,
            realloc: given.realloc.map(|index| self.core_func(&store, index)).transpose()?,
        })
    }
}
