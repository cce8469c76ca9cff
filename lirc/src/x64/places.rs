//! The operand places that x86-64 adds: memory operands and its sizes of immediate.

use lowir::Action::{Convert, Int, Load, Store};
use lowir::{Access, Conversion, IntOp, RegSet, Size, Type};

use super::encode::{Rm, fits_imm32};
use crate::Lirc;
use crate::query::places::{ImmIf, Place};
use crate::query::{Node, NodeId};
use crate::values::{Entry, Id, Kind};

/// An immediate that an instruction on this type can hold.
#[inline]
pub(super) fn imm32(ty: Type) -> impl Place<Operand = u64> {
    ImmIf(move |bits| fits_imm32(ty, bits))
}

/// A shift that an address can do.
#[inline]
pub(super) fn scale() -> impl Place<Operand = u64> {
    ImmIf(|count| count <= 3)
}

/// The memory that a load or store touches.
#[derive(Clone, Copy)]
pub(super) struct Address;

impl Address {
    /// The value for the index register, and its shift. Only 64-bit arithmetic may become part of an
    /// address: a 32-bit operation wraps, and the address would not.
    #[inline(never)]
    fn fused_index(c: &Lirc, mut index: Id) -> (Id, u64) {
        let mut scale = 0;
        if let Some(&Node { action: Int(IntOp::Shl, Type::I64), args: [shifted, count, _], .. }) =
            c.node(index)
            && let Some(count @ 0..=3) = c.imm_of(count)
        {
            (index, scale) = (shifted, count);
        }
        if let Some(&Node { action: Convert(Conversion::ZeroExtend, ..), args, .. }) = c.node(index)
        {
            index = args[0];
        }
        (index, scale)
    }

    #[inline(always)]
    fn index(c: &Lirc, node: NodeId) -> (Id, u64) {
        let index = c.queue[node].args[1];
        let Entry { kind, ty, .. } = c.values[index];
        if kind == Kind::Waiting && ty == Type::I64 && c.fuses() {
            Self::fused_index(c, index)
        } else {
            (index, 0)
        }
    }
}

impl Place<NodeId> for Address {
    type Operand = Rm;

    #[inline(always)]
    fn prepare(self, c: &mut Lirc, node: NodeId, _: RegSet) {
        c.force(c.queue[node].args[0], RegSet::EMPTY);
        c.force(Self::index(c, node).0, RegSet::EMPTY);
    }

    fn bind(self, c: &mut Lirc, node: NodeId, _: RegSet) -> Rm {
        let (Load(Access { offset, trap, .. }) | Store(Access { offset, trap, .. })) =
            c.queue[node].action
        else {
            unreachable!("only an access has an address")
        };
        c.asm.access_position = c.queue[node].position;
        let base = c.lock_in_register(c.queue[node].args[0], Type::I64);
        let address = match Self::index(c, node) {
            (Id::NONE, _) => Rm::at(base, offset),
            (index, scale) => {
                Rm::indexed(base, c.lock_in_register(index, c.values[index].ty), scale, offset)
            }
        };
        address.trapping(trap)
    }
}

/// A waiting load of exactly this many bits. An instruction that read more or fewer could trap when
/// the load would not, or the reverse.
#[inline]
fn load_of(c: &Lirc, id: Id, size: Size) -> Option<NodeId> {
    c.node_of(id).filter(|&node| {
        matches!(c.queue[node].action, Load(access) if access.size == size) && c.fuses()
    })
}

/// Whether a value is best read from its slot.
#[inline]
fn stays_in_slot(c: &Lirc, id: Id) -> bool {
    let entry = &c.values[id];
    entry.kind == Kind::Placed
        && entry.register().is_none()
        && !(entry.held && c.deserves_register(entry.owner()))
}

/// Whether a value of this type would be a memory operand.
#[inline]
pub(super) fn is_in_memory(c: &Lirc, id: Id, ty: Type) -> bool {
    load_of(c, id, ty.size()).is_some() || stays_in_slot(c, id)
}

/// A register, or memory if the value is there or is a waiting load.
#[derive(Clone, Copy)]
pub(super) struct RegOrMem(pub Type);

impl Place for RegOrMem {
    type Operand = Rm;

    #[inline]
    fn prepare(self, c: &mut Lirc, id: Id, want: RegSet) {
        if c.values[id].kind == Kind::Waiting {
            match load_of(c, id, self.0.size()) {
                Some(load) => Address.prepare(c, load, want),
                None => c.force(id, RegSet::EMPTY),
            }
        }
    }

    #[inline]
    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Rm {
        if c.values[id].register().is_some() {
            c.lock_in_register(id, self.0).into()
        } else {
            self.bind_unloaded(c, id)
        }
    }
}

impl RegOrMem {
    fn bind_unloaded(self, c: &mut Lirc, id: Id) -> Rm {
        if let Some(load) = c.node_of(id) {
            Address.bind(c, load, RegSet::EMPTY)
        } else if stays_in_slot(c, id) {
            let slot = c.slot_of(id);
            c.asm.slot(slot)
        } else if let Some(bits) = c.imm_of(id).filter(|_| !self.0.is_int()) {
            Rm::label(c.asm.constant(bits))
        } else {
            c.lock_in_register(id, self.0).into()
        }
    }
}

/// An operand of an instruction that reads 128 bits: a register, or a constant.
#[derive(Clone, Copy)]
pub(super) struct RegOrConstant(pub Type);

impl Place for RegOrConstant {
    type Operand = Rm;

    fn prepare(self, c: &mut Lirc, id: Id, _: RegSet) {
        c.force(id, RegSet::EMPTY);
    }

    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Rm {
        match c.imm_of(id) {
            Some(bits) => Rm::label(c.asm.constant(bits)),
            None => c.lock_in_register(id, self.0).into(),
        }
    }
}

/// A waiting load of one byte, zero-extended.
#[derive(Clone, Copy)]
pub(super) struct Byte;

impl Place for Byte {
    type Operand = Rm;

    #[inline]
    fn admits(self, c: &Lirc, id: Id) -> bool {
        load_of(c, id, Size::B8)
            .is_some_and(|node| matches!(c.queue[node].action, Load(Access { signed: false, .. })))
    }

    fn prepare(self, c: &mut Lirc, id: Id, want: RegSet) {
        c.node_of(id).into_iter().for_each(|load| Address.prepare(c, load, want));
    }

    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Rm {
        RegOrMem(Type::I32).bind_unloaded(c, id)
    }
}

/// A waiting load of the whole value that a store overwrites. It needs no operand of its own.
#[derive(Clone, Copy)]
pub(super) struct Stored(pub NodeId);

impl Place for Stored {
    type Operand = ();

    #[inline]
    fn admits(self, c: &Lirc, id: Id) -> bool {
        let (Store(access), Some(load)) = (c.queue[self.0].action, c.node(id)) else {
            return false;
        };
        load.action == Load(access)
            && access.size == access.ty.size()
            && load.args[..2] == c.queue[self.0].args[..2]
    }

    fn prepare(self, _: &mut Lirc, _: Id, _: RegSet) {}

    fn bind(self, _: &mut Lirc, _: Id, _: RegSet) {}
}
