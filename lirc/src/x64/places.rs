//! The operand places that x86-64 adds: memory operands and its sizes of immediate.

use lowir::Action::{Convert, Int, Load, Store};
use lowir::{Access, Conversion, IntOp, RegSet, Size, Type};

use super::encode::{Mem, Rm, fits_imm32};
use crate::Lirc;
use crate::query::Node;
use crate::query::places::{ImmIf, Place};
use crate::values::{Id, Kind};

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
    #[inline]
    fn index(c: &Lirc, mut index: Id) -> (Id, u64) {
        let mut scale = 0;
        if c.values[index].kind == Kind::Waiting && c.fuses() {
            if let Some(&Node {
                action: Int(IntOp::Shl, Type::I64), args: [shifted, count, _], ..
            }) = c.node(index)
                && let Some(count @ 0..=3) = c.imm_of(count)
            {
                (index, scale) = (shifted, count);
            }
            if let Some(&Node { action: Convert(Conversion::ZeroExtend, ..), args, .. }) =
                c.node(index)
            {
                index = args[0];
            }
        }
        (index, scale)
    }
}

impl Place<&Node> for Address {
    type Operand = Mem;

    #[inline]
    fn prepare(self, c: &mut Lirc, node: &Node, _: RegSet) {
        c.force(node.args[0], RegSet::EMPTY);
        c.force(Self::index(c, node.args[1]).0, RegSet::EMPTY);
    }

    fn bind(self, c: &mut Lirc, node: &Node, _: RegSet) -> Mem {
        let (Load(access) | Store(access)) = node.action else {
            unreachable!("only an access has an address")
        };
        let base = c.lock_in_register(node.args[0], Type::I64);
        let (index, scale) = Self::index(c, node.args[1]);
        let index = (index != Id::NONE).then(|| c.lock_in_register(index, c.values[index].ty));
        let (trap, position) = (access.trap, node.position);
        Mem {
            base: Some(base),
            index,
            scale: scale as u8,
            displacement: access.offset,
            trap,
            position,
        }
    }
}

/// A waiting load of exactly this many bits. An instruction that read more or fewer could trap when
/// the load would not, or the reverse.
#[inline]
fn load_of(c: &Lirc, id: Id, size: Size) -> Option<&Node> {
    c.node(id)
        .filter(|node| matches!(node.action, Load(access) if access.size == size) && c.fuses())
}

/// Whether a value is best read from its slot.
#[inline]
fn stays_in_slot(c: &Lirc, id: Id) -> bool {
    let entry = &c.values[id];
    entry.kind == Kind::Placed
        && entry.reg.is_none()
        && !(entry.held && c.deserves_register(entry.owner))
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
                Some(&load) => Address.prepare(c, &load, want),
                None => c.force(id, RegSet::EMPTY),
            }
        }
    }

    #[inline]
    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Rm {
        if c.values[id].reg.is_some() {
            c.lock_in_register(id, self.0).into()
        } else {
            self.bind_unloaded(c, id)
        }
    }
}

impl RegOrMem {
    fn bind_unloaded(self, c: &mut Lirc, id: Id) -> Rm {
        if let Some(&load) = c.node(id) {
            Address.bind(c, &load, RegSet::EMPTY).into()
        } else if stays_in_slot(c, id) {
            c.asm.slot(c.values[id].slot).into()
        } else if let Some(bits) = c.imm_of(id).filter(|_| !self.0.is_int()) {
            Rm::Label(c.asm.constant(bits))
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
            Some(bits) => Rm::Label(c.asm.constant(bits)),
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
            .is_some_and(|node| matches!(node.action, Load(Access { signed: false, .. })))
    }

    fn prepare(self, c: &mut Lirc, id: Id, want: RegSet) {
        c.node(id).copied().into_iter().for_each(|load| Address.prepare(c, &load, want));
    }

    fn bind(self, c: &mut Lirc, id: Id, _: RegSet) -> Rm {
        RegOrMem(Type::I32).bind_unloaded(c, id)
    }
}

/// A waiting load of the whole value that a store overwrites. It needs no operand of its own.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a>(pub &'a Node);

impl Place for Stored<'_> {
    type Operand = ();

    #[inline]
    fn admits(self, c: &Lirc, id: Id) -> bool {
        let (Store(access), Some(load)) = (self.0.action, c.node(id)) else { return false };
        load.action == Load(access)
            && access.size == access.ty.size()
            && load.args[..2] == self.0.args[..2]
    }

    fn prepare(self, _: &mut Lirc, _: Id, _: RegSet) {}

    fn bind(self, _: &mut Lirc, _: Id, _: RegSet) {}
}
