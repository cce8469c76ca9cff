//! Conditions, jumps, calls, traps and padding.

use std::hint::select_unpredictable as pick;

use dynasmrt::dynasm;
use lowir::x64::RAX;
use lowir::{Cond, Reg, TrapCode, Type};

use super::encode::{ADD, Rm, SUB};
use super::opcode::{Opcode, op};
use crate::code::{Assembler, Label};

/// A condition on the flags, as the four bits that `jcc`, `setcc` and `cmovcc` have in their opcodes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Condition(u8);

impl Condition {
    pub(super) const BELOW: Self = Condition(0x2);
    pub(super) const ZERO: Self = Condition(0x4);
    pub(super) const ABOVE: Self = Condition(0x7);
    const SIGN: Self = Condition(0x8);
    pub(super) const PARITY: Self = Condition(0xa);
    const LESS: Self = Condition(0xc);
    const GREATER: Self = Condition(0xf);
    /// What holds after [`Assembler::check_stack`] if the stack is too deep.
    pub const STACK_OVERFLOW: Self = Self::BELOW;

    /// What holds after `cmp a, b` if `a cond b`.
    #[inline]
    pub(super) fn of(cond: Cond) -> Self {
        match cond {
            Cond::Eq => Self::ZERO,
            Cond::Ne => !Self::ZERO,
            Cond::SLt => Self::LESS,
            Cond::SGe => !Self::LESS,
            Cond::SGt => Self::GREATER,
            Cond::SLe => !Self::GREATER,
            Cond::ULt => Self::BELOW,
            Cond::UGe => !Self::BELOW,
            Cond::UGt => Self::ABOVE,
            Cond::ULe => !Self::ABOVE,
        }
    }

    #[inline]
    pub(super) fn unless(self, negated: bool) -> Self {
        Condition(self.0 ^ u8::from(negated))
    }

    /// This condition's member of a family, given the member for overflow.
    #[inline]
    pub(super) fn apply(self, mut opcode: Opcode) -> Opcode {
        opcode.bytes[1] |= self.0;
        opcode
    }
}

impl std::ops::Not for Condition {
    type Output = Self;
    #[inline]
    fn not(self) -> Self {
        self.unless(true)
    }
}

#[inline]
pub(crate) fn is_short(distance: i32) -> bool {
    i8::try_from(distance).is_ok()
}

#[inline]
pub(crate) fn jump_size(condition: Option<Condition>, short: bool) -> usize {
    pick(short, 2, 5 + usize::from(condition.is_some()))
}

/// A jump of `size` bytes, over `distance` from its end, and then bytes of no meaning.
#[inline]
pub(crate) fn jump(condition: Option<Condition>, size: usize, distance: i32) -> [u8; 8] {
    // Which form it has is hard to predict, so all are worked out.
    let (code, distance) = (u64::from(condition.unwrap_or_default().0), u64::from(distance as u32));
    let short = pick(condition.is_some(), 0x70 | code, 0xeb) | distance << 8;
    let long = pick(condition.is_some(), 0x800f | code << 8 | distance << 16, 0xe9 | distance << 8);
    pick(size == 2, short, long).to_le_bytes()
}

const LOOP_ALIGNMENT: u32 = 16;
pub(crate) const LONGEST_JUMP: u32 = 6;
/// Of padding, or an epilogue that restores every register there is.
pub(crate) const LONGEST_INSERT: u32 = 32;

/// How much to pad before a loop that would start at this offset in its function.
pub(crate) fn loop_padding(offset: u32) -> u32 {
    offset.next_multiple_of(LOOP_ALIGNMENT) - offset
}

/// The recommended no-ops of one to eight bytes.
const NOPS: [&[u8]; 8] = [
    &[0x90],
    &[0x66, 0x90],
    &[0x0f, 0x1f, 0x00],
    &[0x0f, 0x1f, 0x40, 0x00],
    &[0x0f, 0x1f, 0x44, 0x00, 0x00],
    &[0x66, 0x0f, 0x1f, 0x44, 0x00, 0x00],
    &[0x0f, 0x1f, 0x80, 0x00, 0x00, 0x00, 0x00],
    &[0x0f, 0x1f, 0x84, 0x00, 0x00, 0x00, 0x00, 0x00],
];

pub(crate) fn fill_with_nops(code: &mut [u8]) {
    for chunk in code.chunks_mut(NOPS.len()) {
        chunk.copy_from_slice(NOPS[chunk.len() - 1]);
    }
}

impl Assembler {
    /// Makes `reg` 1 if the condition holds, and otherwise 0.
    pub fn set_if(&mut self, condition: Condition, reg: Reg) {
        // Clearing it first also spares `setcc` a wait for the old contents.
        self.load_int(reg, 0);
        self.rm_byte(condition.apply(op!(seto BYTE [rax])), RAX, reg, reg);
        self.flags_are_live = false;
    }

    /// `to = from` if the condition holds.
    pub(super) fn move_if(&mut self, condition: Condition, ty: Type, to: Reg, from: Rm) {
        self.rm(condition.apply(op!(cmovo eax, [rax])).of(ty), to, from);
        self.flags_are_live = false;
    }

    /// The same for floats, which have no conditional move.
    pub(super) fn move_float_if(&mut self, condition: Condition, ty: Type, to: Reg, from: Reg) {
        let skip = self.new_label();
        self.jump_if(!condition, skip);
        self.copy(ty, to, from);
        self.define(skip);
        self.flags_are_live = false;
    }

    /// Jumps to the case of a [`jump_table`](Self::jump_table). `index` may be the second scratch register.
    pub fn jump_through(&mut self, table: Label, index: Reg, [base, entry]: [Reg; 2]) {
        self.rm(op!(lea rax, [rax]), base, Rm::label(table));
        self.rm(op!(movsxd rax, DWORD [rax]), entry, Rm::indexed(base, index, 2, 0));
        self.rm(ADD.to_reg.of(Type::I64), entry, base);
        self.m(op!(jmp QWORD [rax]), entry);
    }

    /// Gives the condition under which the counter is then negative.
    pub fn count_down(&mut self, counter: Reg, amount: u64) -> Condition {
        self.alu_imm(SUB, Type::I64, counter, amount);
        Condition::SIGN
    }

    pub fn call_symbol(&mut self, symbol: u32) {
        self.put(0xe8, 5);
        self.patch_symbol(symbol);
        self.note_call();
    }

    pub fn call_register(&mut self, reg: Reg) {
        self.m(op!(call QWORD [rax]), reg);
        self.note_call();
    }

    pub fn trap(&mut self, code: TrapCode, position: u32) {
        if let Some(handler) = self.trap_handler {
            // The handler finds the site by its return address.
            self.load_int(RAX, handler);
            self.m(op!(call QWORD [rax]), RAX);
        }
        self.note_trap(0, code, position);
        dynasm!(self; .arch x64; ud2);
    }
}
