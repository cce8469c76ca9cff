//! The items that are beside the macro: the world's types, its trait and its structs.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::docs::docs;
use super::guest::Member;
use super::names::{Namespace, snake};
use super::plan::Plan;

const OWN_METHODS: [&str; 5] =
    ["new", "instantiate", "instantiate_async", "add_to_linker", "add_to_linker_imports"];

impl Plan<'_> {
    pub fn world(&self) -> TokenStream {
        let top = &self.top_imports;
        let (types, options) = (self.definitions(top), self.link_options(top));
        let traits = (!top.is_empty()).then(|| self.host_traits(top));
        let structs = self.options.interfaces.is_none().then(|| [self.loaded(), self.prepared()]);
        let structs = structs.into_iter().flatten();
        quote!(#types #options #traits #(#structs)*)
    }

    /// `World` and `WorldIndices`.
    fn loaded(&self) -> TokenStream {
        let Plan { library, runtime, world, top_exports: top, .. } = self;
        let mut names = Namespace::reserving(&OWN_METHODS);
        let calls = self.calls(top, None, &mut names);
        let (mut members, mut accessors) = (self.function_members(top), Vec::new());
        for (place, interface) in self.exports.iter().enumerate() {
            let member = self.interface_member(place, interface);
            let Member { field, loaded_type, .. } = &member;
            // The first is `exports`.
            let words: Vec<_> = interface.module[1..].iter().map(ToString::to_string).collect();
            let accessor = names.claim(snake(&words.join("_")));
            let docs = docs(interface.docs, "interface", interface.name.as_deref().unwrap_or(""));
            accessors.push(quote!(#docs pub fn #accessor(&self) -> &#loaded_type { &self.#field }));
            members.push(member);
        }
        let fields =
            members.iter().map(|Member { field, loaded_type, .. }| quote!(#field: #loaded_type));
        let docs = docs(top.docs, "world", self.world_name);
        let (linking, finding) = (self.world_linking(), self.indices(top, world, &members));
        let (pre, indices) = (format_ident!("{world}Pre"), format_ident!("{world}Indices"));
        quote! {
            #docs
            pub struct #world { #(#fields),* }

            impl #world {
                /// Makes an instance of the component, and takes its exports.
                pub fn instantiate<_T: 'static>(
                    store: impl #runtime::AsContextMut<Data = _T>,
                    component: &#library::Component,
                    linker: &#library::Linker<_T>,
                ) -> #runtime::Result<Self> {
                    #pre::new(linker.instantiate_pre(component)?)?.instantiate(store)
                }

                /// Like [`instantiate`](Self::instantiate), but it may pause.
                pub async fn instantiate_async<_T: ::core::marker::Send + 'static>(
                    store: impl #runtime::AsContextMut<Data = _T>,
                    component: &#library::Component,
                    linker: &#library::Linker<_T>,
                ) -> #runtime::Result<Self> {
                    #pre::new(linker.instantiate_pre(component)?)?.instantiate_async(store).await
                }

                /// Takes the exports of an instance. Panics if that is of another store.
                pub fn new(
                    store: impl #runtime::AsContextMut,
                    instance: &#library::Instance,
                ) -> #runtime::Result<Self> {
                    #indices::new(&instance.instance_pre(&store))?.load(store, instance)
                }

                #linking
                #calls
                #(#accessors)*
            }

            #finding
        }
    }

    /// `WorldPre`.
    fn prepared(&self) -> TokenStream {
        let Plan { library, runtime, world, .. } = self;
        let (pre, indices) = (format_ident!("{world}Pre"), format_ident!("{world}Indices"));
        quote! {
            /// A component whose imports and exports have been found, for any number of instances.
            pub struct #pre<_T: 'static> {
                instance_pre: #library::InstancePre<_T>,
                indices: #indices,
            }

            impl<_T: 'static> ::core::clone::Clone for #pre<_T> {
                fn clone(&self) -> Self {
                    Self { instance_pre: self.instance_pre.clone(), indices: self.indices.clone() }
                }
            }

            impl<_T: 'static> #pre<_T> {
                /// Fails if the component lacks one of the world's exports.
                pub fn new(instance_pre: #library::InstancePre<_T>) -> #runtime::Result<Self> {
                    #indices::new(&instance_pre).map(|indices| Self { instance_pre, indices })
                }

                /// The component's engine.
                pub fn engine(&self) -> &#runtime::Engine {
                    self.instance_pre.engine()
                }

                /// What it was made from.
                pub fn instance_pre(&self) -> &#library::InstancePre<_T> {
                    &self.instance_pre
                }

                /// Makes an instance, and takes its exports.
                pub fn instantiate(
                    &self,
                    mut store: impl #runtime::AsContextMut<Data = _T>,
                ) -> #runtime::Result<#world> {
                    let instance = self.instance_pre.instantiate(&mut store)?;
                    self.indices.load(store, &instance)
                }

                /// Like [`instantiate`](Self::instantiate), but it may pause.
                pub async fn instantiate_async(
                    &self,
                    mut store: impl #runtime::AsContextMut<Data = _T>,
                ) -> #runtime::Result<#world>
                where
                    _T: ::core::marker::Send,
                {
                    let instance = self.instance_pre.instantiate_async(&mut store).await?;
                    self.indices.load(store, &instance)
                }
            }
        }
    }
}
