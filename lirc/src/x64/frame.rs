//! Prologues, epilogues and arguments on the stack.

use dynasmrt::dynasm;
use lowir::Type::{self, F64, I64};
use lowir::x64::RSP;
use lowir::{Reg, RegSet};

use super::WORD;
use super::encode::{ADD, CMP, OR, Rm, SUB};
use super::moves::SCRATCH;
use super::opcode::op;
use crate::code::Assembler;
use crate::control::Source;
use crate::frame::{SMALL_FRAME, Service, Shape, Slot, StackLimit};

const PAGE: u32 = 4096;
const PUSH: u8 = 0x50;
const POP: u8 = 0x58;
const PUSH_IMM: u64 = 0x68;

impl Assembler {
    /// Compares with the limit before the stack pointer moves, since a signal may arrive at any time
    /// and its handler would run wherever that points.
    pub fn check_stack(&mut self, limit: StackLimit, shape: Shape, scratch: RegSet) {
        let mut lowest = RSP;
        if shape.size() > SMALL_FRAME {
            lowest =
                scratch.first().expect("some register is neither a parameter nor callee-saved");
            self.rm(op!(lea rax, [rax]), lowest, Rm::at(RSP, -(shape.size() as i32)));
        }
        self.rm(CMP.to_reg.of(I64), lowest, Rm::at(limit.base, limit.offset));
    }

    /// With `probes`, it touches each page of a large frame in turn, so as not to step over the stack's guard.
    pub fn prologue(&mut self, mut shape: Shape, mut zeroed: &[Slot], probes: bool) {
        for reg in shape.saved.iter() {
            self.o(PUSH, false, reg);
        }
        while probes && shape.reserved >= PAGE {
            self.alu_imm(SUB, I64, RSP, PAGE.into());
            self.alu_imm(OR, I64, Rm::at(RSP, 0), 0);
            shape.reserved -= PAGE;
        }
        if shape.reserved > 0 {
            self.alu_imm(SUB, I64, RSP, shape.reserved.into());
        }
        if !zeroed.is_empty() {
            self.load(F64, SCRATCH, Source::Imm(0));
        }
        loop {
            zeroed = match *zeroed {
                [first, second, ref rest @ ..] if second == first + WORD as Slot => {
                    self.rm(op!(vmovups[rax], xmm0), SCRATCH, self.slot(first));
                    rest
                }
                [slot, ref rest @ ..] => {
                    self.store_slot(F64, slot, SCRATCH);
                    rest
                }
                [] => break,
            };
        }
    }

    pub fn epilogue(&mut self, Shape { mut saved, reserved }: Shape) {
        if reserved > 0 {
            self.alu_imm(ADD, I64, RSP, reserved.into());
        }
        while let Some(reg) = saved.last() {
            self.o(POP, false, reg);
            saved -= reg;
        }
    }

    pub fn leave(&mut self) {
        self.insert_epilogue();
        dynasm!(self; .arch x64; ret);
    }

    pub fn leave_for_symbol(&mut self, symbol: u32) {
        self.insert_epilogue();
        self.put(0xe9, 5);
        self.patch_symbol(symbol);
    }

    /// If the epilogue restores `reg`, the address waits it out in a vector register, and goes on through
    /// the red zone, which signals leave alone.
    pub fn leave_for_address(&mut self, reg: Reg, is_restored: bool) {
        let mut address = reg.into();
        if is_restored {
            self.rm(op!(vmovq xmm0, rax), SCRATCH, reg);
            address = Rm::at(RSP, -(WORD as i32));
        }
        self.insert_epilogue();
        if is_restored {
            self.rm(op!(vmovsd[rax], xmm0), SCRATCH, address);
        }
        self.m(op!(jmp QWORD [rax]), address);
    }

    pub fn call_service(&mut self, service: Service, request: u16, live: RegSet) {
        self.put(PUSH_IMM | u64::from(request) << 8 | (live.bits() & 0xffff) << 24, 5);
        self.m(op!(call QWORD [rax]), Rm::at(service.base, service.offset));
        self.note_call();
    }

    /// Loads a parameter that the caller left on the stack.
    pub fn load_incoming(&mut self, ty: Type, to: Reg, offset: u16) {
        self.load_whole(ty, to, Rm::at(RSP, i32::MAX));
        self.patch_frame_size(i32::from(offset) + WORD as i32);
    }

    #[inline]
    pub fn push_argument_area(&mut self, size: u32) {
        self.stack_bias = size as i32;
        if size > 0 {
            self.alu_imm(SUB, I64, RSP, size.into());
        }
    }

    #[inline]
    pub fn pop_argument_area(&mut self) {
        let size = std::mem::take(&mut self.stack_bias);
        if size > 0 {
            self.alu_imm(ADD, I64, RSP, size as u64);
        }
    }
}
