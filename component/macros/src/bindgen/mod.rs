//! `bindgen!`: its options and the WIT become a [`Plan`], which settles every name, and that becomes code.

// Reading.
mod keys;
mod options;
mod rules;
mod source;

// Deciding.
mod facts;
mod names;
mod plan;
mod scope;
mod support;

// Writing.
mod definitions;
mod docs;
mod gates;
mod guest;
mod host;
mod linking;
mod modules;
mod spelling;
mod world;

#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;
use quote::quote;

use self::options::Options;
use self::plan::Plan;
use self::source::Source;

pub(crate) fn expand(input: TokenStream) -> syn::Result<TokenStream> {
    let options: Options = syn::parse2(input)?;
    let mut source = Source::read(&options)?;
    support::check(&source)?;
    source.separate_sides();
    let plan = Plan::new(&options, &source)?;
    let (modules, world, files) = (plan.modules(), plan.world(), &source.files);
    Ok(quote! {
        #modules
        #world
        // This is how Cargo learns to rebuild when one of them changes.
        #(const _: &[u8] = ::core::include_bytes!(#files);)*
    })
}
