//! Wasm values and their types, in a form that belongs to neither engine.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A value type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    I32,
    I64,
    F32,
    F64,
    FuncRef,
    ExternRef,
}

impl Kind {
    pub fn of(ty: wasmparser::ValType) -> anyhow::Result<Self> {
        use wasmparser::ValType;
        Ok(match ty {
            ValType::I32 => Self::I32,
            ValType::I64 => Self::I64,
            ValType::F32 => Self::F32,
            ValType::F64 => Self::F64,
            ValType::FUNCREF => Self::FuncRef,
            ValType::EXTERNREF => Self::ExternRef,
            _ => anyhow::bail!("values of type {ty} cannot be compared"),
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::FuncRef => "funcref",
            Self::ExternRef => "externref",
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn is_reference(self) -> bool {
        matches!(self, Self::FuncRef | Self::ExternRef)
    }

    /// The value of this type nearest to `number`; null for a reference.
    pub fn number(self, number: i64) -> Value {
        match self {
            Self::I32 => Value::I32(number as i32),
            Self::I64 => Value::I64(number),
            Self::F32 => Value::F32((number as f32).to_bits()),
            Self::F64 => Value::F64((number as f64).to_bits()),
            Self::FuncRef => Value::FuncRef(None),
            Self::ExternRef => Value::ExternRef(None),
        }
    }

    /// Instructions that turn a value of this type into its `Value::bits`.
    pub fn bits_instructions(self) -> &'static str {
        match self {
            Self::I32 => "i64.extend_i32_u",
            Self::I64 => "",
            Self::F32 => "i32.reinterpret_f32 i64.extend_i32_u",
            Self::F64 => "i64.reinterpret_f64",
            Self::FuncRef | Self::ExternRef => "ref.is_null i64.extend_i32_u",
        }
    }
}

/// Types as the text format lists them.
pub(crate) fn names(kinds: impl IntoIterator<Item = Kind>) -> String {
    kinds.into_iter().map(Kind::name).collect::<Vec<_>>().join(" ")
}

/// A value. Floats are held, and compared, as bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Value {
    I32(i32),
    I64(i64),
    F32(u32),
    F64(u64),
    /// A position among the module's exported functions.
    FuncRef(Option<u32>),
    /// The number that the host wrapped.
    ExternRef(Option<u32>),
}

impl Value {
    /// All that Wasm code can learn of the value without calling it.
    pub fn bits(self) -> u64 {
        match self {
            Self::I32(value) => u64::from(value as u32),
            Self::I64(value) => value as u64,
            Self::F32(bits) => u64::from(bits),
            Self::F64(bits) => bits,
            Self::FuncRef(target) | Self::ExternRef(target) => u64::from(target.is_none()),
        }
    }
}

/// The constant instruction, which is also how a script writes the value.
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
            Self::FuncRef(None) => f.write_str("ref.null func"),
            Self::FuncRef(Some(position)) => write!(f, "ref.func {position}"),
            Self::ExternRef(None) => f.write_str("ref.null extern"),
            Self::ExternRef(Some(number)) => write!(f, "ref.extern {number}"),
        }
    }
}
