//! Finds the sections that only a backtrace needs, without reading the others.

use std::ops::Range;

use wasmparser::{BinaryReader, Parser};

const HEADER_SIZE: usize = 8;
const CUSTOM_SECTION: u8 = 0;
/// Enough for a section's id and size, and for any name that DWARF has.
const GLIMPSE: usize = 64;
/// Each costs a read.
const MAX_SECTIONS: usize = 256;

pub(super) fn is_dwarf(name: &str) -> bool {
    name.starts_with(".debug_")
}

/// Where the contents of the name section and the DWARF sections are, in a binary of `size` bytes. No other reader of a
/// module looks at those bytes, but for [`Contents::names`](super::Contents::names).
///
/// `read` copies the bytes at an offset, and says how many there were. The search ends at anything malformed.
pub fn debug_sections(
    size: usize,
    mut read: impl FnMut(usize, &mut [u8]) -> usize,
) -> Vec<Range<usize>> {
    let (mut bytes, mut found, mut at) = ([0; GLIMPSE], Vec::new(), HEADER_SIZE);
    let length = read(0, &mut bytes);
    if !Parser::is_core_wasm(&bytes[..length]) {
        return found;
    }
    for _ in 0..MAX_SECTIONS {
        let length = read(at, &mut bytes);
        let mut reader = BinaryReader::new(&bytes[..length], 0);
        let (Ok(id), Ok(length)) = (reader.read_u8(), reader.read_var_u32()) else { break };
        let end = at + reader.current_position() + length as usize;
        if end > size {
            break;
        }
        if id == CUSTOM_SECTION
            && reader.read_string().is_ok_and(|name| name == "name" || is_dwarf(name))
        {
            found.extend(Some(at + reader.current_position()..end).filter(|all| !all.is_empty()));
        }
        at = end;
    }
    found
}
