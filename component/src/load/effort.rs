//! Bounds the validator's work, a section ahead of it.
//!
//! Types share their parts, so a few bytes can stand for a tree of a million nodes. The validator walks such a tree whenever
//! an import, an export, an instantiation, an outer alias or a canonical function uses it, and it recurses into nested
//! declarations. So this weighs each item by the size of its type's tree, names included, and charges that for each of those uses.
//!
//! It finds no other fault. Whatever it cannot read or look up weighs nothing, since the validator stops there.

use std::collections::HashMap;

use lowbeam::Result;
use wasmparser::{
    BinaryReader, CanonicalFunction, ComponentAlias, ComponentDefinedType, ComponentExport,
    ComponentExternName, ComponentExternalKind as Kind, ComponentImport, ComponentInstance,
    ComponentOuterAliasKind, ComponentType, ComponentTypeRef, ComponentValType, CoreType, Encoding,
    Instance, ModuleTypeDeclaration, Payload, SectionLimited, TypeBounds,
};

use crate::error::limit;

/// The weight that may be charged in all, and how much more for each byte of the binary.
const ALLOWANCE: u64 = 1 << 21;
const PER_BYTE: u64 = 1;
/// A name weighs one for each of these.
const BYTES_PER_NODE: u64 = 16;
/// The cases of an enum or of flags weigh one for each of these, except where the type is copied.
const CASES_PER_NODE: u64 = 8;
/// The validator allows 100 levels, but recurses before it counts, and does not count again when it substitutes a type.
const MAX_DEPTH: usize = 120;

const COMPONENT_TYPE: u8 = 0x41;
const INSTANCE_TYPE: u8 = 0x42;

/// A place in [`Effort::exports`] rather than a pointer, so that nothing recurses to drop it.
type Exports = Option<usize>;

#[derive(Clone, Copy, Default)]
struct Weight {
    total: u64,
    depth: usize,
    /// The levels of that which are instances or components.
    scopes: u64,
    /// Those of an enum or of flags.
    cases: u64,
    /// Those of an instance or a component, or of the type of one.
    exports: Exports,
}

fn leaf(total: u64) -> Weight {
    Weight { total, depth: 1, ..Weight::default() }
}

fn name_weight(name: &str) -> u64 {
    name.len() as u64 / BYTES_PER_NODE
}

impl Weight {
    /// A bound on it and on any of its exports, if any of its nodes may have become `other`.
    fn substituted(self, other: Weight) -> Weight {
        Weight {
            total: self.total.saturating_mul(other.total),
            depth: (self.depth + other.depth).min(MAX_DEPTH + 1),
            scopes: (self.scopes + other.scopes).min(MAX_DEPTH as u64),
            cases: 0,
            exports: None,
        }
    }

    /// The same with one more member.
    fn with(self, name: &str, member: Weight) -> Weight {
        let total = self.total.saturating_add(member.total).saturating_add(name_weight(name));
        Weight {
            total,
            depth: self.depth.max(member.depth + 1),
            scopes: self.scopes.max(member.scopes),
            ..self
        }
    }
}

/// A component, or the declarations of a type.
#[derive(Default)]
struct Scope<'a> {
    /// One for each [`Kind`].
    spaces: [Vec<Weight>; 6],
    exports: HashMap<&'a str, Weight>,
    /// That of its imports and exports.
    weight: Weight,
}

enum Stop {
    Unreadable,
    TooDeep,
}

impl From<wasmparser::Error> for Stop {
    fn from(_: wasmparser::Error) -> Self {
        Stop::Unreadable
    }
}

type Read<T> = std::result::Result<T, Stop>;

pub(super) struct Effort<'a> {
    scopes: Vec<Scope<'a>>,
    exports: Vec<HashMap<&'a str, Weight>>,
    /// The weight of the module that has begun.
    module: Option<u64>,
    /// Core types have no space here: each counts as the heaviest so far.
    core_type: u64,
    deepest: usize,
    /// The type of an instance or a component has been imported or exported. The validator lets a larger one stand for that.
    has_loose_types: bool,
    spent: u64,
    allowance: u64,
}

impl<'a> Effort<'a> {
    pub fn new(size: usize) -> Self {
        let allowance = ALLOWANCE + PER_BYTE * size as u64;
        Effort {
            scopes: vec![Scope::default()],
            exports: Vec::new(),
            module: None,
            core_type: 0,
            deepest: 0,
            has_loose_types: false,
            spent: 0,
            allowance,
        }
    }

    /// Gives the weight of the payload's uses of types.
    pub fn charge(&mut self, binary: &'a [u8], payload: &Payload<'a>) -> Result<u64> {
        let offset = payload.as_section().map_or(0, |(_, range)| range.start);
        let before = self.spent;
        let outcome = self.weigh(binary, payload);
        let fault = if matches!(outcome, Err(Stop::TooDeep)) || self.deepest > MAX_DEPTH {
            "types are nested too deeply"
        } else if self.spent > self.allowance {
            "the component's types are too large to check"
        } else {
            return Ok(self.spent - before);
        };
        Err(limit(format_args!("{fault} (in the section at offset {offset:#x})")))
    }

    fn weigh(&mut self, binary: &'a [u8], payload: &Payload<'a>) -> Read<()> {
        match (payload, &mut self.module) {
            (Payload::Version { encoding: Encoding::Module, .. }, module) => *module = Some(1),
            (Payload::ImportSection(items), Some(weight)) => {
                *weight += items.range().end - items.range().start
            }
            (Payload::ExportSection(items), Some(weight)) => {
                let size = items.range().end - items.range().start;
                *weight += u64::from(items.count()) + size / BYTES_PER_NODE
            }
            (Payload::End(_), module @ Some(_)) => {
                let weight = leaf(module.take().unwrap_or(0));
                self.add(Kind::Module, weight);
            }
            (_, Some(_)) => {}
            (Payload::Version { .. }, _) => self.scopes.push(Scope::default()),
            (Payload::End(_), _) => {
                let weight = self.close();
                self.add(Kind::Component, weight);
            }
            (Payload::ComponentTypeSection(items), _) => {
                let range = items.range();
                let mut reader = BinaryReader::new(
                    &binary[range.start as usize..range.end as usize],
                    range.start,
                );
                (0..reader.read_var_u32()?).try_for_each(|_| self.ty(&mut reader, 0))?;
            }
            (Payload::CoreTypeSection(items), _) => self.each(items, Self::core_type)?,
            (Payload::InstanceSection(items), _) => self.each(items, Self::core_instance)?,
            (Payload::ComponentInstanceSection(items), _) => self.each(items, Self::instance)?,
            (Payload::ComponentAliasSection(items), _) => self.each(items, Self::alias)?,
            (Payload::ComponentCanonicalSection(items), _) => self.each(items, Self::canonical)?,
            (Payload::ComponentImportSection(items), _) => self.each(items, Self::import)?,
            (Payload::ComponentExportSection(items), _) => self.each(items, Self::export)?,
            _ => {}
        }
        Ok(())
    }

    fn each<T: wasmparser::FromReader<'a>>(
        &mut self,
        items: &SectionLimited<'a, T>,
        weigh: fn(&mut Self, T),
    ) -> Read<()> {
        items.clone().into_iter().try_for_each(|item| Ok(item.map(|item| weigh(self, item))?))
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes.last_mut().expect("the one around the binary stays")
    }

    fn close(&mut self) -> Weight {
        let Scope { exports, weight, .. } = self.scopes.pop().unwrap_or_default();
        self.exports.push(exports);
        let (total, depth) = (weight.total.saturating_add(1), weight.depth.max(1));
        Weight {
            total,
            depth,
            scopes: weight.scopes + 1,
            cases: 0,
            exports: Some(self.exports.len() - 1),
        }
    }

    fn add(&mut self, kind: Kind, weight: Weight) {
        self.deepest = self.deepest.max(weight.depth);
        self.scope().spaces[kind as usize].push(weight);
    }

    fn get(&self, outward: u32, kind: Kind, index: u32) -> Weight {
        let scope = self.scopes.iter().nth_back(outward as usize);
        scope
            .and_then(|scope| scope.spaces[kind as usize].get(index as usize))
            .copied()
            .unwrap_or_default()
    }

    fn spend(&mut self, weight: Weight) -> Weight {
        // Each scope has a path to every resource below it.
        let factor = (weight.scopes * weight.scopes / 8).max(1);
        self.spent = self.spent.saturating_add(weight.total.saturating_mul(factor));
        weight
    }

    /// An import or an export.
    fn declare(&mut self, kind: Kind, name: &str, original: Weight) {
        // The validator copies a type that gets a name.
        let weight = Weight { total: original.total.saturating_add(original.cases), ..original };
        self.spend(weight);
        self.has_loose_types |= kind == Kind::Type && weight.scopes > 0;
        self.add(kind, original);
        let scope = self.scope();
        scope.weight = scope.weight.with(name, weight);
    }

    fn declare_export(&mut self, kind: Kind, name: &'a str, weight: Weight) {
        self.declare(kind, name, weight);
        self.scope().exports.insert(name, weight);
    }

    fn described(&self, ty: ComponentTypeRef) -> Weight {
        use ComponentTypeRef::*;
        match ty {
            Func(index) | Instance(index) | Component(index) | Type(TypeBounds::Eq(index)) => {
                self.get(0, Kind::Type, index)
            }
            Module(_) => leaf(self.core_type),
            Value(_) | Type(TypeBounds::SubResource) => leaf(1),
        }
    }

    /// That of a type with these members.
    fn sum(
        &self,
        members: impl IntoIterator<Item = (&'a str, Option<ComponentValType>)>,
    ) -> Weight {
        members.into_iter().fold(leaf(1), |sum, (name, member)| match member {
            Some(ComponentValType::Type(index)) => sum.with(name, self.get(0, Kind::Type, index)),
            _ => sum.with(name, leaf(1)),
        })
    }

    fn ty(&mut self, reader: &mut BinaryReader<'a>, depth: usize) -> Read<()> {
        use ComponentDefinedType::*;
        let weight = if let COMPONENT_TYPE | INSTANCE_TYPE = reader.clone().read_u8()? {
            reader.read_u8()?;
            self.scopes.push(Scope::default());
            let declared = self.declarations(reader, depth + 1);
            let weight = self.close();
            declared.map(|()| weight)?
        } else {
            let named = |&(name, ty)| (name, Some(ty));
            match reader.read()? {
                ComponentType::Func(func) => {
                    self.sum(func.params.iter().map(named).chain([("", func.result)]))
                }
                ComponentType::Defined(Record(fields)) => self.sum(fields.iter().map(named)),
                ComponentType::Defined(Variant(cases)) => {
                    self.sum(cases.iter().map(|case| (case.name, case.ty)))
                }
                ComponentType::Defined(Tuple(fields)) => {
                    self.sum(fields.iter().map(|&ty| ("", Some(ty))))
                }
                ComponentType::Defined(List(ty) | Option(ty)) => self.sum([("", Some(ty))]),
                ComponentType::Defined(Result { ok, err }) => self.sum([("", ok), ("", err)]),
                ComponentType::Defined(Flags(names) | Enum(names)) => {
                    let (cases, long_names) =
                        (names.len() as u64, names.iter().copied().map(name_weight).sum::<u64>());
                    Weight { cases, ..leaf(1 + cases / CASES_PER_NODE + long_names) }
                }
                _ => leaf(1),
            }
        };
        self.add(Kind::Type, weight);
        Ok(())
    }

    fn declarations(&mut self, reader: &mut BinaryReader<'a>, depth: usize) -> Read<()> {
        if depth > MAX_DEPTH {
            return Err(Stop::TooDeep);
        }
        for _ in 0..reader.read_var_u32()? {
            match reader.read_u8()? {
                0 => self.core_type(reader.read()?),
                1 => self.ty(reader, depth)?,
                2 => self.alias(reader.read()?),
                3 => self.import(reader.read()?),
                4 => {
                    let (name, ty): (ComponentExternName<'a>, ComponentTypeRef) =
                        (reader.read()?, reader.read()?);
                    self.declare_export(ty.kind(), name.name, self.described(ty));
                }
                _ => return Err(Stop::Unreadable),
            }
        }
        Ok(())
    }

    fn core_type(&mut self, ty: CoreType<'a>) {
        if let CoreType::Module(declarations) = ty {
            let weights = declarations.iter().map(|declaration| match declaration {
                ModuleTypeDeclaration::Import(import) => {
                    1 + name_weight(import.module) + name_weight(import.name)
                }
                ModuleTypeDeclaration::Export { name, .. } => 1 + name_weight(name),
                _ => 1,
            });
            self.core_type = self.core_type.max(1 + weights.sum::<u64>());
        }
    }

    fn core_instance(&mut self, instance: Instance<'a>) {
        if let Instance::Instantiate { module_index, .. } = instance {
            self.spend(self.get(0, Kind::Module, module_index));
        }
    }

    fn instance(&mut self, instance: ComponentInstance<'a>) {
        let weight = match instance {
            ComponentInstance::Instantiate { component_index, args } => {
                let component = self.spend(self.get(0, Kind::Component, component_index));
                let given = args.iter().fold(leaf(1), |all, arg| {
                    all.with("", self.spend(self.get(0, arg.kind, arg.index)))
                });
                if self.has_loose_types { component.substituted(given) } else { component }
            }
            ComponentInstance::FromExports(items) => {
                self.scopes.push(Scope::default());
                for item in items {
                    self.declare_export(
                        item.kind,
                        item.name.name,
                        self.get(1, item.kind, item.index),
                    );
                }
                self.close()
            }
        };
        self.add(Kind::Instance, weight);
    }

    fn alias(&mut self, alias: ComponentAlias<'a>) {
        match alias {
            ComponentAlias::InstanceExport { kind, instance_index, name } => {
                let instance = self.get(0, Kind::Instance, instance_index);
                let weight = match instance.exports {
                    Some(exports) => self.exports[exports].get(name).copied().unwrap_or_default(),
                    None => instance,
                };
                self.add(kind, weight);
            }
            ComponentAlias::Outer { kind, count, index } => {
                let kind = match kind {
                    ComponentOuterAliasKind::CoreModule => Kind::Module,
                    ComponentOuterAliasKind::Component => Kind::Component,
                    ComponentOuterAliasKind::Type => Kind::Type,
                    ComponentOuterAliasKind::CoreType => return,
                };
                // An instantiation goes outward a step at a time.
                self.spend(leaf(u64::from(count).min(self.scopes.len() as u64)));
                let weight = self.spend(self.get(count, kind, index));
                self.add(kind, weight);
            }
            ComponentAlias::CoreInstanceExport { .. } => {}
        }
    }

    fn canonical(&mut self, function: CanonicalFunction) {
        match function {
            CanonicalFunction::Lift { type_index, .. } => {
                let weight = self.spend(self.get(0, Kind::Type, type_index));
                self.add(Kind::Func, weight);
            }
            CanonicalFunction::Lower { func_index, .. } => {
                _ = self.spend(self.get(0, Kind::Func, func_index))
            }
            _ => {}
        }
    }

    fn import(&mut self, import: ComponentImport<'a>) {
        self.declare(import.ty.kind(), import.name.name, self.described(import.ty));
    }

    fn export(&mut self, ComponentExport { name, kind, index, ty }: ComponentExport<'a>) {
        let own = self.spend(self.get(0, kind, index));
        self.declare_export(kind, name.name, ty.map_or(own, |ty| self.described(ty)));
    }
}
