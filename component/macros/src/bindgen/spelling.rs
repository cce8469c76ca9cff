//! How a type is written where it is used.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::Ident;
use wit_parser::{Handle, Type, TypeDefKind, TypeId};

use super::facts::Forms;
use super::options::Ownership;
use super::plan::Plan;

/// How a type has its strings and lists.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holding {
    Owned,
    /// By reference, in a parameter.
    Lent,
    /// For `'a`, in a definition.
    LentWithin,
    /// For `'static`, in a function that is kept. It is covariant, so a call may lend for less.
    LentForever,
}

impl Holding {
    fn lifetime(self) -> TokenStream {
        match self {
            Holding::Owned | Holding::Lent => quote!('_),
            Holding::LentWithin => quote!('a),
            Holding::LentForever => quote!('static),
        }
    }

    fn reference(self, target: TokenStream) -> TokenStream {
        let lifetime = (self != Holding::Lent).then(|| self.lifetime());
        quote!(& #lifetime #target)
    }
}

/// The path of an item of the module `to`, as the module `from` writes it.
pub(super) fn path(from: &[Ident], to: &[Ident], item: impl ToTokens) -> TokenStream {
    let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
    let (up, down) = (from[shared..].iter().map(|_| quote!(super)), &to[shared..]);
    quote!(#(#up::)* #(#down::)* #item)
}

/// Writes types for one module.
#[derive(Clone, Copy)]
pub(super) struct Speller<'a> {
    plan: &'a Plan<'a>,
    module: &'a [Ident],
    holding: Holding,
}

impl<'a> Plan<'a> {
    pub fn speller(&'a self, module: &'a [Ident], holding: Holding) -> Speller<'a> {
        Speller { plan: self, module, holding }
    }
}

impl Speller<'_> {
    pub fn ty(self, ty: Type) -> TokenStream {
        match ty {
            Type::Bool => quote!(bool),
            Type::U8 => quote!(u8),
            Type::U16 => quote!(u16),
            Type::U32 => quote!(u32),
            Type::U64 => quote!(u64),
            Type::S8 => quote!(i8),
            Type::S16 => quote!(i16),
            Type::S32 => quote!(i32),
            Type::S64 => quote!(i64),
            Type::F32 => quote!(f32),
            Type::F64 => quote!(f64),
            Type::Char => quote!(char),
            Type::String if self.holding == Holding::Owned => quote!(::std::string::String),
            Type::String => self.holding.reference(quote!(str)),
            Type::Id(id) if self.plan.named.contains_key(&id) => self.named(id),
            Type::Id(id) => self.structure(&self.plan.resolve.types[id].kind),
            Type::ErrorContext => unreachable!("`error-context` has been refused"),
        }
    }

    /// `()` if there is none.
    pub fn payload(self, ty: Option<Type>) -> TokenStream {
        ty.map_or(quote!(()), |ty| self.ty(ty))
    }

    pub fn tuple(self, types: impl IntoIterator<Item = Type>) -> TokenStream {
        let types = types.into_iter().map(|ty| self.ty(ty));
        quote!((#(#types,)*))
    }

    pub fn named(self, id: TypeId) -> TokenStream {
        let (named, facts) = (&self.plan.named[&id], &self.plan.facts);
        let owned = path(self.module, &named.module, &named.owned);
        if self.holding == Holding::Owned || !facts.contents(Type::Id(id)).has_list {
            owned
        } else if facts.forms(id) == Forms::Owned {
            self.holding.reference(owned)
        } else {
            let borrowed = path(self.module, &named.module, &named.borrowed);
            let lifetime = self.holding.lifetime();
            quote!(#borrowed<#lifetime>)
        }
    }

    /// A type that needs no definition, whether or not it has a name.
    pub fn structure(self, kind: &TypeDefKind) -> TokenStream {
        let library = self.plan.library;
        match kind {
            TypeDefKind::Type(ty) => self.ty(*ty),
            TypeDefKind::Tuple(tuple) => self.tuple(tuple.types.iter().copied()),
            TypeDefKind::Option(some) => {
                let some = self.ty(*some);
                quote!(::core::option::Option<#some>)
            }
            TypeDefKind::Result(result) => {
                let (ok, error) = (self.payload(result.ok), self.payload(result.err));
                quote!(::core::result::Result<#ok, #error>)
            }
            TypeDefKind::List(element) => self.list(*element),
            TypeDefKind::Handle(Handle::Own(id) | Handle::Borrow(id)) => {
                if self.plan.facts.is_guests(*id) {
                    quote!(#library::ResourceAny)
                } else {
                    let resource = self.named(*id);
                    quote!(#library::Resource<#resource>)
                }
            }
            _ => unreachable!("a {} has a definition, or has been refused", kind.as_str()),
        }
    }

    fn list(self, element: Type) -> TokenStream {
        let is_owning = self.plan.options.ownership == Ownership::Owning;
        let element =
            if is_owning { Speller { holding: Holding::Owned, ..self } } else { self }.ty(element);
        match self.holding {
            Holding::Owned => quote!(::std::vec::Vec<#element>),
            lent => lent.reference(quote!([#element])),
        }
    }
}
