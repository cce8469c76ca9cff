//! `LinkOptions`, which says at run time which `@unstable` imports are linked.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;
use wit_parser::Stability;

use super::names::snake;
use super::plan::Plan;
use super::scope::Scope;
use super::spelling::path;

fn feature(stability: &Stability) -> Option<&str> {
    match stability {
        Stability::Unstable { feature, .. } => Some(feature),
        _ => None,
    }
}

/// Runs the statements only if `options` allows what has this stability.
pub(super) fn gated(stability: &Stability, statements: TokenStream) -> TokenStream {
    match feature(stability).map(snake) {
        Some(feature) => quote!(if options.#feature { #statements }),
        None => statements,
    }
}

impl<'a> Plan<'a> {
    /// Those of a scope that is imported. The top level also has those of all the interfaces.
    pub fn features(&self, scope: &Scope<'a>) -> BTreeSet<&'a str> {
        let types = scope.types.iter().map(|(_, id)| &self.resolve.types[*id].stability);
        let functions = scope.functions.iter().map(|function| &function.wit.stability);
        let mut all: BTreeSet<_> =
            types.chain(functions).chain([scope.stability]).filter_map(feature).collect();
        if scope.name.is_none() {
            for interface in &self.imports {
                all.extend(self.features(interface));
                all.extend(feature(interface.stability_in_world));
            }
        }
        all
    }

    pub fn link_options(&self, scope: &Scope<'a>) -> Option<TokenStream> {
        let features = self.features(scope);
        let fields: Vec<_> = features.iter().copied().map(snake).collect();
        let docs = features.iter().map(|name| format!("Whether to link the feature `{name}`."));
        let interfaces = self.imports.iter().filter(|_| scope.name.is_none());
        let narrowings = interfaces.filter_map(|interface| self.narrowing(interface));
        (!features.is_empty()).then(|| {
            quote! {
                /// The unstable features that `add_to_linker` defines. By default there are none.
                #[derive(Debug, Clone, Default)]
                pub struct LinkOptions { #(#fields: bool),* }

                impl LinkOptions {#(
                    #[doc = #docs]
                    pub fn #fields(&mut self, enabled: bool) -> &mut Self {
                        self.#fields = enabled;
                        self
                    }
                )*}

                #(#narrowings)*
            }
        })
    }

    /// From the world's options to an interface's.
    fn narrowing(&self, interface: &Scope<'a>) -> Option<TokenStream> {
        let fields: Vec<_> = self.features(interface).into_iter().map(snake).collect();
        let narrow = path(&[], &interface.module, quote!(LinkOptions));
        (!fields.is_empty()).then(|| {
            quote! {
                impl ::core::convert::From<&LinkOptions> for #narrow {
                    fn from(all: &LinkOptions) -> Self {
                        let mut options = <Self as ::core::default::Default>::default();
                        #(Self::#fields(&mut options, all.#fields);)*
                        options
                    }
                }

                impl ::core::convert::From<LinkOptions> for #narrow {
                    fn from(all: LinkOptions) -> Self {
                        ::core::convert::From::from(&all)
                    }
                }
            }
        })
    }
}
