//! The checks on what a guest gives.

use std::ops::Range;

use lowbeam::{Result, Trap};

use crate::error::trap;
use crate::shape::Shape;

/// The most bytes that a guest's string or list may have.
const MAX_BYTES: u64 = (1 << 28) - 1;

/// What a pointer is to, for an error to say.
#[derive(Clone, Copy)]
pub(super) enum Pointee {
    String,
    List,
    Values,
}

impl Pointee {
    pub fn out_of_bounds(self) -> Trap {
        match self {
            Pointee::String => Trap::StringOutOfBounds,
            Pointee::List => Trap::ListOutOfBounds,
            Pointee::Values => Trap::MemoryOutOfBounds,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Pointee::String => "string",
            Pointee::List => "list",
            Pointee::Values => "argument or result",
        }
    }

    /// The bytes at a guest's pointer, in a memory of this size.
    #[inline]
    pub fn range(
        self,
        start: u32,
        size: u64,
        alignment: usize,
        memory: usize,
    ) -> Result<Range<usize>> {
        let is_too_long = size > MAX_BYTES && !matches!(self, Pointee::Values);
        let end = u64::from(start) + size;
        if start as usize & (alignment - 1) == 0 && end <= memory as u64 && !is_too_long {
            return Ok(start as usize..end as usize);
        }
        Err(self.fault(start, size, alignment, memory))
    }

    #[cold]
    fn fault(self, start: u32, size: u64, alignment: usize, memory: usize) -> lowbeam::Error {
        let noun = self.noun();
        if !(start as usize).is_multiple_of(alignment) {
            let message = format!("{noun} pointer {start:#x} is not aligned to {alignment} bytes");
            return trap(Trap::UnalignedPointer, message);
        }
        let fault = match u64::from(start) + size > memory as u64 {
            true => "pointer/length out of bounds of memory",
            false => "is longer than the canonical ABI allows",
        };
        trap(self.out_of_bounds(), format_args!("{noun} {fault} ({size} bytes at {start:#x})"))
    }
}

/// The pointer and the length of a string or a list.
#[inline]
pub(super) fn pair(bytes: &[u8]) -> (u32, u32) {
    let both = u64::from_le_bytes(*bytes.first_chunk().expect("it has two words"));
    (both as u32, (both >> 32) as u32)
}

/// The elements of the list that `bytes` describe.
#[inline]
pub(super) fn list(element: &Shape, bytes: &[u8], memory: usize) -> Result<Range<usize>> {
    let (start, count) = pair(bytes);
    Pointee::List.range(start, u64::from(count) * element.size as u64, element.alignment, memory)
}

#[inline]
pub(super) fn case(shape: &Shape, discriminant: u64) -> Result<usize> {
    let count = shape.members.len();
    if discriminant < count as u64 {
        return Ok(discriminant as usize);
    }
    let message = format_args!("invalid variant discriminant: {discriminant} is not below {count}");
    Err(trap(Trap::InvalidDiscriminant, message))
}

#[inline]
pub(super) fn character(bits: u64) -> Result<char> {
    char::from_u32(bits as u32).ok_or_else(|| Trap::InvalidChar.into())
}

/// Without the bits that no flag has.
#[inline]
pub(super) fn flags(shape: &Shape, bits: u64) -> u32 {
    (bits & ((1 << shape.members.len()) - 1)) as u32
}
