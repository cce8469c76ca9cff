//! Calls, globals and plain control, typed without the validator.
//!
//! As with [`numbers`](crate::numbers), an operator is taken here only if it is surely valid, and the
//! validator is brought up to date before any other. Beside the numbers it may then have to be told of
//! blocks: those that take nothing and give at most a number, and in which nothing else has happened.

use lowir::Type::{self, F32, F64, I32, I64};
use wasmparser::{BlockType, RefType, Result, ValType, VisitOperator, WasmFeatures};

use super::Decoder;
use super::control::{Kind, Untold};
use crate::leb::unsigned;
use crate::microwasm::Op;
use crate::numbers::{Numbers, Signature};
use crate::opcodes::*;
use crate::types::number_type;

const CONDITION: Signature = Signature::new(&[I32], None);

/// Each method decodes the current operator and gives the length of its immediates, or gives `None` and changes
/// nothing. Most are given the bytes after the opcode.
impl Decoder<'_> {
    #[inline(always)]
    pub(super) fn read_plain(&mut self, opcode: u8, immediates: &[u8]) -> Option<usize> {
        if !self.reachable && !matches!(opcode, END | ELSE | UNREACHABLE) {
            return None;
        }
        match opcode {
            END => self.plain_end(),
            ELSE => self.plain_else(),
            BLOCK => self.plain_block(Kind::Block, immediates),
            LOOP => self.plain_block(Kind::Loop, immediates),
            IF => self.plain_block(Kind::If, immediates),
            BR_IF => self.plain_br_if(immediates),
            BR => {
                let (depth, length) = unsigned(immediates)?;
                self.numbers.after(self.out.control.carried(depth)?, Numbers::NONE)?;
                self.visit_br(depth);
                self.leave(length)
            }
            CALL => self.plain_call(immediates),
            GLOBAL_GET | GLOBAL_SET => self.plain_global(opcode, immediates),
            LOCAL_GET..=LOCAL_TEE => None,
            _ => self.plain_rare(opcode, immediates),
        }
    }

    #[inline(never)]
    fn plain_rare(&mut self, opcode: u8, immediates: &[u8]) -> Option<usize> {
        let mut numbers = self.numbers;
        let length = match opcode {
            DROP => numbers.pop().map(|_| self.push(Op::Drop)).map(|()| 0)?,
            SELECT => {
                let ty = numbers.apply(CONDITION).then(|| numbers.top())??;
                numbers
                    .apply(Signature::new(&[ty, ty], Some(ty)))
                    .then(|| self.push(Op::Select))?;
                0
            }
            UNREACHABLE if self.out.control.depth() > 0 => {
                self.visit_unreachable();
                return self.leave(0);
            }
            RETURN => {
                let outermost = self.out.control.depth() as u32 - 1;
                numbers.after(self.out.control.carried(outermost)?, Numbers::NONE)?;
                self.visit_return();
                return self.leave(0);
            }
            BR_TABLE => return self.plain_br_table(immediates),
            CALL_INDIRECT => return self.plain_call_indirect(immediates),
            I32_CONST | I64_CONST | F32_CONST | F64_CONST => return self.plain_constant(opcode),
            _ => return None,
        };
        self.numbers = numbers;
        Some(length)
    }

    /// Notes that control has left the innermost block.
    #[inline(always)]
    fn leave(&mut self, length: usize) -> Option<usize> {
        (self.numbers, self.has_left) = (Numbers::NONE, true);
        Some(length)
    }

    #[inline(always)]
    fn plain_block(&mut self, kind: Kind, immediates: &[u8]) -> Option<usize> {
        match *immediates.first()? {
            EMPTY_BLOCK_TYPE if kind == Kind::Block => self.open_untold(kind, BlockType::Empty),
            ty => self.other_block(kind, ty),
        }
    }

    #[inline(never)]
    fn other_block(&mut self, kind: Kind, ty: u8) -> Option<usize> {
        let result = match ty {
            EMPTY_BLOCK_TYPE => return self.open_untold(kind, BlockType::Empty),
            I32_TYPE => ValType::I32,
            I64_TYPE => ValType::I64,
            F32_TYPE => ValType::F32,
            F64_TYPE => ValType::F64,
            _ => return None,
        };
        self.open_untold(kind, BlockType::Type(result))
    }

    #[inline(always)]
    fn open_untold(&mut self, kind: Kind, ty: BlockType) -> Option<usize> {
        let mut outer = self.numbers;
        // Its result will need room.
        ((kind != Kind::If || outer.apply(CONDITION)) && outer.has_room()).then_some(())?;
        let height = self.height_under_numbers() + outer.count();
        (self.numbers, self.untold_blocks) = (Numbers::NONE, self.untold_blocks + 1);
        self.open(kind, ty, height, outer);
        Some(1)
    }

    /// The innermost block, if the validator has not been told of it and may end an arm of it here.
    #[inline(always)]
    fn untold_arm(&self) -> Option<Untold> {
        let block = self.out.control.last().filter(|_| self.untold_blocks > 0)?;
        (self.has_left || self.numbers == block.result).then_some(block)
    }

    #[inline(always)]
    fn plain_end(&mut self) -> Option<usize> {
        let Untold { kind, outer, result } = self.untold_arm()?;
        (kind != Kind::If || result.is_empty()).then_some(())?;
        (self.numbers, self.has_left) = (outer.under(result), false);
        self.untold_blocks -= 1;
        self.close();
        Some(0)
    }

    #[inline(never)]
    fn plain_else(&mut self) -> Option<usize> {
        self.untold_arm().filter(|block| block.kind == Kind::If)?;
        (self.numbers, self.has_left) = (Numbers::NONE, false);
        self.visit_else();
        Some(0)
    }

    #[inline(always)]
    fn plain_br_if(&mut self, immediates: &[u8]) -> Option<usize> {
        let ((depth, length), mut numbers) = (unsigned(immediates)?, self.numbers);
        let carried = self.out.control.carried(depth).filter(|_| numbers.apply(CONDITION))?;
        self.numbers = numbers.after(carried, carried)?;
        self.visit_br_if(depth);
        Some(length)
    }

    #[inline(never)]
    fn plain_br_table(&mut self, immediates: &[u8]) -> Option<usize> {
        let ((count, mut length), mut numbers) = (unsigned(immediates)?, self.numbers);
        let mut depths = Vec::with_capacity(immediates.len().min(count as usize + 1));
        for _ in 0..=count {
            let (depth, size) = unsigned(&immediates[length..])?;
            depths.push(depth);
            length += size;
        }
        let (default, control) = (depths.pop()?, &self.out.control);
        let carried = control.carried(default).filter(|_| numbers.apply(CONDITION))?;
        numbers.after(carried, Numbers::NONE)?;
        depths.iter().all(|&depth| control.carried(depth) == Some(carried)).then_some(())?;
        self.branch_table(depths, default);
        self.leave(length)
    }

    #[inline(always)]
    fn plain_call(&mut self, immediates: &[u8]) -> Option<usize> {
        let (function, length) = unsigned(immediates)?;
        let ty = *self.env.module.functions.get(function as usize)?;
        let (params, results) = self.env.numbers_of_type(ty)?;
        self.numbers = self.numbers.after(params, results)?;
        self.visit_call(function);
        Some(length)
    }

    #[inline(never)]
    fn plain_call_indirect(&mut self, immediates: &[u8]) -> Option<usize> {
        let ((ty, first), mut numbers) = (unsigned(immediates)?, self.numbers);
        let (table, second) = unsigned(&immediates[first..])?;
        let has_references = self.validator.features().contains(WasmFeatures::REFERENCE_TYPES);
        (has_references || immediates[first] == 0).then_some(())?;
        let declared = self.env.module.tables.get(table as usize)?;
        (declared.element_type == RefType::FUNCREF && !declared.table64).then_some(())?;
        let (params, results) =
            self.env.numbers_of_type(ty).filter(|_| numbers.apply(CONDITION))?;
        self.numbers = numbers.after(params, results)?;
        self.visit_call_indirect(ty, table);
        Some(first + second)
    }

    #[inline(always)]
    fn plain_global(&mut self, opcode: u8, immediates: &[u8]) -> Option<usize> {
        let (index, length) = unsigned(immediates)?;
        let global = self.env.module.globals.get(index as usize)?;
        let ty = number_type(global.content_type)?;
        let op = match opcode {
            GLOBAL_GET => self.numbers.push(ty).then_some(Op::GlobalGet(index)),
            _ if !global.mutable => None,
            _ => self.numbers.apply(Signature::new(&[ty], None)).then_some(Op::GlobalSet(index)),
        };
        self.push(op?);
        Some(length)
    }

    fn plain_constant(&mut self, opcode: u8) -> Option<usize> {
        let mut reader = self.reader_at(self.bytes, self.position as usize + 1);
        let (ty, bits) = match opcode {
            I32_CONST => (I32, reader.read_var_i32().ok()?.cast_unsigned().into()),
            I64_CONST => (I64, reader.read_var_i64().ok()?.cast_unsigned()),
            F32_CONST => (F32, reader.read_f32().ok()?.bits().into()),
            _ => (F64, reader.read_f64().ok()?.bits()),
        };
        self.numbers.push(ty).then(|| self.emit_const(ty, bits))?;
        Some(reader.current_position())
    }

    /// How many operands there are, apart from the numbers.
    #[inline(always)]
    pub(super) fn height_under_numbers(&self) -> u32 {
        match self.untold_blocks {
            0 => self.validator.operand_stack_height(),
            _ => self.out.control.height(),
        }
    }

    /// Opens the untold blocks in the validator, and gives it the numbers as if constants had made them.
    #[inline(never)]
    pub(super) fn tell_validator(&mut self) -> Result<()> {
        let mut validator = self.validator.visitor(self.start + u64::from(self.position));
        for block in self.out.control.innermost(std::mem::take(&mut self.untold_blocks)) {
            block.outer.iter().try_for_each(|ty| tell_number(&mut validator, ty))?;
            let ty =
                block.result.top().map_or(BlockType::Empty, |ty| BlockType::Type(value_type(ty)));
            match block.kind {
                Kind::Loop => validator.visit_loop(ty),
                Kind::If => validator.visit_i32_const(0).and_then(|()| validator.visit_if(ty)),
                Kind::Block | Kind::Try => validator.visit_block(ty),
            }?;
        }
        if std::mem::take(&mut self.has_left) {
            validator.visit_unreachable()?;
        }
        std::mem::take(&mut self.numbers).iter().try_for_each(|ty| tell_number(&mut validator, ty))
    }
}

fn value_type(ty: Type) -> ValType {
    match ty {
        I32 => ValType::I32,
        I64 => ValType::I64,
        F32 => ValType::F32,
        F64 => ValType::F64,
        _ => unreachable!("no such block is untold"),
    }
}

fn tell_number<'a>(
    validator: &mut impl VisitOperator<'a, Output = Result<()>>,
    ty: Type,
) -> Result<()> {
    match ty {
        Type::I8 | Type::I16 => unreachable!("Wasm has no such values"),
        I32 => validator.visit_i32_const(0),
        I64 => validator.visit_i64_const(0),
        F32 => validator.visit_f32_const(0.0.into()),
        F64 => validator.visit_f64_const(0.0.into()),
        Type::V128 => {
            validator.simd_visitor().expect("the crate has SIMD").visit_v128_const(0u128.into())
        }
    }
}
