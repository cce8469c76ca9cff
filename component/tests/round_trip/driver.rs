//! Takes a journey through the API that Lowbeam and Wasmtime share.
//!
//! The fuzzer compiles this file once for each. The parent module supplies `api` and what differs.

use super::{api, component, is_guests_fault, new_store};
use crate::journey::{Journey, Product, Referee, Scalar, Sum, Type, Value};
use component::{Component, Linker, Val};

/// How many calls an instance gets, unless one fails.
const CALLS: usize = 4;

/// Makes an instance for each referee, and gives those back with what they have seen.
pub fn travel(
    engine: &api::Engine,
    binary: &[u8],
    referees: impl Iterator<Item = Referee>,
) -> api::Result<Vec<Referee>> {
    let mut linker = Linker::<Referee>::new(engine);
    define_stop(&mut linker)?;
    linker.root().func_new("next", |mut store, _, arguments, results| {
        let referee = store.data_mut();
        let values = referee.turn(from_vals(&referee.journey.params, arguments));
        results.clone_from_slice(&to_vals(&referee.journey.results, &values));
        Ok(())
    })?;
    let prepared = linker.instantiate_pre(&Component::new(engine, binary)?)?;
    let follow = |referee: Referee| {
        let Journey { params, results, .. } = referee.journey.clone();
        let mut store = new_store(engine, referee);
        let run =
            prepared.instantiate(&mut store)?.get_func(&mut store, "run").expect("it is exported");
        for _ in 0..CALLS {
            let arguments = to_vals(&params, &store.data_mut().begin());
            let mut returned = vec![Val::Bool(false); results.len()];
            match run.call(&mut store, &arguments, &mut returned) {
                Ok(()) => store.data_mut().end(Ok(from_vals(&results, &returned))),
                Err(error) if is_guests_fault(&error) => {
                    store.data_mut().end(Err(format!("{error:#}")));
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(store.into_data())
    };
    referees.map(follow).collect()
}

pub fn define_stop(linker: &mut Linker<Referee>) -> api::Result<()> {
    linker.root().func_wrap("stop", |mut store, (mut memory,): (Vec<u8>,)| {
        store.data_mut().stop(&mut memory);
        Ok((memory,))
    })
}

fn label(index: usize) -> String {
    format!("m{index}")
}

fn position(label: &str) -> usize {
    label[1..].parse().expect("it is a generated name")
}

fn to_vals(types: &[Type], values: &[Value]) -> Vec<Val> {
    types.iter().zip(values).map(|(ty, value)| to_val(ty, value)).collect()
}

fn from_vals(types: &[Type], vals: &[Val]) -> Vec<Value> {
    assert_eq!(types.len(), vals.len());
    types.iter().zip(vals).map(|(ty, val)| from_val(ty, val)).collect()
}

macro_rules! scalars {
    ($($integer:ident)*) => {
        fn to_scalar(scalar: Scalar, bits: u64) -> Val {
            match scalar {
                $(Scalar::$integer => Val::$integer(bits as _),)*
                Scalar::Bool => Val::Bool(bits != 0),
                Scalar::F32 => Val::Float32(f32::from_bits(bits as u32)),
                Scalar::F64 => Val::Float64(f64::from_bits(bits)),
                Scalar::Char => Val::Char(char::from_u32(bits as u32).expect("it is valid")),
            }
        }

        fn from_scalar(scalar: Scalar, val: &Val) -> u64 {
            scalar.normalise(match (scalar, val) {
                $((Scalar::$integer, Val::$integer(value)) => *value as u64,)*
                (Scalar::Bool, Val::Bool(value)) => (*value).into(),
                (Scalar::F32, Val::Float32(value)) => value.to_bits().into(),
                (Scalar::F64, Val::Float64(value)) => value.to_bits(),
                (Scalar::Char, Val::Char(value)) => (*value).into(),
                _ => panic!("{val:?} is no {scalar:?}"),
            })
        }
    };
}

scalars!(S8 U8 S16 U16 S32 U32 S64 U64);

fn to_val(ty: &Type, value: &Value) -> Val {
    match (ty, value) {
        (Type::Scalar(scalar), Value::Bits(bits)) => to_scalar(*scalar, *bits),
        (Type::Flags(count), Value::Bits(bits)) => {
            Val::Flags((0..*count).filter(|bit| bits >> bit & 1 == 1).map(label).collect())
        }
        (Type::String, Value::String(text)) => Val::String(text.clone()),
        (Type::List(element), Value::Many(values)) => {
            Val::List(values.iter().map(|value| to_val(element, value)).collect())
        }
        (Type::Fields(Product::Tuple, types), Value::Many(values)) => {
            Val::Tuple(to_vals(types, values))
        }
        (Type::Fields(Product::Record, types), Value::Many(values)) => {
            Val::Record((0..).map(label).zip(to_vals(types, values)).collect())
        }
        (Type::Cases(sum, cases), Value::Case(index, payload)) => {
            let payload = cases[*index].as_ref().zip(payload.as_ref());
            let payload = payload.map(|(ty, value)| Box::new(to_val(ty, value)));
            match sum {
                Sum::Variant => Val::Variant(label(*index), payload),
                Sum::Enum => Val::Enum(label(*index)),
                Sum::Option => Val::Option(payload),
                Sum::Result => Val::Result(if *index == 0 { Ok(payload) } else { Err(payload) }),
            }
        }
        _ => panic!("{value:?} is no {ty:?}"),
    }
}

fn from_val(ty: &Type, val: &Val) -> Value {
    let case = |cases: &[Option<Type>], index: usize, payload: &Option<Box<Val>>| {
        assert_eq!(cases[index].is_some(), payload.is_some(), "{val:?} is no {ty:?}");
        let payload = cases[index].as_ref().zip(payload.as_ref());
        Value::Case(index, payload.map(|(ty, val)| Box::new(from_val(ty, val))))
    };
    match (ty, val) {
        (Type::Scalar(scalar), _) => Value::Bits(from_scalar(*scalar, val)),
        (Type::Flags(_), Val::Flags(set)) => {
            Value::Bits(set.iter().map(|flag| 1 << position(flag)).sum())
        }
        (Type::String, Val::String(text)) => Value::String(text.clone()),
        (Type::List(element), Val::List(vals)) => {
            Value::Many(vals.iter().map(|val| from_val(element, val)).collect())
        }
        (Type::Fields(Product::Tuple, types), Val::Tuple(vals)) => {
            Value::Many(from_vals(types, vals))
        }
        (Type::Fields(Product::Record, types), Val::Record(fields)) => Value::Many(
            fields.iter().map(|(name, val)| from_val(&types[position(name)], val)).collect(),
        ),
        (Type::Cases(Sum::Variant, cases), Val::Variant(name, payload)) => {
            case(cases, position(name), payload)
        }
        (Type::Cases(Sum::Enum, cases), Val::Enum(name)) => case(cases, position(name), &None),
        (Type::Cases(Sum::Option, cases), Val::Option(payload)) => {
            case(cases, payload.is_some().into(), payload)
        }
        (Type::Cases(Sum::Result, cases), Val::Result(Ok(payload))) => case(cases, 0, payload),
        (Type::Cases(Sum::Result, cases), Val::Result(Err(payload))) => case(cases, 1, payload),
        _ => panic!("{val:?} is no {ty:?}"),
    }
}
