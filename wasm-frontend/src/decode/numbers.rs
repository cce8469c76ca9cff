//! The types of the numbers on top of the operand stack, which the validator has not been told of.
//!
//! Most operators only turn numbers into numbers, and their whole typing rule is their signature. While
//! their operands are here, they are checked here, which takes three instructions. Before any other
//! operator, or one that does not check, the validator is given what is here. So it still judges all
//! else, and it reports every error.

use lowir::{Size, Type};

use super::operators::{ACCESSES, NUMERIC};
use crate::environment::number_type;
use crate::microwasm::Op;
use crate::module::ValType;

/// Four bits for each type, the top of the stack lowest. No type is zero.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Numbers(u64);

const fn code(ty: Type) -> u8 {
    ty as u8 + 1
}

/// What an operator takes and gives, as codes, with their widths in bits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signature {
    takes: u8,
    takes_width: u8,
    gives: u8,
    gives_width: u8,
}

impl Signature {
    /// At most two operands, and at most as many results as operands.
    #[inline(always)]
    pub const fn new(operands: &[Type], result: Option<Type>) -> Signature {
        let takes = match *operands {
            [only] => code(only),
            [first, second] => code(first) << 4 | code(second),
            _ => unreachable!(),
        };
        let (gives, gives_width) = if let Some(ty) = result { (code(ty), 4) } else { (0, 0) };
        Signature { takes, takes_width: 4 * operands.len() as u8, gives, gives_width }
    }

    const fn of(op: Op) -> Signature {
        use Op::*;
        match op {
            Int(_, ty) | Divide(_, ty) | Float(_, ty) | Copysign(ty) | Min(ty) | Max(ty) => {
                Self::new(&[ty, ty], Some(ty))
            }
            Count(_, ty) | FloatUnary(_, ty) | Abs(ty) | Neg(ty) => Self::new(&[ty], Some(ty)),
            Cmp(_, ty) | FloatCmp(_, ty) => Self::new(&[ty, ty], Some(Type::I32)),
            IsZero(ty) => Self::new(&[ty], Some(Type::I32)),
            Convert(_, from, to) | UnsignedToFloat(from, to) | Truncate(_, from, to) => {
                Self::new(&[from], Some(to))
            }
            Load(ty, ..) => Self::new(&[Type::I32], Some(ty)),
            Store(ty, ..) => Self::new(&[Type::I32, ty], None),
            _ => unreachable!(),
        }
    }
}

/// An operator that is typed by its signature alone.
#[derive(Debug, Clone, Copy)]
pub(super) struct Simple {
    pub op: Op,
    pub signature: Signature,
    /// For a load or store, the greatest alignment that it may declare.
    pub alignment: u8,
}

const fn with_signatures<const N: usize>(ops: &[Op]) -> [Simple; N] {
    let (mut table, mut index) =
        ([Simple { op: ops[0], signature: Signature::of(ops[0]), alignment: 0 }; N], 0);
    while index < N {
        let op = ops[index];
        let size =
            if let Op::Load(_, size, ..) | Op::Store(_, size, _) = op { size } else { Size::B8 };
        table[index] =
            Simple { op, signature: Signature::of(op), alignment: size.bytes().ilog2() as u8 };
        index += 1;
    }
    table
}

/// The operator on numbers that has this opcode.
#[inline(always)]
pub(super) fn numeric(opcode: u8) -> Option<&'static Simple> {
    static TABLE: [Simple; NUMERIC.1.len()] = with_signatures(NUMERIC.1);
    TABLE.get(usize::from(opcode.wrapping_sub(NUMERIC.0)))
}

/// The load or store that has this opcode, typed for a 32-bit memory.
#[inline(always)]
pub(super) fn access(opcode: u8) -> Option<&'static Simple> {
    static TABLE: [Simple; ACCESSES.1.len()] = with_signatures(ACCESSES.1);
    TABLE.get(usize::from(opcode.wrapping_sub(ACCESSES.0)))
}

impl Numbers {
    /// `None` if there are too many, or one is not a number.
    pub fn of(types: &[ValType]) -> Option<Numbers> {
        let mut numbers = Numbers::default();
        let fit = types.len() < 16
            && types.iter().all(|&ty| number_type(ty).is_some_and(|ty| numbers.push(ty)));
        fit.then_some(numbers)
    }

    #[inline(always)]
    fn width(self) -> u32 {
        (u64::BITS - self.0.leading_zeros()).next_multiple_of(4)
    }

    /// Like [`apply`](Self::apply), for lists from [`of`](Self::of).
    #[inline(always)]
    pub fn replace(&mut self, takes: Numbers, gives: Numbers) -> bool {
        let below = self.0 >> takes.width();
        let matches =
            self.0 == below << takes.width() | takes.0 && below.leading_zeros() >= gives.width();
        if matches {
            self.0 = below << gives.width() | gives.0;
        }
        matches
    }

    #[inline(always)]
    pub fn top(self) -> Option<Type> {
        Type::ALL.get((self.0 as usize & 15).wrapping_sub(1)).copied()
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Type> {
        self.top().inspect(|_| self.0 >>= 4)
    }

    /// Gives false, and changes nothing, if there is no room.
    #[inline(always)]
    pub fn push(&mut self, ty: Type) -> bool {
        let fits = self.0 >> 60 == 0;
        if fits {
            self.0 = self.0 << 4 | u64::from(code(ty));
        }
        fits
    }

    /// Gives false, and changes nothing, unless the operands are on top.
    #[inline(always)]
    pub(super) fn apply(&mut self, signature: Signature) -> bool {
        let below = self.0 >> signature.takes_width;
        let matches = self.0 == below << signature.takes_width | u64::from(signature.takes);
        if matches {
            self.0 = below << signature.gives_width | u64::from(signature.gives);
        }
        matches
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The types, deepest first.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Type> {
        (0..self.width() / 4).rev().filter_map(move |place| Numbers(self.0 >> (4 * place)).top())
    }
}
