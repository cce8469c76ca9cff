//! The types of values, memories, tables and globals. They print as in the text format.

use std::fmt;

use wasm_frontend::module as wasm;

use crate::FuncType;

/// The type of a value.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ValType {
    /// A 32-bit integer.
    I32,
    /// A 64-bit integer.
    I64,
    /// A 32-bit float.
    F32,
    /// A 64-bit float.
    F64,
    /// A reference.
    Ref(RefType),
}

impl ValType {
    /// A nullable reference to a function.
    pub const FUNCREF: ValType = ValType::Ref(RefType::FUNCREF);
    /// A nullable reference to host data.
    pub const EXTERNREF: ValType = ValType::Ref(RefType::EXTERNREF);

    #[inline]
    pub(crate) fn is_float(&self) -> bool {
        matches!(self, ValType::F32 | ValType::F64)
    }

    pub(crate) fn from_wasm(ty: wasm::ValType) -> Self {
        match ty {
            wasm::ValType::I32 => ValType::I32,
            wasm::ValType::I64 => ValType::I64,
            wasm::ValType::F32 => ValType::F32,
            wasm::ValType::F64 => ValType::F64,
            wasm::ValType::Ref(ty) => ValType::Ref(RefType::from_wasm(ty)),
            wasm::ValType::V128 => unreachable!("validation refuses v128"),
        }
    }
}

impl From<RefType> for ValType {
    fn from(ty: RefType) -> Self {
        ValType::Ref(ty)
    }
}

impl fmt::Display for ValType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ValType::I32 => f.write_str("i32"),
            ValType::I64 => f.write_str("i64"),
            ValType::F32 => f.write_str("f32"),
            ValType::F64 => f.write_str("f64"),
            ValType::Ref(ty) => ty.fmt(f),
        }
    }
}

/// The type of a reference.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct RefType(pub(crate) Referent);

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Referent {
    Func,
    Extern,
}

impl RefType {
    /// A nullable reference to a function.
    pub const FUNCREF: RefType = RefType(Referent::Func);
    /// A nullable reference to host data.
    pub const EXTERNREF: RefType = RefType(Referent::Extern);

    fn from_wasm(ty: wasm::RefType) -> Self {
        match ty {
            wasm::RefType::FUNCREF => RefType::FUNCREF,
            wasm::RefType::EXTERNREF => RefType::EXTERNREF,
            _ => unreachable!("validation refuses {ty}"),
        }
    }
}

impl fmt::Display for RefType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Referent::Func => "funcref",
            Referent::Extern => "externref",
        })
    }
}

/// The bounds on the size of a memory or table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Limits {
    pub minimum: u64,
    pub maximum: Option<u64>,
}

impl Limits {
    fn new(minimum: u32, maximum: Option<u32>) -> Self {
        Limits { minimum: minimum.into(), maximum: maximum.map(u64::from) }
    }

    fn within(self, outer: Limits) -> bool {
        self.minimum >= outer.minimum
            && outer.maximum.is_none_or(|outer| self.maximum.is_some_and(|own| own <= outer))
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.minimum)?;
        self.maximum.map_or(Ok(()), |maximum| write!(f, " {maximum}"))
    }
}

/// The type of a memory. Sizes are in pages of 64 KiB.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MemoryType {
    pub(crate) limits: Limits,
}

impl MemoryType {
    /// The type of a 32-bit memory.
    pub fn new(minimum: u32, maximum: Option<u32>) -> Self {
        MemoryType { limits: Limits::new(minimum, maximum) }
    }

    /// The initial size.
    pub fn minimum(&self) -> u64 {
        self.limits.minimum
    }

    /// The size beyond which it cannot grow.
    pub fn maximum(&self) -> Option<u64> {
        self.limits.maximum
    }

    pub(crate) fn from_wasm(ty: &wasm::MemoryType) -> Self {
        MemoryType { limits: Limits { minimum: ty.initial, maximum: ty.maximum } }
    }
}

/// The type of a table. Sizes are in elements.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TableType {
    element: RefType,
    pub(crate) limits: Limits,
}

impl TableType {
    /// The type of a table with 32-bit indices.
    pub fn new(element: RefType, minimum: u32, maximum: Option<u32>) -> Self {
        TableType { element, limits: Limits::new(minimum, maximum) }
    }

    /// The type of the elements.
    pub fn element(&self) -> &RefType {
        &self.element
    }

    /// The initial size.
    pub fn minimum(&self) -> u64 {
        self.limits.minimum
    }

    /// The size beyond which it cannot grow.
    pub fn maximum(&self) -> Option<u64> {
        self.limits.maximum
    }

    pub(crate) fn from_wasm(ty: &wasm::TableType) -> Self {
        let limits = Limits { minimum: ty.initial, maximum: ty.maximum };
        TableType { element: RefType::from_wasm(ty.element_type), limits }
    }
}

/// Whether a global can be set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mutability {
    /// It cannot.
    Const,
    /// It can.
    Var,
}

/// The type of a global.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct GlobalType {
    content: ValType,
    mutability: Mutability,
}

impl GlobalType {
    /// The type of a global that holds a `content`.
    pub fn new(content: ValType, mutability: Mutability) -> Self {
        GlobalType { content, mutability }
    }

    /// The type of the value.
    pub fn content(&self) -> &ValType {
        &self.content
    }

    /// Whether it can be set.
    pub fn mutability(&self) -> Mutability {
        self.mutability
    }

    pub(crate) fn from_wasm(ty: &wasm::GlobalType) -> Self {
        let mutability = if ty.mutable { Mutability::Var } else { Mutability::Const };
        GlobalType::new(ValType::from_wasm(ty.content_type), mutability)
    }
}

macro_rules! extern_types {
    ($($variant:ident($ty:ident) $accessor:ident,)*) => {
        /// The type of an import or export.
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum ExternType {
            $(#[doc = concat!("A [`", stringify!($variant), "`](crate::", stringify!($variant), ").")]
            $variant($ty),)*
        }

        impl ExternType {
            $(#[doc = concat!("The [`", stringify!($ty), "`], if this is one.")]
            pub fn $accessor(&self) -> Option<&$ty> {
                if let ExternType::$variant(ty) = self { Some(ty) } else { None }
            })*
        }

        $(impl From<$ty> for ExternType {
            fn from(ty: $ty) -> Self {
                ExternType::$variant(ty)
            }
        })*
    };
}

extern_types! {
    Func(FuncType) func,
    Table(TableType) table,
    Memory(MemoryType) memory,
    Global(GlobalType) global,
}

impl ExternType {
    /// Whether something of this type can be imported as an `expected`.
    pub(crate) fn matches(&self, expected: &ExternType) -> bool {
        match (self, expected) {
            (ExternType::Table(own), ExternType::Table(expected)) => {
                own.element == expected.element && own.limits.within(expected.limits)
            }
            (ExternType::Memory(own), ExternType::Memory(expected)) => {
                own.limits.within(expected.limits)
            }
            _ => self == expected,
        }
    }
}

impl fmt::Display for ExternType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ExternType::Func(ty) => ty.fmt(f),
            ExternType::Table(ty) => write!(f, "(table {} {})", ty.limits, ty.element),
            ExternType::Memory(ty) => write!(f, "(memory {})", ty.limits),
            ExternType::Global(ty) => match ty.mutability {
                Mutability::Const => write!(f, "(global {})", ty.content),
                Mutability::Var => write!(f, "(global (mut {}))", ty.content),
            },
        }
    }
}
