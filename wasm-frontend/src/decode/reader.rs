//! Reads operators from the bytes of a body.
//!
//! `wasmparser` spends more on reading and validating an operator than the rest of the frontend does. So
//! the common ones, when they are plainly encoded, are read here, and those that only involve
//! [`numbers`] are typed here too. All else goes to `wasmparser`, which therefore reports every error.

use lowir::Type;
use wasmparser::{BinaryReader, Result, VisitOperator};

use super::Decoder;
use super::simple;
use super::visitor::Fused;
use crate::leb::{signed, unsigned};
use crate::microwasm::Op;
use crate::numbers::{Numbers, Signature};
use crate::opcodes::*;

impl Decoder<'_> {
    /// Whether there are bytes left.
    pub fn has_more(&self) -> bool {
        self.consumed < self.bytes.len()
    }

    /// Decodes and validates the operators that start within the next `count` bytes.
    #[inline(never)]
    pub(super) fn run(&mut self, count: usize) -> Result<()> {
        let (bytes, mut at) = (self.bytes, self.consumed);
        let starts = &bytes[..(at + count).min(bytes.len())];
        let mut numbers = Numbers::default();
        while let Some(&opcode) = starts.get(at) {
            self.position = at as u32;
            // The last `end` makes the code unreachable, so nothing after it is taken for simple.
            let simple = if self.reachable {
                self.read_simple(opcode, &bytes[at + 1..], &mut numbers)
            } else {
                None
            };
            at += match simple {
                Some(immediates) => 1 + immediates,
                None => {
                    self.numbers = numbers;
                    let length = self.read_other(opcode)?;
                    numbers = self.numbers;
                    length
                }
            };
        }
        (self.consumed, self.numbers) = (at, numbers);
        self.tell_validator()
    }

    /// Decodes an operator that only involves numbers, and gives the length of its immediates. `None`
    /// if it is any other, or anything about it is unusual or wrong. Then nothing has changed.
    #[inline(always)]
    fn read_simple(
        &mut self,
        opcode: u8,
        immediates: &[u8],
        numbers: &mut Numbers,
    ) -> Option<usize> {
        if opcode == LOCAL_GET {
            let (index, length) = unsigned(immediates)?;
            numbers
                .push(self.out.locals.number_type(index)?)
                .then(|| self.access_local(Op::LocalGet(index), index, true))?;
            Some(length)
        } else if let Some(simple) = simple::numeric(opcode) {
            numbers.apply(simple.signature).then(|| self.push(simple.op))?;
            Some(0)
        } else if opcode == I32_CONST {
            let (value, length) = signed(immediates)?;
            numbers.push(Type::I32).then(|| self.push(Op::Const(Type::I32, value as u32)))?;
            Some(length)
        } else if let Some(simple) = simple::access(opcode) {
            let (&alignment, rest) = immediates.split_first()?;
            let (offset, length) = unsigned(rest)
                .filter(|_| alignment <= simple.alignment && self.has_guarded_memory)?;
            numbers.apply(simple.signature).then(|| self.push(simple.op.at_offset(offset)))?;
            Some(1 + length)
        } else if let LOCAL_SET | LOCAL_TEE = opcode {
            let (index, length) = unsigned(immediates)?;
            let ty = self.out.locals.number_type(index)?;
            let (op, result) = if opcode == LOCAL_SET {
                (Op::LocalSet(index), None)
            } else {
                (Op::LocalTee(index), Some(ty))
            };
            numbers
                .apply(Signature::new(&[ty], result))
                .then(|| self.access_local(op, index, false))?;
            Some(length)
        } else if opcode == I64_CONST {
            let (value, length) = signed(immediates)?;
            numbers.push(Type::I64).then(|| self.visit_i64_const(value.into()))?;
            Some(length)
        } else {
            None
        }
    }

    /// Validates and decodes the current operator, and gives its length.
    #[inline(never)]
    fn read_other(&mut self, opcode: u8) -> Result<usize> {
        let immediates = &self.bytes[self.position as usize + 1..];
        if self.reachable
            && let Some(length) = self.read_plain(opcode, immediates)
        {
            return Ok(length);
        }
        self.read_validated(opcode, immediates)
    }

    #[inline(never)]
    fn read_validated(&mut self, opcode: u8, immediates: &[u8]) -> Result<usize> {
        if self.untold_blocks > 0 || !self.numbers.is_empty() {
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
