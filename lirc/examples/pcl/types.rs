//! PCL's types, and how Low IR holds them.

use std::fmt;

use lowir::Size::{self, B8, B16, B32, B64};
use lowir::{Access, Type, compose};

use crate::common::tokens::{self, Line};
use crate::common::{Result, lookup};

/// On the stack an integer is extended to `I64`, and a block is its address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ty {
    Signed(Size),
    Unsigned(Size),
    Real(Type),
    Block(u32),
}

pub const INT: Ty = Ty::Signed(B64);
pub const POINTER: Ty = Ty::Unsigned(B64);

#[rustfmt::skip]
const NAMES: &[(&str, Ty)] = &[
    ("i8", Ty::Signed(B8)), ("i16", Ty::Signed(B16)), ("i32", Ty::Signed(B32)), ("i64", INT),
    ("u8", Ty::Unsigned(B8)), ("u16", Ty::Unsigned(B16)), ("u32", Ty::Unsigned(B32)), ("u64", POINTER),
    ("r32", Ty::Real(Type::F32)), ("r64", Ty::Real(Type::F64)),
];

const MAX_BLOCK_SIZE: u32 = 128 << 20;

impl Ty {
    /// Takes a type if one comes next. `void` is the same as none.
    pub fn parse(line: &mut Line) -> Result<Option<Ty>> {
        if line.peek(1) == ":" && line.eat("mem") {
            line.expect(":")?;
            let size =
                |token: &str| token.parse().ok().filter(|n| (1..=MAX_BLOCK_SIZE).contains(n));
            return Ok(Some(Ty::Block(line.take("a size of up to 128 MiB", size)?)));
        }
        line.eat("void");
        Ok(lookup(NAMES, line.peek(0)).filter(|_| line.eat(line.peek(0))))
    }

    pub fn low(self) -> Type {
        if let Ty::Real(ty) = self { ty } else { Type::I64 }
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Ty::Signed(_))
    }

    /// The size of what is on the stack, before any extension.
    pub fn size(self) -> Size {
        if let Ty::Signed(size) | Ty::Unsigned(size) = self { size } else { self.low().size() }
    }

    pub fn bytes(self) -> u32 {
        if let Ty::Block(bytes) = self { bytes } else { self.size().bytes() }
    }

    pub fn access(self) -> Access {
        Access::new(self.low(), 0).narrow(self.size(), self.is_signed() && self.size() < B64)
    }

    pub fn literal(self, token: &str) -> Option<u64> {
        match self {
            Ty::Real(ty) => token.parse().ok().map(|real| compose::float_bits(ty, real)),
            Ty::Block(_) => None,
            _ => tokens::integer(token),
        }
    }

    pub fn show(self, bits: u64) -> String {
        match self {
            Ty::Signed(size) => size.sign_extend(bits).to_string(),
            Ty::Unsigned(size) => size.truncate(bits).to_string(),
            Ty::Real(Type::F32) => format!("{:?}", f32::from_bits(bits as u32)),
            Ty::Real(_) => format!("{:?}", f64::from_bits(bits)),
            Ty::Block(_) => self.to_string(),
        }
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match NAMES.iter().find(|(_, ty)| ty == self) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "mem:{}", self.bytes()),
        }
    }
}
