//! The macro's input.

use std::collections::HashSet;

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Error, Ident, LitBool, LitStr, Path, Result, Token, braced, bracketed, token};

use super::rules::Rules;

/// Whether the types that exports take hold references.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ownership {
    Owning,
    Borrowing { duplicate_if_necessary: bool },
}

/// Something in the WIT, and what stands for it in Rust.
pub(super) struct Mapping {
    pub key: LitStr,
    pub path: Path,
}

pub(super) struct Options {
    pub world: Option<LitStr>,
    pub paths: Vec<LitStr>,
    pub inline: Option<LitStr>,
    pub interfaces: Option<LitStr>,
    pub imports: Rules,
    pub exports: Rules,
    pub with: Vec<Mapping>,
    pub trappable_errors: Vec<Mapping>,
    pub derives: Vec<Path>,
    pub ownership: Ownership,
    pub requires_send: bool,
    pub skips_forwarding: bool,
    pub uses_anyhow: bool,
    /// The path of `lowbeam_component`.
    pub library: Path,
}

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut options = Options {
            world: None,
            paths: Vec::new(),
            inline: None,
            interfaces: None,
            imports: Rules::default(),
            exports: Rules::default(),
            with: Vec::new(),
            trappable_errors: Vec::new(),
            derives: Vec::new(),
            ownership: Ownership::Owning,
            requires_send: false,
            skips_forwarding: false,
            uses_anyhow: false,
            library: syn::parse_quote!(::lowbeam_component),
        };
        if input.peek(token::Brace) {
            let mut seen = HashSet::new();
            entries(input, |input| {
                let name = input.call(Ident::parse_any)?;
                if !seen.insert(name.clone()) {
                    return Err(Error::new(name.span(), format!("`{name}` is given twice")));
                }
                input.parse::<Token![:]>()?;
                options.set(&name, input)
            })?;
        } else {
            options.world = input.parse()?;
            if input.parse::<Option<Token![in]>>()?.is_some() {
                options.paths.push(input.parse()?);
            }
        }
        match (&options.world, &options.interfaces) {
            (Some(world), Some(_)) => {
                Err(Error::new(world.span(), "`interfaces` takes the place of `world`"))
            }
            _ => Ok(options),
        }
    }
}

impl Options {
    fn set(&mut self, name: &Ident, input: ParseStream) -> Result<()> {
        let switch = || input.parse().map(|switch: LitBool| switch.value);
        let refuse = |reason: &str| Err(Error::new(name.span(), format!("`{name}` {reason}")));
        match name.to_string().as_str() {
            "world" => self.world = Some(input.parse()?),
            "path" if input.peek(token::Bracket) => self.paths = list(input)?,
            "path" => self.paths = vec![input.parse()?],
            "inline" => self.inline = Some(input.parse()?),
            "interfaces" => self.interfaces = Some(input.parse()?),
            "imports" => self.imports = input.parse()?,
            "exports" => self.exports = input.parse()?,
            "with" => self.with = mappings::<Token![:]>(input, Path::parse_mod_style)?,
            "trappable_error_type" => {
                self.trappable_errors = mappings::<Token![=>]>(input, Path::parse)?;
            }
            "additional_derives" => self.derives = list(input)?,
            "ownership" => self.ownership = input.parse()?,
            "require_store_data_send" => self.requires_send = switch()?,
            "skip_mut_forwarding_impls" => self.skips_forwarding = switch()?,
            "anyhow" => self.uses_anyhow = switch()?,
            "crate" => self.library = input.call(Path::parse_mod_style)?,
            // It changes only where Wasmtime's macro puts the same code.
            "include_generated_code_from_file" => _ = switch()?,
            "include_component_type" | "stringify" => {
                if switch()? {
                    return refuse("is not supported");
                }
            }
            "named_imports" => return refuse("is not supported"),
            "wasmtime_crate" => {
                return refuse("is not supported: give `crate` the path of `lowbeam_component`");
            }
            _ => return refuse("is not an option of `bindgen!`"),
        }
        Ok(())
    }

    /// The place to blame for what is wrong in the WIT.
    pub fn wit_span(&self) -> Span {
        let given = [&self.interfaces, &self.inline].into_iter().flatten();
        given.chain(&self.paths).next().map_or_else(Span::call_site, LitStr::span)
    }
}

impl Parse for Ownership {
    fn parse(input: ParseStream) -> Result<Self> {
        let name: Ident = input.parse()?;
        if name == "Owning" {
            return Ok(Ownership::Owning);
        } else if name != "Borrowing" {
            return Err(Error::new(name.span(), "expected `Owning` or `Borrowing { ... }`"));
        }
        let mut duplicate_if_necessary = false;
        entries(input, |input| {
            let field: Ident = input.parse()?;
            if field != "duplicate_if_necessary" {
                return Err(Error::new(field.span(), "expected `duplicate_if_necessary`"));
            }
            input.parse::<Token![:]>()?;
            duplicate_if_necessary = input.parse::<LitBool>()?.value;
            Ok(())
        })?;
        Ok(Ownership::Borrowing { duplicate_if_necessary })
    }
}

/// Reads `{ entry, ... }`.
pub(super) fn entries(
    input: ParseStream,
    mut entry: impl FnMut(ParseStream) -> Result<()>,
) -> Result<()> {
    let body;
    braced!(body in input);
    while !body.is_empty() {
        entry(&body)?;
        if !body.is_empty() {
            body.parse::<Token![,]>()?;
        }
    }
    Ok(())
}

fn list<T: Parse>(input: ParseStream) -> Result<Vec<T>> {
    let body;
    bracketed!(body in input);
    Ok(Punctuated::<T, Token![,]>::parse_terminated(&body)?.into_iter().collect())
}

fn mappings<Separator: Parse>(
    input: ParseStream,
    path: fn(ParseStream) -> Result<Path>,
) -> Result<Vec<Mapping>> {
    let mut all = Vec::<Mapping>::new();
    entries(input, |input| {
        let key: LitStr = input.parse()?;
        if all.iter().any(|earlier| earlier.key.value() == key.value()) {
            return Err(Error::new(key.span(), format!("`{}` is given twice", key.value())));
        }
        input.parse::<Separator>()?;
        all.push(Mapping { key, path: path(input)? });
        Ok(())
    })?;
    Ok(all)
}
