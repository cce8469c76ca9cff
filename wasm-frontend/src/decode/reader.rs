//! Reads operators from the bytes of a body.
//!
//! `wasmparser` spends more on reading and validating an operator than the rest of the frontend does. So
//! the common ones, when they are plainly encoded, are read here, and those that only involve
//! numbers are typed too: see [`straight`](super::straight) and [`plain`](super::plain). All else goes to `wasmparser`, which therefore reports every error.

use std::hint::cold_path;

use wasmparser::{BinaryReader, Result, VisitOperator};

use super::straight::{LONGEST, Straight};
use super::visitor::Fused;
use super::{Decoded, Decoder};
use crate::leb::unsigned;
use crate::lookahead::Facts;
use crate::microwasm::Function;
use crate::numbers::Numbers;
use crate::opcodes::*;

/// What stands past the end of a body. No immediate ends with it.
const PADDING: u8 = 0x80;

impl Decoder<'_> {
    /// Whether there are bytes left.
    pub fn has_more(&self) -> bool {
        self.consumed < self.bytes.len()
    }

    /// Decodes and validates the operators that start within the next `count` bytes.
    #[inline(never)]
    pub(super) fn run(&mut self, count: usize) -> Result<()> {
        let (bytes, mut at) = (self.bytes, self.consumed);
        let end = (at + count).min(bytes.len());
        let reach = &bytes[..(end + LONGEST - 1).min(bytes.len())];
        while at < end {
            // The last `end` makes the code unreachable, so nothing after it is taken for straight.
            if self.reachable {
                (at, self.numbers) = self.read_straight(reach, at);
                if at + LONGEST > reach.len() {
                    at = self.read_straight_near_end(at, end);
                    if at >= end {
                        break;
                    }
                }
            }
            self.position = at as u32;
            let Some((&opcode, immediates)) = bytes[at..].split_first() else { break };
            at += match self.read_plain(opcode, immediates) {
                Some(length) => 1 + length,
                None => self.read_other(opcode, immediates)?,
            };
        }
        self.consumed = at;
        Ok(())
    }

    #[inline(always)]
    fn read_straight(&mut self, bytes: &[u8], at: usize) -> (usize, Numbers) {
        /// Apart from its caller, so that it has all the registers.
        #[inline(never)]
        fn among_few(
            out: &mut Decoded,
            bytes: &[u8],
            from: (usize, Numbers),
            plain_offsets: u32,
        ) -> (usize, Numbers) {
            let Decoded { function: Function { steps, .. }, locals, masks, .. } = out;
            Straight { steps, locals: &mut locals.all, masks, plain_offsets }.read(
                (bytes, 0),
                from,
                |_, _, _, _| {},
            )
        }
        if self.out.locals.are_many {
            cold_path();
            return self.read_straight_anywhere((bytes, 0), at);
        }
        // In a row of blocks or of ends, that saves a call.
        if bytes[at] < LOCAL_GET {
            return (at, self.numbers);
        }
        among_few(self.out, bytes, (at, self.numbers), self.plain_offsets)
    }

    /// Goes on up to `end`, where the body may have fewer bytes left than the longest operator.
    #[cold]
    fn read_straight_near_end(&mut self, at: usize, end: usize) -> usize {
        if at >= end || self.bytes[at] < LOCAL_GET {
            return at;
        }
        let (rest, mut padded) = (&self.bytes[at..], [PADDING; 2 * LONGEST]);
        padded[..rest.len()].copy_from_slice(rest);
        let length;
        (length, self.numbers) =
            self.read_straight_anywhere((&padded[..end - at + LONGEST - 1], at), 0);
        at + length
    }

    #[inline(never)]
    fn read_straight_anywhere(&mut self, window: (&[u8], usize), at: usize) -> (usize, Numbers) {
        let Decoded { function: Function { steps, .. }, locals, masks, facts, .. } = self.out;
        let weight = facts.as_ref().filter(|_| locals.are_many).map(Facts::access_weight);
        let straight =
            Straight { steps, locals: &mut locals.all, masks, plain_offsets: self.plain_offsets };
        straight.read(window, (at, self.numbers), |local, index, position, reads| {
            if weight.is_some_and(|weight| local.note_among_many(reads, weight)) {
                locals.assignments.push((index, position));
            }
        })
    }

    /// Validates and decodes the current operator, and gives its length. Or else it makes the operator straight, and
    /// gives zero.
    #[inline(never)]
    fn read_other(&mut self, opcode: u8, immediates: &[u8]) -> Result<usize> {
        let steps = &mut self.out.function.steps;
        if self.reachable && steps.len() == steps.capacity() {
            steps.reserve(1);
            return Ok(0);
        }
        if self.reachable
            && let LOCAL_GET | LOCAL_SET | LOCAL_TEE = opcode
            && let Some((index, _)) = unsigned(immediates)
            && index < self.validator.len_locals()
            && !self.out.locals[index].is_mentioned
        {
            self.mention(index, opcode == LOCAL_GET);
            return Ok(0);
        }
        if self.untold_blocks > 0 || self.has_left || !self.numbers.is_empty() {
            self.tell_validator()?;
        }
        if self.out.control.depth() == 0 {
            return self.read_any();
        }
        let visitor = &mut Fused(self);
        if opcode == END {
            return visitor.visit_end().map(|()| 1);
        }
        let Some((index, length)) = unsigned(immediates) else { return self.read_any() };
        match opcode {
            BR => visitor.visit_br(index),
            CALL => visitor.visit_call(index),
            LOCAL_GET => visitor.visit_local_get(index),
            LOCAL_SET => visitor.visit_local_set(index),
            LOCAL_TEE => visitor.visit_local_tee(index),
            _ => return self.read_any(),
        }
        .map(|()| 1 + length)
    }

    pub(super) fn reader_at<'b>(&self, bytes: &'b [u8], at: usize) -> BinaryReader<'b> {
        BinaryReader::new_features(&bytes[at..], self.start + at as u64, *self.validator.features())
    }

    #[inline(never)]
    fn read_any(&mut self) -> Result<usize> {
        let mut reader = self.reader_at(self.bytes, self.position as usize);
        reader.visit_operator(&mut Fused(self))??;
        Ok(reader.current_position())
    }
}
