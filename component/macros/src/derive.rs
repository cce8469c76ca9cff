//! The derives for records, variants and enums.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Fields, Generics, Ident, Path, Result, Type, parse_quote};

use crate::attributes::{self, Form};

/// A field or a case.
struct Member {
    ident: Ident,
    name: String,
    ty: Option<Type>,
}

pub(crate) struct Compound {
    ident: Ident,
    generics: Generics,
    form: Form,
    members: Vec<Member>,
    library: Path,
}

fn field(field: syn::Field) -> Result<Member> {
    let ident =
        field.ident.ok_or_else(|| Error::new_spanned(&field.ty, "a record's fields need names"))?;
    Ok(Member { name: attributes::name(&field.attrs, &ident)?, ident, ty: Some(field.ty) })
}

fn case(case: syn::Variant, form: Form) -> Result<Member> {
    let ty = match (case.fields, form) {
        (Fields::Unit, _) => None,
        (Fields::Unnamed(fields), Form::Variant) if fields.unnamed.len() == 1 => {
            Some(fields.unnamed[0].ty.clone())
        }
        (fields, Form::Variant) => {
            return Err(Error::new_spanned(fields, "a case has at most one field, without a name"));
        }
        (fields, _) => {
            return Err(Error::new_spanned(
                fields,
                "an enum's cases have no fields: use `variant`",
            ));
        }
    };
    Ok(Member { name: attributes::name(&case.attrs, &case.ident)?, ident: case.ident, ty })
}

impl Compound {
    pub fn new(input: DeriveInput) -> Result<Self> {
        let attributes::Outer { form, library } = attributes::outer(&input.attrs)?;
        let refuse = |message| Err(Error::new(input.ident.span(), message));
        let (form, members) = match (form, input.data) {
            (Some(form @ Form::Record), Data::Struct(data)) => {
                (form, data.fields.into_iter().map(field).collect::<Result<Vec<_>>>()?)
            }
            (Some(form @ (Form::Variant | Form::Enum)), Data::Enum(data)) => (
                form,
                data.variants
                    .into_iter()
                    .map(|variant| case(variant, form))
                    .collect::<Result<_>>()?,
            ),
            (_, Data::Struct(_)) => return refuse("a struct needs `#[component(record)]`"),
            (_, Data::Enum(_)) => {
                return refuse("an enum needs `#[component(variant)]` or `#[component(enum)]`");
            }
            (_, Data::Union(_)) => return refuse("the component model has no unions"),
        };
        if members.is_empty() {
            return refuse("the component model has no empty types");
        }
        Ok(Compound { ident: input.ident, generics: input.generics, form, members, library })
    }

    /// `unsafety` goes before the `impl`.
    fn implement(
        &self,
        unsafety: TokenStream,
        name: TokenStream,
        body: TokenStream,
    ) -> TokenStream {
        let Compound { ident, library, .. } = self;
        let mut generics = self.generics.clone();
        generics
            .type_params_mut()
            .for_each(|param| param.bounds.push(parse_quote!(#library::#name)));
        let (params, arguments, clause) = generics.split_for_impl();
        quote! {
            #[automatically_derived]
            #unsafety impl #params #library::#name for #ident #arguments #clause { #body }
        }
    }

    fn private(&self) -> TokenStream {
        let library = &self.library;
        quote!(#library::__private)
    }

    pub fn component_type(&self) -> TokenStream {
        let (library, private) = (&self.library, self.private());
        let form = match self.form {
            Form::Record => quote!(Record),
            Form::Variant => quote!(Variant),
            Form::Enum => quote!(Enum),
        };
        let members = self.members.iter().map(|Member { name, ty, .. }| {
            let ty = ty.clone().unwrap_or(parse_quote!(()));
            quote!((#name, <#ty as #library::ComponentType>::check))
        });
        let body = quote! {
            fn check(declared: #private::Declared<'_>) -> #private::lowbeam::Result<()> {
                declared.has(#private::Form::#form, &[#(#members),*])
            }
        };
        self.implement(quote!(), quote!(ComponentType), body)
    }

    pub fn lift(&self) -> TokenStream {
        let private = self.private();
        let members = self.members.iter().enumerate().map(|(index, Member { ident, ty, .. })| {
            let value = quote!(#private::lift_member(guest, shape, #index, bytes)?);
            // The discriminant has been checked.
            let pattern = if index + 1 == self.members.len() { quote!(_) } else { quote!(#index) };
            match (self.form, ty) {
                (Form::Record, _) => quote!(#ident: #value),
                (_, Some(_)) => quote!(#pattern => Self::#ident(#value)),
                (_, None) => quote!(#pattern => Self::#ident),
            }
        });
        let value = match self.form {
            Form::Record => quote!(Self { #(#members),* }),
            _ => quote!(match guest.case(shape, bytes)? { #(#members),* }),
        };
        let body = quote! {
            fn lift(guest: &mut #private::Lifter<'_>, shape: &#private::Shape, bytes: &[u8]) -> #private::lowbeam::Result<Self> {
                ::core::result::Result::Ok(#value)
            }
        };
        self.implement(quote!(), quote!(Lift), body)
    }

    pub fn lower(&self) -> TokenStream {
        let private = self.private();
        let members = self.members.iter().enumerate().map(|(index, Member { ident, ty, .. })| {
            let lower =
                |value| quote!(#private::lower_member(#value, guest, shape, #index, place)?);
            let (pattern, value) = match (self.form, ty) {
                (Form::Record, _) => return lower(quote!(&self.#ident)),
                (_, Some(_)) => (quote!(Self::#ident(payload)), lower(quote!(payload))),
                (_, None) => (quote!(Self::#ident), lower(quote!(&()))),
            };
            quote!(#pattern => #value)
        });
        let statements = match self.form {
            Form::Record => quote!(#(#members;)*),
            _ => quote!(match self { #(#members),* }),
        };
        let body = quote! {
            fn lower(&self, guest: &mut #private::Lowerer<'_>, shape: &#private::Shape, place: #private::Place) -> #private::lowbeam::Result<()> {
                #statements
                ::core::result::Result::Ok(())
            }
        };
        // The body holds only `self`, which is `Sync`.
        self.implement(quote!(unsafe), quote!(Lower), body)
    }
}
