//! Modules as lines of text in which every index is a name, so that lines can come and go.

use super::{Sections, validator};
use anyhow::Result;

/// One instruction, or the start or end of a field.
pub(crate) struct Line {
    /// Where it is in the binary.
    pub offset: Option<u64>,
    pub text: String,
}

pub(crate) fn lines(wasm: &[u8]) -> Result<Vec<Line>> {
    let mut config = wasmprinter::Config::new();
    config.name_unnamed(true);
    let mut storage = String::new();
    let lines = config.offsets_and_lines(wasm, &mut storage)?;
    Ok(lines.map(|(offset, text)| Line { offset, text: text.trim_end().to_owned() }).collect())
}

/// A valid module without a name section.
pub(crate) fn assemble(text: &str) -> Result<Vec<u8>> {
    let wasm = Sections::parse(&wat::parse_str(text)?)?.finish();
    validator().validate_all(&wasm)?;
    Ok(wasm)
}
