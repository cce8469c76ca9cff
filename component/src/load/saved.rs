//! A component in which each module has its machine code. `docs/components.md` has the format.

use lowbeam::{Module, Result};
use wasmparser::{BinaryReader, Parser};

use super::refusal::refusal;
use crate::error::{impossible, limit};

const CUSTOM: u8 = 0;
const MODULE: u8 = 1;
const COMPONENT: u8 = 4;
/// The magic number and the version.
const PREAMBLE: usize = 8;
/// A section's id, and its size as five bytes of LEB128.
const HEADER: usize = 6;
/// The name of the custom sections that are added, after its length.
const NAME: &[u8] = b"\x0clowbeam.code";
/// A module's code can be mapped only if the module starts at a multiple of this, and is worth it only if there is plenty.
const ALIGNMENT: usize = 64 << 10;
const MIN_ALIGNED: usize = 4 * ALIGNMENT;

#[derive(Default)]
struct Writer(Vec<u8>);

impl Writer {
    /// Gives where the contents start.
    fn begin(&mut self, id: u8) -> usize {
        self.0.extend([id, 0, 0, 0, 0, 0]);
        self.0.len()
    }

    fn end(&mut self, start: usize) -> Result<()> {
        let size = u32::try_from(self.0.len() - start)
            .map_err(|_| limit("the machine code is too large for a section"))?;
        for (place, byte) in self.0[start - (HEADER - 1)..start].iter_mut().enumerate() {
            *byte = (size >> (7 * place)) as u8 & 0x7f | if place < HEADER - 2 { 0x80 } else { 0 };
        }
        Ok(())
    }

    fn module(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= MIN_ALIGNED {
            let padding = self.begin(CUSTOM);
            self.0.extend(NAME);
            self.0.resize((self.0.len() + HEADER).next_multiple_of(ALIGNMENT) - HEADER, 0);
            self.end(padding)?;
        }
        let start = self.begin(MODULE);
        self.0.extend(bytes);
        self.end(start)
    }
}

/// `binary` is valid, and `modules` are its own, in order.
pub(crate) fn serialize(binary: &[u8], modules: &[Module]) -> Result<Vec<u8>> {
    debug_assert!(Parser::is_component(binary));
    let (mut reader, mut out, mut modules) =
        (BinaryReader::new(binary, 0), Writer::default(), modules.iter());
    out.0.extend(reader.read_bytes(PREAMBLE).map_err(refusal)?);
    // For each nested component that has begun, where it ends in the input and starts in the output.
    let mut open = Vec::new();
    loop {
        let here = reader.current_position();
        while let Some((_, start)) = open.pop_if(|(end, _)| *end == here) {
            out.end(start)?;
        }
        if reader.eof() {
            // An empty section marks the end.
            return Ok([out.0, vec![CUSTOM, NAME.len() as u8], NAME.into()].concat());
        }
        let id = reader.read_u8().map_err(refusal)?;
        let size = reader.read_var_u32().map_err(refusal)? as usize;
        if id == COMPONENT {
            open.push((reader.current_position() + size, out.begin(COMPONENT)));
            out.0.extend(reader.read_bytes(PREAMBLE).map_err(refusal)?);
            continue;
        }
        match (id, reader.read_bytes(size).map_err(refusal)?) {
            (MODULE, _) => out.module(
                &modules.next().ok_or_else(|| impossible("too many modules"))?.serialize()?,
            )?,
            (CUSTOM, contents) if contents.starts_with(NAME) => {}
            _ => out.0.extend(&binary[here..reader.current_position()]),
        }
    }
}
