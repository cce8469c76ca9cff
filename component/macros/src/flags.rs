//! `flags!`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Error, Ident, Path, Result, Token, Visibility, braced, parse_quote};

use crate::attributes;

struct Flag {
    /// Those that are not ours.
    attributes: Vec<Attribute>,
    ident: Ident,
    name: String,
}

pub(crate) struct Flags {
    attributes: Vec<Attribute>,
    visibility: Visibility,
    ident: Ident,
    library: Path,
    flags: Vec<Flag>,
}

fn others(mut all: Vec<Attribute>) -> Vec<Attribute> {
    all.retain(|attribute| !attributes::is_ours(attribute));
    all
}

impl Parse for Flag {
    fn parse(input: ParseStream) -> Result<Self> {
        let all = input.call(Attribute::parse_outer)?;
        let ident = input.parse::<Token![const]>().and_then(|_| input.parse())?;
        Ok(Flag { name: attributes::name(&all, &ident)?, attributes: others(all), ident })
    }
}

impl Parse for Flags {
    fn parse(input: ParseStream) -> Result<Self> {
        let all = input.call(Attribute::parse_outer)?;
        let visibility = match input.parse()? {
            Visibility::Inherited => parse_quote!(pub),
            given => given,
        };
        let (ident, body): (Ident, _);
        ident = input.parse()?;
        braced!(body in input);
        let flags = Vec::from_iter(body.parse_terminated(Flag::parse, Token![;])?);
        if !(1..=32).contains(&flags.len()) {
            return Err(Error::new(ident.span(), "there must be from 1 to 32 flags"));
        }
        Ok(Flags {
            library: attributes::outer(&all)?.library,
            attributes: others(all),
            visibility,
            ident,
            flags,
        })
    }
}

pub(crate) fn expand(
    Flags { attributes, visibility, ident, library, flags }: Flags,
) -> TokenStream {
    let private = quote!(#library::__private);
    let all = u32::MAX >> (32 - flags.len());
    let constants = flags.iter().enumerate().map(|(bit, Flag { attributes, ident, name })| {
        let documentation =
            attributes.is_empty().then(|| quote!(#[doc = concat!("The flag `", #name, "`.")]));
        quote!(#documentation #(#attributes)* pub const #ident: Self = Self(1 << #bit);)
    });
    let names = flags.iter().map(|flag| &flag.name);
    let idents = flags.iter().map(|flag| flag.ident.to_string());
    let operators = [("BitOr", "bitor"), ("BitAnd", "bitand"), ("BitXor", "bitxor")].map(|(name, method)| {
        let (assign, assign_method) = (format_ident!("{name}Assign"), format_ident!("{method}_assign"));
        let (name, method) = (format_ident!("{name}"), format_ident!("{method}"));
        quote! {
            impl ::core::ops::#name for #ident {
                type Output = Self;
                fn #method(self, other: Self) -> Self { Self(::core::ops::#name::#method(self.0, other.0)) }
            }
            impl ::core::ops::#assign for #ident {
                fn #assign_method(&mut self, other: Self) { *self = ::core::ops::#name::#method(*self, other) }
            }
        }
    });
    quote! {
        #(#attributes)*
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
        #visibility struct #ident(u32);

        #[allow(dead_code)]
        impl #ident {
            #(#constants)*
            /// No flag.
            pub const fn empty() -> Self { Self(0) }
            /// Every flag.
            pub const fn all() -> Self { Self(#all) }
            /// Whether it has all of those.
            pub const fn contains(&self, other: Self) -> bool { self.0 & other.0 == other.0 }
            /// Whether it has any of those.
            pub const fn intersects(&self, other: Self) -> bool { self.0 & other.0 != 0 }
            /// A bit for each flag, from the lowest.
            pub const fn bits(&self) -> u32 { self.0 }
        }

        #(#operators)*

        impl ::core::ops::Not for #ident {
            type Output = Self;
            fn not(self) -> Self { Self(!self.0 & #all) }
        }

        impl ::core::fmt::Debug for #ident {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                let set = [#(#idents),*].into_iter().enumerate().filter(|(bit, _)| self.0 >> bit & 1 == 1);
                ::core::write!(f, "({})", set.map(|(_, name)| name).collect::<::std::vec::Vec<_>>().join("|"))
            }
        }

        impl #library::ComponentType for #ident {
            fn check(declared: #private::Declared<'_>) -> #private::lowbeam::Result<()> {
                declared.has(#private::Form::Flags, &[#((#names, <() as #library::ComponentType>::check)),*])
            }
        }

        impl #library::Lift for #ident {
            fn lift(guest: &mut #private::Lifter<'_>, shape: &#private::Shape, bytes: &[u8]) -> #private::lowbeam::Result<Self> {
                ::core::result::Result::Ok(Self(guest.flags(shape, bytes)))
            }
        }

        // It has no parts to lower.
        unsafe impl #library::Lower for #ident {
            fn lower(&self, guest: &mut #private::Lowerer<'_>, shape: &#private::Shape, place: #private::Place) -> #private::lowbeam::Result<()> {
                guest.head(shape, place, self.0.into());
                ::core::result::Result::Ok(())
            }
        }
    }
}
