//! The operand places that x86-64 adds: memory operands and its sizes of immediate.

use lowir::Action::{Load, Store, Vector};
use lowir::{Access, RegSet, Size, Type, VectorOp};

pub(super) use super::address::Address;
use super::encode::{Rm, fits_imm32};
use crate::id::{Id, NodeId};
use crate::query::places::{ImmIf, InReg, Place};
use crate::query::{Node, Selector};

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

/// A waiting load of exactly this many bits. An instruction that read more or fewer could trap when
/// the load would not, or the reverse.
#[inline]
fn load_of(c: &Selector, id: Id, size: Size) -> Option<NodeId> {
    c.node_of(id)
        .filter(|&node| matches!(c[node].action, Load(access) if access.size == size) && c.fuses())
}

/// Whether a value is best read from its slot.
#[inline]
fn stays_in_slot(c: &Selector, id: Id) -> bool {
    let Some(entry) = c.alloc.values().get(id) else { return false };
    entry.node().is_none()
        && entry.register().is_none()
        && !(entry.held && c.alloc.deserves_register(entry.owner))
}

/// Whether a value of this type would be a memory operand.
#[inline]
pub(super) fn is_in_memory(c: &Selector, id: Id, ty: Type) -> bool {
    load_of(c, id, ty.size()).is_some() || stays_in_slot(c, id)
}

/// A register, or memory if the value is there or is a waiting load.
#[derive(Clone, Copy)]
pub(super) struct RegOrMem(pub Type);

impl Place for RegOrMem {
    type Operand = Rm;

    #[inline]
    fn prepare(self, c: &mut Selector, id: Id, want: RegSet) {
        if c.node_of(id).is_some() {
            match load_of(c, id, self.0.size()) {
                Some(load) => Address.prepare(c, load, want),
                None => c.force(id, RegSet::EMPTY),
            }
        }
    }

    #[inline]
    fn bind(self, c: &mut Selector, id: Id, _: RegSet) -> Rm {
        if c.alloc.register(id).is_some() {
            c.alloc.consume_in_register(id, self.0).into()
        } else {
            self.bind_unloaded(c, id)
        }
    }
}

impl RegOrMem {
    fn bind_unloaded(self, c: &mut Selector, id: Id) -> Rm {
        if let Some(load) = c.node_of(id) {
            c.absorb(load);
            Address.bind(c, load, RegSet::EMPTY)
        } else if stays_in_slot(c, id) {
            let slot = c.alloc.slot_of(id);
            c.alloc.release(id);
            c.alloc.asm.slot(slot)
        } else if let Some(bits) = c.alloc.imm_of(id).filter(|_| !self.0.is_int()) {
            Rm::label(c.alloc.asm.constant(bits))
        } else {
            c.alloc.consume_in_register(id, self.0).into()
        }
    }
}

/// An operand of an instruction that reads 128 bits: a register, or a constant.
#[derive(Clone, Copy)]
pub(super) struct RegOrConstant(pub Type);

impl Place for RegOrConstant {
    type Operand = Rm;

    fn prepare(self, c: &mut Selector, id: Id, _: RegSet) {
        c.force(id, RegSet::EMPTY);
    }

    fn bind(self, c: &mut Selector, id: Id, _: RegSet) -> Rm {
        match c.alloc.imm_of(id) {
            Some(bits) => Rm::label(c.alloc.asm.constant(bits)),
            None => c.alloc.consume_in_register(id, self.0).into(),
        }
    }
}

/// A waiting load of one byte, zero-extended.
pub(super) const BYTE: Loaded = Loaded { size: Size::B8, any_sign: false };

/// A waiting load of this many bits, for an instruction that reads no more of its value.
pub(super) fn loaded(size: Size) -> Loaded {
    Loaded { size, any_sign: true }
}

#[derive(Clone, Copy)]
pub(super) struct Loaded {
    size: Size,
    any_sign: bool,
}

impl Place for Loaded {
    type Operand = Rm;

    #[inline]
    fn admits(self, c: &Selector, id: Id) -> bool {
        let is_unsigned = |node| matches!(c[node].action, Load(Access { signed: false, .. }));
        load_of(c, id, self.size).is_some_and(|node| self.any_sign || is_unsigned(node))
    }

    fn prepare(self, c: &mut Selector, id: Id, want: RegSet) {
        c.node_of(id).into_iter().for_each(|load| Address.prepare(c, load, want));
    }

    fn bind(self, c: &mut Selector, id: Id, _: RegSet) -> Rm {
        RegOrMem(Type::I32).bind_unloaded(c, id)
    }
}

/// The bits of an immediate, or of a constant that is waiting.
pub(super) fn vector_constant(c: &Selector, id: Id) -> Option<u128> {
    match c.node(id) {
        Some(&Node { action: Vector(VectorOp::Constant, _), args: [low, high, _], .. })
            if c.fuses() =>
        {
            Some(u128::from(c.alloc.imm_of(high)?) << 64 | u128::from(c.alloc.imm_of(low)?))
        }
        _ => c.alloc.imm_of(id).map(u128::from),
    }
}

/// Like [`RegOrMem`] for a vector, which may also be a constant.
#[derive(Clone, Copy)]
pub(super) struct XmmOrMem;

impl Place for XmmOrMem {
    type Operand = Rm;

    fn prepare(self, c: &mut Selector, id: Id, want: RegSet) {
        if vector_constant(c, id).is_none() {
            RegOrMem(Type::V128).prepare(c, id, want);
        }
    }

    fn bind(self, c: &mut Selector, id: Id, want: RegSet) -> Rm {
        let Some(bits) = vector_constant(c, id) else {
            return RegOrMem(Type::V128).bind(c, id, want);
        };
        c.release(id);
        Rm::label(c.alloc.asm.vector_constant(bits))
    }
}

/// A vector register that the instruction only reads.
pub(super) const XMM: InReg = InReg(Type::V128);

/// A waiting load of the whole value that a store overwrites. It needs no operand of its own.
#[derive(Clone, Copy)]
pub(super) struct Stored(pub NodeId);

impl Place for Stored {
    type Operand = ();

    #[inline]
    fn admits(self, c: &Selector, id: Id) -> bool {
        let (Store(access), Some(load)) = (c[self.0].action, c.node(id)) else {
            return false;
        };
        load.action == Load(access)
            && access.size == access.ty.size()
            && load.args[..2] == c[self.0].args[..2]
    }

    fn prepare(self, _: &mut Selector, _: Id, _: RegSet) {}

    fn bind(self, c: &mut Selector, id: Id, _: RegSet) {
        c.release(id);
    }
}
