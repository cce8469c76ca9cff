//! `wasm_externtype_t` and the five types that cast to it.

use std::cell::Cell;

use lowbeam::{Engine, FuncType, GlobalType, MemoryType, Mutability, Result, TableType, ValType};

use super::ValueType;
use crate::error::{attempt, make, required};
use crate::vector::{Given, Pointers};

/// The values of `wasm_externkind_t`.
pub mod extern_kind {
    pub const FUNC: u8 = 0;
    pub const GLOBAL: u8 = 1;
    pub const TABLE: u8 = 2;
    pub const MEMORY: u8 = 3;
    pub const TAG: u8 = 4;
}

const CONST: u8 = 0;
const VAR: u8 = 1;

/// `wasm_limits_t`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Limits {
    min: u32,
    max: u32,
}

impl Limits {
    const NO_MAXIMUM: u32 = u32::MAX;

    fn saturating(minimum: u64, maximum: Option<u64>) -> Limits {
        let narrow = |size| u32::try_from(size).unwrap_or(u32::MAX);
        Limits { min: narrow(minimum), max: maximum.map_or(Self::NO_MAXIMUM, narrow) }
    }

    fn maximum(&self) -> Option<u32> {
        (self.max != Self::NO_MAXIMUM).then_some(self.max)
    }
}

#[derive(Clone)]
pub struct Signature {
    /// Neither has a null.
    params: Pointers<ValueType>,
    results: Pointers<ValueType>,
    /// It may have a supertype or a recursion group.
    declared: Option<FuncType>,
}

impl Signature {
    /// The runtime panics beyond this, as no module's type can be longer.
    const MAX_VALUES: usize = 1000;

    pub fn to_runtime(&self, engine: &Engine) -> Result<FuncType> {
        if self.params.len().max(self.results.len()) > Self::MAX_VALUES {
            refuse!("a function has at most {} parameters and as many results", Self::MAX_VALUES);
        }
        let [params, results] = [&self.params, &self.results]
            .map(|types| types.iter().flatten().map(|ty| ty.0.clone()));
        Ok(self.declared.clone().unwrap_or_else(|| FuncType::new(engine, params, results)))
    }
}

/// Beside the runtime's type, each has the parts that its accessors lend out.
#[derive(Clone)]
pub enum ExternType {
    Func(Signature),
    Global(GlobalType, ValueType),
    Table(TableType, ValueType, Limits),
    Memory(MemoryType, Limits),
    /// It holds a `Func`.
    Tag(Box<ExternType>),
}

impl ExternType {
    pub fn of(ty: impl Into<lowbeam::ExternType>) -> Result<ExternType> {
        Ok(match ty.into() {
            lowbeam::ExternType::Func(ty) => {
                let params = Pointers::boxed(ty.params().map(ValueType))?;
                let results = Pointers::boxed(ty.results().map(ValueType))?;
                ExternType::Func(Signature { params, results, declared: Some(ty) })
            }
            lowbeam::ExternType::Global(ty) => {
                let content = ValueType(ty.content().clone());
                ExternType::Global(ty, content)
            }
            lowbeam::ExternType::Table(ty) => {
                let element = ValueType(ty.element().clone().into());
                let limits = Limits::saturating(ty.minimum(), ty.maximum());
                ExternType::Table(ty, element, limits)
            }
            lowbeam::ExternType::Memory(ty) => {
                let limits = Limits::saturating(ty.minimum(), ty.maximum());
                ExternType::Memory(ty, limits)
            }
            lowbeam::ExternType::Tag(ty) => ExternType::Tag(Box::new(Self::of(ty.ty().clone())?)),
            other => refuse!("wasm.h cannot express the type {other}"),
        })
    }
}

macro_rules! extern_types {
    ($($name:literal $variant:ident $kind:ident $view:ident -> $ty:ty,)*) => {
        $(
            export_owned!($name, ExternType, copy);
            export_cast!($name as "externtype", ExternType, |_| true);
            export_cast!("externtype" as $name, ExternType, |ty| matches!(ty, ExternType::$variant(..)));
        )*

        impl ExternType {
            fn kind(&self) -> u8 {
                match self { $(ExternType::$variant(..) => extern_kind::$kind,)* }
            }

            $(pub fn $view(ty: Option<&Self>) -> Result<&$ty> {
                match required(ty, "type")? {
                    ExternType::$variant(ty, ..) => Ok(ty),
                    _ => refuse!("the type is not a wasm_{}_t", $name),
                }
            })*
        }
    };
}

export_owned!("externtype", ExternType, copy);
extern_types! {
    "functype" Func FUNC as_func -> Signature,
    "globaltype" Global GLOBAL as_global -> GlobalType,
    "tabletype" Table TABLE as_table -> TableType,
    "memorytype" Memory MEMORY as_memory -> MemoryType,
    "tagtype" Tag TAG as_tag -> ExternType,
}

macro_rules! parts {
    ($($name:literal: $pattern:pat => $part:ident as $ty:ty,)*) => {$(export! {
        [$name] fn(ty: Option<&ExternType>) -> Option<&$ty> {
            attempt(|| match required(ty, "type")? {
                $pattern => Ok(Some($part)),
                _ => refuse!("{} was given another kind of type", $name),
            })
        }
    })*};
}

parts! {
    "wasm_functype_params": ExternType::Func(Signature { params, .. }) => params as Pointers<ValueType>,
    "wasm_functype_results": ExternType::Func(Signature { results, .. }) => results as Pointers<ValueType>,
    "wasm_globaltype_content": ExternType::Global(_, content) => content as ValueType,
    "wasm_tabletype_element": ExternType::Table(_, element, _) => element as ValueType,
    "wasm_tabletype_limits": ExternType::Table(_, _, limits) => limits as Limits,
    "wasm_memorytype_limits": ExternType::Memory(_, limits) => limits as Limits,
}

#[unsafe(no_mangle)]
extern "C" fn wasm_tagtype_functype(ty: Option<&ExternType>) -> Option<&ExternType> {
    attempt(|| ExternType::as_tag(ty).map(Some))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_globaltype_mutability(ty: Option<&ExternType>) -> u8 {
    attempt(|| match ExternType::as_global(ty)?.mutability() {
        Mutability::Const => Ok(CONST),
        Mutability::Var => Ok(VAR),
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_externtype_kind(ty: Option<&ExternType>) -> u8 {
    attempt(|| Ok(required(ty, "type")?.kind()))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_functype_new(
    params: Given<Option<Box<ValueType>>>,
    results: Given<Option<Box<ValueType>>>,
) -> Option<Box<ExternType>> {
    let [params, results] =
        [params, results].map(|types| types.map(Cell::take).unwrap_or_default());
    make(|| {
        if params.iter().chain(&*results).any(Option::is_none) {
            refuse!("the type of a parameter or result is null");
        }
        Ok(ExternType::Func(Signature { params, results, declared: None }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_globaltype_new(
    content: Option<Box<ValueType>>,
    mutability: u8,
) -> Option<Box<ExternType>> {
    make(|| {
        let mutability = match mutability {
            CONST => Mutability::Const,
            VAR => Mutability::Var,
            _ => refuse!("{mutability} is not a mutability"),
        };
        ExternType::of(GlobalType::new(required(content, "type of the content")?.0, mutability))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_tabletype_new(
    element: Option<Box<ValueType>>,
    limits: Option<&Limits>,
) -> Option<Box<ExternType>> {
    make(|| {
        let limits = required(limits, "pointer to the limits")?;
        match required(element, "type of the elements")?.0 {
            ValType::Ref(ty) => ExternType::of(TableType::new(ty, limits.min, limits.maximum())),
            other => refuse!("a table holds references, not {other}"),
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memorytype_new(limits: Option<&Limits>) -> Option<Box<ExternType>> {
    make(|| {
        let limits = required(limits, "pointer to the limits")?;
        ExternType::of(MemoryType::new(limits.min, limits.maximum()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_tagtype_new(signature: Option<Box<ExternType>>) -> Option<Box<ExternType>> {
    make(|| {
        ExternType::as_func(signature.as_deref())?;
        required(signature, "type").map(ExternType::Tag)
    })
}
