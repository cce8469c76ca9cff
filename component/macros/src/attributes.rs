//! What `#[component(...)]` says.

use heck::ToKebabCase;
use syn::ext::IdentExt;
use syn::{Attribute, Ident, LitStr, Path, Result, parse_quote};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    Record,
    Variant,
    Enum,
}

/// Those of a type.
pub(crate) struct Outer {
    pub form: Option<Form>,
    /// The path of `lowbeam_component`.
    pub library: Path,
}

pub(crate) fn is_ours(attribute: &Attribute) -> bool {
    attribute.path().is_ident("component")
}

pub(crate) fn outer(attributes: &[Attribute]) -> Result<Outer> {
    let mut outer = Outer { form: None, library: parse_quote!(::lowbeam_component) };
    for attribute in attributes.iter().filter(|attribute| is_ours(attribute)) {
        attribute.parse_nested_meta(|meta| {
            let form = match meta.path.require_ident()?.to_string().as_str() {
                "record" => Form::Record,
                "variant" => Form::Variant,
                "enum" => Form::Enum,
                "crate" => {
                    outer.library = meta.value()?.parse()?;
                    return Ok(());
                }
                _ => return Err(meta.error("expected `record`, `variant`, `enum` or `crate = path`")),
            };
            outer.form.replace(form).map_or(Ok(()), |_| Err(meta.error("a type has only one form")))
        })?;
    }
    Ok(outer)
}

/// What WIT calls a field, a case or a flag.
pub(crate) fn name(attributes: &[Attribute], ident: &Ident) -> Result<String> {
    let mut name = ident.unraw().to_string().to_kebab_case();
    for attribute in attributes.iter().filter(|attribute| is_ours(attribute)) {
        attribute.parse_nested_meta(|meta| {
            if !meta.path.is_ident("name") {
                return Err(meta.error("expected `name = \"...\"`"));
            }
            name = meta.value()?.parse::<LitStr>()?.value();
            Ok(())
        })?;
    }
    if name.is_empty() {
        Err(syn::Error::new(ident.span(), "its name cannot be empty"))
    } else {
        Ok(name)
    }
}
