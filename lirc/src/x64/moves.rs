//! Moves between registers, memory and immediates. They leave live flags alone, and an `I32` that
//! they put in a register has a zero upper half.

use lowir::x64::XMM15;
use lowir::{Access, Reg, Size, Type};

use super::encode::{Rm, XOR, fits_imm32};
use super::opcode::{Opcode, op};
use crate::code::Assembler;
use crate::control::Source;
use crate::frame::Slot;

/// Never allocated. An instruction that merges into its destination takes the rest from here, since
/// it is seldom written and so seldom waited for.
pub(super) const SCRATCH: Reg = XMM15;

impl Assembler {
    #[inline]
    pub fn copy(&mut self, ty: Type, to: Reg, from: Reg) {
        if ty.is_int() {
            self.rm(op!(mov eax, [rax]).of(ty), to, from);
        } else {
            self.rm(op!(vmovaps xmm0, [rax]), to, from);
        }
    }

    /// Swaps the whole of two registers of `ty`'s class.
    pub fn exchange(&mut self, ty: Type, a: Reg, b: Reg) {
        if ty.is_int() {
            self.rm(op!(xchg rax, [rax]), a, b);
        } else {
            for (to, from) in [(SCRATCH, a), (a, b), (b, SCRATCH)] {
                self.copy(ty, to, from);
            }
        }
    }

    pub fn load(&mut self, ty: Type, to: Reg, from: Source) {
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

    pub(super) fn load_int(&mut self, to: Reg, bits: u64) {
        const MOV: u8 = 0xb8;
        if bits == 0 && !self.flags_are_live {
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
            false => vector_move(ty.size())[0],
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

    pub fn store(&mut self, ty: Type, slot: Slot, from: Source) {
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
    pub fn store_slot(&mut self, ty: Type, slot: Slot, from: Reg) {
        self.store_access(Access::new(ty, 0), self.slot(slot), from);
    }

    #[inline]
    pub(super) fn store_access(&mut self, access: Access, to: Rm, from: Reg) {
        match access.size {
            size if !access.ty.is_int() => self.rm(vector_move(size)[1], from, to),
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
