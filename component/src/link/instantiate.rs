//! Carries out the steps of a component, and of those that it instantiates.

use std::collections::HashMap;
use std::sync::Arc;

use lowbeam::{
    AsContextMut, Extern, FuncType, Instance, Module, RawFunc, Result, StoreContextMut, ValType,
};

use super::frame::{CoreInstance, Frame, Group, Item, at};
use super::imports::{Import, Imports};
use super::program::Program;
use crate::calls::{self, Lifted, Lowered, entered};
use crate::error::{impossible, limit, uncatchable};
use crate::load::{CanonOptions, CoreSort, Finder, Sort, Source, Step};
use crate::shape::{Bound, FuncShape, Key, Name, ResourceType};
use crate::state::{AnyStore, Definition, InstanceId};

/// Each component may instantiate the one within it twice, so a small binary could ask for any number.
const MAX_INSTANCES: usize = 10_000;
/// For the same reason: the [cost](crate::load::Costs) of them all, beyond two for each byte.
const MAX_COST: u64 = 1 << 22;

/// What the host can get of an export.
#[derive(Clone)]
pub(crate) enum Exported {
    Func(Arc<Lifted>),
    Module(Module),
    Resource(ResourceType),
    Other,
}

struct Instantiation<'a, 's, T: 'static> {
    store: StoreContextMut<'s, T>,
    program: &'a Program,
    root: InstanceId,
    frames: Vec<Frame<'a, T>>,
    groups: Vec<Group<'a, T>>,
    /// The frame whose steps are being taken.
    current: usize,
    instances_left: usize,
    cost_left: u64,
}

/// Gives the instance, and an item for each of the program's [exports](crate::load::ExportTree).
pub(crate) fn instantiate<T>(
    mut store: StoreContextMut<'_, T>,
    program: &Program,
    imports: &Imports<T>,
) -> Result<(InstanceId, Vec<Exported>)> {
    let root = store.state().add_instance(None);
    let exports = entered(&mut store, root, |store| {
        let mut instantiation = Instantiation {
            store: store.as_context_mut(),
            program,
            root,
            frames: Vec::new(),
            groups: Vec::new(),
            current: 0,
            instances_left: MAX_INSTANCES,
            cost_left: MAX_COST + 2 * program.bundle.bytes().len() as u64,
        };
        instantiation.run(imports)
    })?;
    Ok((root, exports))
}

impl<'a, T> Instantiation<'a, '_, T> {
    fn run(&mut self, imports: &'a Imports<T>) -> Result<Vec<Exported>> {
        let resources = self.define_hosts_resources(imports)?;
        let arguments = self.import(&imports.items, &resources);
        self.begin(self.program.plans.len() - 1, self.root, None, arguments);
        loop {
            let frame = self.frame();
            match (frame.steps.split_off_first(), frame.caller, frame.exports) {
                (Some(step), ..) => self.take(step)?,
                (None, Some(caller), exports) => {
                    self.current = caller;
                    self.add(Sort::Instance, Item::Instance(exports));
                }
                (None, None, exports) => return Ok(self.exported(exports)),
            }
        }
    }

    fn define_hosts_resources(&mut self, imports: &Imports<T>) -> Result<Vec<Bound>> {
        let core_type = FuncType::new(self.store.engine(), [ValType::I32], []);
        let mut resources = Vec::new();
        for (ty, destroy) in imports.resources.iter().cloned() {
            let destructor =
                RawFunc::new(&mut self.store, core_type.clone(), move |mut caller, params, _| {
                    destroy(&mut caller, params[0] as u32)
                })?;
            resources.push(self.store.state().define(Definition {
                ty,
                destructor: Some(destructor),
                owner: None,
            }));
        }
        Ok(resources)
    }

    fn import(&mut self, imports: &'a [(Name, Import<T>)], resources: &[Bound]) -> usize {
        let mut item = |import: &'a Import<T>| match import {
            Import::Func(func, shape) => Item::Host(func, shape),
            Import::Module(module) => Item::Module(module, 0),
            Import::Resource(place) => Item::Resource(resources[*place]),
            Import::Instance(within) => Item::Instance(self.import(within, resources)),
        };
        let group = imports.iter().map(|(name, import)| (&**name, item(import))).collect();
        self.add_group(group)
    }

    fn exported(&self, outermost: usize) -> Vec<Exported> {
        let tree = &self.program.exports;
        let mut groups = vec![None; tree.all.len()];
        groups[tree.outermost.clone()].fill(Some(outermost));
        let exports = tree.all.iter().enumerate().map(|(number, export)| {
            match groups[number].and_then(|group| self.groups[group].get(&*export.name)) {
                Some(Item::Lifted(lifted)) => Exported::Func(lifted.clone()),
                Some(&Item::Module(module, _)) => Exported::Module(module.clone()),
                Some(Item::Resource(bound)) => Exported::Resource(bound.ty),
                Some(&Item::Instance(group)) => {
                    groups[export.within.clone()].fill(Some(group));
                    Exported::Other
                }
                _ => Exported::Other,
            }
        });
        exports.collect()
    }

    fn frame(&mut self) -> &mut Frame<'a, T> {
        &mut self.frames[self.current]
    }

    fn begin(&mut self, plan: usize, id: InstanceId, outer: Option<usize>, imports: usize) {
        let exports = self.add_group(Group::new());
        self.frames.push(Frame {
            id,
            steps: &self.program.plans[plan],
            outer,
            caller: outer.map(|_| self.current),
            imports,
            exports,
            spaces: Default::default(),
            core_spaces: Default::default(),
            core_instances: Vec::new(),
        });
        self.current = self.frames.len() - 1;
    }

    fn add_group(&mut self, group: Group<'a, T>) -> usize {
        self.groups.push(group);
        self.groups.len() - 1
    }

    fn add(&mut self, sort: Sort, item: Item<'a, T>) {
        self.frame().spaces[sort as usize].push(item);
    }

    fn add_core_func(&mut self, func: RawFunc) {
        self.frame().core_spaces[CoreSort::Func as usize].push(Extern::Func(*func.func()));
    }

    fn count_instance(&mut self, cost: u64) -> Result<()> {
        let left = self.cost_left.checked_sub(cost);
        self.cost_left =
            left.ok_or_else(|| limit("the component's instances would have too many items"))?;
        let left = self.instances_left.checked_sub(1);
        let error =
            || limit(format_args!("the component would make more than {MAX_INSTANCES} instances"));
        self.instances_left = left.ok_or_else(error)?;
        Ok(())
    }

    fn member(&self, instance: &Item<'a, T>, name: &str) -> Result<Item<'a, T>> {
        let found =
            if let Item::Instance(group) = instance { self.groups[*group].get(name) } else { None };
        found.cloned().ok_or_else(|| impossible(format_args!("an instance without `{name}`")))
    }

    fn indexed(&self, sort: Sort, index: u32) -> Result<&Item<'a, T>> {
        at(&self.frames[self.current].spaces[sort as usize], index)
    }

    fn find(&mut self, source: &Source) -> Result<Item<'a, T>> {
        let frame = &self.frames[self.current];
        Ok(match *source {
            Source::Import(ref name) => self.member(&Item::Instance(frame.imports), name)?,
            Source::Index { outward, sort, index } => {
                let frame =
                    (0..outward).try_fold(frame, |frame, _| Some(&self.frames[frame.outer?]));
                let frame = frame.ok_or_else(|| impossible("an alias that reaches too far"))?;
                at(&frame.spaces[sort as usize], index)?.clone()
            }
            Source::ExportOf { instance, ref name } => {
                self.member(self.indexed(Sort::Instance, instance)?, name)?
            }
            Source::Resource(key) => Item::Resource(self.store.state().bound(frame.id, key)?),
            Source::Module(number) => {
                Item::Module(&self.program.modules[number], self.program.costs.modules[number])
            }
            Source::Component(plan) => Item::Component { plan, outer: self.current },
        })
    }

    fn group(&mut self, sources: &'a [(Name, Source)]) -> Result<usize> {
        let group = sources
            .iter()
            .map(|(name, source)| Ok((&**name, self.find(source)?)))
            .collect::<Result<_>>()?;
        Ok(self.add_group(group))
    }

    fn bind(&mut self, item: &Item<'a, T>, finder: &Finder) -> Result<()> {
        match (finder, item) {
            (Finder::Itself(key), Item::Resource(bound)) => {
                let id = self.frame().id;
                self.store.state().bind(id, *key, *bound);
                Ok(())
            }
            (Finder::Itself(_), _) => Err(impossible("another item in the place of a resource")),
            (Finder::Exports(within), _) => within
                .iter()
                .try_for_each(|(name, finder)| self.bind(&self.member(item, name)?, finder)),
        }
    }

    fn take(&mut self, step: &'a Step) -> Result<()> {
        let frame = &self.frames[self.current];
        let id = frame.id;
        match step {
            Step::Add(sort, source) => {
                let item = self.find(source)?;
                self.add(*sort, item);
            }
            Step::Bind(source, finder) => {
                let item = self.find(source)?;
                self.bind(&item, finder)?;
            }
            Step::Export(name, source) => {
                let (exports, item) = (frame.exports, self.find(source)?);
                self.groups[exports].insert(name, item);
            }
            Step::Group(sources) => {
                let group = self.group(sources)?;
                self.add(Sort::Instance, Item::Instance(group));
            }
            Step::Instantiate { component, arguments } => {
                let &Item::Component { plan, outer } = self.indexed(Sort::Component, *component)?
                else {
                    return Err(impossible("another item in the place of a component"));
                };
                self.count_instance(self.program.costs.plans[plan])?;
                let (id, arguments) =
                    (self.store.state().add_instance(Some(self.root)), self.group(arguments)?);
                self.begin(plan, id, Some(outer), arguments);
            }
            Step::Resource { key, destructor } => {
                let destructor =
                    destructor.map(|index| frame.core_func(&self.store, index)).transpose()?;
                let state = self.store.state();
                let bound = state.define(Definition {
                    ty: ResourceType::fresh(),
                    destructor,
                    owner: Some(id),
                });
                state.bind(id, *key, bound);
            }
            Step::Lift { core_func, shape, options } => {
                let core = |index| frame.core_func(&self.store, index);
                let lifted = Lifted {
                    shape: shape.clone(),
                    core: core(*core_func)?,
                    options: frame.options(&self.store, options)?,
                    post_return: options.post_return.map(core).transpose()?,
                };
                self.add(Sort::Func, Item::Lifted(Arc::new(lifted)));
            }
            Step::Lower { func, shape, ty, options } => {
                let func = self.lower(*func, shape, ty.clone(), options)?;
                self.add_core_func(func);
            }
            Step::Intrinsic { intrinsic, key, ty } => {
                let resource = self.store.state().bound(id, *key)?;
                let func = calls::intrinsic(
                    self.store.as_context_mut(),
                    (*intrinsic, ty.clone()),
                    id,
                    resource,
                )?;
                self.add_core_func(func);
            }
            Step::CoreAlias { sort, instance, name } => {
                let item = frame.core_export(&self.store, *instance, name)?;
                self.frame().core_spaces[*sort as usize].push(item);
            }
            Step::CoreGroup(items) => self.frame().core_instances.push(CoreInstance::Group(items)),
            Step::CoreInstantiate { module, arguments } => {
                self.instantiate_module(*module, arguments)?
            }
        }
        Ok(())
    }

    fn lower(
        &mut self,
        func: u32,
        shape: &Arc<FuncShape>,
        ty: FuncType,
        options: &CanonOptions,
    ) -> Result<RawFunc> {
        let options = self.frames[self.current].options(&self.store, options)?;
        let (caller, lowered) =
            ((shape, options.instance), Lowered { shape: shape.clone(), options });
        match self.indexed(Sort::Func, func)?.clone() {
            Item::Lifted(callee) => {
                self.check_agreement(caller, (&callee.shape, callee.options.instance))?;
                lowered.calling_guest(self.store.as_context_mut(), ty, callee)
            }
            Item::Host(callee, checked) => {
                self.check_agreement(caller, (checked, self.root))?;
                let callee = callee.clone();
                lowered
                    .calling_host(self.store.as_context_mut(), ty, move |call| (callee.body)(call))
            }
            _ => Err(impossible("another item in the place of a function")),
        }
    }

    /// Validation should ensure this. But its rules on subtyping are subtle, and a slip there would let one kind of resource
    /// pass for another.
    fn check_agreement(
        &mut self,
        a: (&Arc<FuncShape>, InstanceId),
        b: (&Arc<FuncShape>, InstanceId),
    ) -> Result<()> {
        if Arc::ptr_eq(a.0, b.0) && a.1 == b.1 {
            return Ok(());
        }
        let state = self.store.state();
        let same = &mut |first: Option<Key>, second: Option<Key>| {
            first.map(|key| state.bindings(a.1).type_of(key))
                == second.map(|key| state.bindings(b.1).type_of(key))
        };
        match a.0.params.agrees(&b.0.params, same) && a.0.results.agrees(&b.0.results, same) {
            true => Ok(()),
            false => Err(impossible("a call whose two sides have different types")),
        }
    }

    fn instantiate_module(&mut self, module: u32, arguments: &HashMap<Name, u32>) -> Result<()> {
        let &Item::Module(module, cost) = self.indexed(Sort::Module, module)? else {
            return Err(impossible("another item in the place of a module"));
        };
        self.count_instance(cost)?;
        let imports = module.imports().map(|import| {
            let instance =
                arguments.get(import.module()).ok_or_else(|| impossible("too few arguments"))?;
            self.frames[self.current].core_export(&self.store, *instance, import.name())
        });
        let imports = imports.collect::<Result<Vec<_>>>()?;
        let instance = Instance::new(&mut self.store, module, &imports).map_err(uncatchable)?;
        self.frame().core_instances.push(CoreInstance::Real(instance));
        Ok(())
    }
}
