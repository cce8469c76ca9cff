//! The sizes, alignments and core types that the canonical ABI gives to types.

use super::types::{Product, Scalar, Type};

pub const MAX_FLAT_PARAMS: usize = 16;
pub const MAX_FLAT_RESULTS: usize = 1;

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Scalar::Bool | Scalar::S8 | Scalar::U8 => 1,
            Scalar::S16 | Scalar::U16 => 2,
            Scalar::S32 | Scalar::U32 | Scalar::F32 | Scalar::Char => 4,
            Scalar::S64 | Scalar::U64 | Scalar::F64 => 8,
        }
    }
}

pub fn discriminant_size(cases: &[Option<Type>]) -> usize {
    if cases.len() > 256 { 2 } else { 1 }
}

impl Type {
    pub fn tuple(fields: &[Type]) -> Type {
        Type::Fields(Product::Tuple, fields.to_vec())
    }

    pub fn alignment(&self) -> usize {
        match self {
            Type::Scalar(_) | Type::Flags(_) => self.size(),
            Type::String | Type::List(_) => 4,
            Type::Fields(_, fields) => fields.iter().map(Type::alignment).fold(1, usize::max),
            Type::Cases(_, cases) => {
                let payloads = cases.iter().flatten().map(Type::alignment);
                payloads.fold(discriminant_size(cases), usize::max)
            }
        }
    }

    pub fn size(&self) -> usize {
        let end = match self {
            Type::Scalar(scalar) => return scalar.size(),
            Type::Flags(count) => return count.div_ceil(8).next_power_of_two(),
            Type::String | Type::List(_) => 8,
            Type::Fields(_, fields) => fields
                .iter()
                .fold(0, |end: usize, ty| end.next_multiple_of(ty.alignment()) + ty.size()),
            // A discriminant is as large as it is aligned, so the payload starts at the whole's alignment.
            Type::Cases(_, cases) => {
                self.alignment() + cases.iter().flatten().map(Type::size).fold(0, usize::max)
            }
        };
        end.next_multiple_of(self.alignment())
    }

    /// Its core types, as the text format names them.
    pub fn flat(&self) -> Vec<&'static str> {
        match self {
            Type::Scalar(Scalar::F32) => vec!["f32"],
            Type::Scalar(Scalar::F64) => vec!["f64"],
            Type::Scalar(Scalar::S64 | Scalar::U64) => vec!["i64"],
            Type::Scalar(_) | Type::Flags(_) => vec!["i32"],
            Type::String | Type::List(_) => vec!["i32"; 2],
            Type::Fields(_, fields) => fields.iter().flat_map(Type::flat).collect(),
            Type::Cases(_, cases) => {
                let mut joined = vec!["i32"];
                for (index, own) in cases.iter().flatten().flat_map(|ty| (1..).zip(ty.flat())) {
                    match joined.get_mut(index) {
                        None => joined.push(own),
                        Some(other) if *other == own => {}
                        Some(other @ &mut ("i32" | "f32")) if own.ends_with("32") => *other = "i32",
                        Some(other) => *other = "i64",
                    }
                }
                joined
            }
        }
    }
}
