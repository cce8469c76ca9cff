//! Calls, globals and the plainest control, typed without the validator.
//!
//! As with [`numbers`](crate::numbers), an operator is taken here only if it is surely valid, and the
//! validator is brought up to date before any other. Beside the numbers it may then have to be told of
//! blocks: those that take and give nothing, and in which nothing else has happened.

use lowir::Type::I32;
use wasmparser::{BlockType, Result, VisitOperator};

use super::Decoder;
use crate::leb::unsigned;
use crate::microwasm::Op;
use crate::numbers::{Numbers, Signature};
use crate::opcodes::*;
use crate::types::number_type;

const CONDITION: Signature = Signature::new(&[I32], None);

impl Decoder<'_> {
    /// Decodes a reachable operator and gives its length, or gives `None` and changes nothing.
    #[inline(always)]
    pub(super) fn read_plain(&mut self, opcode: u8, immediates: &[u8]) -> Option<usize> {
        let mut numbers = self.numbers;
        let length = match opcode {
            END if self.untold_blocks > 0 && numbers.is_empty() => {
                self.end_untold_block();
                1
            }
            BLOCK | LOOP | IF if immediates.first() == Some(&EMPTY_BLOCK_TYPE) => {
                ((opcode != IF || numbers.apply(CONDITION)) && numbers.is_empty()).then_some(())?;
                self.untold_blocks += 1;
                match opcode {
                    BLOCK => self.visit_block(BlockType::Empty),
                    LOOP => self.visit_loop(BlockType::Empty),
                    _ => self.visit_if(BlockType::Empty),
                }
                2
            }
            DROP => numbers.pop().map(|_| self.push(Op::Drop)).map(|()| 1)?,
            SELECT => {
                let ty = numbers.apply(CONDITION).then(|| numbers.top())??;
                numbers
                    .apply(Signature::new(&[ty, ty], Some(ty)))
                    .then(|| self.push(Op::Select))?;
                1
            }
            _ => {
                let (index, length) = unsigned(immediates)?;
                let is_last = immediates.get(length) == Some(&END) && self.untold_blocks > 0;
                match opcode {
                    BR_IF if self.carries_nothing(index) && numbers.apply(CONDITION) => {
                        self.visit_br_if(index)
                    }
                    // The validator would treat what follows as unreachable, so nothing may.
                    BR if is_last && self.carries_nothing(index) => {
                        self.visit_br(index);
                        self.position += 1 + length as u32;
                        self.end_untold_block();
                        self.numbers = Numbers::default();
                        return Some(2 + length);
                    }
                    CALL => {
                        let (params, results) = self.env.numbers_of_function(index)?;
                        numbers.replace(params, results).then(|| self.visit_call(index))?;
                    }
                    GLOBAL_GET => {
                        let global = self.env.module.globals.get(index as usize)?;
                        numbers
                            .push(number_type(global.content_type)?)
                            .then(|| self.push(Op::GlobalGet(index)))?;
                    }
                    GLOBAL_SET => {
                        let global = self
                            .env
                            .module
                            .globals
                            .get(index as usize)
                            .filter(|global| global.mutable)?;
                        let signature = Signature::new(&[number_type(global.content_type)?], None);
                        numbers.apply(signature).then(|| self.push(Op::GlobalSet(index)))?;
                    }
                    LOCAL_GET | LOCAL_SET | LOCAL_TEE
                        if index < self.validator.len_locals()
                            && !self.out.locals[index].is_mentioned =>
                    {
                        // Now that its type is at hand, the operator is read again.
                        self.mention(index, opcode == LOCAL_GET);
                        return Some(0);
                    }
                    _ => return None,
                }
                1 + length
            }
        };
        self.numbers = numbers;
        Some(length)
    }

    #[inline(always)]
    fn end_untold_block(&mut self) {
        self.untold_blocks -= 1;
        self.visit_end();
    }

    /// Opens the untold blocks in the validator, and gives it the numbers as if constants had made them.
    #[inline(never)]
    pub(super) fn tell_validator(&mut self) -> Result<()> {
        let mut validator = self.validator.visitor(self.start + u64::from(self.position));
        for awaits_else in self.out.control.innermost(std::mem::take(&mut self.untold_blocks)) {
            // A loop without parameters is typed as a block is.
            if awaits_else {
                validator.visit_i32_const(0)?;
                validator.visit_if(BlockType::Empty)?;
            } else {
                validator.visit_block(BlockType::Empty)?;
            }
        }
        std::mem::take(&mut self.numbers).iter().try_for_each(|ty| match ty {
            lowir::Type::I8 | lowir::Type::I16 => unreachable!("Wasm has no such values"),
            lowir::Type::I32 => validator.visit_i32_const(0),
            lowir::Type::I64 => validator.visit_i64_const(0),
            lowir::Type::F32 => validator.visit_f32_const(0.0.into()),
            lowir::Type::F64 => validator.visit_f64_const(0.0.into()),
            lowir::Type::V128 => {
                validator.simd_visitor().expect("the crate has SIMD").visit_v128_const(0u128.into())
            }
        })
    }
}
