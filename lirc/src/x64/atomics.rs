//! The machine description: atomic accesses. Since every atomic write is locked, a plain load will do.

use lowir::Action::Atomic;
use lowir::AtomicOp::*;
use lowir::Type::I64;
use lowir::x64::RAX;
use lowir::{Access, Reg, Size};

use super::encode::{AND, OR, Rm, XOR};
use super::opcode::{Opcode, op};
use crate::code::Assembler;
use crate::operand::Condition;
use crate::query::places::{Apart, Fixed, InReg, New, Scratch};
use crate::query::rows::rows;
use crate::target::Emit;

/// The forms of an instruction for each size.
macro_rules! sizes {
    ($mnemonic:ident) => {
        [
            op!($mnemonic[rax], al),
            op!($mnemonic[rax], ax),
            op!($mnemonic[rax], eax),
            op!($mnemonic[rax], rax),
        ]
    };
}

rows! {
    fn select(c, asm, want) -> Reg, else super::addresses::select;

    Atomic(Load, access) => {
        atomic_load: (at: InReg(I64)) with(d: New(access.ty)) -> d { asm.load_atomically(access, d, at) }
    }

    Atomic(op @ (Exchange | Add | Sub), access) => {
        exchange: (at: InReg(I64), b: InReg(access.ty)) with(d: Apart(access.ty)) -> d {
            asm.copy(access.ty, d, b);
            if op == Sub {
                asm.m(op!(neg QWORD [rax]), d);
            }
            asm.locked(if op == Exchange { sizes!(xchg) } else { sizes!(xadd) }, access, at, d);
            asm.keep_low_bits(access.size, d)
        }
    }

    Atomic(CompareExchange, access) => {
        compare_exchange: (at: InReg(I64), _old: Fixed(access.ty, RAX), new: InReg(access.ty)) clobbers([RAX]) -> RAX
            { asm.locked(sizes!(cmpxchg), access, at, new).keep_low_bits(access.size, RAX) }
    }

    Atomic(op, access) => {
        exchange_loop: (at: InReg(I64), b: InReg(access.ty)) clobbers([RAX]) with(new: Scratch(I64)) -> RAX {
            let again = asm.new_label();
            asm.load_atomically(access, RAX, at);
            asm.define(again);
            asm.copy(I64, new, RAX);
            asm.rm(match op { And => AND, Or => OR, _ => XOR }.to_reg.of(I64), new, b);
            asm.locked(sizes!(cmpxchg), access, at, new).jump_if(!Condition::ZERO, again)
        }
    }
}

impl Assembler {
    fn load_atomically(&mut self, access: Access, to: Reg, address: Reg) {
        self.access_position = self.position;
        self.load_access(access, to, Rm::at(address, access.offset).trapping(access.trap));
    }

    fn locked(&mut self, forms: [Opcode; 4], access: Access, address: Reg, reg: Reg) -> &mut Self {
        const LOCK: u64 = 0xf0;
        // A fault is at the prefix.
        access.trap.into_iter().for_each(|code| self.note_trap(self.here(), code, self.position));
        self.buffer.put(LOCK, 1);
        self.rm_byte(forms[access.size as usize], reg, Rm::at(address, access.offset), reg)
    }

    fn keep_low_bits(&mut self, size: Size, reg: Reg) {
        match size {
            Size::B8 => self.rm_byte(op!(movzx eax, BYTE [rax]), reg, reg, reg),
            Size::B16 => self.rm(op!(movzx eax, WORD [rax]), reg, reg),
            Size::B32 => self.rm(op!(mov eax, [rax]), reg, reg),
            _ => self,
        };
    }
}
