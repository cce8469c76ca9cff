//! The definitions of WIT's named types.

use heck::ToShoutySnakeCase;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Ident, Path};
use wit_parser::{Docs, Enum, Flags, Record, Type, TypeDefKind, TypeId};

use super::docs::docs;
use super::facts::Forms;
use super::names::{camel, snake};
use super::plan::Plan;
use super::scope::{Resource, Scope, Side};
use super::spelling::{Holding, Speller, path};

/// One form of one type.
struct Definition<'a> {
    plan: &'a Plan<'a>,
    id: TypeId,
    ident: &'a Ident,
    docs: &'a TokenStream,
    /// `<'a>`, if it borrows.
    generics: Option<TokenStream>,
    speller: Speller<'a>,
}

/// A case of a variant or an enum.
type Case<'a> = (&'a str, &'a Docs, Option<Type>);

impl Plan<'_> {
    pub fn definitions(&self, scope: &Scope) -> TokenStream {
        scope.types.iter().map(|&(name, id)| self.definition(scope, name, id)).collect()
    }

    fn definition(&self, scope: &Scope, name: &str, id: TypeId) -> TokenStream {
        let (wit, named) = (&self.resolve.types[id], &self.named[&id]);
        let docs = &docs(&wit.docs, wit.kind.as_str(), name);
        if let Some(resource) = scope.resources.iter().find(|resource| resource.id == id) {
            return self.resource_type(scope, resource, docs);
        }
        let form = |ident, holding| {
            let generics = (holding != Holding::Owned).then(|| quote!(<'a>));
            let speller = self.speller(&scope.module, holding);
            Definition { plan: self, id, ident, docs, generics, speller }.write(&wit.kind)
        };
        let forms = self.facts.forms(id);
        let owned = (forms != Forms::Borrowed).then(|| form(&named.owned, Holding::Owned));
        let borrowed = (forms != Forms::Owned).then(|| form(&named.borrowed, Holding::LentWithin));
        quote!(#owned #borrowed)
    }

    fn resource_type(&self, scope: &Scope, resource: &Resource, docs: &TokenStream) -> TokenStream {
        let (library, ident) = (self.library, &self.named[&resource.id].owned);
        match resource.with {
            _ if scope.side == Side::Export => {
                quote!(#docs pub type #ident = #library::ResourceAny;)
            }
            None => quote!(#docs pub enum #ident {}),
            // The host's own type is here already, under this very name.
            Some(with)
                if scope.module.is_empty() && self.options.with[with].path.is_ident(ident) =>
            {
                quote!()
            }
            Some(with) => {
                let hosts = path(&scope.module, &[], self.with_alias(with));
                quote!(#docs pub use #hosts as #ident;)
            }
        }
    }
}

impl Definition<'_> {
    fn write(&self, kind: &TypeDefKind) -> TokenStream {
        let Definition { ident, docs, generics, .. } = self;
        match kind {
            TypeDefKind::Record(record) => self.record(record),
            TypeDefKind::Variant(variant) => {
                let cases = variant.cases.iter().map(|case| (&*case.name, &case.docs, case.ty));
                let (definition, _) = self.cases(quote!(variant), &[], cases);
                let error = self.error(quote!(::core::fmt::Debug::fmt(self, f)));
                quote!(#definition #error)
            }
            TypeDefKind::Enum(wit) => self.enumeration(wit),
            TypeDefKind::Flags(flags) => self.flags(flags),
            _ => {
                let ty = self.speller.structure(kind);
                quote!(#docs pub type #ident #generics = #ty;)
            }
        }
    }

    /// `more` are standard traits besides those that follow from its contents.
    fn attributes(&self, form: TokenStream, more: &[&str]) -> TokenStream {
        let (library, docs) = (self.plan.library, self.docs);
        let has = self.plan.facts.contents(Type::Id(self.id));
        let standard = [
            ("Debug", !has.has_long_tuple),
            ("Clone", !has.has_host_handle),
            ("Copy", !has.has_host_handle && !has.has_list),
            ("PartialEq", !has.has_host_handle && !has.has_long_tuple),
        ];
        let standard = standard.into_iter().filter(|(_, applies)| *applies).map(|(name, _)| name);
        let standard = standard.chain(more.iter().copied()).map(|name| format_ident!("{name}"));
        let mut derives: Vec<Path> = standard.map(Path::from).collect();
        let last = |path: &Path| path.segments.last().map(|segment| segment.ident.clone());
        let built_in: Vec<_> = derives.iter().map(last).collect();
        let additional = self.plan.options.derives.iter();
        derives.extend(additional.filter(|path| !built_in.contains(&last(path))).cloned());
        let lift = self.generics.is_none().then(|| quote!(#library::Lift,));
        quote! {
            #docs
            #[derive(#library::ComponentType, #lift #library::Lower, #(#derives),*)]
            #[component(#form, crate = #library)]
        }
    }

    /// `Display` and `Error`, if a function fails with it. `display` writes `self` to `f`.
    fn error(&self, display: TokenStream) -> Option<TokenStream> {
        let (Definition { ident, generics, .. }, facts) = (self, &self.plan.facts);
        let has_debug = !facts.contents(Type::Id(self.id)).has_long_tuple;
        (facts.is_error(self.id) && has_debug).then(|| {
            quote! {
                impl #generics ::core::fmt::Display for #ident #generics {
                    fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                        #display
                    }
                }

                impl #generics ::core::error::Error for #ident #generics {}
            }
        })
    }

    fn record(&self, record: &Record) -> TokenStream {
        let Definition { ident, generics, .. } = self;
        let fields = record.fields.iter().map(|field| {
            let (name, ty) = (&field.name, self.speller.ty(field.ty));
            let (docs, ident) = (docs(&field.docs, "field", name), snake(name));
            quote!(#docs #[component(name = #name)] pub #ident: #ty)
        });
        let attributes = self.attributes(quote!(record), &[]);
        let error = self.error(quote!(::core::fmt::Debug::fmt(self, f)));
        quote!(#attributes pub struct #ident #generics { #(#fields),* } #error)
    }

    /// The definition, and the names of its cases.
    fn cases<'c>(
        &self,
        form: TokenStream,
        derives: &[&str],
        cases: impl Iterator<Item = Case<'c>>,
    ) -> (TokenStream, Vec<Ident>) {
        let Definition { ident, generics, .. } = self;
        let (cases, idents): (Vec<_>, _) = cases
            .map(|(name, given, ty)| {
                let (docs, ident) = (docs(given, "case", name), camel(name));
                let payload = ty.map(|ty| self.speller.ty(ty)).map(|ty| quote!((#ty)));
                (quote!(#docs #[component(name = #name)] #ident #payload), ident)
            })
            .unzip();
        let attributes = self.attributes(form, derives);
        (quote!(#attributes pub enum #ident #generics { #(#cases),* }), idents)
    }

    fn enumeration(&self, wit: &Enum) -> TokenStream {
        let cases = wit.cases.iter().map(|case| (&*case.name, &case.docs, None));
        let (definition, cases) = self.cases(quote!(enum), &["Eq"], cases);
        let display = quote!(::core::write!(f, "{} (error {})", self.name(), *self as u32));
        let Some(error) = self.error(display) else { return definition };
        let ident = self.ident;
        let names = wit.cases.iter().map(|case| &case.name);
        let messages = wit.cases.iter().map(|it| it.docs.contents.as_deref().unwrap_or("").trim());
        quote! {
            #definition
            #error

            impl #ident {
                /// What the WIT calls this case.
                pub fn name(&self) -> &'static str {
                    match self { #(Self::#cases => #names),* }
                }

                /// The WIT's comment on this case.
                pub fn message(&self) -> &'static str {
                    match self { #(Self::#cases => #messages),* }
                }
            }
        }
    }

    fn flags(&self, wit: &Flags) -> TokenStream {
        let (library, ident, own_docs) = (self.plan.library, self.ident, self.docs);
        let flags = wit.flags.iter().map(|flag| {
            let (name, docs) = (&flag.name, docs(&flag.docs, "flag", &flag.name));
            let ident = format_ident!("{}", name.to_shouty_snake_case());
            quote!(#docs #[component(name = #name)] const #ident;)
        });
        quote! {
            #library::flags! { #own_docs #[component(crate = #library)] #ident { #(#flags)* } }
        }
    }
}
