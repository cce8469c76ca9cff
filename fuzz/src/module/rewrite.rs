//! Adds instructions around a module's operators, and leaves their own encodings alone.

use super::Sections;
use anyhow::Result;
use wasm_encoder::{CodeSection, InstructionSink};
use wasmparser::{Operator, Parser, Payload};

/// `rewrite` is given each operator with its bytes, and appends what takes its place.
pub(super) fn rewrite_code(
    wasm: &[u8],
    mut rewrite: impl FnMut(&Operator, &[u8], &mut Vec<u8>),
) -> Result<CodeSection> {
    let mut code = CodeSection::new();
    for payload in Parser::new(0).parse_all(wasm) {
        let Payload::CodeSectionEntry(body) = payload? else { continue };
        let mut operators = body.get_operators_reader()?;
        let mut start = operators.original_position() as usize;
        let mut bytes = wasm[body.range().start as usize..start].to_vec();
        while !operators.eof() {
            let operator = operators.read()?;
            let end = operators.original_position() as usize;
            rewrite(&operator, &wasm[std::mem::replace(&mut start, end)..end], &mut bytes);
        }
        code.raw(&bytes);
    }
    Ok(code)
}

/// Gives every wait a timeout of zero, since no other thread would end it.
pub(crate) fn without_waiting(wasm: &[u8]) -> Result<Vec<u8>> {
    let mut changed = false;
    let code = rewrite_code(wasm, |operator, encoded, bytes| {
        if let Operator::MemoryAtomicWait32 { .. } | Operator::MemoryAtomicWait64 { .. } = operator
        {
            InstructionSink::new(bytes).drop().i64_const(0);
            changed = true;
        }
        bytes.extend_from_slice(encoded);
    })?;
    if !changed {
        return Ok(wasm.to_vec());
    }
    let mut sections = Sections::parse(wasm)?;
    sections.replace(&code)?;
    Ok(sections.finish())
}
