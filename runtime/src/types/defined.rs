//! The types of functions, structs and arrays. Each is cheap to clone and to compare, and is valid in
//! every engine.

use std::fmt;

use wasm_frontend::module::{self as wasm, CompositeInnerType};

use super::registry::Numbering;
use super::{DefinedType, Mutability, ValType};
use crate::error::{Error, Result};

/// The most fields that validation lets a struct have.
const MAX_FIELDS: usize = 10_000;
/// The same for the supertypes of a type.
const MAX_DEPTH: u32 = 63;

/// Whether a type may have subtypes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Finality {
    /// It may not.
    Final,
    /// It may.
    NonFinal,
}

macro_rules! defined_types {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, Hash)]
        pub struct $name(pub(crate) DefinedType);

        impl $name {
            /// Whether it is `other`, or is declared to be a subtype of it.
            pub fn matches(&self, other: &Self) -> bool {
                self.0.matches(&other.0)
            }

            /// Whether it may have subtypes.
            pub fn finality(&self) -> Finality {
                if self.0.definition().is_final { Finality::Final } else { Finality::NonFinal }
            }

            /// The type that it is declared to be a subtype of.
            pub fn supertype(&self) -> Option<Self> {
                self.0.supertype().map($name)
            }

            /// The same definition with this finality and supertype. Fails unless it may have that.
            pub(crate) fn declared(&self, finality: Finality, supertype: Option<&Self>) -> Result<Self> {
                let refusal = supertype.and_then(|supertype| match supertype.finality() {
                    Finality::Final => Some("that is final"),
                    _ if supertype.0.record().info.depth >= MAX_DEPTH => Some("that has too many supertypes"),
                    _ => (!self.refines(supertype)).then_some("they do not match"),
                }.map(|why| format!("{self} cannot be a subtype of {supertype}: {why}")));
                let declared = || self.0.declared(finality == Finality::Final, supertype.map(|ty| &ty.0));
                refusal.map_or_else(|| Ok($name(declared())), |message| Err(Error::usage(message)))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )*};
}

defined_types! {
    /// The type of a function.
    FuncType,
    /// The type of a struct.
    StructType,
    /// The type of an array.
    ArrayType,
}

impl FuncType {
    pub(crate) fn of(
        params: impl IntoIterator<Item = ValType>,
        results: impl IntoIterator<Item = ValType>,
    ) -> Self {
        FuncType(DefinedType::new(|numbering| {
            let params: Vec<_> = params.into_iter().map(|ty| ty.to_wasm(numbering)).collect();
            CompositeInnerType::Func(wasm::FuncType::new(
                params,
                results.into_iter().map(|ty| ty.to_wasm(numbering)),
            ))
        }))
    }

    fn refines(&self, other: &Self) -> bool {
        (self.params().len(), self.results().len()) == (other.params().len(), other.results().len())
            && other
                .params()
                .zip(self.params())
                .chain(self.results().zip(other.results()))
                .all(|(given, taken)| given.matches(&taken))
    }

    /// The type of one parameter.
    pub fn param(&self, index: usize) -> Option<ValType> {
        self.params().nth(index)
    }

    /// The type of one result.
    pub fn result(&self, index: usize) -> Option<ValType> {
        self.results().nth(index)
    }

    /// The types of the parameters.
    pub fn params(&self) -> impl ExactSizeIterator<Item = ValType> + '_ {
        self.0.definition().unwrap_func().params().iter().map(|&ty| self.0.value_type(ty))
    }

    /// The types of the results.
    pub fn results(&self) -> impl ExactSizeIterator<Item = ValType> + '_ {
        self.0.definition().unwrap_func().results().iter().map(|&ty| self.0.value_type(ty))
    }
}

/// Writes ` (keyword a b ..)`, unless there are no items.
pub(super) fn write_list(
    f: &mut fmt::Formatter<'_>,
    keyword: &str,
    items: impl Iterator<Item = impl fmt::Display>,
) -> fmt::Result {
    let items: String = items.map(|item| format!(" {item}")).collect();
    if items.is_empty() { Ok(()) } else { write!(f, " ({keyword}{items})") }
}

impl fmt::Display for FuncType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(func")?;
        write_list(f, "param", self.params())?;
        write_list(f, "result", self.results())?;
        f.write_str(")")
    }
}

impl StructType {
    pub(crate) fn of(fields: impl IntoIterator<Item = FieldType>) -> Result<Self> {
        let fields: Vec<_> = fields.into_iter().collect();
        if fields.len() > MAX_FIELDS {
            return Err(Error::usage(format!("a struct has at most {MAX_FIELDS} fields")));
        }
        Ok(StructType(DefinedType::new(|numbering| {
            let fields = fields.iter().map(|field| field.to_wasm(numbering)).collect();
            CompositeInnerType::Struct(wasm::StructType { fields })
        })))
    }

    fn refines(&self, other: &Self) -> bool {
        self.fields().len() >= other.fields().len()
            && self.fields().zip(other.fields()).all(|(own, other)| own.matches(&other))
    }

    /// The types of the fields.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = FieldType> + '_ {
        self.0
            .definition()
            .unwrap_struct()
            .fields
            .iter()
            .map(|field| FieldType::from_wasm(field, &self.0))
    }

    /// The type of one field.
    pub fn field(&self, index: usize) -> Option<FieldType> {
        Some(FieldType::from_wasm(self.0.definition().unwrap_struct().fields.get(index)?, &self.0))
    }
}

impl fmt::Display for StructType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(struct")?;
        write_list(f, "field", self.fields())?;
        f.write_str(")")
    }
}

impl ArrayType {
    pub(crate) fn of(element: FieldType) -> Self {
        ArrayType(DefinedType::new(|numbering| {
            CompositeInnerType::Array(wasm::ArrayType(element.to_wasm(numbering)))
        }))
    }

    fn refines(&self, other: &Self) -> bool {
        self.field_type().matches(&other.field_type())
    }

    /// Whether the elements can be set.
    pub fn mutability(&self) -> Mutability {
        self.field_type().mutability
    }

    /// What they hold.
    pub fn element_type(&self) -> StorageType {
        self.field_type().element
    }

    /// The type of the elements.
    pub fn field_type(&self) -> FieldType {
        FieldType::from_wasm(&self.0.definition().unwrap_array().0, &self.0)
    }
}

impl fmt::Display for ArrayType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "(array {})", self.field_type())
    }
}

/// What a field or an element holds.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StorageType {
    /// The low 8 bits of an `i32`.
    I8,
    /// The low 16 bits of an `i32`.
    I16,
    /// A whole value.
    ValType(ValType),
}

impl StorageType {
    /// Whether all that it holds is of the other type too.
    pub fn matches(&self, other: &Self) -> bool {
        if let (Self::ValType(own), Self::ValType(other)) = (self, other) {
            own.matches(other)
        } else {
            self == other
        }
    }

    /// The type of the values that are read and written.
    pub fn unpack(&self) -> &ValType {
        if let StorageType::ValType(ty) = self { ty } else { const { &ValType::I32 } }
    }
}

impl fmt::Display for StorageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            StorageType::I8 => f.write_str("i8"),
            StorageType::I16 => f.write_str("i16"),
            StorageType::ValType(ty) => ty.fmt(f),
        }
    }
}

/// The type of a struct's field, or of an array's elements.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct FieldType {
    mutability: Mutability,
    element: StorageType,
}

impl FieldType {
    /// A field that holds an `element`.
    pub fn new(mutability: Mutability, element: StorageType) -> Self {
        FieldType { mutability, element }
    }

    /// Whether it can be set.
    pub fn mutability(&self) -> Mutability {
        self.mutability
    }

    /// What it holds.
    pub fn element_type(&self) -> &StorageType {
        &self.element
    }

    /// Whether a subtype may have this where its supertype has `other`.
    pub fn matches(&self, other: &Self) -> bool {
        match (self.mutability, other.mutability) {
            (Mutability::Const, Mutability::Const) => self.element.matches(&other.element),
            _ => self == other,
        }
    }

    fn from_wasm(field: &wasm::FieldType, owner: &DefinedType) -> Self {
        let element = match field.element_type {
            wasm::StorageType::I8 => StorageType::I8,
            wasm::StorageType::I16 => StorageType::I16,
            wasm::StorageType::Val(ty) => owner.value_type(ty).into(),
        };
        FieldType { mutability: Mutability::of(field.mutable), element }
    }

    fn to_wasm(&self, numbering: &mut Numbering) -> wasm::FieldType {
        let element_type = match &self.element {
            StorageType::I8 => wasm::StorageType::I8,
            StorageType::I16 => wasm::StorageType::I16,
            StorageType::ValType(ty) => wasm::StorageType::Val(ty.to_wasm(numbering)),
        };
        wasm::FieldType { element_type, mutable: self.mutability == Mutability::Var }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mutability.write(f, &self.element)
    }
}
