//! Fits operands to an opcode, in the shortest encoding.

use lowir::x64::{RAX, RBP, RSP};
use lowir::{IntOp, Reg, TrapCode, Type};

use super::opcode::{Opcode, op};
use crate::code::{Assembler, Label};
use crate::frame::Slot;

/// A memory operand: `base + (index << scale) + displacement`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mem {
    pub base: Option<Reg>,
    pub index: Option<Reg>,
    pub scale: u8,
    pub displacement: i32,
    /// What a fault means, and where in the source.
    pub trap: Option<TrapCode>,
    pub position: u32,
}

impl Mem {
    #[inline]
    pub fn at(base: Reg, displacement: i32) -> Mem {
        Mem { base: Some(base), index: None, scale: 0, displacement, trap: None, position: 0 }
    }

    #[inline]
    pub fn indexed(base: Reg, index: Reg, scale: u64, displacement: i32) -> Mem {
        Mem { index: Some(index), scale: scale as u8, ..Mem::at(base, displacement) }
    }

    #[inline]
    pub fn scaled(index: Reg, scale: u64, displacement: i32) -> Mem {
        Mem { base: None, ..Mem::indexed(RAX, index, scale, displacement) }
    }
}

/// The operand in the `r/m` field.
#[derive(Debug, Clone, Copy)]
pub(super) enum Rm {
    Reg(Reg),
    Mem(Mem),
    /// Addressed from the end of the instruction, which must have no immediate.
    Label(Label),
}

impl From<Reg> for Rm {
    #[inline]
    fn from(reg: Reg) -> Rm {
        Rm::Reg(reg)
    }
}

impl From<Mem> for Rm {
    #[inline]
    fn from(mem: Mem) -> Rm {
        Rm::Mem(mem)
    }
}

/// The four bits that name a register of either class.
#[inline]
fn number(reg: Reg) -> u32 {
    reg.index() as u32 & 15
}

/// The bytes from ModRM on, and the `X` and `B` bits that go with them.
struct Tail {
    bytes: u64,
    length: usize,
    extension: u32,
}

impl Tail {
    #[inline]
    fn direct(reg: Reg) -> Tail {
        Tail { bytes: (0xc0 | number(reg) & 7).into(), length: 1, extension: number(reg) >> 3 }
    }

    #[inline]
    fn memory(mem: &Mem) -> Tail {
        // In the SIB byte, `rsp` as the index means none, and so does `rbp` as the base in mode 0.
        let (base, index) = (number(mem.base.unwrap_or(RBP)), number(mem.index.unwrap_or(RSP)));
        let (mode, displacement_length) = match mem.displacement {
            _ if mem.base.is_none() => (0, 4),
            0 if base & 7 != number(RBP) => (0, 0),
            -128..128 => (0x40, 1),
            _ => (0x80, 4),
        };
        let displacement = u64::from(mem.displacement as u32);
        let extension = index >> 3 << 1 | base >> 3;
        if mem.index.is_none() && base & 7 != number(RSP) {
            let bytes = u64::from(mode | base & 7) | displacement << 8;
            return Tail { bytes, length: 1 + displacement_length, extension };
        }
        let sib = u32::from(mem.scale) << 6 | (index & 7) << 3 | base & 7;
        let bytes = u64::from(mode | number(RSP) | sib << 8) | displacement << 16;
        Tail { bytes, length: 2 + displacement_length, extension }
    }
}

impl Assembler {
    /// An instruction with the operands `reg, r/m`, in either order.
    #[inline]
    pub(super) fn rm(&mut self, opcode: Opcode, reg: Reg, rm: impl Into<Rm>) -> &mut Self {
        self.encode(opcode, reg, RAX, rm.into(), false)
    }

    /// An instruction whose only operand, an immediate apart, is `r/m`.
    #[inline]
    pub(super) fn m(&mut self, opcode: Opcode, rm: impl Into<Rm>) -> &mut Self {
        self.rm(opcode, RAX, rm)
    }

    /// A VEX instruction with the operands `reg, vvvv, r/m`.
    #[inline]
    pub(super) fn rvm(&mut self, opcode: Opcode, reg: Reg, v: Reg, rm: impl Into<Rm>) -> &mut Self {
        self.encode(opcode, reg, v, rm.into(), false)
    }

    /// Like [`rm`](Self::rm), where the low byte of the register `byte` is one of the operands. Without
    /// a REX prefix, the numbers of `spl` to `dil` would mean `ah` to `bh`.
    #[inline]
    pub(super) fn rm_byte(
        &mut self,
        opcode: Opcode,
        reg: Reg,
        rm: impl Into<Rm>,
        byte: Reg,
    ) -> &mut Self {
        self.encode(opcode, reg, RAX, rm.into(), number(byte) >= 4)
    }

    #[inline(always)]
    fn encode(&mut self, opcode: Opcode, reg: Reg, v: Reg, rm: Rm, needs_rex: bool) -> &mut Self {
        match rm {
            Rm::Reg(rm) => self.encode_direct(opcode, reg, v, rm, needs_rex),
            Rm::Mem(mem) => self.encode_memory(opcode, reg, v, &mem, needs_rex),
            Rm::Label(label) => self.encode_relative(opcode, reg, v, label),
        }
        self
    }

    #[inline(never)]
    fn encode_direct(&mut self, opcode: Opcode, reg: Reg, v: Reg, rm: Reg, needs_rex: bool) {
        self.instruction(opcode, reg, v, Tail::direct(rm), needs_rex);
    }

    #[inline(never)]
    fn encode_memory(&mut self, opcode: Opcode, reg: Reg, v: Reg, mem: &Mem, needs_rex: bool) {
        if let Some(code) = mem.trap {
            self.note_trap(code, mem.position);
        }
        self.instruction(opcode, reg, v, Tail::memory(mem), needs_rex);
    }

    #[inline(never)]
    fn encode_relative(&mut self, opcode: Opcode, reg: Reg, v: Reg, label: Label) {
        self.instruction(opcode, reg, v, Tail { bytes: 0b101, length: 5, extension: 0 }, false);
        self.patch_label(label, -4);
    }

    #[inline(always)]
    fn instruction(&mut self, opcode: Opcode, reg: Reg, v: Reg, tail: Tail, needs_rex: bool) {
        let (wide, rxb) = (u32::from(opcode.wide), number(reg) >> 3 << 2 | tail.extension);
        let [first, second, third] = opcode.bytes;
        let bytes = u64::from(u32::from_le_bytes([first, second, third, 0]));
        let (head, length) = if opcode.map == 0 {
            let rex = wide << 3 | rxb;
            let (mut head, mut length) = (bytes, usize::from(opcode.length));
            if rex != 0 || needs_rex {
                (head, length) = (head << 8 | u64::from(0x40 | rex), length + 1);
            }
            if opcode.prefix != 0 {
                (head, length) = (head << 8 | u64::from(opcode.prefix), length + 1);
            }
            (head, length)
        } else {
            // VEX stores R, X, B and vvvv inverted.
            let (rxb, last) = (!rxb & 7, (!number(v) & 15) << 3 | u32::from(opcode.prefix));
            if opcode.map == 1 && wide == 0 && rxb & 3 == 3 {
                (u64::from(0xc5 | (rxb >> 2 << 7 | last) << 8) | bytes << 16, 3)
            } else {
                let fields = (rxb << 5 | u32::from(opcode.map)) << 8 | (wide << 7 | last) << 16;
                (u64::from(0xc4 | fields) | bytes << 24, 4)
            }
        };
        let reg_field = u64::from((number(reg) & 7 | u32::from(opcode.digit)) << 3);
        let room = self.room();
        room[..8].copy_from_slice(&head.to_le_bytes());
        room[length & 7..][..8].copy_from_slice(&(tail.bytes | reg_field).to_le_bytes());
        self.advance(length + tail.length);
    }

    /// An instruction that has its register in the opcode byte.
    #[inline]
    pub(super) fn o(&mut self, opcode: u8, wide: bool, reg: Reg) -> &mut Self {
        let (rex, byte) =
            (u32::from(wide) << 3 | number(reg) >> 3, u32::from(opcode) | number(reg) & 7);
        match rex {
            0 => self.put(byte.into(), 1),
            _ => self.put((0x40 | rex | byte << 8).into(), 2),
        }
        self
    }

    /// Ends an instruction with the low `count` bytes of an immediate.
    #[inline]
    pub(super) fn imm(&mut self, bits: u64, count: usize) {
        self.put(bits, count);
    }

    /// An instruction with a 32-bit immediate, which bit 1 of the opcode makes a sign-extended byte.
    #[inline]
    pub(super) fn rm_imm(
        &mut self,
        mut opcode: Opcode,
        ty: Type,
        reg: Reg,
        rm: impl Into<Rm>,
        bits: u64,
    ) {
        let is_short = i8::try_from(bits as i32).is_ok();
        opcode.bytes[0] |= u8::from(is_short) << 1;
        self.rm(opcode.of(ty), reg, rm).imm(bits, if is_short { 1 } else { 4 });
    }

    /// One of the [`Alu`] instructions, with an immediate.
    #[inline]
    pub(super) fn alu_imm(&mut self, alu: &Alu, ty: Type, rm: impl Into<Rm>, bits: u64) {
        self.rm_imm(alu.imm, ty, RAX, rm, bits);
    }

    #[inline]
    pub(super) fn slot(&self, slot: Slot) -> Mem {
        Mem::at(RSP, slot + self.stack_bias)
    }
}

/// The forms of one of the classic two-operand instructions.
pub(super) struct Alu {
    pub to_reg: Opcode,
    pub to_mem: Opcode,
    imm: Opcode,
}

macro_rules! alu {
    ($($name:ident = $mnemonic:ident),*) => {
        $(pub(super) const $name: &Alu = &Alu {
            to_reg: op!($mnemonic eax, [rax]),
            to_mem: op!($mnemonic [rax], eax),
            imm: op!($mnemonic DWORD [rax], DWORD 0),
        };)*
    };
}

alu!(ADD = add, SUB = sub, AND = and, OR = or, XOR = xor, CMP = cmp);

/// The instruction for `Add`, `Sub`, `And`, `Or` or `Xor`.
#[inline]
pub(super) fn alu(op: IntOp) -> &'static Alu {
    match op {
        IntOp::Add => ADD,
        IntOp::Sub => SUB,
        IntOp::And => AND,
        IntOp::Or => OR,
        _ => XOR,
    }
}

/// Whether an instruction on this type can have these bits as its sign-extended 32-bit immediate.
#[inline]
pub(super) fn fits_imm32(ty: Type, bits: u64) -> bool {
    ty.size() == lowir::Size::B32 || i32::try_from(bits as i64).is_ok()
}
