//! The operators that are typed by their signature alone, by opcode.

use lowir::{Size, Type};

use super::operators::{ACCESSES, NUMERIC};
use crate::microwasm::Op;
use crate::numbers::Signature;

const fn signature(op: Op) -> Signature {
    use Op::*;
    match op {
        Int(_, ty) | Divide(_, ty) | Float(_, ty) | Copysign(ty) | Min(ty) | Max(ty) => {
            Signature::new(&[ty, ty], Some(ty))
        }
        Count(_, ty) | FloatUnary(_, ty) | Abs(ty) | Neg(ty) => Signature::new(&[ty], Some(ty)),
        Cmp(_, ty) | FloatCmp(_, ty) => Signature::new(&[ty, ty], Some(Type::I32)),
        IsZero(ty) => Signature::new(&[ty], Some(Type::I32)),
        Convert(_, from, to) | UnsignedToFloat(from, to) | Truncate(_, from, to) => {
            Signature::new(&[from], Some(to))
        }
        Load(ty, ..) => Signature::new(&[Type::I32], Some(ty)),
        Store(ty, ..) => Signature::new(&[Type::I32, ty], None),
        _ => unreachable!(),
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Simple {
    pub op: Op,
    pub signature: Signature,
    /// For a load or store, the greatest alignment that it may declare.
    pub alignment: u8,
}

const fn with_signatures<const N: usize>(ops: &[Op]) -> [Simple; N] {
    let (mut table, mut index) =
        ([Simple { op: ops[0], signature: signature(ops[0]), alignment: 0 }; N], 0);
    while index < N {
        let op = ops[index];
        let size =
            if let Op::Load(_, size, ..) | Op::Store(_, size, _) = op { size } else { Size::B8 };
        table[index] =
            Simple { op, signature: signature(op), alignment: size.bytes().ilog2() as u8 };
        index += 1;
    }
    table
}

/// The first and the last opcode of each kind.
pub(crate) const NUMERIC_OPCODES: (u8, u8) = (NUMERIC.0, NUMERIC.0 + NUMERIC.1.len() as u8 - 1);
pub(crate) const ACCESS_OPCODES: (u8, u8) = (ACCESSES.0, ACCESSES.0 + ACCESSES.1.len() as u8 - 1);

/// The operator on numbers that has this opcode.
#[inline(always)]
pub(crate) fn numeric(opcode: u8) -> Option<&'static Simple> {
    static TABLE: [Simple; NUMERIC.1.len()] = with_signatures(NUMERIC.1);
    TABLE.get(usize::from(opcode.wrapping_sub(NUMERIC.0)))
}

/// The load or store that has this opcode, typed for a 32-bit memory.
#[inline(always)]
pub(crate) fn access(opcode: u8) -> Option<&'static Simple> {
    static TABLE: [Simple; ACCESSES.1.len()] = with_signatures(ACCESSES.1);
    TABLE.get(usize::from(opcode.wrapping_sub(ACCESSES.0)))
}
