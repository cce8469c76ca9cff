//! All that the code is written from.

use std::collections::HashMap;

use heck::ToUpperCamelCase;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Ident, Path, Result};
use wit_parser::{Resolve, TypeId};

use super::facts::{Facts, Forms};
use super::names::{Namespace, type_name};
use super::options::Options;
use super::scope::{Scope, Scopes, Side};
use super::source::Source;

/// Where a type is defined, and as what. The two names differ only if it has [both forms](Forms::Both).
pub(super) struct Named {
    pub module: Vec<Ident>,
    pub owned: Ident,
    pub borrowed: Ident,
}

pub(super) struct Plan<'a> {
    pub options: &'a Options,
    pub resolve: &'a Resolve,
    /// The path of `lowbeam_component`.
    pub library: &'a Path,
    /// The path of `lowbeam`.
    pub runtime: TokenStream,
    pub world_name: &'a str,
    /// The world's struct.
    pub world: Ident,
    pub top_imports: Scope<'a>,
    pub top_exports: Scope<'a>,
    pub imports: Vec<Scope<'a>>,
    pub exports: Vec<Scope<'a>>,
    pub facts: Facts<'a>,
    pub named: HashMap<TypeId, Named>,
}

impl<'a> Plan<'a> {
    pub fn new(options: &'a Options, source: &'a Source) -> Result<Self> {
        let scopes = Scopes::new(options, source);
        let (top_imports, top_exports) = (scopes.top(Side::Import), scopes.top(Side::Export));
        let (imports, exports) = (scopes.interfaces(Side::Import), scopes.interfaces(Side::Export));
        scopes.check_keys()?;
        let all: Vec<_> =
            [&top_imports, &top_exports].into_iter().chain(&imports).chain(&exports).collect();
        let library = &options.library;
        let mut plan = Plan {
            options,
            resolve: &source.resolve,
            library,
            runtime: quote!(#library::__private::lowbeam),
            world_name: &source.world().name,
            world: type_name(&source.world().name),
            facts: Facts::new(source, &all, options.ownership),
            top_imports,
            top_exports,
            imports,
            exports,
            named: HashMap::new(),
        };
        let all = plan.all_imports().chain(&plan.exports);
        plan.named = all.flat_map(|scope| plan.name_types(scope)).collect();
        Ok(plan)
    }

    /// The top level, and then the interfaces.
    pub fn all_imports(&self) -> impl Iterator<Item = &Scope<'a>> {
        [&self.top_imports].into_iter().chain(&self.imports)
    }

    /// The trait that the host implements for a scope.
    pub fn host_trait(&self, scope: &Scope) -> Ident {
        match scope.name {
            Some(_) => format_ident!("Host"),
            None => format_ident!("{}Imports", self.world),
        }
    }

    /// The names in a scope's module that are not of WIT's types.
    fn generated_names(&self, scope: &Scope) -> Vec<Ident> {
        let mut names: Vec<_> = scope.resources.iter().map(|it| it.methods.clone()).collect();
        let world = &self.world;
        match (scope.side, &scope.name) {
            (Side::Export, _) => {
                names.extend(["Guest", "GuestIndices"].map(|it| format_ident!("{it}")))
            }
            (Side::Import, Some(_)) => names.push(self.host_trait(scope)),
            (Side::Import, None) => {
                names.extend(
                    ["", "Pre", "Indices", "Imports"].map(|end| format_ident!("{world}{end}")),
                );
            }
        }
        if scope.side == Side::Import && !self.features(scope).is_empty() {
            names.push(format_ident!("LinkOptions"));
        }
        names
    }

    fn name_types(&self, scope: &Scope) -> Vec<(TypeId, Named)> {
        let mut names = Namespace::default();
        for name in self.generated_names(scope) {
            names.claim(name);
        }
        let types = scope.types.iter().map(|&(name, id)| {
            let [owned, borrowed] = match self.facts.forms(id) {
                Forms::Both => ["Result", "Param"]
                    .map(|end| names.claim(format_ident!("{}{end}", name.to_upper_camel_case()))),
                _ => {
                    let name = names.claim(type_name(name));
                    [name.clone(), name]
                }
            };
            (id, Named { module: scope.module.clone(), owned, borrowed })
        });
        types.collect()
    }
}
