//! The 32 bits behind a [`Value`], and the name of the action that is to compute one.

use lowir::{Reg, Value};

use crate::operand::Label;

/// Names an action in the queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct NodeId(pub u8);

/// Names a value, without counting as a reference to it.
///
/// Only what needs a location has an entry in the table of values. A small immediate, a label, a symbol
/// or a pinned register is all in the name, so it costs nothing to make, test or drop.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Id(u32);

/// The top four bits. With the top bit set, the other 31 are a signed 32-bit immediate instead.
#[derive(Clone, Copy)]
enum Tag {
    /// An entry that has a location.
    Placed,
    /// An entry that began as a waiting action, and may still be one.
    Computed,
    Pinned,
    Label,
    Symbol,
    Nothing,
    /// An index into the function's list of other immediates.
    WideImm = 7,
}

const PAYLOAD_BITS: u32 = 28;

impl Id {
    /// Stands where there is no value.
    pub const NONE: Id = Id::new(Tag::Nothing, 0);
    /// One more than the greatest label, symbol or index.
    pub const LIMIT: u32 = 1 << PAYLOAD_BITS;

    #[inline(always)]
    const fn new(tag: Tag, payload: u32) -> Id {
        Id((tag as u32) << PAYLOAD_BITS | payload)
    }

    #[inline(always)]
    fn payload_if(self, tag: Tag) -> Option<u32> {
        Some(self.0.wrapping_sub(Id::new(tag, 0).0)).filter(|&payload| payload < Id::LIMIT)
    }

    #[inline(always)]
    pub fn of(value: &Value) -> Id {
        Id(value.index())
    }

    #[inline(always)]
    pub fn into_value(self) -> Value {
        Value::from_index(self.0)
    }

    #[inline(always)]
    pub fn placed(index: u32) -> Id {
        Id::new(Tag::Placed, index)
    }

    #[inline(always)]
    pub const fn pinned(reg: Reg) -> Id {
        Id::new(Tag::Pinned, reg.index() as u32)
    }

    #[inline(always)]
    pub fn label(label: Label) -> Id {
        Id::new(Tag::Label, label.0)
    }

    #[inline(always)]
    pub fn symbol(symbol: u32) -> Id {
        Id::new(Tag::Symbol, symbol)
    }

    #[inline(always)]
    pub fn wide_imm(index: u32) -> Id {
        Id::new(Tag::WideImm, index)
    }

    #[inline(always)]
    pub fn small_imm(bits: u64) -> Option<Id> {
        Some(Id(bits as u32 | 1 << 31)).filter(|id| id.as_small_imm() == Some(bits))
    }

    /// The same entry, marked as one that may be waiting.
    #[inline(always)]
    pub fn computed(self) -> Id {
        Id::new(Tag::Computed, self.0)
    }

    /// The same entry, once it is known not to be waiting.
    #[inline(always)]
    pub fn settled(self) -> Id {
        Id::placed(self.index())
    }

    #[inline(always)]
    pub fn has_entry(self) -> bool {
        self.0 < Id::new(Tag::Pinned, 0).0
    }

    #[inline(always)]
    pub fn may_wait(self) -> bool {
        self.payload_if(Tag::Computed).is_some()
    }

    #[inline(always)]
    pub fn is_imm(self) -> bool {
        self.0 >= Id::new(Tag::WideImm, 0).0
    }

    /// Of an entry, or of a wide immediate.
    #[inline(always)]
    pub fn index(self) -> u32 {
        self.0 % Id::LIMIT
    }

    #[inline(always)]
    pub fn as_small_imm(self) -> Option<u64> {
        (self.0 >> 31 == 1).then(|| u64::from(((self.0 << 1) as i32 >> 1) as u32))
    }

    #[inline(always)]
    pub fn as_pinned(self) -> Option<Reg> {
        self.payload_if(Tag::Pinned).map(|number| Reg::new(number as u8))
    }

    #[inline(always)]
    pub fn as_label(self) -> Option<Label> {
        self.payload_if(Tag::Label).map(Label)
    }

    #[inline(always)]
    pub fn as_symbol(self) -> Option<u32> {
        self.payload_if(Tag::Symbol)
    }
}
