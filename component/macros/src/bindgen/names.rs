//! Rust's names for WIT's.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};
use quote::format_ident;
use syn::Ident;

/// Appends `_` to a keyword.
fn escaped(name: &str) -> Ident {
    // `syn` does not know of `gen`, which is reserved since the 2024 edition.
    let is_keyword = name == "gen" || syn::parse_str::<Ident>(name).is_err();
    format_ident!("{name}{}", if is_keyword { "_" } else { "" })
}

/// For a module, a function or a field.
pub(super) fn snake(name: &str) -> Ident {
    escaped(&name.to_snake_case())
}

/// For a case.
pub(super) fn camel(name: &str) -> Ident {
    escaped(&name.to_upper_camel_case())
}

/// For a type or a world. As in Wasmtime, `Host` is avoided even where there is no such trait.
pub(super) fn type_name(name: &str) -> Ident {
    if name == "host" { format_ident!("Host_") } else { camel(name) }
}

/// Names that must differ. Those that are claimed first keep their spelling.
#[derive(Default)]
pub(super) struct Namespace(HashSet<Ident>);

impl Namespace {
    pub fn reserving(names: &[&str]) -> Self {
        Namespace(names.iter().map(|name| format_ident!("{name}")).collect())
    }

    /// The name, with as many `_` after it as make it new.
    pub fn claim(&mut self, mut name: Ident) -> Ident {
        while !self.0.insert(name.clone()) {
            name = format_ident!("{name}_");
        }
        name
    }
}
