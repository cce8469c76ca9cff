//! The types that programs compute with.

use crate::value::{self, Value};

/// A value type, with what the generator knows of its values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    I32,
    I64,
    F32,
    F64,
    /// A vector of integers of any width.
    V128,
    F32x4,
    F64x2,
    FuncRef,
    ExternRef,
    AnyRef,
    ExnRef,
    /// Null only where the program takes a risk, even if its type allows null.
    Struct(usize),
    /// The same, and it has at least eight elements.
    Array(Storage),
}

/// The type of a field or of an array's elements.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Storage {
    I8,
    I16,
    Whole(value::Kind),
}

impl Storage {
    pub fn name(self) -> &'static str {
        match self {
            Self::I8 => "i8",
            Self::I16 => "i16",
            Self::Whole(kind) => kind.name(),
        }
    }

    pub fn is_packed(self) -> bool {
        !matches!(self, Self::Whole(_))
    }

    pub fn kind(self) -> Kind {
        let Self::Whole(kind) = self else { return Kind::I32 };
        match kind {
            value::Kind::I32 => Kind::I32,
            value::Kind::I64 => Kind::I64,
            value::Kind::F32 => Kind::F32,
            value::Kind::F64 => Kind::F64,
            value::Kind::V128 => Kind::V128,
            value::Kind::FuncRef => Kind::FuncRef,
            value::Kind::ExternRef => Kind::ExternRef,
            value::Kind::AnyRef => Kind::AnyRef,
            value::Kind::ExnRef => Kind::ExnRef,
        }
    }
}

impl Kind {
    /// What the host sees.
    pub fn outer(self) -> value::Kind {
        match self {
            Self::I32 => value::Kind::I32,
            Self::I64 => value::Kind::I64,
            Self::F32 => value::Kind::F32,
            Self::F64 => value::Kind::F64,
            Self::V128 | Self::F32x4 | Self::F64x2 => value::Kind::V128,
            Self::FuncRef => value::Kind::FuncRef,
            Self::ExternRef => value::Kind::ExternRef,
            Self::AnyRef | Self::Struct(_) | Self::Array(_) => value::Kind::AnyRef,
            Self::ExnRef => value::Kind::ExnRef,
        }
    }

    /// The prefix of its operators, or the name of its definition.
    pub fn name(self) -> String {
        match self {
            Self::F32x4 => "f32x4".into(),
            Self::F64x2 => "f64x2".into(),
            Self::Struct(index) => format!("$struct{index}"),
            Self::Array(element) => format!("$array_{}", element.name()),
            _ => self.outer().name().into(),
        }
    }

    /// The value type. Some objects get one that allows null, so that accesses have to check.
    pub fn text(self) -> String {
        match self {
            Self::Struct(index) if index % 2 == 1 => format!("(ref {})", self.name()),
            Self::Array(Storage::I16 | Storage::Whole(value::Kind::F64)) => {
                format!("(ref {})", self.name())
            }
            Self::Struct(_) | Self::Array(_) => format!("(ref null {})", self.name()),
            _ => self.outer().name().into(),
        }
    }

    /// The type of a lane, or of a scalar itself, and its width in bits.
    pub fn lane(self) -> (Self, usize) {
        match self {
            Self::I32 => (Self::I32, 32),
            Self::F32 | Self::F32x4 => (Self::F32, 32),
            Self::F64 | Self::F64x2 => (Self::F64, 64),
            _ => (Self::I64, 64),
        }
    }

    /// What an array holds.
    pub fn element(self) -> Self {
        let Self::Array(storage) = self else { panic!("{self:?} has no elements") };
        storage.kind()
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64 | Self::F32x4 | Self::F64x2)
    }

    pub fn is_vector(self) -> bool {
        self.outer() == value::Kind::V128
    }

    pub fn is_object(self) -> bool {
        matches!(self, Self::Struct(_) | Self::Array(_))
    }

    pub fn is_reference(self) -> bool {
        self.is_object()
            || matches!(self, Self::FuncRef | Self::ExternRef | Self::AnyRef | Self::ExnRef)
    }

    pub fn number(self, number: i64) -> Value {
        self.outer().number(number)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Type {
    pub kind: Kind,
    /// A float, or a vector of them, that may hold a NaN with unspecified bits. It can feed
    /// arithmetic, comparisons and other loose places as it is, and is settled only on its way to
    /// an exact one.
    pub loose: bool,
}

impl Type {
    pub const I32: Self = Self::exact(Kind::I32);

    pub const fn exact(kind: Kind) -> Self {
        Self { kind, loose: false }
    }

    pub fn loose(kind: Kind) -> Self {
        Self { kind, loose: kind.is_float() }
    }

    pub fn accepts(self, value: Self) -> bool {
        self.kind == value.kind && (self.loose || !value.loose)
    }
}

/// Types as the text format lists them.
pub(super) fn list(types: impl IntoIterator<Item = Type>) -> String {
    types.into_iter().map(|ty| ty.kind.text()).collect::<Vec<_>>().join(" ")
}

pub(super) fn type_text(params: &[Type], results: &[Type]) -> String {
    format!("(param {}) (result {})", list(params.iter().copied()), list(results.iter().copied()))
}
