//! What the lowering of a function needs to know about its module.

use lowir::Type;

use crate::module::{ModuleInfo, ValType};
use crate::vm::Layout;

/// A module's declarations, in the form that its functions are lowered against.
#[derive(Debug)]
pub struct Environment<'m> {
    pub(crate) module: &'m ModuleInfo,
    pub(crate) layout: Layout,
    signatures: Vec<Signature>,
}

/// A function type in Low IR's terms.
#[derive(Debug)]
pub(crate) struct Signature {
    types: Box<[Type]>,
    params: usize,
}

impl Signature {
    #[inline]
    pub fn params(&self) -> &[Type] {
        &self.types[..self.params]
    }

    #[inline]
    pub fn results(&self) -> &[Type] {
        &self.types[self.params..]
    }
}

impl<'m> Environment<'m> {
    /// Prepares to lower the functions of `module`.
    pub fn new(module: &'m ModuleInfo) -> Self {
        let signatures = module.types.iter().map(|ty| Signature {
            types: ty.params().iter().chain(ty.results()).copied().map(lower_type).collect(),
            params: ty.params().len(),
        });
        Environment { module, layout: Layout::new(module), signatures: signatures.collect() }
    }

    #[inline]
    pub(crate) fn signature(&self, type_index: u32) -> &Signature {
        &self.signatures[type_index as usize]
    }

    #[inline]
    pub(crate) fn type_of_function(&self, function: u32) -> u32 {
        self.module.functions[function as usize]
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
        ValType::V128 => unreachable!("validation refuses SIMD"),
    }
}
