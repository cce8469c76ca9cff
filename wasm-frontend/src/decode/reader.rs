//! Reads operators from the bytes of a body.
//!
//! `wasmparser`'s reader spends more on each operator than the validator does. So the few that make up
//! nine tenths of real code, when they are encoded plainly, go to the visitor directly. All else goes
//! through that reader, which therefore reports every error of encoding.

use wasmparser::{BinaryReader, BlockType, MemArg, MemArgTarget, Result, VisitOperator};

use super::Decoder;
use super::visitor::Fused;

/// An unsigned LEB128 number of up to 28 bits, and its length. Linkers pad to five bytes.
#[inline(always)]
fn unsigned(bytes: &[u8]) -> Option<(u32, usize)> {
    let low = |byte: u8, place: u32| u32::from(byte & 0x7f) << (7 * place);
    Some(match *bytes {
        [a @ ..0x80, ..] => (a.into(), 1),
        [a, b @ ..0x80, ..] => (low(a, 0) | low(b, 1), 2),
        [a, b, c @ ..0x80, ..] => (low(a, 0) | low(b, 1) | low(c, 2), 3),
        [a, b, c, d @ ..0x80, ..] => (low(a, 0) | low(b, 1) | low(c, 2) | low(d, 3), 4),
        [a, b, c, d, 0, ..] => (low(a, 0) | low(b, 1) | low(c, 2) | low(d, 3), 5),
        _ => return None,
    })
}

/// The same for a signed number, whose sign is its last bit.
#[inline(always)]
fn signed(bytes: &[u8]) -> Option<(i32, usize)> {
    let (bits, length) = unsigned(bytes)?;
    let unused = 32u32.saturating_sub(7 * length as u32);
    Some(((bits << unused) as i32 >> unused, length))
}

/// The immediates of an access to memory 0, whose natural alignment is `2^NATURAL`.
#[inline(always)]
fn memarg<const NATURAL: u8>(bytes: &[u8]) -> Option<(MemArg, usize)> {
    let (&align @ ..4, rest) = bytes.split_first()? else { return None };
    let (offset, length) = unsigned(rest)?;
    let target = MemArgTarget::Memory(0);
    Some((
        MemArg { align, max_align: NATURAL, offset: offset.into(), target, ordering: None },
        1 + length,
    ))
}

#[inline(always)]
fn signed_64(bytes: &[u8]) -> Option<(i64, usize)> {
    signed(bytes).map(|(value, length)| (value.into(), length))
}

#[inline(always)]
fn empty_block(bytes: &[u8]) -> Option<(BlockType, usize)> {
    (bytes.first() == Some(&0x40)).then_some((BlockType::Empty, 1))
}

macro_rules! shortcuts {
    ($($opcode:literal $visit:ident $(($immediate:expr))?,)*) => {
        impl Decoder<'_> {
            /// Decodes and validates the operators that start within the next `count` bytes.
            #[inline(never)]
            pub(super) fn run(&mut self, count: usize) -> Result<()> {
                let (bytes, mut at) = (self.bytes, self.consumed);
                let starts = &bytes[..at.saturating_add(count).min(bytes.len())];
                while let Some(&opcode) = starts.get(at) {
                    self.position = at as u32;
                    at += 1;
                    match opcode {
                        // Nothing may follow the last `end`, and it is the reader that says so.
                        _ if self.kind.is_none() => {}
                        $($opcode => shortcuts!(@visit self.$visit bytes at $($immediate)?),)*
                        _ => {}
                    }
                    at = self.read_operator()?;
                }
                self.consumed = at;
                Ok(())
            }
        }
    };
    (@visit $decoder:ident.$visit:ident $bytes:ident $at:ident) => {{
        Fused($decoder).$visit()?;
        continue;
    }};
    (@visit $decoder:ident.$visit:ident $bytes:ident $at:ident $immediate:expr) => {
        if let Some((immediate, length)) = $bytes.get($at..).and_then($immediate) {
            $at += length;
            Fused($decoder).$visit(immediate)?;
            continue;
        }
    };
}

shortcuts! {
    0x02 visit_block(empty_block),
    0x04 visit_if(empty_block),
    0x0b visit_end,
    0x0c visit_br(unsigned),
    0x0d visit_br_if(unsigned),
    0x10 visit_call(unsigned),
    0x20 visit_local_get(unsigned),
    0x21 visit_local_set(unsigned),
    0x22 visit_local_tee(unsigned),
    0x23 visit_global_get(unsigned),
    0x24 visit_global_set(unsigned),
    0x28 visit_i32_load(memarg::<2>),
    0x29 visit_i64_load(memarg::<3>),
    0x2d visit_i32_load8_u(memarg::<0>),
    0x36 visit_i32_store(memarg::<2>),
    0x37 visit_i64_store(memarg::<3>),
    0x3a visit_i32_store8(memarg::<0>),
    0x41 visit_i32_const(signed),
    0x42 visit_i64_const(signed_64),
    0x45 visit_i32_eqz,
    0x46 visit_i32_eq,
    0x47 visit_i32_ne,
    0x6a visit_i32_add,
    0x6b visit_i32_sub,
    0x71 visit_i32_and,
    0x74 visit_i32_shl,
    0x7c visit_i64_add,
    0xa7 visit_i32_wrap_i64,
    0xad visit_i64_extend_i32_u,
}

impl Decoder<'_> {
    /// Whether there are bytes left.
    pub fn has_more(&self) -> bool {
        self.consumed < self.bytes.len()
    }

    pub(super) fn reader_at<'b>(&self, bytes: &'b [u8], at: usize) -> BinaryReader<'b> {
        BinaryReader::new_features(&bytes[at..], self.start + at as u64, *self.validator.features())
    }

    /// Visits the current operator, and gives the position of the next.
    #[inline(never)]
    fn read_operator(&mut self) -> Result<usize> {
        let mut reader = self.reader_at(self.bytes, self.position as usize);
        reader.visit_operator(&mut Fused(self))??;
        Ok(self.position as usize + reader.current_position())
    }
}
