//! The types of what modules import and export.

use std::fmt;

use wasm_frontend::module as wasm;

use super::defined::write_list;
use super::{FuncType, RefType, Resolve, ValType};
use crate::error::{Error, Result};

/// The bounds on the size of a memory or table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Limits {
    pub minimum: u64,
    pub maximum: Option<u64>,
    pub is_64: bool,
}

impl Limits {
    fn new(minimum: u32, maximum: Option<u32>) -> Self {
        Limits { minimum: minimum.into(), maximum: maximum.map(u64::from), is_64: false }
    }

    fn within(self, outer: Limits) -> bool {
        self.is_64 == outer.is_64
            && self.minimum >= outer.minimum
            && outer.maximum.is_none_or(|outer| self.maximum.is_some_and(|own| own <= outer))
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_64 { "i64 " } else { "" }, self.minimum)?;
        self.maximum.map_or(Ok(()), |maximum| write!(f, " {maximum}"))
    }
}

/// The type of a memory. Sizes are in pages, which have 64 KiB unless it says otherwise.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MemoryType {
    pub(crate) limits: Limits,
    shared: bool,
    page_size_log2: u8,
}

impl MemoryType {
    /// The type of a 32-bit memory.
    pub fn new(minimum: u32, maximum: Option<u32>) -> Self {
        MemoryType { limits: Limits::new(minimum, maximum), shared: false, page_size_log2: 16 }
    }

    /// The type of a 64-bit memory.
    pub fn new64(minimum: u64, maximum: Option<u64>) -> Self {
        MemoryType { limits: Limits { minimum, maximum, is_64: true }, ..Self::new(0, None) }
    }

    /// The type of a 32-bit [`SharedMemory`](crate::SharedMemory).
    pub fn shared(minimum: u32, maximum: u32) -> Self {
        Self::new(minimum, Some(maximum)).with_sharing()
    }

    /// The same type for a [`SharedMemory`](crate::SharedMemory), which must have a maximum.
    pub fn with_sharing(self) -> Self {
        MemoryType { shared: true, ..self }
    }

    /// The same type with pages of this many bytes. Fails unless that is 1 or 65,536.
    pub fn with_page_size(self, bytes: u64) -> Result<Self> {
        match bytes {
            1 | 65536 => Ok(MemoryType { page_size_log2: bytes.ilog2() as u8, ..self }),
            _ => Err(Error::usage(format!("a page has 1 or 65536 bytes, not {bytes}"))),
        }
    }

    /// Whether its indices are `i64`.
    pub fn is_64(&self) -> bool {
        self.limits.is_64
    }

    /// Whether threads can share it.
    pub fn is_shared(&self) -> bool {
        self.shared
    }

    /// The size of a page in bytes.
    pub fn page_size(&self) -> u64 {
        1 << self.page_size_log2
    }

    /// Its logarithm.
    pub fn page_size_log2(&self) -> u8 {
        self.page_size_log2
    }

    /// The initial size.
    pub fn minimum(&self) -> u64 {
        self.limits.minimum
    }

    /// The size beyond which it cannot grow.
    pub fn maximum(&self) -> Option<u64> {
        self.limits.maximum
    }

    /// Starts from a 32-bit memory with no pages and no maximum.
    pub fn builder() -> MemoryTypeBuilder {
        MemoryTypeBuilder::new()
    }

    pub(crate) fn from_wasm(ty: &wasm::MemoryType) -> Self {
        let limits = Limits { minimum: ty.initial, maximum: ty.maximum, is_64: ty.memory64 };
        MemoryType { limits, shared: ty.shared, page_size_log2: ty.page_size_log2() as u8 }
    }

    pub(crate) fn to_wasm(&self) -> wasm::MemoryType {
        let Limits { minimum: initial, maximum, is_64: memory64 } = self.limits;
        wasm::MemoryType {
            initial,
            maximum,
            memory64,
            shared: self.shared,
            page_size_log2: Some(self.page_size_log2.into()),
        }
    }
}

/// Makes a [`MemoryType`], and checks it.
#[derive(Debug, Clone)]
pub struct MemoryTypeBuilder(MemoryType);

impl Default for MemoryTypeBuilder {
    fn default() -> Self {
        MemoryTypeBuilder(MemoryType::new(0, None))
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($($field:ident).*: $ty:ty),)*) => {$(
        $(#[$doc])*
        pub fn $name(&mut self, value: $ty) -> &mut Self {
            self.0.$($field).* = value;
            self
        }
    )*};
}

impl MemoryTypeBuilder {
    /// A 32-bit memory with no pages and no maximum.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The initial size in pages.
        min(limits.minimum: u64),
        /// The size beyond which it cannot grow.
        max(limits.maximum: Option<u64>),
        /// Whether its indices are `i64`.
        memory64(limits.is_64: bool),
        /// Whether threads can share it.
        shared(shared: bool),
        /// The logarithm of the size of a page: 0 or 16.
        page_size_log2(page_size_log2: u8),
    }

    /// Fails unless a module could declare it.
    pub fn build(&self) -> Result<MemoryType> {
        let ty = self.0.clone().with_page_size(1u64.unbounded_shl(self.0.page_size_log2.into()))?;
        let largest = if ty.is_64() { u64::MAX } else { u32::MAX.into() };
        let most = (largest >> ty.page_size_log2).saturating_add(1).min(largest);
        match ty.limits {
            Limits { maximum: None, .. } if ty.shared => {
                Err(Error::usage("a shared memory needs a maximum"))
            }
            Limits { minimum, maximum, .. }
                if (minimum..=most).contains(&maximum.unwrap_or(most)) =>
            {
                Ok(ty)
            }
            limits => Err(Error::usage(format!(
                "the limits {limits} are out of order, or past {most} pages"
            ))),
        }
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

    /// The type of a table with 64-bit indices.
    pub fn new64(element: RefType, minimum: u64, maximum: Option<u64>) -> Self {
        TableType { element, limits: Limits { minimum, maximum, is_64: true } }
    }

    /// Whether its indices are `i64`.
    pub fn is_64(&self) -> bool {
        self.limits.is_64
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

    pub(crate) fn from_wasm(ty: &wasm::TableType, resolve: Resolve) -> Self {
        let limits = Limits { minimum: ty.initial, maximum: ty.maximum, is_64: ty.table64 };
        TableType { element: RefType::from_wasm(ty.element_type, resolve), limits }
    }
}

/// Whether a global or a field can be set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mutability {
    /// It cannot.
    Const,
    /// It can.
    Var,
}

impl Mutability {
    pub(super) fn of(mutable: bool) -> Self {
        if mutable { Mutability::Var } else { Mutability::Const }
    }

    pub(super) fn write(self, f: &mut fmt::Formatter<'_>, ty: impl fmt::Display) -> fmt::Result {
        if self == Mutability::Var { write!(f, "(mut {ty})") } else { ty.fmt(f) }
    }
}

/// The type of a tag.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TagType(FuncType);

impl TagType {
    /// The type of a tag whose exceptions carry the parameters of `ty`.
    pub fn new(ty: FuncType) -> Self {
        TagType(ty)
    }

    /// The function type.
    pub fn ty(&self) -> &FuncType {
        &self.0
    }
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

    pub(crate) fn from_wasm(ty: &wasm::GlobalType, resolve: Resolve) -> Self {
        GlobalType::new(ValType::from_wasm(ty.content_type, resolve), Mutability::of(ty.mutable))
    }
}

/// The type of an import or export.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExternType {
    /// A [`Func`](crate::Func).
    Func(FuncType),
    /// A [`Table`](crate::Table).
    Table(TableType),
    /// A [`Memory`](crate::Memory).
    Memory(MemoryType),
    /// A [`Global`](crate::Global).
    Global(GlobalType),
    /// A [`Tag`](crate::Tag).
    Tag(TagType),
}

impl ExternType {
    /// Whether something of this type can be imported as an `expected`.
    pub fn matches(&self, expected: &ExternType) -> bool {
        match (self, expected) {
            (ExternType::Table(own), ExternType::Table(expected)) => {
                own.element == expected.element && own.limits.within(expected.limits)
            }
            (ExternType::Memory(own), ExternType::Memory(expected)) => {
                own.limits.within(expected.limits)
                    && own.shared == expected.shared
                    && own.page_size_log2 == expected.page_size_log2
            }
            (ExternType::Func(own), ExternType::Func(expected)) => own.matches(expected),
            (ExternType::Global(own), ExternType::Global(expected))
                if (own.mutability, expected.mutability)
                    == (Mutability::Const, Mutability::Const) =>
            {
                own.content.matches(&expected.content)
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
            ExternType::Memory(ty) => {
                write!(f, "(memory {}{}", ty.limits, if ty.shared { " shared" } else { "" })?;
                write_list(f, "pagesize", (ty.page_size() == 1).then_some(1).into_iter())?;
                f.write_str(")")
            }
            ExternType::Global(ty) => {
                f.write_str("(global ")?;
                ty.mutability.write(f, &ty.content)?;
                f.write_str(")")
            }
            ExternType::Tag(ty) => {
                f.write_str("(tag")?;
                write_list(f, "param", ty.0.params())?;
                f.write_str(")")
            }
        }
    }
}
