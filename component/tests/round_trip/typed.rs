//! The same journeys with Rust's own types, which are lifted and lowered by other code than `Val`s.

use lowbeam::{Engine, Store};
use lowbeam_component::{Component, ComponentType, Lift, Linker, Lower};

use crate::journey::{Encoding, Journey, Product, Referee, Scalar, Sum, Type, Value};
use crate::{Random, is_guests_fault, seeds};

/// A Rust type as the model sees it.
trait Modelled: Lift + Lower + Sized + 'static {
    fn ty() -> Type;
    fn from(value: &Value) -> Self;
    fn value(&self) -> Value;
}

macro_rules! parts {
    ($value:expr, $pattern:pat => $parts:expr) => {
        match $value {
            $pattern => $parts,
            other => panic!("{other:?} has another type"),
        }
    };
}

macro_rules! scalars {
    ($($scalar:ident $ty:ty: $from:expr, $bits:expr;)*) => {$(
        impl Modelled for $ty {
            fn ty() -> Type {
                Type::Scalar(Scalar::$scalar)
            }
            fn from(value: &Value) -> Self {
                parts!(value, &Value::Bits(bits) => $from(bits))
            }
            fn value(&self) -> Value {
                Value::Bits(Scalar::$scalar.normalise($bits(*self) as u64))
            }
        }
    )*};
    ($($scalar:ident $ty:ty),*) => {
        scalars!($($scalar $ty: |bits| bits as $ty, |value| value;)*);
    };
}

scalars!(S8 i8, U8 u8, S16 i16, U16 u16, S32 i32, U32 u32, S64 i64, U64 u64);
scalars! {
    Bool bool: |bits| bits != 0, |value| value;
    Char char: |bits| char::from_u32(bits as u32).unwrap(), |value| value;
    F32 f32: |bits| f32::from_bits(bits as u32), f32::to_bits;
    F64 f64: f64::from_bits, f64::to_bits;
}

impl Modelled for String {
    fn ty() -> Type {
        Type::String
    }
    fn from(value: &Value) -> Self {
        parts!(value, Value::String(text) => text.clone())
    }
    fn value(&self) -> Value {
        Value::String(self.clone())
    }
}

impl<T: Modelled> Modelled for Vec<T> {
    fn ty() -> Type {
        Type::List(Box::new(T::ty()))
    }
    fn from(value: &Value) -> Self {
        parts!(value, Value::Many(elements) => elements.iter().map(T::from).collect())
    }
    fn value(&self) -> Value {
        Value::Many(self.iter().map(T::value).collect())
    }
}

macro_rules! product {
    ([$($generic:ident)*] $name:ty, $product:ident, $make:expr, $($index:literal $field:tt: $ty:ty),*) => {
        impl<$($generic: Modelled),*> Modelled for $name {
            fn ty() -> Type {
                Type::Fields(Product::$product, vec![$(<$ty as Modelled>::ty()),*])
            }
            fn from(value: &Value) -> Self {
                parts!(value, Value::Many(fields) => $make($(Modelled::from(&fields[$index])),*))
            }
            fn value(&self) -> Value {
                Value::Many(vec![$(self.$field.value()),*])
            }
        }
    };
}

macro_rules! sum {
    ([$($generic:ident)*] $name:ty, $sum:ident, $($index:literal $case:ident $(($payload:ident: $ty:ty))?),*) => {
        impl<$($generic: Modelled),*> Modelled for $name {
            fn ty() -> Type {
                Type::Cases(Sum::$sum, vec![$([$(<$ty as Modelled>::ty())?].into_iter().next()),*])
            }
            fn from(value: &Value) -> Self {
                match value {
                    $(Value::Case($index, $(Some($payload),)? ..) => Self::$case$((Modelled::from($payload)))?,)*
                    other => panic!("{other:?} has another type"),
                }
            }
            fn value(&self) -> Value {
                match self {
                    $(Self::$case$(($payload))? => Value::Case($index, [$(Box::new($payload.value()))?].into_iter().next()),)*
                }
            }
        }
    };
}

#[derive(ComponentType, Lift, Lower)]
#[component(record)]
struct Padded {
    m0: u8,
    m1: f64,
    m2: String,
    m3: i16,
}

#[derive(ComponentType, Lift, Lower)]
#[component(variant)]
enum Joined {
    #[component(name = "m0")]
    Nothing,
    #[component(name = "m1")]
    Float(f32),
    #[component(name = "m2")]
    Small(i8),
    #[component(name = "m3")]
    Record(Padded),
}

product!([A B C] (A, B, C), Tuple, |a, b, c| (a, b, c), 0 0: A, 1 1: B, 2 2: C);
product!([] Padded, Record, |m0, m1, m2, m3| Padded { m0, m1, m2, m3 }, 0 m0: u8, 1 m1: f64, 2 m2: String, 3 m3: i16);
sum!([T] Option<T>, Option, 0 None, 1 Some(payload: T));
sum!([T E] Result<T, E>, Result, 0 Ok(payload: T), 1 Err(payload: E));
sum!([] Joined, Variant, 0 Nothing, 1 Float(payload: f32), 2 Small(payload: i8), 3 Record(payload: Padded));

fn check<T: Modelled>(engine: &Engine) {
    let mut linker = Linker::<Referee>::new(engine);
    crate::driver::define_stop(&mut linker).unwrap();
    let next = linker.root().func_wrap("next", |mut store, (argument,): (T,)| {
        Ok((T::from(&store.data_mut().turn(vec![argument.value()])[0]),))
    });
    next.unwrap();
    // The host deals with one guest at a time, so there is no need of a chain.
    for seed in seeds(0..3) {
        let random = &mut Random::new(seed);
        let guests = vec![Encoding::ALL[seed as usize % 3]];
        let journey = Journey { params: vec![T::ty()], results: vec![T::ty()], guests };
        let component = Component::new(engine, journey.text()).unwrap();
        for instance in 0..40 {
            let mut store =
                Store::new(engine, Referee::new(&journey, random.bits(), instance >= 4));
            let instance = linker.instantiate(&mut store, &component).unwrap();
            let run = instance.get_typed_func::<(T,), (T,)>(&mut store, "run").unwrap();
            for _ in 0..4 {
                let argument = T::from(&store.data_mut().begin()[0]);
                let outcome =
                    run.call(&mut store, (argument,)).map(|(result,)| vec![result.value()]);
                let has_failed = outcome.as_ref().is_err_and(is_guests_fault);
                store.data_mut().end(outcome.map_err(|error| format!("{error:#}")));
                if has_failed {
                    break;
                }
            }
            assert_eq!(store.data().fault, None, "seed {seed} of {}", std::any::type_name::<T>());
        }
    }
}

#[test]
fn rusts_own_types_are_laid_out_and_checked_as_specified() {
    let engine = &Engine::default();
    check::<i8>(engine);
    check::<String>(engine);
    check::<(bool, char, u16)>(engine);
    check::<(Vec<u8>, Vec<i16>, Vec<f64>)>(engine);
    check::<(Vec<bool>, Vec<char>, Vec<String>)>(engine);
    check::<Vec<(u8, u32, u8)>>(engine);
    check::<Result<Option<f32>, (i64, i32, u64)>>(engine);
    check::<Joined>(engine);
    check::<(Joined, Vec<Option<Joined>>, (Padded, Padded, Vec<Padded>))>(engine);
}
