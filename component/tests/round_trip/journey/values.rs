//! Random values, in a form that belongs to no engine.

use super::types::{Scalar, Type};
use crate::Random;

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// A scalar or flags, as [`Scalar::normalise`] leaves it.
    Bits(u64),
    String(String),
    /// Elements or fields.
    Many(Vec<Value>),
    Case(usize, Option<Box<Value>>),
}

impl Scalar {
    /// What these bits stand for, with zeros above its size. All NaNs are one, which is a signalling one with a payload.
    pub fn normalise(self, bits: u64) -> u64 {
        match self {
            Scalar::Bool => (bits as u32 != 0).into(),
            Scalar::F32 if f32::from_bits(bits as u32).is_nan() => 0xffa0_0001,
            Scalar::F64 if f64::from_bits(bits).is_nan() => 0xfff4_0000_0000_0001,
            _ => bits & u64::MAX >> (64 - 8 * self.size()),
        }
    }
}

pub fn of_each(types: &[Type], random: &mut Random) -> Vec<Value> {
    let mut maker = Maker { budget: random.pick(&[20, 100, 100, 1500]), random };
    types.iter().map(|ty| maker.value(ty)).collect()
}

/// The first and last of ASCII, the rest of Latin-1, each length in UTF-8, and each side of the surrogates.
const ALPHABETS: [(usize, usize); 6] = [
    (0, 0x7f),
    (0x80, 0xff),
    (0x100, 0x7ff),
    (0x800, 0xd7ff),
    (0xe000, 0xffff),
    (0x1_0000, 0x10_ffff),
];

struct Maker<'a> {
    random: &'a mut Random,
    /// How many more elements and characters there may be.
    budget: usize,
}

impl Maker<'_> {
    fn value(&mut self, ty: &Type) -> Value {
        match ty {
            Type::Scalar(scalar) => Value::Bits(scalar.normalise(self.scalar(*scalar))),
            Type::Flags(count) => Value::Bits(self.integer(*count)),
            Type::String => Value::String(self.string()),
            Type::List(element) => {
                Value::Many((0..self.length(element.size())).map(|_| self.value(element)).collect())
            }
            Type::Fields(_, fields) => {
                Value::Many(fields.iter().map(|ty| self.value(ty)).collect())
            }
            Type::Cases(_, cases) => {
                let (any, last) = (self.random.below(cases.len()), cases.len() - 1);
                let with_payload = (any..=last).find(|&index| cases[index].is_some());
                let index = self.random.pick(&[any, any, with_payload.unwrap_or(any), last]);
                Value::Case(index, cases[index].as_ref().map(|ty| Box::new(self.value(ty))))
            }
        }
    }

    fn length(&mut self, element_size: usize) -> usize {
        let most = self.random.pick(&[0, 2, 4, 4, 8, 40, 1500]);
        let cost = element_size.div_ceil(8);
        let length = self.random.between(most / 4, most).min(self.budget / cost);
        self.budget -= length * cost;
        length
    }

    fn integer(&mut self, width: usize) -> u64 {
        let (sign, any) = (1 << (width - 1), self.random.bits());
        self.random.pick(&[0, 1, u64::MAX, sign, sign - 1, any, any, any])
            & u64::MAX >> (64 - width)
    }

    fn scalar(&mut self, scalar: Scalar) -> u64 {
        let special = self.random.pick(&[f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.5]);
        match scalar {
            Scalar::Bool => self.integer(1),
            Scalar::Char => self.character(&ALPHABETS).into(),
            Scalar::F32 if self.random.percent(30) => (special as f32).to_bits().into(),
            Scalar::F64 if self.random.percent(30) => special.to_bits(),
            _ => self.integer(8 * scalar.size()),
        }
    }

    fn character(&mut self, alphabets: &[(usize, usize)]) -> char {
        let (first, last) = self.random.pick(alphabets);
        let any = self.random.between(first, last);
        char::from_u32(self.random.pick(&[first, last, any, any]) as u32).expect("no surrogate")
    }

    /// A narrow start and a wider rest make a transcoder change course half way.
    fn string(&mut self) -> String {
        let mut text = String::new();
        for widths in [&[1, 1, 2][..], &[1, 2, 2, 3, 5, 6, 6]] {
            let alphabets = &ALPHABETS[..self.random.pick(widths)];
            let alphabets = &alphabets[self.random.few(alphabets.len() - 1)..];
            (0..self.length(1)).for_each(|_| text.push(self.character(alphabets)));
        }
        text
    }
}
