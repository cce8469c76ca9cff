//! Opcodes, assembled by `dynasm!` while Lowbeam itself is compiled.
//!
//! Given registers at run time, `dynasm!` has to emit the longest form of an instruction: eight bytes
//! for a load that needs three. So [`op!`] assembles a sample with register 0 for every operand, and
//! [`encode`](super::encode) later fits the real operands to it in the fewest bytes.

use lowir::Type;

/// An instruction that has a ModRM byte, without its operands.
#[derive(Debug, Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Opcode {
    /// The opcode extension, in its place in ModRM.
    pub digit: u8,
    /// For VEX, the opcode byte; otherwise that and the escape bytes before it.
    pub bytes: [u8; 3],
    pub length: u8,
    /// The mandatory prefix of a legacy instruction, or 0. For VEX, its `L` and `pp` fields.
    pub prefix: u8,
    /// The VEX opcode map, or 0 for a legacy instruction.
    pub map: u8,
    /// The REX prefix that it needs whatever its operands, or 0. VEX takes `W` from here.
    pub rex: u8,
}

/// The bit that every REX prefix has.
pub(super) const REX: u8 = 0x40;
const REX_W: u8 = REX | 8;

/// Catches what `dynasm!` emits, in a constant expression.
pub(super) struct Sample {
    bytes: [u8; 16],
    length: usize,
}

impl Sample {
    pub const fn new() -> Self {
        Sample { bytes: [0; 16], length: 0 }
    }

    pub const fn extend(&mut self, mut bytes: &[u8]) {
        while let [byte, rest @ ..] = bytes {
            self.bytes[self.length] = *byte;
            self.length += 1;
            bytes = rest;
        }
    }

    /// A sample's immediate only picks the form.
    pub const fn push(&mut self, _: u8) {}
    pub const fn push_i8(&mut self, _: i8) {}

    pub const fn push_i16(&mut self, _: i16) {}

    pub const fn push_i32(&mut self, _: i32) {}

    pub const fn opcode(&self) -> Opcode {
        let blank = Opcode { bytes: [0; 3], length: 1, prefix: 0, map: 0, digit: 0, rex: 0 };
        let (opcode, modrm) = match self.bytes {
            [0xc5, fields, byte, modrm, ..] => {
                (Opcode { bytes: [byte, 0, 0], prefix: fields & 7, map: 1, ..blank }, modrm)
            }
            [0xc4, map, fields, byte, modrm, ..] => {
                let (prefix, map, rex) = (fields & 7, map & 31, (fields >> 7) * REX_W);
                (Opcode { bytes: [byte, 0, 0], prefix, map, rex, ..blank }, modrm)
            }
            _ => {
                let (prefix, rest) = match self.bytes.as_slice() {
                    [prefix @ (0x66 | 0xf2 | 0xf3), rest @ ..] => (*prefix, rest),
                    rest => (0, rest),
                };
                let (rex, rest) = match rest {
                    [REX_W, rest @ ..] => (REX_W, rest),
                    rest => (0, rest),
                };
                let length = match rest {
                    [0x0f, 0x38 | 0x3a, ..] => 3,
                    [0x0f, ..] => 2,
                    _ => 1,
                };
                let bytes = [rest[0], rest[1], rest[2]];
                (Opcode { bytes, length, prefix, rex, ..blank }, rest[length as usize])
            }
        };
        Opcode { digit: modrm & 7 << 3, ..opcode }
    }
}

impl Opcode {
    /// The 64-bit form if the type is `I64`.
    #[inline]
    pub fn of(self, ty: Type) -> Opcode {
        Opcode { rex: if ty == Type::I64 { REX_W } else { 0 }, ..self }
    }

    /// The AVX form of an SSE instruction with one escape byte. `dynasm!` cannot assemble a few by name.
    pub fn with_vex(self) -> Opcode {
        Opcode {
            bytes: [self.bytes[1], 0, 0],
            length: 1,
            prefix: u8::from(self.prefix == 0x66),
            map: 1,
            ..self
        }
    }

    /// The opcode's bytes, and then some of no meaning.
    #[inline]
    pub fn first_word(self) -> [u8; 4] {
        let [first, second, third] = self.bytes;
        [first, second, third, self.length]
    }

    /// What it adds to the operands: the digit in the lowest byte, and REX in the highest.
    #[inline]
    pub fn fields(self) -> u64 {
        u64::from(self.digit) | u64::from(self.rex) << 56
    }
}

/// The [`Opcode`] of a sample instruction. Write `[rax]` for the operand in the `r/m` field.
macro_rules! op {
    ($($sample:tt)*) => {
        const {
            let mut sample = $crate::x64::opcode::Sample::new();
            dynasmrt::dynasm!(sample; .arch x64; $($sample)*);
            sample.opcode()
        }
    };
}

/// The first mnemonic's opcode for `F32`, and the second's for `F64`.
macro_rules! float_op {
    ($ty:expr; $single:ident | $double:ident $($operands:tt)*) => {
        if $ty == lowir::Type::F32 { op!($single $($operands)*) } else { op!($double $($operands)*) }
    };
}

pub(super) use {float_op, op};
