//! `wasm_valtype_t`.

use lowbeam::{Result, ValType};

use crate::error::{attempt, make, required};

/// The values of `wasm_valkind_t`.
pub mod kind {
    use lowbeam::{HeapType, ValType};

    pub const I32: u8 = 0;
    pub const I64: u8 = 1;
    pub const F32: u8 = 2;
    pub const F64: u8 = 3;
    pub const EXTERNREF: u8 = 128;
    pub const FUNCREF: u8 = 129;
    // These are from `lowbeam.h`, and only describe.
    const V128: u8 = 4;
    const ANYREF: u8 = 130;
    const EXNREF: u8 = 131;

    pub fn of(ty: &ValType) -> u8 {
        match ty {
            ValType::I32 => I32,
            ValType::I64 => I64,
            ValType::F32 => F32,
            ValType::F64 => F64,
            ValType::Ref(ty) => match ty.heap_type().top() {
                HeapType::Extern => EXTERNREF,
                HeapType::Func => FUNCREF,
                HeapType::Exn => EXNREF,
                _ => ANYREF,
            },
            _ => V128,
        }
    }

    /// The type of a kind that `wasm.h` has.
    pub fn to_type(kind: u8) -> Option<ValType> {
        use ValType as T;
        [T::I32, T::I64, T::F32, T::F64, T::EXTERNREF, T::FUNCREF]
            .into_iter()
            .find(|ty| of(ty) == kind)
    }

    pub fn name(kind: u8) -> String {
        to_type(kind).map_or_else(|| format!("a value of kind {kind}"), |ty| ty.to_string())
    }
}

/// Fails unless a `wasm_val_t` can hold the values of `ty`.
pub fn check_expressible(ty: &ValType) -> Result<()> {
    match kind::of(ty) {
        kind::I32..=kind::F64 | kind::EXTERNREF | kind::FUNCREF => Ok(()),
        _ => refuse!("wasm.h cannot express a value of type {ty}"),
    }
}

#[derive(Clone)]
pub struct ValueType(pub ValType);

export_owned!("valtype", ValueType, copy);

#[unsafe(no_mangle)]
extern "C" fn wasm_valtype_new(kind: u8) -> Option<Box<ValueType>> {
    make(|| match kind::to_type(kind) {
        Some(ty) => Ok(ValueType(ty)),
        None => refuse!("{kind} is not a kind of value in wasm.h"),
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_valtype_kind(ty: Option<&ValueType>) -> u8 {
    attempt(|| Ok(kind::of(&required(ty, "type")?.0)))
}
