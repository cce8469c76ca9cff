//! Makes the NaNs that a module computes the canonical ones.

use super::{Outline, Sections};
use anyhow::Result;
use wasm_encoder::{
    CodeSection, Function, FunctionSection, Instruction, InstructionSink, TypeSection, ValType,
};
use wasmparser::{Operator, Parser, Payload};

/// Which operators to treat.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nans {
    All,
    /// Only promotion and demotion, which `wasm-smith` overlooks.
    OfConversions,
}

/// The position, among the helpers that are added, of the one for this operator's result.
fn helper(operator: &Operator, nans: Nans) -> Option<u32> {
    use Operator::*;
    match operator {
        F32DemoteF64 => Some(0),
        F64PromoteF32 => Some(1),
        _ if nans == Nans::OfConversions => None,
        F32Add | F32Sub | F32Mul | F32Div | F32Min | F32Max | F32Sqrt => Some(0),
        F32Ceil | F32Floor | F32Trunc | F32Nearest => Some(0),
        F64Add | F64Sub | F64Mul | F64Div | F64Min | F64Max | F64Sqrt => Some(1),
        F64Ceil | F64Floor | F64Trunc | F64Nearest => Some(1),
        _ => None,
    }
}

/// Follows each operator whose NaN has unspecified bits with a call that replaces it.
pub(crate) fn canonicalize(wasm: &[u8], nans: Nans) -> Result<Vec<u8>> {
    let outline = Outline::of(wasm)?;
    let (mut code, mut changed) = (CodeSection::new(), false);
    for payload in Parser::new(0).parse_all(wasm) {
        let Payload::CodeSectionEntry(body) = payload? else { continue };
        let (mut bytes, mut copied) = (Vec::new(), body.range().start as usize);
        let mut operators = body.get_operators_reader()?;
        while !operators.eof() {
            let helper = helper(&operators.read()?, nans);
            let end = operators.original_position() as usize;
            bytes.extend_from_slice(&wasm[std::mem::replace(&mut copied, end)..end]);
            if let Some(helper) = helper {
                InstructionSink::new(&mut bytes).call(outline.function_count + helper);
                changed = true;
            }
        }
        code.raw(&bytes);
    }
    if !changed {
        return Ok(wasm.to_vec());
    }

    let (mut types, mut functions) = (TypeSection::new(), FunctionSection::new());
    for (ty, nan, equal) in [
        (
            ValType::F32,
            Instruction::F32Const(f32::from_bits(0x7fc << 20).into()),
            Instruction::F32Eq,
        ),
        (
            ValType::F64,
            Instruction::F64Const(f64::from_bits(0x7ff8 << 48).into()),
            Instruction::F64Eq,
        ),
    ] {
        functions.function(outline.type_count + types.len());
        types.ty().function([ty], [ty]);
        let value = Instruction::LocalGet(0);
        let mut function = Function::new([]);
        for instruction in
            [&value, &nan, &value, &value, &equal, &Instruction::Select, &Instruction::End]
        {
            function.instruction(instruction);
        }
        code.function(&function);
    }
    let mut sections = Sections::parse(wasm)?;
    sections.append(&types)?;
    sections.append(&functions)?;
    sections.replace(&code)?;
    Ok(sections.finish())
}
