//! `imports: { ... }` and `exports: { ... }`, which say how each function is bound.

use std::cell::Cell;

use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Error, Ident, LitStr, Result, Token};

use super::keys::Keys;
use super::options::entries;

#[derive(Clone, Copy, Default)]
pub(super) struct Mode {
    pub is_async: bool,
    pub is_trappable: bool,
    /// The rule is for a function of its name, and not for an interface or a namespace of that name.
    is_exact: bool,
}

struct Rule {
    key: LitStr,
    mode: Mode,
    is_used: Cell<bool>,
}

#[derive(Default)]
pub(super) struct Rules {
    named: Vec<Rule>,
    default: Option<Mode>,
}

impl Rules {
    /// That of the first rule for this function.
    pub fn mode(&self, owner: &Keys, function: &str) -> Mode {
        let rule = self.named.iter().find(|rule| {
            let key = rule.key.value();
            owner.names_item(&key, function) || (!rule.mode.is_exact && owner.covers(&key))
        });
        rule.inspect(|rule| rule.is_used.set(true))
            .map_or(self.default.unwrap_or_default(), |rule| rule.mode)
    }

    /// A rule that has decided nothing is probably misspelled.
    pub fn check_all_used(&self, option: &str) -> Result<()> {
        self.named.iter().find(|rule| !rule.is_used.get()).map_or(Ok(()), |Rule { key, .. }| {
            let name = key.value();
            let message = format!("`{name}` in `{option}` is not the first match of any function");
            Err(Error::new(key.span(), message))
        })
    }
}

impl Parse for Mode {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut mode = Mode::default();
        let flags =
            Punctuated::<_, Token![|]>::parse_separated_nonempty_with(input, Ident::parse_any)?;
        for flag in flags {
            let refuse = |reason: &str| Err(Error::new(flag.span(), format!("`{flag}` {reason}")));
            match flag.to_string().as_str() {
                "async" => mode.is_async = true,
                "trappable" => mode.is_trappable = true,
                "exact" => mode.is_exact = true,
                // It bears only on an `async func`, which is refused.
                "ignore_wit" => {}
                "store" | "tracing" | "verbose_tracing" | "task_exit" => {
                    return refuse("is not supported");
                }
                _ => return refuse("is not a flag: expected `async`, `trappable` or `exact`"),
            }
        }
        Ok(mode)
    }
}

impl Parse for Rules {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut rules = Rules::default();
        entries(input, |input| {
            let default = input.parse::<Option<Token![default]>>()?;
            if let Some(default) = default {
                input.parse::<Token![:]>()?;
                if rules.default.replace(input.parse()?).is_some() {
                    return Err(Error::new(default.span, "`default` is given twice"));
                }
            } else {
                let key = input.parse()?;
                input.parse::<Token![:]>()?;
                rules.named.push(Rule { key, mode: input.parse()?, is_used: Cell::new(false) });
            }
            Ok(())
        })?;
        Ok(rules)
    }
}
