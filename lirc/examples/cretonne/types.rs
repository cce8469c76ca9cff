//! Cretonne's types, their literals, and how Low IR holds them.

use std::fmt;

use lowir::Type::{self, F32, F64, I8, I16, I32, I64, V128};
use lowir::{Lanes, Value};

use crate::common::{lookup, tokens};

/// A scalar, or a vector of 128 bits. A `bool` is an `I32` that is 0 or 1. A lane of a boolean vector has its
/// share of the 128 bits, all clear or all set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ty {
    /// `None` for `bool`.
    pub lane: Option<Type>,
    pub count: u8,
}

/// A value with its type.
pub type Typed = (Value, Ty);

pub const BOOL: Ty = Ty { lane: None, count: 1 };

#[rustfmt::skip]
const SCALARS: &[(&str, Option<Type>)] = &[
    ("bool", None), ("i8", Some(I8)), ("i16", Some(I16)), ("i32", Some(I32)), ("i64", Some(I64)),
    ("f32", Some(F32)), ("f64", Some(F64)),
];

impl Ty {
    pub const fn scalar(ty: Type) -> Ty {
        Ty { lane: Some(ty), count: 1 }
    }

    /// This many lanes of the same kind, if there is such a type here.
    pub fn times(self, count: usize) -> Option<Ty> {
        let fills = self.lane.is_none_or(|lane| lane.size().bytes() as usize * count == 16);
        (count == 1 || matches!(count, 2 | 4 | 8 | 16) && fills)
            .then_some(Ty { count: count as u8, ..self })
    }

    pub fn parse(token: &str) -> Option<Ty> {
        let (count, lane) = match token.strip_prefix('v') {
            Some(rest) => rest.split_at(rest.find(char::is_alphabetic)?),
            None => ("1", token),
        };
        Ty { lane: lookup(SCALARS, lane)?, count: 1 }.times(count.parse().ok()?)
    }

    pub fn is_vector(self) -> bool {
        self.count > 1
    }

    pub fn is_int(self) -> bool {
        self.lane.is_some_and(Type::is_int)
    }

    pub fn is_float(self) -> bool {
        matches!(self.lane, Some(F32 | F64))
    }

    pub fn element(self) -> Ty {
        Ty { count: 1, ..self }
    }

    pub fn low(self) -> Type {
        if self.is_vector() { V128 } else { self.lane.unwrap_or(I32) }
    }

    pub fn lane_bits(self) -> u32 {
        self.low().size().bits() / u32::from(self.count)
    }

    pub fn lanes(self) -> Lanes {
        match (self.lane, self.count) {
            (Some(F32), _) => Lanes::F32,
            (Some(F64), _) => Lanes::F64,
            (_, 16) => Lanes::I8,
            (_, 8) => Lanes::I16,
            (_, 4) => Lanes::I32,
            _ => Lanes::I64,
        }
    }

    fn lane_mask(self) -> u64 {
        u64::MAX >> (64 - self.lane_bits())
    }

    /// The bits of a constant, from each of its lanes or from one for all.
    pub fn literal(self, lanes: &[&str]) -> Option<u128> {
        if lanes.len() != 1 && lanes.len() != self.count.into() {
            return None;
        }
        let mask = self.lane_mask();
        let lane = |token: &str| match (self.lane, token) {
            (None, "false" | "0") => Some(0),
            (None, "true" | "1") => Some(if self.is_vector() { mask } else { 1 }),
            (None, _) => None,
            (Some(F32), _) => token.parse().ok().map(|float: f32| float.to_bits().into()),
            (Some(F64), _) => token.parse().ok().map(f64::to_bits),
            _ => tokens::integer(token).filter(|&bits| bits <= mask || !bits <= mask / 2),
        };
        let mut last_first = lanes.iter().rev().cycle().take(self.count.into());
        last_first.try_fold(0, |bits, token| {
            Some(bits << self.lane_bits() | (lane(token)? & mask) as u128)
        })
    }

    /// Integers are shown as signed.
    pub fn show(self, bits: u128) -> String {
        let lane = |index: u32| {
            let bits = (bits >> (index * self.lane_bits())) as u64 & self.lane_mask();
            match self.lane {
                None => (bits != 0).to_string(),
                Some(F32) => format!("{:?}", f32::from_bits(bits as u32)),
                Some(F64) => format!("{:?}", f64::from_bits(bits)),
                Some(int) => int.size().sign_extend(bits).to_string(),
            }
        };
        Vec::from_iter((0..self.count.into()).map(lane)).join(",")
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_vector() {
            write!(f, "v{}", self.count)?;
        }
        match self.lane {
            Some(lane) => lane.fmt(f),
            None => f.write_str("bool"),
        }
    }
}
