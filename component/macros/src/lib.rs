//! The macros of `lowbeam-component`. Use them through that crate.

#![forbid(unsafe_code)]

mod attributes;
#[cfg(feature = "bindgen")]
mod bindgen;
mod derive;
mod flags;

use proc_macro::TokenStream;

use crate::derive::Compound;

fn derive(input: TokenStream, expand: fn(&Compound) -> proc_macro2::TokenStream) -> TokenStream {
    let compound = syn::parse(input).and_then(Compound::new);
    compound.map_or_else(syn::Error::into_compile_error, |compound| expand(&compound)).into()
}

/// Lets a struct stand for a `record`, and an enum for a `variant` or an `enum`.
///
/// `#[component(record)]`, `#[component(variant)]` or `#[component(enum)]` says which. The fields or cases must be in the
/// order of the WIT. Each goes by its name in kebab case, unless it has `#[component(name = "...")]`. A case has at most one
/// field. If `lowbeam_component` has another name, give `#[component(crate = path)]`.
#[proc_macro_derive(ComponentType, attributes(component))]
pub fn component_type(input: TokenStream) -> TokenStream {
    derive(input, Compound::component_type)
}

/// Lets the host take values of a [`ComponentType`](macro@ComponentType) from a guest.
#[proc_macro_derive(Lift, attributes(component))]
pub fn lift(input: TokenStream) -> TokenStream {
    derive(input, Compound::lift)
}

/// Lets the host give values of a [`ComponentType`](macro@ComponentType) to a guest.
#[proc_macro_derive(Lower, attributes(component))]
pub fn lower(input: TokenStream) -> TokenStream {
    derive(input, Compound::lower)
}

/// Defines a type for `flags`, with a constant for each flag, the operators `|`, `&`, `^` and `!`, and the methods `empty`,
/// `all`, `contains`, `intersects` and `bits`.
///
/// ```text
/// flags! {
///     Permissions {
///         const READ;
///         #[component(name = "write")]
///         const CHANGE;
///     }
/// }
/// ```
///
/// The type is public unless a visibility comes before its name. Attributes are as for the [derive](macro@ComponentType).
#[proc_macro]
pub fn flags(input: TokenStream) -> TokenStream {
    syn::parse(input).map_or_else(syn::Error::into_compile_error, flags::expand).into()
}

// Its documentation is in `lowbeam-component`, where the example can run.
#[allow(missing_docs)]
#[cfg(feature = "bindgen")]
#[proc_macro]
pub fn bindgen(input: TokenStream) -> TokenStream {
    bindgen::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
