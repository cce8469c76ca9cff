//! The constructors of types, which take an engine although a type is valid in every one, and their default values.

use super::{AsContextMut, Engine, Extern, Func, Global, Memory, SharedMemory, Table, Tag, Val};
use crate::error::{Error, Result};
use crate::types::{
    ArrayType, ExternType, FieldType, Finality, FuncType, GlobalType, MemoryType, StructType,
    TableType, TagType, ValType,
};

impl FuncType {
    /// The type of a function from `params` to `results`.
    pub fn new(
        _engine: &Engine,
        params: impl IntoIterator<Item = ValType>,
        results: impl IntoIterator<Item = ValType>,
    ) -> Self {
        Self::of(params, results)
    }

    /// The same as a type that may have subtypes, or is one. Fails unless it may have that supertype.
    pub fn with_finality_and_supertype(
        _engine: &Engine,
        finality: Finality,
        supertype: Option<&Self>,
        params: impl IntoIterator<Item = ValType>,
        results: impl IntoIterator<Item = ValType>,
    ) -> Result<Self> {
        Self::of(params, results).declared(finality, supertype)
    }

    /// A function that gives zeros and nulls. Fails if a result has no such value.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Func> {
        self.results().try_for_each(|ty| default_of(&ty).map(drop))?;
        Ok(Func::new(store, self.clone(), |_, _, _| Ok(())))
    }
}

impl StructType {
    /// A final type with these fields. Fails if there are more than 10,000.
    pub fn new(_engine: &Engine, fields: impl IntoIterator<Item = FieldType>) -> Result<Self> {
        Self::of(fields)
    }

    /// The same as a type that may have subtypes, or is one. Fails unless it may have that supertype.
    pub fn with_finality_and_supertype(
        _engine: &Engine,
        finality: Finality,
        supertype: Option<&Self>,
        fields: impl IntoIterator<Item = FieldType>,
    ) -> Result<Self> {
        Self::of(fields)?.declared(finality, supertype)
    }
}

impl ArrayType {
    /// A final type with these elements.
    pub fn new(_engine: &Engine, element: FieldType) -> Self {
        Self::of(element)
    }

    /// The same as a type that may have subtypes, or is one. Fails unless it may have that supertype.
    pub fn with_finality_and_supertype(
        _engine: &Engine,
        finality: Finality,
        supertype: Option<&Self>,
        element: FieldType,
    ) -> Result<Self> {
        Self::of(element).declared(finality, supertype)
    }
}

fn default_of(ty: &ValType) -> Result<Val> {
    ty.default_value().ok_or_else(|| Error::usage(format!("{ty} has no default value")))
}

impl ValType {
    /// Zero or null, if it has such a value.
    pub fn default_value(&self) -> Option<Val> {
        Val::default_for_ty(self)
    }
}

impl GlobalType {
    /// A global that holds zero or null. Fails if it has no such value.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Global> {
        Global::new(store, self.clone(), default_of(self.content())?)
    }
}

impl TableType {
    /// A table of nulls. Fails if it cannot hold those.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Table> {
        let null =
            default_of(&self.element().clone().into())?.ref_().expect("the type is a reference's");
        Table::new(store, self.clone(), null)
    }
}

impl MemoryType {
    /// A memory of zeros, which may be shared.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Extern> {
        match self.is_shared() {
            true => SharedMemory::new_in(store, self.clone()).map(Extern::from),
            false => Memory::new(store, self.clone()).map(Extern::from),
        }
    }
}

impl TagType {
    /// A new tag.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Tag> {
        Tag::new(store, self)
    }
}

impl ExternType {
    /// The default value of whichever type this is.
    pub fn default_value(&self, store: impl AsContextMut) -> Result<Extern> {
        match self {
            ExternType::Func(ty) => ty.default_value(store).map(Extern::from),
            ExternType::Table(ty) => ty.default_value(store).map(Extern::from),
            ExternType::Memory(ty) => ty.default_value(store),
            ExternType::Global(ty) => ty.default_value(store).map(Extern::from),
            ExternType::Tag(ty) => ty.default_value(store).map(Extern::from),
        }
    }
}
