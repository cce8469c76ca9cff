//! The strings by which the options name an interface, and what is in it.

use syn::Ident;
use wit_parser::{InterfaceId, PackageName, Resolve, WorldKey};

use super::names::snake;

/// Those of an interface. The top level of a world has none.
#[derive(Default)]
pub(super) struct Keys {
    own: Vec<String>,
    /// Those of its package and then its namespace, each with the modules that lead from there to it.
    outer: Vec<(String, Vec<Ident>)>,
}

/// How a key may end, from the most specific: `@0.2.3`, `@0.2`, or with no version.
fn suffixes(package: &PackageName) -> Vec<String> {
    let versions = package.version.iter().flat_map(|version| {
        [format!("@{version}"), format!("@{}", PackageName::version_compat_track_string(version).0)]
    });
    versions.chain([String::new()]).collect()
}

impl Keys {
    pub fn new(resolve: &Resolve, key: &WorldKey) -> Self {
        match key {
            WorldKey::Name(name) => Keys { own: vec![name.clone()], outer: Vec::new() },
            WorldKey::Interface(id) => Self::of_interface(resolve, *id),
        }
    }

    pub fn of_interface(resolve: &Resolve, id: InterfaceId) -> Self {
        let interface = &resolve.interfaces[id];
        let (Some(name), Some(package)) = (&interface.name, interface.package) else {
            return Keys::default();
        };
        let package = &resolve.packages[package].name;
        let prefix = format!("{}:{}", package.namespace, package.name);
        let suffixes = suffixes(package);
        let packages = suffixes.iter().map(|end| (format!("{prefix}{end}"), vec![snake(name)]));
        let namespace = (package.namespace.clone(), vec![snake(&package.name), snake(name)]);
        Keys {
            own: suffixes.iter().map(|end| format!("{prefix}/{name}{end}")).collect(),
            outer: packages.chain([namespace]).collect(),
        }
    }

    /// Each key that covers the whole interface, from the most specific, with the modules that lead to it.
    pub fn covering(&self) -> impl Iterator<Item = (&str, &[Ident])> {
        let own = self.own.iter().map(|key| (key.as_str(), &[][..]));
        own.chain(self.outer.iter().map(|(key, modules)| (key.as_str(), &modules[..])))
    }

    pub fn covers(&self, key: &str) -> bool {
        self.covering().any(|(covering, _)| covering == key)
    }

    /// The keys of one of its functions or types, from the most specific.
    pub fn of_item(&self, item: &str) -> Vec<String> {
        match self.own.is_empty() {
            true => vec![item.to_string()],
            false => self.own.iter().map(|own| format!("{own}.{item}")).collect(),
        }
    }

    pub fn names_item(&self, key: &str, item: &str) -> bool {
        self.of_item(item).iter().any(|own| own == key)
    }
}
