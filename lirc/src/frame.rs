//! The stack frame, and what a function owes its caller.

use std::collections::VecDeque;

use lowir::{Initial, Native, Reg, RegSet, StackSlot, TrapCode, Type};

use crate::target;

/// The rules that every function of a [`Lirc`](crate::Lirc) keeps.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Abi {
    /// Registers that are never allocated. Only [`CountDown`](lowir::Action::CountDown) changes one.
    pub pinned: RegSet,
    /// Integer registers that a function restores before it returns.
    pub callee_saved: RegSet,
    /// The check for stack overflow, if there is to be one.
    pub stack_limit: Option<StackLimit>,
    /// The routine that [`ServeIf`](lowir::Action::ServeIf) calls, if there is one.
    pub service: Option<Service>,
    /// The address that a trap calls, never to return, instead of executing an illegal instruction.
    pub(crate) trap_handler: Option<u64>,
}

/// Where to find the address of the service routine.
///
/// It is called at any alignment of the stack, and must preserve every register but the flags. Above its
/// return address is one word, which it pops. The low 16 bits are the request, and the next 16 say which
/// integer registers may hold something that is still needed.
#[derive(Debug, Clone, Copy)]
pub struct Service {
    /// A pinned register.
    pub base: Reg,
    /// The address's offset from it.
    pub offset: i32,
}

impl Abi {
    /// The platform's C convention, with nothing pinned and no check for stack overflow.
    pub fn c() -> Self {
        Abi {
            pinned: RegSet::EMPTY,
            callee_saved: target::Native::C.callee_saved,
            stack_limit: None,
            service: None,
            trap_handler: None,
        }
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
/// A slot is one word, or two for a vector.
fn words(ty: Type) -> usize {
    1 + usize::from(ty == Type::V128)
}
/// The most values that one instruction reads.
const MAX_OPERANDS: usize = 4;

/// What the function has needed so far.
#[derive(Debug, Default)]
pub(crate) struct Frame {
    slot_bytes: u32,
    /// Slots that temporaries have given back, by size. A variable's home is never one of them.
    spare: [VecDeque<Slot>; 2],
    /// Whether a slot needs the stack to be aligned.
    has_wide_slots: bool,
    /// Where each [`StackSlot`] is.
    pub addressed: Vec<Slot>,
    /// How many of the latest are the arguments of a call.
    pub withheld: usize,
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
        self.spare.iter_mut().for_each(VecDeque::clear);
        self.zeroed.clear();
        self.addressed.clear();
        (self.slot_bytes, self.makes_calls, self.has_wide_slots) = (0, false, false);
        (self.incoming, self.touched) = (RegSet::EMPTY, RegSet::EMPTY);
    }

    /// A slot that nothing else has had or will have.
    #[cold]
    pub fn home_slot(&mut self, ty: Type, initial: Initial) -> Slot {
        let slot = self.fresh_slot(ty);
        if initial == Initial::Zero {
            self.zeroed.extend((slot..).step_by(target::WORD as usize).take(words(ty)));
        }
        slot
    }

    fn fresh_slot(&mut self, ty: Type) -> Slot {
        self.reserve(target::WORD * words(ty) as u32)
    }

    fn reserve(&mut self, size: u32) -> Slot {
        let is_wide = size > target::WORD;
        let slot = if is_wide {
            self.slot_bytes.next_multiple_of(target::STACK_ALIGNMENT)
        } else {
            self.slot_bytes
        };
        self.slot_bytes = slot + size.next_multiple_of(target::WORD);
        self.has_wide_slots |= is_wide;
        slot as Slot
    }

    /// `None` if the frame would be too large.
    pub fn new_slot(&mut self, size: u32) -> Option<StackSlot> {
        (size.saturating_add(self.slot_bytes) <= 64 << 20).then(|| {
            let slot = self.reserve(size);
            self.addressed.push(slot);
            StackSlot(self.addressed.len() as u32 - 1)
        })
    }

    #[cold]
    pub fn temporary_slot(&mut self, ty: Type) -> Slot {
        let spare = &mut self.spare[words(ty) - 1];
        // The latest may be operands of the instruction being selected, which has yet to read them.
        let slot =
            if spare.len() > MAX_OPERANDS.max(self.withheld) { spare.pop_front() } else { None };
        slot.unwrap_or_else(|| self.fresh_slot(ty))
    }

    #[cold]
    pub fn give_back(&mut self, ty: Type, slot: Slot) {
        self.spare[words(ty) - 1].push_back(slot);
    }

    pub fn shape(&self, abi: &Abi) -> Shape {
        let mut shape = Shape { saved: self.touched & abi.callee_saved, reserved: self.slot_bytes };
        if self.makes_calls || self.has_wide_slots {
            let depth = shape.size() + target::WORD;
            shape.reserved += depth.next_multiple_of(target::STACK_ALIGNMENT) - depth;
        }
        shape
    }
}
