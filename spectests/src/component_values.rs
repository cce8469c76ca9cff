//! A script's arguments and results for a component's functions.

use anyhow::{Result, bail};
use lowbeam_component::Val;
use wast::component::WastVal;
use wast::core::{NanPattern, WastArgCore, WastRetCore};
use wast::{WastArg, WastRet};

/// A float is written the same for a module as for a component.
pub(crate) fn argument(argument: &WastArg) -> Result<Val> {
    Ok(match argument {
        WastArg::Component(given) => value(given)?,
        WastArg::Core(WastArgCore::F32(float)) => Val::Float32(f32::from_bits(float.bits)),
        WastArg::Core(WastArgCore::F64(float)) => Val::Float64(f64::from_bits(float.bits)),
        other => bail!("a component cannot take {other:?}"),
    })
}

/// The component model has only one NaN.
pub(crate) fn result(result: &WastRet) -> Result<Val> {
    use NanPattern::Value;
    Ok(match result {
        WastRet::Component(expected) => value(expected)?,
        WastRet::Core(WastRetCore::F32(Value(float))) => Val::Float32(f32::from_bits(float.bits)),
        WastRet::Core(WastRetCore::F64(Value(float))) => Val::Float64(f64::from_bits(float.bits)),
        WastRet::Core(WastRetCore::F32(_)) => Val::Float32(f32::NAN),
        WastRet::Core(WastRetCore::F64(_)) => Val::Float64(f64::NAN),
        other => bail!("a component cannot give {other:?}"),
    })
}

fn value(given: &WastVal) -> Result<Val> {
    let all = |values: &[WastVal]| values.iter().map(value).collect::<Result<_>>();
    let payload = |payload: &Option<Box<WastVal>>| {
        payload.as_deref().map(|payload| value(payload).map(Box::new)).transpose()
    };
    macro_rules! convert {
        ($($same:ident)*; $($arms:tt)*) => {
            match given {
                $(WastVal::$same(value) => Val::$same((*value).into()),)*
                $($arms)*
            }
        };
    }
    Ok(convert! {
        Bool U8 S8 U16 S16 U32 S32 U64 S64 Char String Enum;
        WastVal::F32(float) => Val::Float32(f32::from_bits(float.bits)),
        WastVal::F64(float) => Val::Float64(f64::from_bits(float.bits)),
        WastVal::List(elements) => Val::List(all(elements)?),
        WastVal::Tuple(fields) => Val::Tuple(all(fields)?),
        WastVal::Record(fields) => {
            let fields = fields.iter().map(|(name, field)| Ok((name.to_string(), value(field)?)));
            Val::Record(fields.collect::<Result<_>>()?)
        }
        WastVal::Variant(name, case) => Val::Variant(name.to_string(), payload(case)?),
        WastVal::Option(some) => Val::Option(payload(some)?),
        WastVal::Result(Ok(ok)) => Val::Result(Ok(payload(ok)?)),
        WastVal::Result(Err(error)) => Val::Result(Err(payload(error)?)),
        WastVal::Flags(names) => Val::Flags(names.iter().map(ToString::to_string).collect()),
        WastVal::Map(_) => bail!("maps are not supported"),
    })
}
