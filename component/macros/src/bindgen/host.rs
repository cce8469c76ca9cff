//! The traits that the host implements.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;
use wit_parser::TypeId;

use super::docs::docs;
use super::facts::{aliases, fallible};
use super::names::{Namespace, snake};
use super::plan::Plan;
use super::scope::{Conversion, Function, Resource, Scope};
use super::spelling::{Holding, path};

struct Method {
    docs: TokenStream,
    ident: Ident,
    params: Vec<(Ident, TokenStream)>,
    output: TokenStream,
    is_async: bool,
}

impl Method {
    fn signature(&self) -> TokenStream {
        let Method { ident, output, .. } = self;
        let params = self.params.iter().map(|(name, ty)| quote!(#name: #ty));
        let output = match self.is_async {
            true => quote!(impl ::core::future::Future<Output = #output> + ::core::marker::Send),
            false => output.clone(),
        };
        quote!(fn #ident(&mut self, #(#params),*) -> #output)
    }
}

/// The functions of a resource or of none, each with its name in the trait.
pub(super) fn method_names<'s, 'a>(
    scope: &'s Scope<'a>,
    resource: Option<TypeId>,
) -> Vec<(Ident, &'s Function<'a>)> {
    let functions = scope.functions_of(resource);
    let mut names = Namespace::default();
    if resource.is_some() {
        names.claim(format_ident!("drop"));
    } else {
        for conversion in &scope.conversions {
            names.claim(conversion.method.clone());
        }
    }
    if functions.iter().any(|function| function.short_name().is_none()) {
        names.claim(format_ident!("new"));
    }
    let named = functions.into_iter().map(|function| {
        let name = function.short_name().map(|name| names.claim(snake(name)));
        (name.unwrap_or(format_ident!("new")), function)
    });
    named.collect()
}

impl<'a> Plan<'a> {
    /// How this function's error is made from the host's own type, if it is, and the scope whose trait does so.
    pub fn conversion(&self, function: &Function) -> Option<(&Scope<'a>, &Conversion)> {
        let (_, error) =
            fallible(self.resolve, function.wit.result).filter(|_| function.mode.is_trappable)?;
        aliases(self.resolve, error).find_map(|id| {
            self.all_imports().find_map(|scope| {
                Some((scope, scope.conversions.iter().find(|conversion| conversion.id == id)?))
            })
        })
    }

    /// The scope's own trait, and one for each of its resources.
    pub fn host_traits(&self, scope: &Scope) -> TokenStream {
        let resources = scope.resources.iter().map(|resource| self.resource_trait(scope, resource));
        let mut methods = self.methods(scope, None);
        methods.extend(scope.conversions.iter().map(|it| self.conversion_method(scope, it)));
        let name = scope.name.as_deref().unwrap_or(self.world_name);
        let docs = format!("What the host implements for `{name}`.");
        let parents = scope.resources.iter().map(|resource| &resource.methods).collect();
        let own = self.host_trait_of(
            &docs,
            &self.host_trait(scope),
            parents,
            &methods,
            scope.has_async(),
        );
        quote!(#(#resources)* #own)
    }

    fn resource_trait(&self, scope: &Scope, resource: &Resource) -> TokenStream {
        let Plan { library, runtime, .. } = self;
        let ty = &self.named[&resource.id].owned;
        let mut methods = self.methods(scope, Some(resource.id));
        methods.push(Method {
            docs: quote!(#[doc = "Runs when a guest drops one that it owns. An error ends the guest's call."]),
            ident: format_ident!("drop"),
            params: vec![(format_ident!("rep"), quote!(#library::Resource<#ty>))],
            output: quote!(#runtime::Result<()>),
            is_async: resource.drops_async,
        });
        let docs = format!("What the host implements for the resource `{}`.", resource.name);
        let is_send = methods.iter().any(|method| method.is_async);
        self.host_trait_of(&docs, &resource.methods, Vec::new(), &methods, is_send)
    }

    fn methods(&self, scope: &Scope, resource: Option<TypeId>) -> Vec<Method> {
        let speller = self.speller(&scope.module, Holding::Owned);
        let methods = method_names(scope, resource).into_iter().map(|(ident, function)| {
            let types = function.wit.params.iter().map(|param| speller.ty(param.ty));
            Method {
                docs: docs(&function.wit.docs, "function", function.name),
                ident,
                params: function.param_names(&[]).into_iter().zip(types).collect(),
                output: self.output(scope, function),
                is_async: function.mode.is_async,
            }
        });
        methods.collect()
    }

    fn output(&self, scope: &Scope, function: &Function) -> TokenStream {
        let (runtime, speller) = (&self.runtime, self.speller(&scope.module, Holding::Owned));
        let payloads = fallible(self.resolve, function.wit.result);
        if let Some(((_, conversion), (ok, _))) = self.conversion(function).zip(payloads) {
            let ok = speller.payload(ok);
            let error = path(&scope.module, &[], self.error_alias(conversion.mapping));
            return quote!(::core::result::Result<#ok, #error>);
        }
        let result = speller.payload(function.wit.result);
        match (function.mode.is_trappable, self.options.uses_anyhow) {
            (false, _) => result,
            (true, false) => quote!(#runtime::Result<#result>),
            (true, true) => quote!(#runtime::anyhow::Result<#result>),
        }
    }

    fn conversion_method(&self, scope: &Scope, conversion: &Conversion) -> Method {
        let (runtime, error) = (&self.runtime, &self.named[&conversion.id].owned);
        let hosts = path(&scope.module, &[], self.error_alias(conversion.mapping));
        Method {
            docs: quote!(#[doc = "Gives the error that the guest sees for the host's, or fails, which ends the guest's call."]),
            ident: conversion.method.clone(),
            params: vec![(format_ident!("error"), hosts)],
            output: quote!(#runtime::Result<#error>),
            is_async: false,
        }
    }

    fn host_trait_of(
        &self,
        docs: &str,
        ident: &Ident,
        parents: Vec<&Ident>,
        methods: &[Method],
        is_send: bool,
    ) -> TokenStream {
        let send = is_send.then(|| quote!(::core::marker::Send));
        let signatures: Vec<_> = methods.iter().map(Method::signature).collect();
        let method_docs = methods.iter().map(|method| &method.docs);
        let calls = methods.iter().map(|Method { ident: method, params, .. }| {
            let arguments = params.iter().map(|(name, _)| name);
            quote!(<_T as #ident>::#method(*self, #(#arguments),*))
        });
        // With this, `HasSelf` can lend the store's data.
        let forwarding = (!self.options.skips_forwarding).then(|| {
            quote! {
                impl<_T: #ident + ?::core::marker::Sized> #ident for &mut _T {
                    #(#signatures { #calls })*
                }
            }
        });
        quote! {
            #[doc = #docs]
            pub trait #ident: #(#parents +)* #send { #(#method_docs #signatures;)* }
            #forwarding
        }
    }
}
