//! The instructions that LIRC needs for itself: moves, frames, calls and traps.

use dynasmrt::dynasm;
use lowir::Type::{self, F64, I64};
use lowir::x64::{RAX, RSP};
use lowir::{Access, Reg, RegSet, TrapCode};

use super::encode::{ADD, CMP, OR, Rm, SUB, fits_imm32};
use super::machine::{LATE_CALL, LATE_JUMP};
use super::moves::SCRATCH;
use super::opcode::op;
use crate::abi::{SMALL_FRAME, Service, StackLimit};
use crate::code::Assembler;
use crate::operand::{Condition, Label, Shape, Slot, Source, WORD};
use crate::optimization::Optimization;
use crate::target::Emit;

const PAGE: u32 = 4096;
const PUSH: u8 = 0x50;
const POP: u8 = 0x58;
const PUSH_IMM: u64 = 0x68;

impl Assembler {
    /// Arithmetic on the stack pointer has to wait for the pushes and pops before it.
    fn pushes_frame(&self, shape: Shape) -> bool {
        shape.reserved == WORD && self.optimizations.has(Optimization::PushFrames)
    }

    /// A direct call or jump, with its padding only if that may be needed.
    #[inline]
    fn go_to_symbol(&mut self, padded: [u8; 2], symbol: u32) {
        let left_out = usize::from(!self.links_late);
        self.buffer.put(u64::from(u16::from_le_bytes(padded)) >> (8 * left_out), 6 - left_out);
        self.patch_symbol(symbol);
    }
}

impl Emit for Assembler {
    #[inline]
    fn copy(&mut self, ty: Type, to: Reg, from: Reg) {
        if ty.is_int() {
            self.rm(op!(mov eax, [rax]).of(ty), to, from);
        } else {
            self.rm(op!(vmovaps xmm0, [rax]), to, from);
        }
    }

    fn exchange(&mut self, ty: Type, a: Reg, b: Reg) {
        if ty.is_int() {
            self.rm(op!(xchg rax, [rax]), a, b);
        } else {
            for (to, from) in [(SCRATCH, a), (a, b), (b, SCRATCH)] {
                self.copy(ty, to, from);
            }
        }
    }

    fn load(&mut self, ty: Type, to: Reg, from: Source) {
        match from {
            Source::Reg(from) => self.copy(ty, to, from),
            Source::Slot(slot) => self.load_whole(ty, to, self.slot(slot)),
            Source::Imm(bits) if ty.is_int() => self.load_int(to, bits),
            Source::Imm(0) => drop(self.rvm(op!(vxorps xmm0, xmm0, [rax]), to, to, to)),
            Source::Imm(bits) => {
                // As a vector, it has a zero upper half.
                let (constant, ty) =
                    (self.constant(bits), if ty == Type::V128 { Type::F64 } else { ty });
                self.load_whole(ty, to, Rm::label(constant));
            }
        }
    }

    fn store(&mut self, ty: Type, slot: Slot, from: Source) {
        match from {
            Source::Reg(reg) => self.store_slot(ty, slot, reg),
            Source::Imm(bits) if ty != Type::V128 && fits_imm32(ty, bits) => {
                self.store_imm(ty.size(), self.slot(slot), bits)
            }
            _ => {
                let ty = match ty {
                    Type::I32 => Type::F32,
                    Type::I64 => Type::F64,
                    other => other,
                };
                self.load(ty, SCRATCH, from);
                self.store_slot(ty, slot, SCRATCH);
            }
        }
    }

    #[inline(never)]
    fn store_slot(&mut self, ty: Type, slot: Slot, from: Reg) {
        self.store_access(Access::new(ty, 0), self.slot(slot), from);
    }

    fn load_incoming(&mut self, ty: Type, to: Reg, offset: u16) {
        self.load_whole(ty, to, Rm::at(RSP, i32::MAX));
        self.patch_frame_size(i32::from(offset) + WORD as i32);
    }

    fn check_stack(&mut self, limit: StackLimit, shape: Shape, scratch: RegSet) {
        let mut lowest = RSP;
        if shape.size() > SMALL_FRAME {
            lowest =
                scratch.first().expect("some register is neither a parameter nor callee-saved");
            self.rm(op!(lea rax, [rax]), lowest, Rm::at(RSP, -(shape.size() as i32)));
        }
        self.rm(CMP.to_reg.of(I64), lowest, Rm::at(limit.base, limit.offset));
    }

    fn prologue(&mut self, mut shape: Shape, mut zeroed: &[Slot], probes: bool) {
        for reg in shape.saved.iter() {
            self.o(PUSH, false, reg);
        }
        while probes && shape.reserved >= PAGE {
            self.alu_imm(SUB, I64, RSP, PAGE.into());
            self.alu_imm(OR, I64, Rm::at(RSP, 0), 0);
            shape.reserved -= PAGE;
        }
        if self.pushes_frame(shape) {
            self.o(PUSH, false, RAX);
        } else if shape.reserved > 0 {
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

    fn epilogue(&mut self, shape @ Shape { mut saved, reserved }: Shape) {
        if let Some(next) = saved.last().filter(|_| self.pushes_frame(shape)) {
            self.o(POP, false, next);
        } else if reserved > 0 {
            self.alu_imm(ADD, I64, RSP, reserved.into());
        }
        while let Some(reg) = saved.last() {
            self.o(POP, false, reg);
            saved -= reg;
        }
    }

    fn leave(&mut self) {
        self.insert_epilogue();
        dynasm!(self.buffer; .arch x64; ret);
    }

    fn leave_for_symbol(&mut self, symbol: u32) {
        self.insert_epilogue();
        self.go_to_symbol(LATE_JUMP[0], symbol);
    }

    /// If the epilogue restores `reg`, the address waits it out in a vector register, and goes on through
    /// the red zone, which signals leave alone.
    fn leave_for_address(&mut self, reg: Reg, is_restored: bool) {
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

    #[inline]
    fn push_argument_area(&mut self, size: u32) {
        self.stack_bias = size as i32;
        if size > 0 {
            self.alu_imm(SUB, I64, RSP, size.into());
        }
    }

    #[inline]
    fn pop_argument_area(&mut self) {
        let size = std::mem::take(&mut self.stack_bias);
        if size > 0 {
            self.alu_imm(ADD, I64, RSP, size as u64);
        }
    }

    fn call_symbol(&mut self, symbol: u32) {
        self.go_to_symbol(LATE_CALL[0], symbol);
        self.note_call();
    }

    fn call_register(&mut self, reg: Reg) {
        self.m(op!(call QWORD [rax]), reg);
        self.note_call();
    }

    fn call_service(&mut self, service: Service, request: u16, live: RegSet) {
        self.buffer.put(PUSH_IMM | u64::from(request) << 8 | (live.bits() & 0xffff) << 24, 5);
        self.m(op!(call QWORD [rax]), Rm::at(service.base, service.offset));
        self.note_call();
    }

    fn jump_through(&mut self, table: Label, index: Reg, [base, entry]: [Reg; 2]) {
        self.rm(op!(lea rax, [rax]), base, Rm::label(table));
        self.rm(op!(movsxd rax, DWORD [rax]), entry, Rm::indexed(base, index, 2, 0));
        self.rm(ADD.to_reg.of(Type::I64), entry, base);
        self.m(op!(jmp QWORD [rax]), entry);
    }

    fn clamp(&mut self, index: Reg, limit: Reg) {
        self.rm(CMP.to_reg.of(I64), index, limit).move_if(
            Condition::ABOVE,
            I64,
            index,
            limit.into(),
        );
    }

    fn count_down(&mut self, counter: Reg, amount: u64) -> Condition {
        self.alu_imm(SUB, Type::I64, counter, amount);
        Condition::SIGN
    }

    fn trap(&mut self, code: TrapCode, position: u32) {
        if let Some(handler) = self.trap_handler {
            // The handler finds the site by its return address.
            self.load_int(RAX, handler);
            self.m(op!(call QWORD [rax]), RAX);
        }
        self.note_trap(self.here(), code, position);
        dynasm!(self.buffer; .arch x64; ud2);
    }

    fn fence(&mut self) {
        dynasm!(self.buffer; .arch x64; mfence);
    }
}
