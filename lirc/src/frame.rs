//! The stack frame, and what a function owes its caller.

use lowir::{Initial, Reg, RegSet, TrapCode};

use crate::target;

/// The rules that every function of a [`Lirc`](crate::Lirc) keeps.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Abi {
    /// Registers that hold one value throughout, and are never allocated.
    pub pinned: RegSet,
    /// Integer registers that a function restores before it returns.
    pub callee_saved: RegSet,
    /// The check for stack overflow, if there is to be one.
    pub stack_limit: Option<StackLimit>,
}

impl Abi {
    /// The platform's C convention, with nothing pinned and no check for stack overflow.
    pub fn c() -> Self {
        Abi { pinned: RegSet::EMPTY, callee_saved: target::C_CALLEE_SAVED, stack_limit: None }
    }
}

/// Where to find the lowest stack pointer that a function may be entered with. A function uses less
/// than 4 KiB below that address.
#[derive(Debug, Clone, Copy)]
pub struct StackLimit {
    /// A pinned register.
    pub base: Reg,
    /// The limit's offset from it.
    pub offset: i32,
    /// The trap to raise.
    pub trap: TrapCode,
}

/// A frame up to this size fits in the room that [`StackLimit`] allows, so it needs a check only if
/// the function calls another.
pub(crate) const SMALL_FRAME: u32 = 1024;

/// An offset from the stack pointer. Slots are numbered upwards, so that code can address one
/// before the size of the frame is known.
pub(crate) type Slot = i32;
pub(crate) const NO_SLOT: Slot = Slot::MIN;
const SLOT_SIZE: u32 = 8;

/// What the function has needed so far.
#[derive(Debug, Default)]
pub(crate) struct Frame {
    slot_bytes: u32,
    /// Slots that temporaries have given back. A variable's home is never one of them.
    spare: Vec<Slot>,
    /// The slots that the prologue clears, in increasing order.
    pub zeroed: Vec<Slot>,
    /// The registers that hold parameters on entry.
    pub incoming: RegSet,
    /// Every register that has been written.
    pub touched: RegSet,
    pub makes_calls: bool,
}

/// The final form of a frame: the return address, then `saved`, then `reserved` bytes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    pub saved: RegSet,
    pub reserved: u32,
}

impl Shape {
    /// The distance from the stack pointer to the return address.
    pub fn size(self) -> u32 {
        self.reserved + target::WORD * self.saved.len() as u32
    }
}

impl Frame {
    pub fn reset(&mut self) {
        self.spare.clear();
        self.zeroed.clear();
        (self.slot_bytes, self.makes_calls) = (0, false);
        (self.incoming, self.touched) = (RegSet::EMPTY, RegSet::EMPTY);
    }

    /// A slot that nothing else has had or will have.
    pub fn home_slot(&mut self, initial: Initial) -> Slot {
        let slot = self.fresh_slot();
        if initial == Initial::Zero {
            self.zeroed.push(slot);
        }
        slot
    }

    fn fresh_slot(&mut self) -> Slot {
        self.slot_bytes += SLOT_SIZE;
        (self.slot_bytes - SLOT_SIZE) as Slot
    }

    pub fn temporary_slot(&mut self) -> Slot {
        self.spare.pop().unwrap_or_else(|| self.fresh_slot())
    }

    #[inline(never)]
    pub fn give_back(&mut self, slot: Slot) {
        self.spare.push(slot);
    }

    pub fn shape(&self, abi: &Abi) -> Shape {
        let mut shape = Shape { saved: self.touched & abi.callee_saved, reserved: self.slot_bytes };
        if self.makes_calls {
            let depth = shape.size() + target::WORD;
            shape.reserved += depth.next_multiple_of(target::STACK_ALIGNMENT) - depth;
        }
        shape
    }
}
