//! A model of lifting, which shares nothing with the crate. It also notes where each part of a value lies.

use super::Encoding;
use super::guest::{SLOTS, load};
use super::layout::discriminant_size;
use super::types::{Scalar, Type};
use super::values::Value;

pub const UTF16_TAG: usize = 1 << 31;

#[derive(Debug, PartialEq)]
pub enum Refusal {
    Trap,
    /// Its lists and strings, which may overlap, have more bytes than allowed.
    TooLarge,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Number,
    Character,
    Discriminant,
    Pointer,
    Length,
    CodeUnit,
}

/// An integer within a value.
#[derive(Clone, Copy)]
pub struct Site {
    pub role: Role,
    pub address: usize,
    pub width: usize,
    /// The least that is too large.
    pub edge: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    pub start: usize,
    pub size: usize,
    pub alignment: usize,
}

/// A flat place is among the guest's slots for core values.
#[derive(Clone, Copy)]
struct Place {
    address: usize,
    is_flat: bool,
}

impl Place {
    fn in_memory(address: usize) -> Place {
        Place { address, is_flat: false }
    }

    fn after(self, bytes: usize) -> Place {
        Place { address: self.address + if self.is_flat { 8 } else { bytes }, ..self }
    }
}

#[derive(Default)]
pub struct Notes {
    pub sites: Vec<Site>,
    /// What is at each of those.
    pub integers: Vec<u64>,
    /// All that is pointed to.
    pub blocks: Vec<Block>,
    /// The addresses of the pointer and the length of each string in Latin-1.
    pub narrow_strings: Vec<(usize, usize)>,
    /// The first thing that lifting accepts and lowering must not produce.
    pub blemish: Option<String>,
}

struct Reader<'a> {
    memory: &'a [u8],
    encoding: Encoding,
    notes: Notes,
    allowance: usize,
}

/// Lifts a tuple from the guest's core values, which are only a pointer if it would take more than `most`.
pub fn read(
    memory: &[u8],
    encoding: Encoding,
    (tuple, most): (&Type, usize),
    allowance: usize,
) -> (Result<Value, Refusal>, Notes) {
    let mut reader = Reader { memory, encoding, notes: Notes::default(), allowance };
    let slots = Place { address: SLOTS, is_flat: true };
    let place = match tuple.flat().len() > most {
        true => reader.block(slots, tuple.size(), tuple.alignment()).map(Place::in_memory),
        false => Ok(slots),
    };
    (place.and_then(|place| reader.value(tuple, place)), reader.notes)
}

impl Reader<'_> {
    fn expect(&mut self, holds: bool, what: &str, place: Place) {
        if !holds {
            self.notes.blemish.get_or_insert_with(|| format!("{what} at {:#x}", place.address));
        }
    }

    fn integer(&mut self, role: Role, place: Place, size: usize, edge: u64) -> u64 {
        let Place { address, is_flat } = place;
        let width = if is_flat { size.max(4) } else { size };
        let bits = load(self.memory, address, width);
        self.expect(!is_flat || load(self.memory, address, 8) == bits, "high bits are set", place);
        self.notes.sites.push(Site { role, address, width: if is_flat { 8 } else { size }, edge });
        self.notes.integers.push(bits);
        bits
    }

    /// Follows a pointer.
    fn block(&mut self, pointer: Place, size: usize, alignment: usize) -> Result<usize, Refusal> {
        let edge = (self.memory.len() + 1).saturating_sub(size);
        let start = self.integer(Role::Pointer, pointer, 4, edge as u64) as usize;
        if start >= edge || !start.is_multiple_of(alignment) {
            return Err(Refusal::Trap);
        }
        self.notes.blocks.push(Block { start, size, alignment });
        // Even an empty block takes a header when it is passed on.
        self.allowance = self.allowance.checked_sub(size + 8).ok_or(Refusal::TooLarge)?;
        Ok(start)
    }

    fn length(&mut self, pointer: Place, unit: usize) -> usize {
        let room = self.memory.len().saturating_sub(load(self.memory, pointer.address, 4) as usize);
        self.integer(Role::Length, pointer.after(4), 4, (room / unit + 1) as u64) as usize
    }

    fn value(&mut self, ty: &Type, place: Place) -> Result<Value, Refusal> {
        Ok(match ty {
            Type::Scalar(scalar) => Value::Bits(self.scalar(*scalar, place)?),
            Type::Flags(count) => {
                let bits = self.integer(Role::Number, place, ty.size(), 1 << count);
                self.expect(bits >> count == 0, "an unknown flag is set", place);
                Value::Bits(bits % (1 << count))
            }
            Type::String => Value::String(self.string(place)?),
            Type::List(element) => {
                let size = element.size();
                let length = self.length(place, size);
                let start = self.block(place, length * size, element.alignment())?;
                let places = (0..length).map(|index| Place::in_memory(start + index * size));
                Value::Many(
                    places.map(|place| self.value(element, place)).collect::<Result<_, _>>()?,
                )
            }
            Type::Fields(_, fields) => {
                let mut end = place.address;
                let field = |ty: &Type| {
                    let address = end.next_multiple_of(ty.alignment());
                    end = address + if place.is_flat { 8 * ty.flat().len() } else { ty.size() };
                    self.value(ty, Place { address, ..place })
                };
                Value::Many(fields.iter().map(field).collect::<Result<_, _>>()?)
            }
            Type::Cases(_, cases) => {
                let (size, count) = (discriminant_size(cases), cases.len() as u64);
                let index = self.integer(Role::Discriminant, place, size, count) as usize;
                let case = cases.get(index).ok_or(Refusal::Trap)?.as_ref();
                if place.is_flat {
                    let used = 1 + case.map_or(0, |ty| ty.flat().len());
                    let rest = &self.memory[place.address..][8 * used..8 * ty.flat().len()];
                    self.expect(
                        rest.iter().all(|&byte| byte == 0),
                        "an unused core value is set",
                        place,
                    );
                }
                let payload = case.map(|case| self.value(case, place.after(ty.alignment())));
                Value::Case(index, payload.transpose()?.map(Box::new))
            }
        })
    }

    fn scalar(&mut self, scalar: Scalar, place: Place) -> Result<u64, Refusal> {
        let (role, edge) = match scalar {
            Scalar::Char => (Role::Character, 0x11_0000),
            _ => (Role::Number, 256),
        };
        let bits = self.integer(role, place, scalar.size(), edge);
        let value = scalar.normalise(bits);
        let lowered = match scalar {
            Scalar::Char if char::from_u32(bits as u32).is_none() => return Err(Refusal::Trap),
            Scalar::S8 if place.is_flat => (value as i8 as u32).into(),
            Scalar::S16 if place.is_flat => (value as i16 as u32).into(),
            Scalar::F32 | Scalar::F64 => {
                self.notes.integers.pop();
                self.notes.integers.push(value);
                bits
            }
            _ => value,
        };
        self.expect(bits == lowered, "a scalar is wrongly extended", place);
        Ok(value)
    }

    fn string(&mut self, place: Place) -> Result<String, Refusal> {
        let encoding = self.encoding;
        let length = self.length(place, if encoding == Encoding::Utf16 { 2 } else { 1 });
        let (unit, count) = match encoding {
            Encoding::Utf16 => (2, length),
            Encoding::Compact if length >= UTF16_TAG => (2, length - UTF16_TAG),
            _ => (1, length),
        };
        let start =
            self.block(place, unit * count, if encoding == Encoding::Utf8 { 1 } else { 2 })?;
        let bytes = &self.memory[start..][..unit * count];
        for index in [0, count / 2, count.saturating_sub(1)].into_iter().take(count) {
            let edge = if unit == 1 { 0x80 } else { 0xd800 };
            self.integer(Role::CodeUnit, Place::in_memory(start + unit * index), unit, edge);
        }
        if encoding == Encoding::Utf8 {
            return String::from_utf8(bytes.to_vec()).map_err(|_| Refusal::Trap);
        }
        if unit == 1 {
            self.notes.narrow_strings.push((place.address, place.after(4).address));
            return Ok(bytes.iter().map(|&byte| char::from(byte)).collect());
        }
        let units: Vec<u16> = bytes.chunks(2).map(|pair| load(pair, 0, 2) as u16).collect();
        let must_be_wide = encoding == Encoding::Utf16 || units.iter().any(|&unit| unit > 0xff);
        self.expect(must_be_wide, "a string is not in Latin-1 though it could be", place);
        String::from_utf16(&units).map_err(|_| Refusal::Trap)
    }
}
