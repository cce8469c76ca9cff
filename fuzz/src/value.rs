//! Wasm values and their types, in a form that belongs to neither engine.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A number type, or the top of a hierarchy of references.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    I32,
    I64,
    F32,
    F64,
    V128,
    FuncRef,
    ExternRef,
    AnyRef,
    ExnRef,
}

/// Keeps equal halves of a vector from cancelling when they are folded into one word.
const HIGH_HALF_FACTOR: u64 = 0x9e37_79b9;

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::V128 => "v128",
            Self::FuncRef => "funcref",
            Self::ExternRef => "externref",
            Self::AnyRef => "anyref",
            Self::ExnRef => "exnref",
        }
    }

    /// The value of this type nearest to `number`: in both halves of a vector, and null for a
    /// reference.
    pub fn number(self, number: i64) -> Value {
        match self {
            Self::I32 => Value::I32(number as i32),
            Self::I64 => Value::I64(number),
            Self::F32 => Value::F32((number as f32).to_bits()),
            Self::F64 => Value::F64((number as f64).to_bits()),
            Self::V128 => Value::V128(u128::from(number as u64) * (1 << 64 | 1)),
            Self::FuncRef => Value::FuncRef(None),
            Self::ExternRef => Value::ExternRef(None),
            Self::AnyRef => Value::AnyRef(None),
            Self::ExnRef => Value::ExnRef { null: true },
        }
    }

    /// Instructions that turn a value of this type into its `Value::bits`. A vector passes
    /// through the local `$v128`.
    pub fn bits_instructions(self) -> String {
        match self {
            Self::I32 => "i64.extend_i32_u".into(),
            Self::I64 => String::new(),
            Self::F32 => "i32.reinterpret_f32 i64.extend_i32_u".into(),
            Self::F64 => "i64.reinterpret_f64".into(),
            Self::V128 => format!(
                "local.tee $v128 i64x2.extract_lane 0 local.get $v128 i64x2.extract_lane 1 \
                 i64.const {HIGH_HALF_FACTOR} i64.mul i64.xor"
            ),
            _ => "ref.is_null i64.extend_i32_u".into(),
        }
    }
}

/// What an `anyref` that is not null refers to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Object {
    I31(u32),
    Struct,
    Array,
    /// A converted `externref`.
    Host,
}

/// A value. Floats and vectors are held, and compared, as bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Value {
    I32(i32),
    I64(i64),
    F32(u32),
    F64(u64),
    V128(u128),
    /// A position among the module's exported functions, or `UNNAMED`.
    FuncRef(Option<u32>),
    /// The number that the host wrapped, or `UNNAMED` for a converted `anyref`.
    ExternRef(Option<u32>),
    AnyRef(Option<Object>),
    ExnRef {
        null: bool,
    },
}

/// The target of a reference that the host has no number for.
pub(crate) const UNNAMED: u32 = u32::MAX;

impl Value {
    /// A number's bits, a vector's folded, or whether a reference is null.
    pub fn bits(self) -> u64 {
        match self {
            Self::I32(value) => u64::from(value as u32),
            Self::I64(value) => value as u64,
            Self::F32(bits) => u64::from(bits),
            Self::F64(bits) => bits,
            Self::V128(bits) => bits as u64 ^ ((bits >> 64) as u64).wrapping_mul(HIGH_HALF_FACTOR),
            Self::FuncRef(target) | Self::ExternRef(target) => u64::from(target.is_none()),
            Self::AnyRef(target) => u64::from(target.is_none()),
            Self::ExnRef { null } => u64::from(null),
        }
    }
}

/// How a script writes the value. For a number or a null, that is also its instruction.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sign = |negative| if negative { "-" } else { "" };
        match *self {
            Self::I32(value) => write!(f, "i32.const {value}"),
            Self::I64(value) => write!(f, "i64.const {value}"),
            Self::F32(bits) if f32::from_bits(bits).is_nan() => {
                write!(f, "f32.const {}nan:{:#x}", sign(bits >> 31 == 1), bits & ((1 << 23) - 1))
            }
            Self::F64(bits) if f64::from_bits(bits).is_nan() => {
                write!(f, "f64.const {}nan:{:#x}", sign(bits >> 63 == 1), bits & ((1 << 52) - 1))
            }
            Self::F32(bits) => write!(f, "f32.const {:?}", f32::from_bits(bits)),
            Self::F64(bits) => write!(f, "f64.const {:?}", f64::from_bits(bits)),
            Self::V128(bits) => write!(f, "v128.const i64x2 {:#x} {:#x}", bits as u64, bits >> 64),
            Self::FuncRef(None) => f.write_str("ref.null func"),
            Self::FuncRef(Some(_)) => f.write_str("ref.func"),
            Self::ExternRef(None) => f.write_str("ref.null extern"),
            Self::ExternRef(Some(UNNAMED)) => f.write_str("ref.extern"),
            Self::ExternRef(Some(number)) => write!(f, "ref.extern {number}"),
            Self::AnyRef(None) => f.write_str("ref.null any"),
            Self::AnyRef(Some(Object::I31(_))) => f.write_str("ref.i31"),
            Self::AnyRef(Some(Object::Struct)) => f.write_str("ref.struct"),
            Self::AnyRef(Some(Object::Array)) => f.write_str("ref.array"),
            Self::AnyRef(Some(Object::Host)) => f.write_str("ref.any"),
            Self::ExnRef { null: true } => f.write_str("ref.null exn"),
            Self::ExnRef { null: false } => f.write_str("ref.exn"),
        }
    }
}
