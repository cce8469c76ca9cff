//! Wasm's types in Low IR's terms.

use std::fmt;

use lowir::Type;
use wasmparser::{AbstractHeapType, CompositeInnerType, HeapType, ValType};

use crate::module::ModuleInfo;

/// A Low IR type, and whether the collector must know of its values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sort {
    Plain(Type),
    /// A reference that may be to an object.
    Traced,
}

impl Sort {
    pub const COUNT: usize = Type::ALL.len() + 1;

    /// That of a validated type. A reference to a function may count as traced, which only takes time.
    #[inline]
    pub fn of(ty: ValType, module: &ModuleInfo) -> Sort {
        use AbstractHeapType::{Func, I31, NoExn, NoExtern, NoFunc, None};
        let ValType::Ref(reference) = ty else { return lower_type(ty).into() };
        let is_plain = match reference.heap_type() {
            HeapType::Abstract { ty, .. } => {
                matches!(ty, Func | I31 | None | NoExn | NoExtern | NoFunc)
            }
            HeapType::Concrete(index) | HeapType::Exact(index) => {
                let ty = index.as_module_index().map(|index| &module.types[index as usize]);
                ty.is_some_and(|ty| matches!(ty.composite_type.inner, CompositeInnerType::Func(_)))
            }
        };
        if is_plain { Type::I64.into() } else { Sort::Traced }
    }

    #[inline(always)]
    pub fn ty(self) -> Type {
        if let Sort::Plain(ty) = self { ty } else { Type::I64 }
    }

    /// Under [`COUNT`](Self::COUNT).
    #[inline]
    pub fn index(self) -> usize {
        if let Sort::Plain(ty) = self { ty as usize } else { Type::ALL.len() }
    }
}

impl From<Type> for Sort {
    #[inline(always)]
    fn from(ty: Type) -> Self {
        Sort::Plain(ty)
    }
}

impl fmt::Debug for Sort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Sort::Plain(ty) = self { fmt::Debug::fmt(ty, f) } else { f.write_str("Traced") }
    }
}

/// The Low IR type that holds a value of a validated Wasm type.
#[inline]
pub(crate) fn lower_type(ty: ValType) -> Type {
    match ty {
        ValType::I32 => Type::I32,
        ValType::I64 | ValType::Ref(_) => Type::I64,
        ValType::F32 => Type::F32,
        ValType::F64 => Type::F64,
        ValType::V128 => Type::V128,
    }
}

/// The same, unless it is a reference.
#[inline]
pub(crate) fn number_type(ty: ValType) -> Option<Type> {
    (!ty.is_reference_type()).then(|| lower_type(ty))
}
