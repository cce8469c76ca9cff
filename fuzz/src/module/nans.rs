//! Makes the NaNs that a module computes the canonical ones.

use super::rewrite::rewrite_code;
use super::{Outline, Sections};
use anyhow::Result;
use wasm_encoder::{Function, FunctionSection, Instruction, InstructionSink, TypeSection, ValType};
use wasmparser::Operator;

/// Which operators to treat.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nans {
    All,
    /// Only promotion, demotion and the relaxed operators, which `wasm-smith` overlooks.
    Overlooked,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    F32,
    F64,
    F32x4,
    F64x2,
}

/// The shape of the operator's result, if that is to be treated.
fn shape(operator: &Operator, nans: Nans) -> Option<Shape> {
    use Operator::*;
    Some(match operator {
        F32DemoteF64 => Shape::F32,
        F64PromoteF32 => Shape::F64,
        F32x4DemoteF64x2Zero | F32x4RelaxedMadd | F32x4RelaxedNmadd => Shape::F32x4,
        F64x2PromoteLowF32x4 | F64x2RelaxedMadd | F64x2RelaxedNmadd => Shape::F64x2,
        F32x4RelaxedMin | F32x4RelaxedMax => Shape::F32x4,
        F64x2RelaxedMin | F64x2RelaxedMax => Shape::F64x2,
        _ if nans == Nans::Overlooked => return None,
        F32Add | F32Sub | F32Mul | F32Div | F32Min | F32Max | F32Sqrt => Shape::F32,
        F32Ceil | F32Floor | F32Trunc | F32Nearest => Shape::F32,
        F64Add | F64Sub | F64Mul | F64Div | F64Min | F64Max | F64Sqrt => Shape::F64,
        F64Ceil | F64Floor | F64Trunc | F64Nearest => Shape::F64,
        F32x4Add | F32x4Sub | F32x4Mul | F32x4Div | F32x4Min | F32x4Max => Shape::F32x4,
        F32x4Sqrt | F32x4Ceil | F32x4Floor | F32x4Trunc | F32x4Nearest => Shape::F32x4,
        F64x2Add | F64x2Sub | F64x2Mul | F64x2Div | F64x2Min | F64x2Max => Shape::F64x2,
        F64x2Sqrt | F64x2Ceil | F64x2Floor | F64x2Trunc | F64x2Nearest => Shape::F64x2,
        _ => return None,
    })
}

/// A function that replaces the NaNs in its argument, and that argument's type.
fn helper(shape: Shape) -> (Function, ValType) {
    use Instruction::*;
    const NAN32: u32 = 0x7fc << 20;
    const NAN64: u64 = 0x7ff8 << 48;
    let splat = |lane: u64| V128Const(i128::from(lane) << 64 | i128::from(lane));
    let (ty, nan, equal, select) = match shape {
        Shape::F32 => (ValType::F32, F32Const(f32::from_bits(NAN32).into()), F32Eq, Select),
        Shape::F64 => (ValType::F64, F64Const(f64::from_bits(NAN64).into()), F64Eq, Select),
        Shape::F32x4 => {
            (ValType::V128, splat(u64::from(NAN32) * (1 << 32 | 1)), F32x4Eq, V128Bitselect)
        }
        Shape::F64x2 => (ValType::V128, splat(NAN64), F64x2Eq, V128Bitselect),
    };
    let mut function = Function::new([]);
    for instruction in [LocalGet(0), nan, LocalGet(0), LocalGet(0), equal, select, End] {
        function.instruction(&instruction);
    }
    (function, ty)
}

/// Follows each operator whose NaN has unspecified bits with a call that replaces it.
pub(crate) fn canonicalize(wasm: &[u8], nans: Nans) -> Result<Vec<u8>> {
    let outline = Outline::of(wasm)?;
    let mut shapes = Vec::new();
    let mut code = rewrite_code(wasm, |operator, encoded, bytes| {
        bytes.extend_from_slice(encoded);
        let Some(shape) = shape(operator, nans) else { return };
        let position = shapes.iter().position(|&seen| seen == shape).unwrap_or_else(|| {
            shapes.push(shape);
            shapes.len() - 1
        });
        InstructionSink::new(bytes).call(outline.function_count + position as u32);
    })?;
    if shapes.is_empty() {
        return Ok(wasm.to_vec());
    }

    let (mut types, mut functions) = (TypeSection::new(), FunctionSection::new());
    for (function, ty) in shapes.into_iter().map(helper) {
        functions.function(outline.types.count() + types.len());
        types.ty().function([ty], [ty]);
        code.function(&function);
    }
    let mut sections = Sections::parse(wasm)?;
    sections.append(&types)?;
    sections.append(&functions)?;
    sections.replace(&code)?;
    Ok(sections.finish())
}
