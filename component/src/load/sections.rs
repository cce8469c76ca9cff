//! Turns the sections of one component into steps. Each has been validated by then.

use std::collections::HashSet;

use lowbeam::{Result, ValType};
use wasmparser::component_types::{
    ComponentAnyTypeId, ComponentEntityType, ComponentInstanceTypeId, ComponentItem,
};
use wasmparser::types::TypesRef;
use wasmparser::{
    CanonicalFunction, CanonicalOption, ComponentAlias, ComponentExternalKind, ComponentInstance,
    ComponentOuterAliasKind, ComponentType, ComponentTypeRef, ExternalKind, FromReader, Instance,
    Payload, SectionLimited,
};

use super::plan::{CanonOptions, CoreSort, Encoding, Finder, Intrinsic, Plan, Sort, Source, Step};
use super::refusal::refusal;
use super::shapes::Shapes;
use crate::error::{impossible, unsupported};
use crate::shape::{ComponentShape, Items, Key, Name};

/// The next index of the spaces whose items may bring resources.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    types: u32,
    instances: u32,
}

impl Counts {
    pub fn of(types: TypesRef<'_>) -> Self {
        Counts { types: types.component_type_count(), instances: types.component_instance_count() }
    }
}

fn next(count: &mut u32) -> u32 {
    std::mem::replace(count, *count + 1)
}

#[derive(Default)]
pub(super) struct Planner {
    pub steps: Plan,
    pub cost: u64,
    /// Both as the validator spells them.
    imports: Vec<Name>,
    exports: Vec<Name>,
    /// The resources that the steps bind, and the types of instances whose resources are all among those.
    bound: HashSet<Key>,
    searched: HashSet<ComponentInstanceTypeId>,
}

impl Planner {
    /// `counts` are from before the section, and `types` from after it.
    pub fn section(
        &mut self,
        shapes: &mut Shapes,
        types: TypesRef<'_>,
        counts: Counts,
        payload: Payload<'_>,
    ) -> Result<()> {
        let section = &mut Section { planner: self, shapes, types, counts };
        match payload {
            Payload::InstanceSection(items) => section.each(items, Section::core_instance),
            Payload::ComponentInstanceSection(items) => section.each(items, Section::instance),
            Payload::ComponentAliasSection(items) => section.each(items, Section::alias),
            Payload::ComponentTypeSection(items) => section.each(items, Section::ty),
            Payload::ComponentCanonicalSection(items) => section.each(items, Section::canonical),
            Payload::ComponentImportSection(items) => section.each(items, Section::import),
            Payload::ComponentExportSection(items) => section.each(items, Section::export),
            _ => Ok(()),
        }
    }

    /// The type of the component, once it has ended.
    pub fn shape(&self, shapes: &mut Shapes, types: TypesRef<'_>) -> Result<ComponentShape> {
        let mut items = |names: &[Name], find: &dyn Fn(&str) -> Option<ComponentEntityType>| {
            let item = |name: &Name| {
                let ty = find(name).ok_or_else(|| impossible("an item without a type"))?;
                Ok((shapes.name(name), shapes.item(types, ty)?))
            };
            names.iter().map(item).collect::<Result<Items>>()
        };
        let ty = |item: &ComponentItem| item.ty;
        Ok(ComponentShape {
            imports: items(&self.imports, &|name| types.component_item_for_import(name).map(ty))?,
            exports: items(&self.exports, &|name| types.component_item_for_export(name).map(ty))?,
        })
    }

    fn find_in_type(&mut self, ty: ComponentAnyTypeId) -> Option<Finder> {
        let ComponentAnyTypeId::Resource(id) = ty else { return None };
        self.bound.insert(id.resource()).then(|| Finder::Itself(id.resource()))
    }

    fn find_in_instance(
        &mut self,
        shapes: &Shapes,
        types: TypesRef<'_>,
        id: ComponentInstanceTypeId,
    ) -> Option<Finder> {
        self.searched.insert(id).then_some(())?;
        let exports = types[id].exports.iter().filter_map(|(name, export)| {
            let finder = match export.ty {
                ComponentEntityType::Type { created, .. } => self.find_in_type(created),
                ComponentEntityType::Instance(id) => self.find_in_instance(shapes, types, id),
                _ => None,
            };
            finder.map(|finder| (shapes.name(name), finder))
        });
        Some(Vec::from_iter(exports)).filter(|found| !found.is_empty()).map(Finder::Exports)
    }
}

struct Section<'a, 's> {
    planner: &'a mut Planner,
    shapes: &'a mut Shapes<'s>,
    types: TypesRef<'a>,
    counts: Counts,
}

/// Types have no index space, and validation refuses values.
fn sort(kind: ComponentExternalKind) -> Option<Sort> {
    match kind {
        ComponentExternalKind::Func => Some(Sort::Func),
        ComponentExternalKind::Module => Some(Sort::Module),
        ComponentExternalKind::Component => Some(Sort::Component),
        ComponentExternalKind::Instance => Some(Sort::Instance),
        ComponentExternalKind::Type | ComponentExternalKind::Value => None,
    }
}

fn core_sort(kind: ExternalKind) -> CoreSort {
    match kind {
        ExternalKind::Func | ExternalKind::FuncExact => CoreSort::Func,
        ExternalKind::Table => CoreSort::Table,
        ExternalKind::Memory => CoreSort::Memory,
        ExternalKind::Global => CoreSort::Global,
        ExternalKind::Tag => CoreSort::Tag,
    }
}

fn options(given: &[CanonicalOption]) -> Result<CanonOptions> {
    let mut options = CanonOptions::default();
    for &option in given {
        match option {
            CanonicalOption::UTF8 => options.encoding = Encoding::Utf8,
            CanonicalOption::UTF16 => options.encoding = Encoding::Utf16,
            CanonicalOption::CompactUTF16 => options.encoding = Encoding::Compact,
            CanonicalOption::Memory(index) => options.memory = Some(index),
            CanonicalOption::Realloc(index) => options.realloc = Some(index),
            CanonicalOption::PostReturn(index) => options.post_return = Some(index),
            other => {
                return Err(unsupported(format_args!("the option {other:?} is not supported")));
            }
        }
    }
    Ok(options)
}

impl Section<'_, '_> {
    fn each<'b, T: FromReader<'b>>(
        &mut self,
        items: SectionLimited<'b, T>,
        plan: fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        items.into_iter().try_for_each(|item| plan(self, item.map_err(refusal)?))
    }

    fn push(&mut self, step: Step) -> Result<()> {
        self.planner.steps.push(step);
        Ok(())
    }

    fn key(&self, ty: u32) -> Option<Key> {
        match self.types.component_any_type_at(ty) {
            ComponentAnyTypeId::Resource(id) => Some(id.resource()),
            _ => None,
        }
    }

    /// There is none for a type that is not a resource.
    fn source(&self, kind: ComponentExternalKind, index: u32) -> Option<Source> {
        match sort(kind) {
            Some(sort) => Some(Source::Index { outward: 0, sort, index }),
            None => self.key(index).map(Source::Resource),
        }
    }

    fn sources<'b>(
        &self,
        items: impl Iterator<Item = (&'b str, ComponentExternalKind, u32)>,
    ) -> Vec<(Name, Source)> {
        items
            .filter_map(|(name, kind, index)| {
                Some((self.shapes.name(name), self.source(kind, index)?))
            })
            .collect()
    }

    /// Gives an item the next index of its kind.
    fn add(&mut self, kind: ComponentExternalKind, source: Option<Source>) -> Result<()> {
        let Some(sort) = sort(kind) else {
            let ty = self.types.component_any_type_at(next(&mut self.counts.types));
            let found = source.and_then(|source| Some((source, self.planner.find_in_type(ty)?)));
            self.planner.steps.extend(found.map(|(source, finder)| Step::Bind(source, finder)));
            return Ok(());
        };
        self.planner.steps.extend(source.map(|source| Step::Add(sort, source)));
        if let Sort::Instance = sort {
            self.bind_new_instance();
        }
        Ok(())
    }

    fn bind_new_instance(&mut self) {
        let index = next(&mut self.counts.instances);
        let found = self.planner.find_in_instance(
            self.shapes,
            self.types,
            self.types.component_instance_at(index),
        );
        let source = Source::Index { outward: 0, sort: Sort::Instance, index };
        self.planner.steps.extend(found.map(|finder| Step::Bind(source, finder)));
    }

    fn core_instance(&mut self, instance: Instance<'_>) -> Result<()> {
        self.push(match instance {
            Instance::Instantiate { module_index, args } => Step::CoreInstantiate {
                module: module_index,
                arguments: args.iter().map(|arg| (arg.name.into(), arg.index)).collect(),
            },
            Instance::FromExports(all) => Step::CoreGroup(
                all.iter()
                    .map(|item| (item.name.into(), (core_sort(item.kind), item.index)))
                    .collect(),
            ),
        })
    }

    fn instance(&mut self, instance: ComponentInstance<'_>) -> Result<()> {
        self.push(match instance {
            ComponentInstance::Instantiate { component_index, args } => Step::Instantiate {
                component: component_index,
                arguments: self.sources(args.iter().map(|arg| (arg.name, arg.kind, arg.index))),
            },
            ComponentInstance::FromExports(all) => Step::Group(
                self.sources(all.iter().map(|item| (item.name.name, item.kind, item.index))),
            ),
        })?;
        self.bind_new_instance();
        Ok(())
    }

    fn alias(&mut self, alias: ComponentAlias<'_>) -> Result<()> {
        match alias {
            ComponentAlias::InstanceExport { kind, instance_index: instance, name } => {
                self.add(kind, Some(Source::ExportOf { instance, name: self.shapes.name(name) }))
            }
            ComponentAlias::CoreInstanceExport { kind, instance_index: instance, name } => {
                self.push(Step::CoreAlias { sort: core_sort(kind), instance, name: name.into() })
            }
            ComponentAlias::Outer { kind, count: outward, index } => {
                let sort = match kind {
                    ComponentOuterAliasKind::CoreModule => Sort::Module,
                    ComponentOuterAliasKind::Component => Sort::Component,
                    // No resource can come from further out.
                    ComponentOuterAliasKind::Type => {
                        return self.add(ComponentExternalKind::Type, None);
                    }
                    ComponentOuterAliasKind::CoreType => return Ok(()),
                };
                self.push(Step::Add(sort, Source::Index { outward, sort, index }))
            }
        }
    }

    fn ty(&mut self, ty: ComponentType<'_>) -> Result<()> {
        let index = next(&mut self.counts.types);
        let (ComponentType::Resource { dtor, .. }, Some(key)) = (ty, self.key(index)) else {
            return Ok(());
        };
        self.planner.bound.insert(key);
        self.push(Step::Resource { key, destructor: dtor })
    }

    fn canonical(&mut self, function: CanonicalFunction) -> Result<()> {
        let types = self.types;
        let (intrinsic, resource) = match function {
            CanonicalFunction::Lift { core_func_index: core_func, type_index, options: given } => {
                let ComponentAnyTypeId::Func(id) = types.component_any_type_at(type_index) else {
                    return Err(impossible("a function of another type"));
                };
                let shape = self.shapes.func(types, id)?;
                return self.push(Step::Lift { core_func, shape, options: options(&given)? });
            }
            CanonicalFunction::Lower { func_index: func, options: given } => {
                let shape = self.shapes.func(types, types.component_function_at(func))?;
                let ty = self.shapes.lowered(&shape);
                return self.push(Step::Lower { func, shape, ty, options: options(&given)? });
            }
            CanonicalFunction::ResourceNew { resource } => (Intrinsic::New, resource),
            CanonicalFunction::ResourceDrop { resource } => (Intrinsic::Drop, resource),
            CanonicalFunction::ResourceRep { resource } => (Intrinsic::Rep, resource),
            other => {
                return Err(unsupported(format_args!("the built-in {other:?} is not supported")));
            }
        };
        let key = self.key(resource).ok_or_else(|| impossible("a built-in without a resource"))?;
        let result = (!matches!(intrinsic, Intrinsic::Drop)).then_some(ValType::I32);
        let ty = lowbeam::FuncType::new(self.shapes.engine(), [ValType::I32], result);
        self.push(Step::Intrinsic { intrinsic, key, ty })
    }

    fn import(&mut self, import: wasmparser::ComponentImport<'_>) -> Result<()> {
        let name = self.shapes.name(import.name.name);
        self.planner.imports.push(import.name.name.into());
        self.add(ComponentTypeRef::kind(&import.ty), Some(Source::Import(name)))
    }

    fn export(&mut self, export: wasmparser::ComponentExport<'_>) -> Result<()> {
        let (name, source) =
            (self.shapes.name(export.name.name), self.source(export.kind, export.index));
        self.planner.exports.push(export.name.name.into());
        self.planner.steps.extend(source.clone().map(|source| Step::Export(name, source)));
        self.add(export.kind, source)
    }
}
