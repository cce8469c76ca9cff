//! What the parts of LIRC and the target tell each other about places and conditions.

use lowir::{Reg, RegSet};

/// A place in the code of the current function.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

/// An offset from the stack pointer. Slots are numbered upwards, so that code can address one
/// before the size of the frame is known.
pub(crate) type Slot = i32;

/// Where a move reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    Reg(Reg),
    Slot(Slot),
    Imm(u64),
}

/// A condition on the flags, in the target's own numbering. The lowest bit negates it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Condition(pub u8);

impl Condition {
    #[inline]
    pub fn unless(self, negated: bool) -> Self {
        Condition(self.0 ^ u8::from(negated))
    }
}

impl std::ops::Not for Condition {
    type Output = Self;
    #[inline]
    fn not(self) -> Self {
        self.unless(true)
    }
}

/// The size of a scalar's slot, and of a saved register.
pub(crate) const WORD: u32 = 8;

/// The final form of a frame: under the return address come `saved`, then `reserved` bytes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    pub saved: RegSet,
    pub reserved: u32,
}

impl Shape {
    /// The distance from the stack pointer to the return address.
    pub fn size(self) -> u32 {
        self.reserved + WORD * self.saved.len() as u32
    }
}
