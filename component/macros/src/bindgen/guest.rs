//! The structs through which the host calls exports: an interface's `Guest`, and the world's own.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;
use wit_parser::TypeId;

use super::docs::docs;
use super::names::{Namespace, snake};
use super::plan::Plan;
use super::scope::{Function, Resource, Scope};
use super::spelling::{Holding, path};

/// An export, which is a field of one struct while it is an index, and of another once it is loaded.
pub(super) struct Member {
    pub field: Ident,
    pub index_type: TokenStream,
    /// It may use `instance_pre`, and what [`Plan::indices`] defines.
    pub find: TokenStream,
    pub loaded_type: TokenStream,
    /// It may use `self`, `store` and `instance`.
    pub load: TokenStream,
}

/// Functions go by number, so that no two fields can collide.
fn field(place: usize) -> Ident {
    format_ident!("func{place}")
}

impl Plan<'_> {
    /// The items of an exported interface's module, besides its types.
    pub fn guest(&self, scope: &Scope) -> TokenStream {
        let (ident, members) = (format_ident!("Guest"), self.function_members(scope));
        let fields =
            members.iter().map(|Member { field, loaded_type, .. }| quote!(#field: #loaded_type));
        let indices = self.indices(scope, &ident, &members);
        let mut names = Namespace::default();
        let calls = self.calls(scope, None, &mut names);
        let accessors = scope.resources.iter().map(|Resource { name, methods, .. }| {
            let docs = format!("The functions of the resource `{name}`.");
            let accessor = names.claim(snake(name));
            quote!(#[doc = #docs] pub fn #accessor(&self) -> #methods<'_> { #methods { guest: self } })
        });
        let resources = scope.resources.iter().map(|Resource { name, id, methods, .. }| {
            let docs = format!("The functions of the guest's resource `{name}`.");
            let calls = self.calls(scope, Some(*id), &mut Namespace::default());
            quote! {
                #[doc = #docs]
                #[derive(Clone, Copy)]
                pub struct #methods<'a> { guest: &'a Guest }
                impl #methods<'_> { #calls }
            }
        });
        quote! {
            /// This interface, as one instance exports it.
            #[derive(Clone)]
            pub struct Guest { #(#fields),* }
            impl Guest { #calls #(#accessors)* }
            #indices
            #(#resources)*
        }
    }

    pub fn function_members(&self, scope: &Scope) -> Vec<Member> {
        let library = self.library;
        let members = scope.functions.iter().enumerate().map(|(place, function)| {
            let (field, name) = (field(place), function.name);
            Member {
                index_type: quote!(#library::ComponentExportIndex),
                find: quote!(find(within, #name)?),
                loaded_type: self.typed_func(scope, function),
                load: quote!(instance.get_typed_func(&store, self.#field)?),
                field,
            }
        });
        members.collect()
    }

    /// The member of the world for an interface that it exports.
    pub fn interface_member(&self, place: usize, interface: &Scope) -> Member {
        let field = format_ident!("interface{place}");
        let index_type = path(&[], &interface.module, quote!(GuestIndices));
        Member {
            find: quote!(#index_type::new(instance_pre)?),
            loaded_type: path(&[], &interface.module, quote!(Guest)),
            load: quote!(self.#field.load(&mut store, instance)?),
            index_type,
            field,
        }
    }

    /// The struct that finds the members of `loaded`.
    pub fn indices(&self, scope: &Scope, loaded: &Ident, members: &[Member]) -> TokenStream {
        let (Plan { library, runtime, .. }, ident) = (self, format_ident!("{loaded}Indices"));
        let fields: Vec<_> = members.iter().map(|member| &member.field).collect();
        let types = members.iter().map(|member| &member.index_type);
        let finds = members.iter().map(|member| &member.find);
        let loads = members.iter().map(|member| &member.load);
        let none = quote!(::core::option::Option::None);
        let (within, place) = match &scope.name {
            Some(name) => {
                (quote!(::core::option::Option::Some(find(#none, #name)?)), format!(" in `{name}`"))
            }
            None => (none, String::new()),
        };
        quote! {
            /// Where one component has these exports, so that no instance of it need look for them by name.
            #[derive(Clone)]
            pub struct #ident { #(#fields: #types),* }

            impl #ident {
                /// Fails if the component lacks one of them.
                pub fn new<_T: 'static>(instance_pre: &#library::InstancePre<_T>) -> #runtime::Result<Self> {
                    let find = |within: ::core::option::Option<#library::ComponentExportIndex>, name: &str| {
                        instance_pre.component().get_export_index(within.as_ref(), name).ok_or_else(|| {
                            let place = if within.is_some() { #place } else { "" };
                            let message = ::std::format!("the component does not export `{}`{}", name, place);
                            #runtime::Error::of_kind(#runtime::ErrorKind::Link, message)
                        })
                    };
                    let within: ::core::option::Option<#library::ComponentExportIndex> = #within;
                    ::core::result::Result::Ok(Self { #(#fields: #finds),* })
                }

                /// Takes them from an instance of that component. Fails if one has the wrong type.
                pub fn load(
                    &self,
                    mut store: impl #runtime::AsContextMut,
                    instance: &#library::Instance,
                ) -> #runtime::Result<#loaded> {
                    ::core::result::Result::Ok(#loaded { #(#fields: #loads),* })
                }
            }
        }
    }

    fn typed_func(&self, scope: &Scope, function: &Function) -> TokenStream {
        let (library, wit) = (self.library, function.wit);
        let params = wit.params.iter().map(|param| param.ty);
        let params = self.speller(&scope.module, Holding::LentForever).tuple(params);
        let results = self.speller(&scope.module, Holding::Owned).tuple(wit.result);
        quote!(#library::TypedFunc<#params, #results>)
    }

    /// `call_*` and `func_*` for the functions of this resource, or those of none.
    pub fn calls(
        &self,
        scope: &Scope,
        resource: Option<TypeId>,
        names: &mut Namespace,
    ) -> TokenStream {
        let mut functions: Vec<_> = scope.functions.iter().enumerate().collect();
        functions.retain(|(_, function)| function.wit.kind.resource() == resource);
        // The constructor keeps its name, even if a method has the same.
        functions.sort_by_key(|(_, function)| function.short_name().is_some());
        let guest = resource.map(|_| quote!(.guest));
        let methods = functions.into_iter().map(|(place, function)| {
            let name = function.short_name().unwrap_or("constructor").to_snake_case();
            let [call, func] = ["call", "func"].map(|it| names.claim(format_ident!("{it}_{name}")));
            let docs = format!("The function that [`{call}`](Self::{call}) calls.");
            let (ty, field) = (self.typed_func(scope, function), field(place));
            let call = self.call(scope, function, &call, &func);
            quote!(#call #[doc = #docs] pub fn #func(&self) -> #ty { self #guest.#field })
        });
        methods.collect()
    }

    fn call(&self, scope: &Scope, function: &Function, ident: &Ident, func: &Ident) -> TokenStream {
        let (runtime, wit) = (&self.runtime, function.wit);
        let docs = docs(&wit.docs, "function", function.name);
        let names = function.param_names(&["store"]);
        let lent = self.speller(&scope.module, Holding::Lent);
        let types = wit.params.iter().map(|param| lent.ty(param.ty));
        let result = self.speller(&scope.module, Holding::Owned).payload(wit.result);
        let arguments = quote!((store, (#(#names,)*)));
        let (asyncness, bound, call) = match function.mode.is_async {
            true => (
                quote!(async),
                quote!(where _S::Data: ::core::marker::Send),
                quote!(call_async #arguments.await),
            ),
            false => (quote!(), quote!(), quote!(call #arguments)),
        };
        let untuple = wit.result.map(|_| quote!(.map(|(result,)| result)));
        quote! {
            #docs
            pub #asyncness fn #ident<_S: #runtime::AsContextMut>(
                &self,
                store: _S,
                #(#names: #types),*
            ) -> #runtime::Result<#result> #bound {
                self.#func().#call #untuple
            }
        }
    }
}
