//! Random types. The field, case or flag at index `n` is named `mn`.

use crate::Random;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scalar {
    Bool,
    S8,
    U8,
    S16,
    U16,
    S32,
    U32,
    S64,
    U64,
    F32,
    F64,
    Char,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Product {
    Record,
    Tuple,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sum {
    Variant,
    Enum,
    Option,
    Result,
}

#[derive(Debug, Clone)]
pub enum Type {
    Scalar(Scalar),
    Flags(usize),
    String,
    List(Box<Type>),
    Fields(Product, Vec<Type>),
    Cases(Sum, Vec<Option<Type>>),
}

/// Often just below or just above the 16 core values that can be passed directly.
pub fn params(random: &mut Random) -> Vec<Type> {
    if random.percent(70) {
        return (0..random.pick(&[0, 1, 1, 1, 2, 2, 3, 5])).map(|_| any(random)).collect();
    }
    let (mut params, mut count, wanted) = (Vec::new(), 0, random.between(14, 18));
    while count < wanted {
        let depth = random.below(2);
        let param = nested(random, depth);
        count += param.flat().len();
        params.push(param);
    }
    params
}

pub fn any(random: &mut Random) -> Type {
    let depth = random.between(0, 4);
    nested(random, depth)
}

fn leaf(random: &mut Random) -> Type {
    use Scalar::*;
    match random.below(20) {
        0..5 => Type::String,
        5 => Type::Flags(random.pick(&[1, 7, 8, 9, 15, 16, 17, 31, 32])),
        6 => Type::Cases(Sum::Enum, vec![None; random.pick(&[1, 2, 3, 5, 255, 256, 257])]),
        // A list of scalars may be copied whole, but only some need no check.
        7 | 8 => Type::List(Box::new(Type::Scalar(random.pick(&[Bool, Char, U8, S16, F32, U64])))),
        _ => {
            Type::Scalar(random.pick(&[Bool, S8, U8, S16, U16, S32, U32, S64, U64, F32, F64, Char]))
        }
    }
}

fn nested(random: &mut Random, depth: usize) -> Type {
    if depth == 0 {
        return leaf(random);
    }
    let member = |random: &mut Random| {
        let depth = if random.percent(50) { depth - 1 } else { random.below(depth) };
        nested(random, depth)
    };
    let cases = |random: &mut Random, count, chance| {
        (0..count).map(|_| random.percent(chance).then(|| member(random))).collect()
    };
    let count = 1 + random.few(7);
    match random.below(25) {
        0..6 => Type::List(Box::new(member(random))),
        6..13 => {
            let product = random.pick(&[Product::Record, Product::Tuple]);
            Type::Fields(product, (0..count).map(|_| member(random)).collect())
        }
        13..16 => Type::Cases(Sum::Variant, cases(random, count, 80)),
        16..19 => Type::Cases(Sum::Variant, (0..=count).map(|_| Some(numbers(random))).collect()),
        19 => {
            let count = random.between(255, 258);
            Type::Cases(Sum::Variant, cases(random, count, 1))
        }
        20..22 => Type::Cases(Sum::Option, vec![None, Some(member(random))]),
        _ => Type::Cases(Sum::Result, cases(random, 2, 75)),
    }
}

/// As cases of one variant, these make core values of different types share a place.
fn numbers(random: &mut Random) -> Type {
    use Scalar::*;
    let count = random.between(1, 3);
    let fields = (0..count).map(|_| Type::Scalar(random.pick(&[S8, S32, S64, F32, F32, F64])));
    Type::Fields(Product::Tuple, fields.collect())
}
