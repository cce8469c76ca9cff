//! The modules of the interfaces, and how they reach the paths in the options.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::docs::docs;
use super::plan::Plan;
use super::scope::{Elsewhere, Scope, Side};
use super::spelling::path;

/// It may be both an interface's and a namespace's, since the items of the one are never named like the modules of the other.
#[derive(Default)]
struct Module {
    docs: Option<TokenStream>,
    items: TokenStream,
    children: BTreeMap<Ident, Module>,
}

impl Module {
    fn contents(self) -> TokenStream {
        let children = self.children.into_iter().map(|(ident, mut child)| {
            let plain = format!("The interfaces under `{ident}`.");
            let docs = child.docs.take().unwrap_or(quote!(#[doc = #plain]));
            let contents = child.contents();
            quote!(#docs pub mod #ident { #contents })
        });
        let items = self.items;
        quote!(#items #(#children)*)
    }
}

impl<'a> Plan<'a> {
    pub fn modules(&self) -> TokenStream {
        let mut root = Module { items: self.aliases(), ..Module::default() };
        for scope in self.imports.iter().chain(&self.exports) {
            let module = scope
                .module
                .iter()
                .fold(&mut root, |module, name| module.children.entry(name.clone()).or_default());
            module.docs = Some(docs(scope.docs, "interface", scope.name.as_deref().unwrap_or("")));
            module.items.extend(self.interface(scope));
        }
        root.contents()
    }

    fn interface(&self, scope: &Scope<'a>) -> TokenStream {
        if let Some(Elsewhere { with, modules }) = &scope.elsewhere {
            let start = path(&scope.module, &[], self.with_alias(*with));
            return quote!(pub use #start #(::#modules)*::*;);
        }
        let mut items = self.definitions(scope);
        match scope.side {
            Side::Export => items.extend(self.guest(scope)),
            Side::Import => {
                items.extend(self.link_options(scope));
                items.extend([self.host_traits(scope), self.interface_linking(scope)]);
            }
        }
        items
    }

    /// A path in the options may mean something only beside the macro, so it gets a name there for the modules to use.
    fn aliases(&self) -> TokenStream {
        let with = self.options.with.iter().enumerate().map(|(place, mapping)| {
            let (path, alias) = (&mapping.path, self.with_alias(place));
            let mut resources =
                self.imports.iter().chain([&self.top_imports]).flat_map(|it| &it.resources);
            // A type is exported again under the resource's name, while a module may be private.
            let public =
                resources.any(|resource| resource.with == Some(place)).then(|| quote!(pub));
            quote!(#[doc(hidden)] #[allow(unused_imports)] #public use #path as #alias;)
        });
        let errors = self.options.trappable_errors.iter().enumerate().map(|(place, mapping)| {
            let (path, alias) = (&mapping.path, self.error_alias(place));
            quote!(type #alias = #path;)
        });
        with.chain(errors).collect()
    }

    pub fn with_alias(&self, place: usize) -> Ident {
        format_ident!("__{}With{place}", self.world)
    }

    pub fn error_alias(&self, place: usize) -> Ident {
        format_ident!("__{}Error{place}", self.world)
    }
}
