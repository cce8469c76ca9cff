//! Moves between registers, memory and immediates.

use std::hint::cold_path;

use lowir::x64::XMM15;
use lowir::{Access, Reg, Size, Type};

use super::encode::{Rm, XOR, fits_imm32};
use super::opcode::{Opcode, op};
use crate::code::Assembler;

/// Never allocated. An instruction that merges into its destination takes the rest from here, since
/// it is seldom written and so seldom waited for.
pub(super) const SCRATCH: Reg = XMM15;

impl Assembler {
    pub(super) fn load_int(&mut self, to: Reg, bits: u64) {
        const MOV: u8 = 0xb8;
        if bits == 0 && !self.flags.are_live {
            self.rm(XOR.to_reg, to, to);
        } else if u32::try_from(bits).is_ok() {
            self.o(MOV, false, to).imm(bits, 4);
        } else if fits_imm32(Type::I64, bits) {
            self.m(op!(mov QWORD [rax], 0), to).imm(bits, 4);
        } else {
            self.o(MOV, true, to).imm(bits, 8);
        }
    }

    #[inline]
    pub(super) fn load_whole(&mut self, ty: Type, to: Reg, from: Rm) {
        let opcode = match ty.is_int() {
            true => op!(mov eax, [rax]).of(ty),
            false => {
                cold_path();
                vector_move(ty.size())[0]
            }
        };
        self.rm(opcode, to, from);
    }

    #[inline]
    pub(super) fn load_access(&mut self, access: Access, to: Reg, from: Rm) {
        let opcode = match (access.size, access.signed) {
            (size, _) if size == access.ty.size() => {
                return self.load_whole(access.ty, to, from);
            }
            (size, _) if access.ty == Type::V128 => vector_move(size)[0],
            (Size::B8, false) => op!(movzx eax, BYTE [rax]),
            (Size::B16, false) => op!(movzx eax, WORD [rax]),
            (_, false) => op!(mov eax, [rax]),
            (Size::B8, true) => op!(movsx eax, BYTE [rax]).of(access.ty),
            (Size::B16, true) => op!(movsx eax, WORD [rax]).of(access.ty),
            (_, true) => op!(movsxd rax, DWORD [rax]),
        };
        self.rm(opcode, to, from);
    }

    #[inline]
    pub(super) fn store_access(&mut self, access: Access, to: Rm, from: Reg) {
        match access.size {
            size if !access.ty.is_int() => {
                cold_path();
                self.rm(vector_move(size)[1], from, to)
            }
            Size::B8 => self.rm_byte(op!(mov[rax], al), from, to, from),
            Size::B16 => self.rm(op!(mov[rax], ax), from, to),
            Size::B32 => self.rm(op!(mov[rax], eax), from, to),
            _ => self.rm(op!(mov[rax], rax), from, to),
        };
    }

    pub(super) fn store_imm(&mut self, size: Size, to: Rm, bits: u64) {
        let opcode = match size {
            Size::B8 => op!(mov BYTE [rax], 0),
            Size::B16 => op!(mov WORD [rax], 0),
            Size::B32 => op!(mov DWORD [rax], 0),
            _ => op!(mov QWORD [rax], 0),
        };
        self.m(opcode, to).imm(bits, size.bytes().min(4) as usize);
    }
}

/// The load and the store of this many low bits of a vector register. The load clears the rest.
fn vector_move(size: Size) -> [Opcode; 2] {
    match size {
        Size::B32 => [op!(vmovss xmm0, [rax]), op!(vmovss[rax], xmm0)],
        Size::B64 => [op!(vmovsd xmm0, [rax]), op!(vmovsd[rax], xmm0)],
        _ => [op!(vmovups xmm0, [rax]), op!(vmovups[rax], xmm0)],
    }
}
