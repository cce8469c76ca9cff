//! The places that a row can ask its operands and results to be in, on any architecture.

use lowir::{Reg, RegSet, Type};

use super::NodeId;
use crate::Lirc;
use crate::id::Id;
use crate::target::{self, Condition};

/// A kind of operand. `Input` is what it is made from: a value, or a memory access.
pub(crate) trait Place<Input = Id>: Copy {
    /// What the row's encoding gets.
    type Operand;

    /// Whether the row may be chosen. Emits nothing.
    #[inline]
    fn admits(self, _: &Lirc, _: Input) -> bool {
        true
    }

    /// Computes the waiting actions that the operand does not take in. Locks nothing, so that any
    /// number of trees can be computed in the registers that there are.
    fn prepare(self, c: &mut Lirc, input: Input, want: RegSet);

    /// Locks the operand in its place, and drops its reference. Emits only moves, which leave the flags alone.
    fn bind(self, c: &mut Lirc, input: Input, want: RegSet) -> Self::Operand;
}

/// A register that the instruction only reads.
#[derive(Clone, Copy)]
pub(crate) struct InReg(pub Type);

impl Place for InReg {
    type Operand = Reg;

    #[inline]
    fn prepare(self, c: &mut Lirc, id: Id, _: RegSet) {
        c.force(id, RegSet::EMPTY);
    }

    #[inline]
    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Reg {
        c.consume_in_register(id, self.0)
    }
}

/// A register that the instruction overwrites with its result. A value that lives on is copied.
#[derive(Clone, Copy)]
pub(crate) struct Tied(pub Type);

impl Place for Tied {
    type Operand = Reg;

    #[inline]
    fn prepare(self, c: &mut Lirc, id: Id, want: RegSet) {
        c.force(id, want);
    }

    fn bind(self, c: &mut Lirc, id: Id, want: RegSet) -> Reg {
        if let Some(entry) = c.values.get(id)
            && let Some(reg) = entry.register()
        {
            c.registers.locked |= reg;
            if entry.is_dying() && c.suits(reg, self.0, want) {
                c.free(id);
                return reg;
            }
        }
        let reg = c.allocate(self.0, want);
        c.copy_into(reg, id, self.0);
        c.release(id);
        reg
    }
}

/// A copy in one register, which must be among the row's clobbers.
#[derive(Clone, Copy)]
pub(crate) struct Fixed(pub Type, pub Reg);

impl Place for Fixed {
    type Operand = Reg;

    fn prepare(self, c: &mut Lirc, id: Id, _: RegSet) {
        c.force(id, RegSet::EMPTY);
    }

    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Reg {
        c.copy_into(self.1, id, self.0);
        c.release(id);
        self.1
    }
}

/// An immediate that passes a test. The encoding gets its bits.
#[derive(Clone, Copy)]
pub(crate) struct ImmIf<F: Fn(u64) -> bool + Copy>(pub F);

impl<F: Fn(u64) -> bool + Copy> Place for ImmIf<F> {
    type Operand = u64;

    #[inline]
    fn admits(self, c: &Lirc, id: Id) -> bool {
        c.imm_of(id).is_some_and(self.0)
    }

    #[inline]
    fn prepare(self, _: &mut Lirc, _: Id, _: RegSet) {}

    #[inline]
    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> u64 {
        c.imm_of(id).unwrap_or(0)
    }
}

/// Exactly this immediate.
#[inline]
pub(crate) fn exactly(bits: u64) -> impl Place<Operand = u64> {
    ImmIf(move |imm| imm == bits)
}

/// Any immediate.
#[inline]
pub(crate) fn any_imm() -> impl Place<Operand = u64> {
    ImmIf(|_| true)
}

/// A symbol. The encoding gets its number.
#[derive(Clone, Copy)]
pub(crate) struct Symbol;

impl Place for Symbol {
    type Operand = u32;

    fn prepare(self, _: &mut Lirc, _: Id, _: RegSet) {}

    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> u32 {
        id.as_symbol().unwrap_or_else(|| {
            c.misuse("`address_of` needs a symbol");
            0
        })
    }
}

/// A waiting comparison, made into the flags. It must be a row's last operand, so that no other tree
/// is computed after it.
#[derive(Clone, Copy)]
pub(crate) struct InFlags;

impl Place for InFlags {
    type Operand = Condition;

    fn prepare(self, c: &mut Lirc, id: Id, _: RegSet) {
        c.asm.condition = c.compare(id);
        c.asm.flags_are_live = true;
    }

    fn bind(self, c: &mut Lirc, _: Id, _: RegSet) -> Condition {
        c.asm.condition
    }
}

/// The same for the comparison at the root.
#[derive(Clone, Copy)]
pub(crate) struct Compared;

impl Place<NodeId> for Compared {
    type Operand = Condition;

    fn prepare(self, c: &mut Lirc, node: NodeId, _: RegSet) {
        c.asm.condition = target::select_condition(c, node);
        c.asm.flags_are_live = true;
        c.registers.unlock();
    }

    fn bind(self, c: &mut Lirc, _: NodeId, _: RegSet) -> Condition {
        c.asm.condition
    }
}

/// A register that a row writes.
pub(crate) trait Output {
    fn allocate(self, c: &mut Lirc, want: RegSet) -> Reg;
}

/// The result, which may share a register with an operand that dies. A row that has it must have no
/// other result, scratch register or clobber.
pub(crate) struct New(pub Type);

impl Output for New {
    #[inline]
    fn allocate(self, c: &mut Lirc, want: RegSet) -> Reg {
        c.allocate_result(self.0, want)
    }
}

/// The result, apart from all operands, so that it can be written before they are read.
pub(crate) struct Apart(pub Type);

impl Output for Apart {
    fn allocate(self, c: &mut Lirc, want: RegSet) -> Reg {
        c.allocate(self.0, want)
    }
}

/// A register apart from all operands and results.
pub(crate) struct Scratch(pub Type);

impl Output for Scratch {
    fn allocate(self, c: &mut Lirc, _: RegSet) -> Reg {
        c.allocate(self.0, RegSet::EMPTY)
    }
}
