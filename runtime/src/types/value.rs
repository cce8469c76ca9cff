//! The types of values.

use std::fmt;

use wasm_frontend::module::{self as wasm, AbstractHeapType};
use wasm_frontend::vm::Kind;

use super::registry::Numbering;
use super::{ArrayType, DefinedType, FuncType, Resolve, StructType};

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
    /// A 128-bit vector.
    V128,
    /// A reference.
    Ref(RefType),
}

impl ValType {
    /// Whether every value of this type is one of `other`.
    pub fn matches(&self, other: &ValType) -> bool {
        match (self, other) {
            (ValType::Ref(own), ValType::Ref(other)) => own.matches(other),
            _ => self == other,
        }
    }

    pub(crate) fn lowered(&self) -> lowir::Type {
        match self {
            ValType::I32 => lowir::Type::I32,
            ValType::I64 | ValType::Ref(_) => lowir::Type::I64,
            ValType::F32 => lowir::Type::F32,
            ValType::F64 => lowir::Type::F64,
            ValType::V128 => lowir::Type::V128,
        }
    }

    pub(crate) fn from_wasm(ty: wasm::ValType, resolve: Resolve) -> Self {
        match ty {
            wasm::ValType::I32 => ValType::I32,
            wasm::ValType::I64 => ValType::I64,
            wasm::ValType::F32 => ValType::F32,
            wasm::ValType::F64 => ValType::F64,
            wasm::ValType::V128 => ValType::V128,
            wasm::ValType::Ref(ty) => RefType::from_wasm(ty, resolve).into(),
        }
    }

    pub(super) fn to_wasm(&self, numbering: &mut Numbering) -> wasm::ValType {
        match self {
            ValType::I32 => wasm::ValType::I32,
            ValType::I64 => wasm::ValType::I64,
            ValType::F32 => wasm::ValType::F32,
            ValType::F64 => wasm::ValType::F64,
            ValType::V128 => wasm::ValType::V128,
            ValType::Ref(RefType { nullable, heap }) => wasm::ValType::Ref(match heap.defined() {
                Some(ty) => wasm::RefType::concrete(*nullable, numbering.outside(ty)),
                None => wasm::RefType::new(
                    *nullable,
                    wasm::HeapType::Abstract { shared: false, ty: heap.describe().0 },
                )
                .expect("an abstract type needs no index"),
            }),
        }
    }
}

impl fmt::Display for ValType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ValType::Ref(ty) => ty.fmt(f),
            number => number.lowered().fmt(f),
        }
    }
}

/// The type of a reference.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct RefType {
    nullable: bool,
    heap: HeapType,
}

impl RefType {
    /// A reference to a `heap`, or if `nullable` perhaps to nothing.
    pub const fn new(nullable: bool, heap: HeapType) -> Self {
        RefType { nullable, heap }
    }

    /// Whether null has this type.
    pub fn is_nullable(&self) -> bool {
        self.nullable
    }

    /// What it refers to.
    pub fn heap_type(&self) -> &HeapType {
        &self.heap
    }

    /// Whether every reference of this type is one of `other`.
    pub fn matches(&self, other: &RefType) -> bool {
        self.nullable <= other.nullable && self.heap.matches(&other.heap)
    }

    /// Whether it may refer to the collected heap.
    pub(crate) fn is_traced(&self) -> bool {
        self.heap.top() != HeapType::Func
    }

    pub(crate) fn from_wasm(ty: wasm::RefType, resolve: Resolve) -> Self {
        let heap = match ty.heap_type() {
            wasm::HeapType::Abstract { ty, .. } => HeapType::from_abstract(ty),
            wasm::HeapType::Concrete(index) | wasm::HeapType::Exact(index) => {
                resolve(index.as_module_index().expect("no other kind of index is made")).into()
            }
        };
        RefType { nullable: ty.is_nullable(), heap }
    }
}

impl fmt::Display for RefType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.nullable, self.heap.defined()) {
            (true, None) => f.write_str(self.heap.describe().2),
            (true, Some(_)) => write!(f, "(ref null {})", self.heap),
            (false, _) => write!(f, "(ref {})", self.heap),
        }
    }
}

macro_rules! heap_types {
    ($($(#[$doc:meta])* $name:ident $text:literal $constant:ident $reference:literal,)*) => {
        /// What a reference refers to.
        #[derive(Debug, Clone, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum HeapType {
            $($(#[$doc])* $name,)*
            /// A function of this type or a subtype.
            ConcreteFunc(FuncType),
            /// A struct of this type or a subtype.
            ConcreteStruct(StructType),
            /// An array of this type or a subtype.
            ConcreteArray(ArrayType),
        }

        impl HeapType {
            fn from_abstract(ty: AbstractHeapType) -> Self {
                match ty {
                    $(AbstractHeapType::$name => HeapType::$name,)*
                    _ => unreachable!("validation refuses {ty:?}"),
                }
            }

            /// The least abstract type above it, with its name and that of a nullable reference to it.
            fn describe(&self) -> (AbstractHeapType, &'static str, &'static str) {
                match self {
                    $(HeapType::$name => (AbstractHeapType::$name, $text, $reference),)*
                    HeapType::ConcreteFunc(_) => HeapType::Func.describe(),
                    HeapType::ConcreteStruct(_) => HeapType::Struct.describe(),
                    HeapType::ConcreteArray(_) => HeapType::Array.describe(),
                }
            }
        }

        impl RefType {
            $(#[doc = concat!("`", $reference, "`.")]
            pub const $constant: RefType = RefType::new(true, HeapType::$name);)*
        }

        impl ValType {
            $(#[doc = concat!("`", $reference, "`.")]
            pub const $constant: ValType = ValType::Ref(RefType::$constant);)*
        }
    };
}

heap_types! {
    /// Any function.
    Func "func" FUNCREF "funcref",
    /// No function.
    NoFunc "nofunc" NULLFUNCREF "nullfuncref",
    /// The host's data, or anything else that has been converted to look like it.
    Extern "extern" EXTERNREF "externref",
    /// None of those.
    NoExtern "noextern" NULLEXTERNREF "nullexternref",
    /// Any exception.
    Exn "exn" EXNREF "exnref",
    /// No exception.
    NoExn "noexn" NULLEXNREF "nullexnref",
    /// A struct, an array, an `i31`, or converted data of the host's.
    Any "any" ANYREF "anyref",
    /// A struct, an array or an `i31`.
    Eq "eq" EQREF "eqref",
    /// An integer of 31 bits.
    I31 "i31" I31REF "i31ref",
    /// Any struct.
    Struct "struct" STRUCTREF "structref",
    /// Any array.
    Array "array" ARRAYREF "arrayref",
    /// None of those.
    None "none" NULLREF "nullref",
}

impl HeapType {
    /// The most general type of its hierarchy: `Func`, `Extern`, `Exn` or `Any`.
    pub fn top(&self) -> HeapType {
        self.bounds().0
    }

    /// The type in its hierarchy that only null has.
    pub fn bottom(&self) -> HeapType {
        self.bounds().1
    }

    fn bounds(&self) -> (HeapType, HeapType) {
        match self {
            HeapType::Func | HeapType::NoFunc | HeapType::ConcreteFunc(_) => {
                (HeapType::Func, HeapType::NoFunc)
            }
            HeapType::Extern | HeapType::NoExtern => (HeapType::Extern, HeapType::NoExtern),
            HeapType::Exn | HeapType::NoExn => (HeapType::Exn, HeapType::NoExn),
            _ => (HeapType::Any, HeapType::None),
        }
    }

    /// Whether it is `other` or a subtype of it.
    pub fn matches(&self, other: &HeapType) -> bool {
        match (self.defined(), other.defined()) {
            _ if self.top() != other.top() => false,
            _ if *self == self.bottom() || *other == other.top() => true,
            (Some(own), Some(other)) => own.matches(other),
            (_, Some(_)) => false,
            _ => {
                self.describe().0 == other.describe().0
                    || *other == HeapType::Eq && *self != HeapType::Any
            }
        }
    }

    fn defined(&self) -> Option<&DefinedType> {
        match self {
            HeapType::ConcreteFunc(FuncType(ty))
            | HeapType::ConcreteStruct(StructType(ty))
            | HeapType::ConcreteArray(ArrayType(ty)) => Some(ty),
            _ => None,
        }
    }
}

impl From<DefinedType> for HeapType {
    fn from(ty: DefinedType) -> Self {
        match ty.record().info.kind {
            Kind::Struct => HeapType::ConcreteStruct(StructType(ty)),
            Kind::Array => HeapType::ConcreteArray(ArrayType(ty)),
            _ => HeapType::ConcreteFunc(FuncType(ty)),
        }
    }
}

/// A defined type may be recursive, and has no name. It prints as `$func`, `$struct` or `$array`.
impl fmt::Display for HeapType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.defined().is_some() { "$" } else { "" }, self.describe().1)
    }
}
