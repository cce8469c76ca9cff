//! Which values are known to be within the [`Bound`](crate::Bound), and so need no clamp.
//!
//! A register is *confined* if its own value is. Clamping a loop's variable in its register would delay the next
//! iteration, so that is clamped in a copy: its *shadow*. There is at most one. It lies in a register that counts as
//! free, and lasts until either of the two is given other contents.

use lowir::{Reg, RegSet, Type};

use super::Allocator;
use super::registers::Registers;
use crate::optimization::Optimization;
use crate::target::Emit;

impl Allocator {
    /// Records that what a register has is within the bound.
    pub fn confine(&mut self, reg: Reg) {
        self.registers.confined |= reg;
    }

    /// A register that has the value in `reg`, and has it within the bound.
    pub fn confined_form(&self, reg: Reg) -> Option<Reg> {
        let registers = &self.registers;
        let has_shadow = registers.shadowed.contains(reg) && reg != registers.shadow;
        let shadow =
            Some(registers.shadow).filter(|&it| has_shadow && registers.shadowed.contains(it));
        let known = if registers.confined.contains(reg) { Some(reg) } else { shadow };
        known.filter(|_| self.has(Optimization::ShareChecks))
    }

    /// Locks a register that has the value in `reg` within the limit. `known` is its [confined form](Self::confined_form).
    pub fn clamp(&mut self, reg: Reg, known: Option<Reg>, limit: Reg) -> Reg {
        if let Some(known) = known {
            self.registers.locked |= known;
            return known;
        }
        let Registers { reserved, held, dirty, .. } = self.registers;
        let spare = self.registers.free(Type::I64) - reserved - self.unsaved();
        // Other values take the lowest.
        let Some(shadow) = spare.last().filter(|_| (reserved & held & dirty).contains(reg)) else {
            self.asm.clamp(reg, limit);
            self.confine(reg);
            return reg;
        };
        self.allocate(Type::I64, shadow.into());
        self.asm.copy(Type::I64, shadow, reg);
        self.asm.clamp(shadow, limit);
        (self.registers.shadow, self.registers.shadowed) = (shadow, RegSet::of(&[reg, shadow]));
        shadow
    }

    /// For when the free registers may change.
    #[inline]
    pub fn forget_shadow(&mut self) {
        self.registers.shadowed = RegSet::EMPTY;
    }
}
