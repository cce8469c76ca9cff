//! A script's arguments and result patterns, against Lowbeam's values.

use anyhow::{Result, bail};
use lowbeam::{ExternRef, Store, Val};
use wast::core::{AbstractHeapType, HeapType, NanPattern, WastArgCore, WastRetCore};
use wast::{WastArg, WastRet};

const F32_SIGN: u64 = 1 << 31;
const F64_SIGN: u64 = 1 << 63;
const F32_CANONICAL_NAN: u64 = 0x7fc0_0000;
const F64_CANONICAL_NAN: u64 = 0x7ff8_0000_0000_0000;

pub(crate) fn argument(store: &mut Store<()>, argument: &WastArg) -> Result<Val> {
    let WastArg::Core(core) = argument else { bail!("unsupported argument {argument:?}") };
    Ok(match core {
        WastArgCore::I32(value) => Val::I32(*value),
        WastArgCore::I64(value) => Val::I64(*value),
        WastArgCore::F32(value) => Val::F32(value.bits),
        WastArgCore::F64(value) => Val::F64(value.bits),
        WastArgCore::RefNull(heap) if let Some(null) = null_of(heap) => null,
        WastArgCore::RefExtern(id) => Val::ExternRef(Some(ExternRef::new(store, *id)?)),
        other => bail!("unsupported argument {other:?}"),
    })
}

fn null_of(heap: &HeapType) -> Option<Val> {
    use AbstractHeapType::{Extern, Func, NoExtern, NoFunc};
    match heap {
        HeapType::Abstract { shared: false, ty: Func | NoFunc } => Some(Val::FuncRef(None)),
        HeapType::Abstract { shared: false, ty: Extern | NoExtern } => Some(Val::ExternRef(None)),
        _ => None,
    }
}

/// The number that the script gave to a host reference.
fn extern_id(store: &Store<()>, reference: &ExternRef) -> Option<u32> {
    reference.data(store).ok()??.downcast_ref().copied()
}

pub(crate) fn all_match(store: &Store<()>, expected: &[WastRet], actual: &[Val]) -> bool {
    let agree = |(expected, actual): (&WastRet, &Val)| match expected {
        WastRet::Core(core) => is_match(store, core, actual),
        _ => false,
    };
    expected.len() == actual.len() && expected.iter().zip(actual).all(agree)
}

fn is_match(store: &Store<()>, expected: &WastRetCore, actual: &Val) -> bool {
    use WastRetCore::*;
    match (expected, actual) {
        (I32(expected), Val::I32(actual)) => expected == actual,
        (I64(expected), Val::I64(actual)) => expected == actual,
        (F32(pattern), &Val::F32(bits)) => {
            float_matches(pattern, |f| f.bits == bits, bits.into(), F32_SIGN, F32_CANONICAL_NAN)
        }
        (F64(pattern), &Val::F64(bits)) => {
            float_matches(pattern, |f| f.bits == bits, bits, F64_SIGN, F64_CANONICAL_NAN)
        }
        (RefNull(None), Val::FuncRef(None) | Val::ExternRef(None)) => true,
        (RefNull(Some(heap)), Val::FuncRef(None)) => matches!(null_of(heap), Some(Val::FuncRef(_))),
        (RefNull(Some(heap)), Val::ExternRef(None)) => {
            matches!(null_of(heap), Some(Val::ExternRef(_)))
        }
        (RefExtern(id), Val::ExternRef(Some(actual))) => {
            id.is_none() || *id == extern_id(store, actual)
        }
        (RefFunc(None), Val::FuncRef(Some(_))) => true,
        (Either(choices), _) => choices.iter().any(|choice| is_match(store, choice, actual)),
        _ => false,
    }
}

/// A canonical NaN has only the quiet bit in its payload, and an arithmetic one at least that bit.
fn float_matches<F>(
    pattern: &NanPattern<F>,
    is_same: impl Fn(&F) -> bool,
    bits: u64,
    sign: u64,
    canonical: u64,
) -> bool {
    match pattern {
        NanPattern::CanonicalNan => bits & !sign == canonical,
        NanPattern::ArithmeticNan => bits & canonical == canonical,
        NanPattern::Value(value) => is_same(value),
    }
}

pub(crate) fn show_patterns(patterns: &[WastRet]) -> String {
    show_list(patterns.iter().map(|pattern| match pattern {
        WastRet::Core(core) => show_pattern(core),
        other => format!("{other:?}"),
    }))
}

pub(crate) fn show_values(store: &Store<()>, values: &[Val]) -> String {
    show_list(values.iter().map(|value| match value {
        Val::ExternRef(Some(reference)) if let Some(id) = extern_id(store, reference) => {
            format!("(ref.extern {id})")
        }
        _ => show_value(value),
    }))
}

fn show_list(items: impl Iterator<Item = String>) -> String {
    let items: Vec<_> = items.collect();
    if items.is_empty() { "no result".to_owned() } else { items.join(" ") }
}

fn show_pattern(pattern: &WastRetCore) -> String {
    use WastRetCore::*;
    match pattern {
        I32(value) => show_value(&Val::I32(*value)),
        I64(value) => show_value(&Val::I64(*value)),
        F32(pattern) => show_float_pattern("f32", pattern, |float| Val::F32(float.bits)),
        F64(pattern) => show_float_pattern("f64", pattern, |float| Val::F64(float.bits)),
        RefNull(Some(heap)) if let Some(null) = null_of(heap) => show_value(&null),
        RefNull(None) => "(ref.null)".to_owned(),
        RefExtern(Some(id)) => format!("(ref.extern {id})"),
        RefExtern(None) => "(ref.extern)".to_owned(),
        RefFunc(None) => "(ref.func)".to_owned(),
        Either(choices) => format!("(either {})", show_list(choices.iter().map(show_pattern))),
        other => format!("the unsupported pattern {other:?}"),
    }
}

fn show_float_pattern<F>(ty: &str, pattern: &NanPattern<F>, value: impl Fn(&F) -> Val) -> String {
    match pattern {
        NanPattern::CanonicalNan => format!("({ty}.const nan:canonical)"),
        NanPattern::ArithmeticNan => format!("({ty}.const nan:arithmetic)"),
        NanPattern::Value(float) => show_value(&value(float)),
    }
}

fn show_value(value: &Val) -> String {
    match *value {
        Val::I32(value) => format!("(i32.const {value})"),
        Val::I64(value) => format!("(i64.const {value})"),
        Val::F32(bits) => format!("(f32.const {:?} (;{bits:#010x};))", f32::from_bits(bits)),
        Val::F64(bits) => format!("(f64.const {:?} (;{bits:#018x};))", f64::from_bits(bits)),
        Val::FuncRef(None) => "(ref.null func)".to_owned(),
        Val::FuncRef(Some(_)) => "(ref.func)".to_owned(),
        Val::ExternRef(None) => "(ref.null extern)".to_owned(),
        _ => format!("{value:?}"),
    }
}
