//! A module's declarations, in the form that the quick pass checks against.

use lowir::Type::{I32, I64};
use wasmparser::{BinaryReader, WasmFeatures};

use super::rules::Rules;
use crate::module::{CompositeInnerType, ModuleInfo, RefType, SubType, ValType};
use crate::numbers::Numbers;

/// Parameters and results.
pub(super) type FunctionType = (Numbers, Numbers);

/// What a [`QuickValidator`](super::QuickValidator) needs to know of one module.
///
/// Whatever has a type that the quick pass does not know is `None` here.
#[derive(Debug)]
pub struct Typing {
    pub(super) features: WasmFeatures,
    pub(super) rules: Rules,
    types: Vec<Option<FunctionType>>,
    /// The type index of each.
    functions: Vec<u32>,
    /// The parameters of each.
    pub(super) tags: Vec<Option<Numbers>>,
    /// The type of each, and whether it is mutable.
    pub(super) globals: Vec<Option<(Numbers, bool)>>,
    /// Whether each holds functions, and has 32-bit indices.
    pub(super) callable_tables: Vec<bool>,
    /// Whether there is a memory 0, with 32-bit indices.
    pub(super) has_memory: bool,
    /// By the byte that encodes it.
    value_types: [Option<Numbers>; 128],
}

pub(super) const INT: Numbers = Numbers::one(I32);
pub(super) const LONG: Numbers = Numbers::one(I64);

impl Typing {
    /// For a module that was read with these features.
    pub fn new(module: &ModuleInfo, features: WasmFeatures) -> Self {
        let function_type = |ty: &SubType| match &ty.composite_type.inner {
            CompositeInnerType::Func(ty) => {
                Numbers::with_references(ty.params()).zip(Numbers::with_references(ty.results()))
            }
            _ => None,
        };
        let types: Vec<_> = module.types.iter().map(function_type).collect();
        let value_type = |byte: usize| {
            let ty = BinaryReader::new(&[byte as u8], 0).read().ok()?;
            features.contains(needed_for(ty)).then(|| Numbers::with_references(&[ty]))?
        };
        let has_memory = module.memories.first().is_some_and(|memory| !memory.memory64);
        Typing {
            features,
            rules: Rules::new(has_memory),
            functions: module.functions.clone(),
            tags: module.tags.iter().map(|&ty| Some(types[ty as usize]?.0)).collect(),
            globals: (module.globals.iter())
                .map(|ty| Some((Numbers::with_references(&[ty.content_type])?, ty.mutable)))
                .collect(),
            callable_tables: (module.tables.iter())
                .map(|table| table.element_type == RefType::FUNCREF && !table.table64)
                .collect(),
            has_memory,
            // An error is slow to make, so only the bytes of the types that the pass knows are tried.
            value_types: std::array::from_fn(|byte| {
                matches!(byte, 0x69 | 0x6f | 0x70 | 0x7b..).then(|| value_type(byte))?
            }),
            types,
        }
    }

    #[inline]
    pub(super) fn function_type(&self, index: u32) -> Option<FunctionType> {
        *self.types.get(index as usize)?
    }

    #[inline]
    pub(super) fn type_of_function(&self, index: u32) -> Option<FunctionType> {
        self.function_type(*self.functions.get(index as usize)?)
    }

    #[inline]
    pub(super) fn value_type(&self, byte: u8) -> Option<Numbers> {
        *self.value_types.get(usize::from(byte))?
    }
}

/// Features under which a type is surely allowed.
fn needed_for(ty: ValType) -> WasmFeatures {
    match ty {
        ValType::I32 | ValType::I64 | ValType::F32 | ValType::F64 => WasmFeatures::empty(),
        ValType::V128 => WasmFeatures::SIMD,
        ValType::Ref(_) => {
            WasmFeatures::REFERENCE_TYPES | WasmFeatures::GC_TYPES | WasmFeatures::EXCEPTIONS
        }
    }
}
