//! Calling an exported function with arguments from the command line.

use std::io::{self, Write};

use anyhow::{Context, Result, ensure};
use lowbeam::{Func, Printable, Store, Val, ValType};

/// Calls `func` and prints its results, one a line.
pub fn invoke<T: 'static>(
    store: &mut Store<T>,
    name: &str,
    func: Func,
    args: &[String],
) -> Result<()> {
    let ty = func.ty(&*store);
    let params: Vec<ValType> = ty.params().collect();
    // Arguments beyond the parameters are left to WASI's `args_get`.
    ensure!(
        args.len() >= params.len(),
        "too few arguments: `{name}` takes ({}) and was given {}",
        params.iter().map(ValType::to_string).collect::<Vec<_>>().join(", "),
        args.len(),
    );
    let values = params.iter().zip(args).enumerate().map(|(index, (ty, text))| {
        parse(ty, text).with_context(|| {
            format!("argument {} of `{name}`: `{text}` is not a valid {ty}", index + 1)
        })
    });
    let values = values.collect::<Result<Vec<_>>>()?;

    let mut results = vec![Val::I32(0); ty.results().len()];
    func.call(store, &values, &mut results)?;
    for result in &results {
        writeln!(io::stdout(), "{}", show(result))?;
    }
    Ok(())
}

/// The first few of some names, if there are any.
pub fn first_few(names: impl Iterator<Item = impl AsRef<str>>) -> Option<String> {
    const SHOWN: usize = 10;
    let mut names = names.map(|name| format!("`{}`", Printable(name.as_ref())));
    let shown = names.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => (!shown.is_empty()).then_some(shown),
        more => Some(format!("{shown} and {more} more")),
    }
}

fn parse(ty: &ValType, text: &str) -> Option<Val> {
    match ty {
        ValType::I32 => parse_integer(text, 32).map(|value| Val::I32(value as i32)),
        ValType::I64 => parse_integer(text, 64).map(|value| Val::I64(value as i64)),
        ValType::F32 => text.parse().ok().map(|value: f32| Val::F32(value.to_bits())),
        ValType::F64 => text.parse().ok().map(|value: f64| Val::F64(value.to_bits())),
        ValType::V128 => parse_unsigned(text).map(|bits| Val::V128(bits.into())),
        _ if text == "null" => Val::default_for_ty(ty),
        _ => None,
    }
}

/// Decimal or `0x` hexadecimal. Wasm integers have no sign, so both ranges are accepted.
fn parse_integer(text: &str, bits: u32) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let value = sign * i128::try_from(parse_unsigned(digits)?).ok()?;
    (-(1 << (bits - 1))..1 << bits).contains(&value).then_some(value)
}

fn parse_unsigned(text: &str) -> Option<u128> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(hex) => u128::from_str_radix(hex, 16).ok(),
        None => text.parse().ok(),
    }
}

fn show(value: &Val) -> String {
    match *value {
        Val::I32(value) => value.to_string(),
        Val::I64(value) => value.to_string(),
        Val::F32(bits) => f32::from_bits(bits).to_string(),
        Val::F64(bits) => f64::from_bits(bits).to_string(),
        Val::FuncRef(None) => "<null funcref>".to_owned(),
        Val::FuncRef(Some(_)) => "<funcref>".to_owned(),
        Val::ExternRef(None) => "<null externref>".to_owned(),
        Val::ExternRef(Some(_)) => "<externref>".to_owned(),
        Val::V128(vector) => format!("{:#034x}", vector.as_u128()),
        Val::AnyRef(None) => "<null anyref>".to_owned(),
        Val::AnyRef(Some(_)) => "<anyref>".to_owned(),
        Val::ExnRef(None) => "<null exnref>".to_owned(),
        Val::ExnRef(Some(_)) => "<exnref>".to_owned(),
        _ => format!("{value:?}"),
    }
}
