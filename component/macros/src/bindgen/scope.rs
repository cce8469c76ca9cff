//! An interface, or one side of a world's top level: what is in it, and what the options say of that.

use std::cell::RefCell;
use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};
use quote::format_ident;
use syn::{Error, Ident, Result};
use wit_parser::{
    Docs, FunctionKind, InterfaceId, PackageId, Resolve, Stability, TypeDefKind, TypeId, WorldItem,
    WorldKey,
};

use super::keys::Keys;
use super::names::{Namespace, snake};
use super::options::{Mapping, Options};
use super::rules::Mode;
use super::source::Source;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Import,
    Export,
}

pub(super) struct Function<'a> {
    /// As the component has it, such as `[method]file.read`.
    pub name: &'a str,
    pub wit: &'a wit_parser::Function,
    pub mode: Mode,
}

impl Function<'_> {
    /// Its name without its resource's. A constructor has none.
    pub fn short_name(&self) -> Option<&str> {
        let is_constructor = matches!(self.wit.kind, FunctionKind::Constructor(_));
        self.name.rsplit('.').next().filter(|_| !is_constructor)
    }

    /// The names of its parameters, none of which is one of `reserved`.
    pub fn param_names(&self, reserved: &[&str]) -> Vec<Ident> {
        let mut names = Namespace::reserving(reserved);
        self.wit.params.iter().map(|param| names.claim(snake(&param.name))).collect()
    }
}

pub(super) struct Resource<'a> {
    pub name: &'a str,
    pub id: TypeId,
    /// `HostName` or `GuestName`.
    pub methods: Ident,
    pub drops_async: bool,
    /// A place in `with`.
    pub with: Option<usize>,
}

/// A type of error that the host has its own type for.
pub(super) struct Conversion {
    pub id: TypeId,
    /// A place in `trappable_error_type`.
    pub mapping: usize,
    pub method: Ident,
}

/// Where an interface's bindings are, if other bindings have them.
pub(super) struct Elsewhere {
    /// A place in `with`.
    pub with: usize,
    /// The modules that lead on from its path.
    pub modules: Vec<Ident>,
}

pub(super) struct Scope<'a> {
    pub side: Side,
    /// As the component has it. The top level has none.
    pub name: Option<String>,
    /// From where the macro is.
    pub module: Vec<Ident>,
    pub docs: &'a Docs,
    /// That of its definition.
    pub stability: &'a Stability,
    /// That of its place in the world.
    pub stability_in_world: &'a Stability,
    pub types: Vec<(&'a str, TypeId)>,
    pub resources: Vec<Resource<'a>>,
    pub functions: Vec<Function<'a>>,
    pub conversions: Vec<Conversion>,
    pub elsewhere: Option<Elsewhere>,
}

impl<'a> Scope<'a> {
    /// The functions of this resource, or those of none.
    pub fn functions_of(&self, resource: Option<TypeId>) -> Vec<&Function<'a>> {
        self.functions.iter().filter(|function| function.wit.kind.resource() == resource).collect()
    }

    pub fn has_async(&self) -> bool {
        self.functions.iter().any(|function| function.mode.is_async)
            || self.resources.iter().any(|resource| resource.drops_async)
    }

    /// Whether the host has nothing to implement for it.
    pub fn is_empty(&self) -> bool {
        self.functions.is_empty() && self.resources.is_empty() && self.conversions.is_empty()
    }
}

/// Makes scopes, and notes the keys of the options that they match.
pub(super) struct Scopes<'a> {
    options: &'a Options,
    source: &'a Source,
    matched_with: RefCell<HashSet<usize>>,
    matched_errors: RefCell<HashSet<usize>>,
}

/// The place of the mapping that has the first of these keys. The others that it hides are not misspelled, so they count too.
fn find(mappings: &[Mapping], keys: &[String], matched: &RefCell<HashSet<usize>>) -> Option<usize> {
    let place = |key: &String| mappings.iter().position(|mapping| mapping.key.value() == *key);
    let places: Vec<_> = keys.iter().filter_map(place).collect();
    matched.borrow_mut().extend(&places);
    places.first().copied()
}

/// It has the version only if that is needed to tell two packages apart.
fn package_module(resolve: &Resolve, id: PackageId) -> Ident {
    let package = &resolve.packages[id].name;
    let has_namesake = resolve.package_names.keys().any(|other| {
        other != package && other.namespace == package.namespace && other.name == package.name
    });
    match package.version.as_ref().filter(|_| has_namesake) {
        Some(version) => {
            format_ident!("{}{}", package.name.to_snake_case(), version.to_string().to_snake_case())
        }
        None => snake(&package.name),
    }
}

impl<'a> Scopes<'a> {
    pub fn new(options: &'a Options, source: &'a Source) -> Self {
        Scopes {
            options,
            source,
            matched_with: RefCell::default(),
            matched_errors: RefCell::default(),
        }
    }

    fn items(&self, side: Side) -> impl Iterator<Item = (&'a WorldKey, &'a WorldItem)> + use<'a> {
        let world = self.source.world();
        if side == Side::Import { &world.imports } else { &world.exports }.iter()
    }

    /// The world's own types and functions.
    pub fn top(&self, side: Side) -> Scope<'a> {
        let (mut types, mut functions) = (Vec::new(), Vec::new());
        for item in self.items(side) {
            match item {
                (WorldKey::Name(name), WorldItem::Type { id, .. }) => types.push((&**name, *id)),
                (WorldKey::Name(name), WorldItem::Function(wit)) => functions.push((&**name, wit)),
                _ => {}
            }
        }
        self.scope(side, &Keys::default(), types, functions)
    }

    pub fn interfaces(&self, side: Side) -> Vec<Scope<'a>> {
        let interfaces = self.items(side).filter_map(|(key, item)| match item {
            WorldItem::Interface { id, stability, .. } => {
                Some(Scope { stability_in_world: stability, ..self.interface(side, key, *id) })
            }
            _ => None,
        });
        interfaces.collect()
    }

    fn interface(&self, side: Side, key: &WorldKey, id: InterfaceId) -> Scope<'a> {
        let resolve = &self.source.resolve;
        let (interface, keys) = (&resolve.interfaces[id], Keys::new(resolve, key));
        let name = resolve.name_world_key(key);
        let mut module = Vec::from_iter((side == Side::Export).then(|| format_ident!("exports")));
        match (&interface.name, interface.package) {
            (Some(name), Some(package)) => module.extend([
                snake(&resolve.packages[package].name.namespace),
                package_module(resolve, package),
                snake(name),
            ]),
            _ => module.push(snake(&name)),
        }
        let types = interface.types.iter().map(|(name, id)| (&**name, *id)).collect();
        let functions = interface.functions.iter().map(|(name, wit)| (&**name, wit)).collect();
        let mut scope = Scope {
            name: Some(name),
            module,
            docs: &interface.docs,
            stability: &interface.stability,
            ..self.scope(side, &keys, types, functions)
        };
        if side == Side::Import {
            scope.elsewhere = self.elsewhere(&keys);
        }
        scope
    }

    fn elsewhere(&self, keys: &Keys) -> Option<Elsewhere> {
        let all: Vec<_> = keys.covering().map(|(key, _)| key.to_string()).collect();
        let with = find(&self.options.with, &all, &self.matched_with)?;
        let chosen = self.options.with[with].key.value();
        let (_, modules) = keys.covering().find(|(key, _)| *key == chosen)?;
        Some(Elsewhere { with, modules: modules.to_vec() })
    }

    fn scope(
        &self,
        side: Side,
        keys: &Keys,
        types: Vec<(&'a str, TypeId)>,
        functions: Vec<(&'a str, &'a wit_parser::Function)>,
    ) -> Scope<'a> {
        let (options, world) = (self.options, self.source.world());
        let is_import = side == Side::Import;
        let rules = if is_import { &options.imports } else { &options.exports };
        let is_elsewhere = options.with.iter().any(|with| keys.covers(&with.key.value()));
        let (mut resources, mut conversions) = (Vec::new(), Vec::new());
        let mut names = Namespace::reserving(&["GuestIndices"]);
        for &(name, id) in &types {
            let own_keys = keys.of_item(name);
            if self.source.resolve.types[id].kind == TypeDefKind::Resource {
                let prefix = if is_import { "Host" } else { "Guest" };
                resources.push(Resource {
                    name,
                    id,
                    methods: names.claim(format_ident!("{prefix}{}", name.to_upper_camel_case())),
                    drops_async: is_import && rules.mode(keys, &format!("[drop]{name}")).is_async,
                    with: (is_import && !is_elsewhere)
                        .then(|| find(&options.with, &own_keys, &self.matched_with))
                        .flatten(),
                });
            }
            let mapping = find(&options.trappable_errors, &own_keys, &self.matched_errors);
            if let Some(mapping) = mapping.filter(|_| is_import) {
                let method = format_ident!("convert_{}", name.to_snake_case());
                conversions.push(Conversion { id, mapping, method });
            }
        }
        let function = |(name, wit)| Function { name, wit, mode: rules.mode(keys, name) };
        Scope {
            side,
            name: None,
            module: Vec::new(),
            docs: &world.docs,
            stability: &world.stability,
            stability_in_world: &Stability::Unknown,
            types,
            resources,
            functions: functions.into_iter().map(function).collect(),
            conversions,
            elsewhere: None,
        }
    }

    /// Once all the scopes are made, fails if some key of the options has matched nothing.
    pub fn check_keys(self) -> Result<()> {
        let (options, resolve) = (self.options, &self.source.resolve);
        options.imports.check_all_used("imports")?;
        options.exports.check_all_used("exports")?;
        // One list of errors may serve several worlds, so a type that this one lacks is no mistake.
        for (id, interface) in resolve.interfaces.iter().filter(|(_, it)| it.name.is_some()) {
            let keys = Keys::of_interface(resolve, id);
            for name in interface.types.keys() {
                find(&options.trappable_errors, &keys.of_item(name), &self.matched_errors);
            }
        }
        let with =
            "in `with` names no interface or resource that is left for these bindings to import";
        let errors = "in `trappable_error_type` names no type";
        for (mappings, matched, fault) in [
            (&options.with, self.matched_with.take(), with),
            (&options.trappable_errors, self.matched_errors.take(), errors),
        ] {
            if let Some(place) = (0..mappings.len()).find(|place| !matched.contains(place)) {
                let key = &mappings[place].key;
                return Err(Error::new(key.span(), format!("`{}` {fault}", key.value())));
            }
        }
        Ok(())
    }
}
