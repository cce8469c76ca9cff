//! `add_to_linker`, which defines imports as calls of the host's traits.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;
use wit_parser::TypeId;

use super::gates::gated;
use super::host::method_names;
use super::plan::Plan;
use super::scope::{Function, Resource, Scope};
use super::spelling::{Holding, path};

impl<'a> Plan<'a> {
    /// The functions of an imported interface's module.
    pub fn interface_linking(&self, scope: &Scope<'a>) -> TokenStream {
        let (library, name) = (self.library, scope.name.as_deref().unwrap_or_default());
        let options = self.options_argument(scope);
        let whole = gated(
            scope.stability,
            quote!(add_to_linker_instance::<_T, _D>(&mut linker.instance(#name)?, #options host_getter)?;),
        );
        let linker = quote!(linker: &mut #library::Linker<_T>);
        let whole = self.adder("add_to_linker", linker, scope, &[scope], whole);
        let instance = quote!(instance: &mut #library::LinkerInstance<'_, _T>);
        let within =
            self.adder("add_to_linker_instance", instance, scope, &[scope], self.items(scope));
        quote! {
            /// Defines this interface. `host_getter` leads from a store's data to what implements it.
            #whole
            /// Defines its functions and resources in an instance of any name.
            #within
        }
    }

    /// The functions of the world's struct.
    pub fn world_linking(&self) -> TokenStream {
        let (library, top) = (self.library, &self.top_imports);
        let linker = quote!(linker: &mut #library::Linker<_T>);
        let (mut scopes, mut functions, mut calls) = (Vec::new(), Vec::new(), Vec::new());
        for interface in &self.imports {
            let add = path(&[], &interface.module, quote!(add_to_linker));
            let options = self
                .options_argument(interface)
                .map(|_| quote!(&::core::convert::From::from(options),));
            let call = quote!(#add::<_T, _D>(linker, #options host_getter)?;);
            calls.push(gated(interface.stability_in_world, call));
            scopes.push(interface);
        }
        if !top.is_empty() {
            let (items, options) = (self.items(top), self.options_argument(top));
            let body = quote!(let mut instance = linker.root(); #items);
            let adder = self.adder("add_to_linker_imports", linker.clone(), top, &[top], body);
            functions.push(quote! {
                /// Defines only the imports that are in no interface.
                #adder
            });
            calls.push(
                quote!(Self::add_to_linker_imports::<_T, _D>(linker, #options host_getter)?;),
            );
            scopes.push(top);
        }
        if !scopes.is_empty() {
            let body = gated(top.stability, quote!(#(#calls)*));
            let adder = self.adder("add_to_linker", linker, top, &scopes, body);
            functions.push(quote! {
                /// Defines all the imports. `host_getter` leads from a store's data to what implements them.
                #adder
            });
        }
        quote!(#(#functions)*)
    }

    fn options_argument(&self, scope: &Scope<'a>) -> Option<TokenStream> {
        (!self.features(scope).is_empty()).then(|| quote!(options,))
    }

    /// A function of the module of `home`, whose `body` defines `scopes` in `target`.
    fn adder(
        &self,
        name: &str,
        target: TokenStream,
        home: &Scope<'a>,
        scopes: &[&Scope<'a>],
        body: TokenStream,
    ) -> TokenStream {
        let (Plan { library, runtime, .. }, ident) = (self, format_ident!("{name}"));
        let functions = scopes.iter().flat_map(|scope| &scope.functions);
        let converters = functions.filter_map(|it| self.conversion(it)).map(|(scope, _)| scope);
        let mut needed: Vec<_> = scopes.iter().copied().chain(converters).collect();
        needed.sort_by_key(|scope| &scope.module);
        needed.dedup_by_key(|scope| scope.module.clone());
        let traits = needed.iter().map(|it| path(&home.module, &it.module, self.host_trait(it)));
        let is_send = self.options.requires_send || scopes.iter().any(|scope| scope.has_async());
        let send = is_send.then(|| quote!(::core::marker::Send));
        let options = self.options_argument(home).map(|_| quote!(options: &LinkOptions,));
        quote! {
            pub fn #ident<_T, _D>(
                #target,
                #options
                host_getter: fn(&mut _T) -> _D::Data<'_>,
            ) -> #runtime::Result<()>
            where
                _T: 'static + #send,
                _D: #library::HasData,
                for<'a> _D::Data<'a>: #(#traits)+*,
            {
                #body
                ::core::result::Result::Ok(())
            }
        }
    }

    /// Statements that define all of a scope in `instance`.
    fn items(&self, scope: &Scope) -> TokenStream {
        let resources = scope.resources.iter().map(|resource| {
            let ty = self.define_resource(resource);
            let functions = self.define_functions(scope, &resource.methods, Some(resource.id));
            gated(&self.resolve.types[resource.id].stability, quote!(#ty #functions))
        });
        let functions = self.define_functions(scope, &self.host_trait(scope), None);
        gated(scope.stability, quote!(#(#resources)* #functions))
    }

    fn define_resource(&self, resource: &Resource) -> TokenStream {
        let (library, Resource { name, methods, .. }) = (self.library, resource);
        let ty = &self.named[&resource.id].owned;
        let ty = quote!(#library::ResourceType::host::<#ty>());
        let call = quote! {
            #methods::drop(&mut host_getter(store.data_mut()), #library::Resource::new_own(rep))
        };
        match resource.drops_async {
            false => quote!(instance.resource(#name, #ty, move |mut store, rep| #call)?;),
            true => quote! {
                instance.resource_async(#name, #ty, move |mut store, rep| {
                    ::std::boxed::Box::new(async move { #call.await })
                })?;
            },
        }
    }

    fn define_functions(&self, scope: &Scope, owner: &Ident, of: Option<TypeId>) -> TokenStream {
        let functions = method_names(scope, of).into_iter().map(|(method, function)| {
            let definition = self.define_function(scope, quote!(#owner::#method), function);
            gated(&function.wit.stability, definition)
        });
        functions.collect()
    }

    fn define_function(
        &self,
        scope: &Scope,
        callee: TokenStream,
        function: &Function,
    ) -> TokenStream {
        let Function { name, wit, mode } = function;
        let arguments: Vec<_> = (0..wit.params.len()).map(|at| format_ident!("arg{at}")).collect();
        let speller = self.speller(&scope.module, Holding::Owned);
        let types = speller.tuple(wit.params.iter().map(|param| param.ty));
        let wait = mode.is_async.then(|| quote!(.await));
        let call = quote!(#callee(&mut host, #(#arguments),*) #wait);
        let value = match self.conversion(function) {
            Some((owner, conversion)) => {
                let converter = path(&scope.module, &owner.module, self.host_trait(owner));
                let method = &conversion.method;
                quote! {
                    match #call {
                        ::core::result::Result::Ok(value) => ::core::result::Result::Ok(value),
                        ::core::result::Result::Err(error) => {
                            ::core::result::Result::Err(#converter::#method(&mut host, error)?)
                        }
                    }
                }
            }
            None if mode.is_trappable => quote!(#call?),
            None => call,
        };
        let results = if wit.result.is_some() { quote!((value,)) } else { quote!(value) };
        let body = quote! {{
            let mut host = host_getter(store.data_mut());
            let value = #value;
            ::core::result::Result::Ok(#results)
        }};
        let (define, body) = match mode.is_async {
            true => (quote!(func_wrap_async), quote!(::std::boxed::Box::new(async move #body))),
            false => (quote!(func_wrap), body),
        };
        quote!(instance.#define(#name, move |mut store, (#(#arguments,)*): #types| #body)?;)
    }
}
