//! A quicker way to validate a long `br_table` whose labels take many values.
//!
//! The validator checks every value for every case. Labels of one type all give the same answer, so it is
//! shown only the first of each.

use std::collections::HashSet;

use wasmparser::{BinaryReader, BlockType, FrameKind, FuncValidator, ValidatorResources};

use crate::opcodes::BR_TABLE;

type Validator<'a> = FuncValidator<&'a ValidatorResources>;

/// Fewer cases than this are not worth the trouble.
const MANY: u32 = 16;

/// If `reader` is at such a table, validates it and moves past it.
pub(crate) fn validate(
    validator: &mut Validator,
    reader: &mut BinaryReader,
) -> Option<wasmparser::Result<()>> {
    let (offset, mut rest) = (reader.original_position(), reader.clone());
    let depths = distinct_depths(validator, &mut rest)?;
    *reader = rest;
    let numbers = std::iter::once(depths.len() as u32 - 1).chain(depths);
    let bytes: Vec<_> = std::iter::once(BR_TABLE).chain(numbers.flat_map(leb128)).collect();
    Some(BinaryReader::new(&bytes, offset).visit_operator(&mut validator.visitor(offset)).flatten())
}

/// The cases that matter, and then the default. `None` also if the table is malformed.
fn distinct_depths(validator: &Validator, reader: &mut BinaryReader) -> Option<Vec<u32>> {
    reader.read_u8().ok().filter(|&opcode| opcode == BR_TABLE)?;
    let count = reader.read_var_u32().ok().filter(|&count| count >= MANY)?;
    let (mut seen, mut depths) = (HashSet::new(), Vec::new());
    for _ in 0..count {
        let depth = reader.read_var_u32().ok()?;
        match validator
            .get_control_frame(depth as usize)
            .map(|frame| (frame.block_type, frame.kind))
        {
            Some((BlockType::FuncType(ty), kind))
                if !seen.insert((ty, kind == FrameKind::Loop)) => {}
            Some((BlockType::Empty | BlockType::Type(_), _)) | None if depths.is_empty() => {
                return None;
            }
            _ => depths.push(depth),
        }
    }
    depths.push(reader.read_var_u32().ok()?);
    Some(depths)
}

fn leb128(number: u32) -> [u8; 5] {
    std::array::from_fn(|place| (number >> (7 * place)) as u8 & 0x7f | u8::from(place < 4) << 7)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::module::{FEATURES, parse};

    #[test]
    fn the_validator_sees_one_label_of_each_type() {
        // Two blocks and a loop of type 0, then a table with twenty cases for each.
        let code = [&b"\0\x02\0\x02\0\x03\0\x0e\x3c"[..], &[2, 1, 0].repeat(20), &[1]].concat();
        let sections = b"\0asm\x01\0\0\0\x01\x04\x01\x60\0\0\x03\x02\x01\0\x0a";
        let size = code.len() as u8;
        let module = [&sections[..], &[size + 2, 1, size], &code].concat();
        let (_, bodies, _) = parse(&module, FEATURES).unwrap();
        let (mut validator, mut reader) =
            (bodies[0].validator(Default::default()), bodies[0].reader());
        validator.read_locals(&mut reader).unwrap();
        for _ in 0..3 {
            reader.visit_operator(&mut validator.visitor(0)).unwrap().unwrap();
        }
        assert_eq!(distinct_depths(&validator, &mut reader), Some(vec![2, 0, 1]));
        assert!(reader.eof());
    }
}
