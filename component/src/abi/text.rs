//! Strings in the three encodings.
//!
//! A guest can see each call of its `realloc`, so those are the ones that the canonical ABI prescribes: a guess from the
//! source's length, then the worst case if that proves too small, and at last the exact size.

use std::borrow::Cow;
use std::ops::Range;

use lowbeam::{Result, Trap};

use super::check::{self, Pointee};
use super::flat::Place;
use super::lower::Lowerer;
use crate::error::trap;
use crate::load::Encoding;

/// In the length of a compact string, this says that it is UTF-16.
const UTF16_TAG: usize = 1 << 31;

/// What one string is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Units {
    Utf8,
    Utf16,
    Latin1,
    /// UTF-16 from a guest that would have used Latin-1 if it could.
    TaggedUtf16,
}

impl Units {
    fn size(self) -> usize {
        match self {
            Units::Utf8 | Units::Latin1 => 1,
            Units::Utf16 | Units::TaggedUtf16 => 2,
        }
    }
}

impl Encoding {
    pub(super) fn alignment(self) -> usize {
        if self == Encoding::Utf8 { 1 } else { 2 }
    }
}

/// A string in a guest's memory. Its place has been checked, but not its contents.
#[derive(Debug, Clone)]
pub(crate) struct Text {
    pub(super) units: Units,
    pub(super) range: Range<usize>,
}

fn utf16(bytes: &[u8]) -> impl Iterator<Item = Result<char>> {
    let units = bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes);
    char::decode_utf16(units)
        .map(|decoded| decoded.map_err(|error| trap(Trap::InvalidString, error)))
}

impl Text {
    /// The one whose pointer and length `bytes` start with.
    #[inline]
    pub(super) fn find(encoding: Encoding, bytes: &[u8], memory: usize) -> Result<Text> {
        let (start, length) = check::pair(bytes);
        let (units, count) = match (encoding, length as usize) {
            (Encoding::Utf8, count) => (Units::Utf8, count),
            (Encoding::Utf16, count) => (Units::Utf16, count),
            (Encoding::Compact, count @ ..UTF16_TAG) => (Units::Latin1, count),
            (Encoding::Compact, tagged) => (Units::TaggedUtf16, tagged - UTF16_TAG),
        };
        let size = (count * units.size()) as u64;
        Ok(Text { units, range: Pointee::String.range(start, size, encoding.alignment(), memory)? })
    }

    pub(super) fn count(&self) -> usize {
        self.range.len() / self.units.size()
    }

    /// Its bytes in UTF-8, if it is valid.
    #[inline]
    pub fn decoded_size(&self, memory: &[u8]) -> usize {
        let bytes = &memory[self.range.clone()];
        match self.units {
            Units::Utf8 => bytes.len(),
            Units::Latin1 => bytes.len() + bytes.iter().filter(|byte| !byte.is_ascii()).count(),
            _ => utf16(bytes).map_while(Result::ok).map(char::len_utf8).sum(),
        }
    }

    #[inline]
    pub fn decode<'a>(&self, memory: &'a [u8]) -> Result<Cow<'a, str>> {
        let bytes = &memory[self.range.clone()];
        if self.units == Units::Utf8 {
            return str::from_utf8(bytes)
                .map(Cow::from)
                .map_err(|error| trap(Trap::InvalidString, error));
        }
        let mut text = String::with_capacity(self.decoded_size(memory));
        match self.units {
            Units::Latin1 => text.extend(bytes.iter().copied().map(char::from)),
            _ => utf16(bytes).try_for_each(|decoded| decoded.map(|decoded| text.push(decoded)))?,
        }
        Ok(text.into())
    }

    /// Checks its contents.
    pub(super) fn validate(&self, memory: &[u8]) -> Result<()> {
        match self.units {
            Units::Utf8 => self.decode(memory).map(drop),
            Units::Latin1 => Ok(()),
            _ => utf16(&memory[self.range.clone()]).try_for_each(|decoded| decoded.map(drop)),
        }
    }
}

/// A string's room in the guest that is being given it.
struct Room<'a, 'b> {
    guest: &'a mut Lowerer<'b>,
    start: usize,
    size: usize,
}

impl Room<'_, '_> {
    fn resize(&mut self, size: usize) -> Result<()> {
        let (old, alignment) = ((self.start, self.size), self.guest.options.encoding.alignment());
        (self.start, self.size) =
            (self.guest.realloc(Pointee::String, old, alignment, size)?, size);
        Ok(())
    }

    fn shrink(&mut self, size: usize) -> Result<()> {
        if size < self.size { self.resize(size) } else { Ok(()) }
    }

    fn bytes(&mut self) -> &mut [u8] {
        &mut self.guest.memory()[self.start..][..self.size]
    }

    /// Writes from the unit `skipped` on, and gives the length in units.
    fn put_utf16(&mut self, skipped: usize, text: &str) -> usize {
        let places = self.bytes().as_chunks_mut().0[skipped..].iter_mut();
        skipped
            + text
                .encode_utf16()
                .zip(places)
                .map(|(unit, place)| *place = unit.to_le_bytes())
                .count()
    }

    // Each of these gives the length to tell the guest.

    fn fill_utf8(&mut self, text: &str, count: usize, worst: usize) -> Result<usize> {
        let ascii = text.bytes().take_while(u8::is_ascii).count();
        self.resize(count)?;
        self.bytes()[..ascii].copy_from_slice(&text.as_bytes()[..ascii]);
        if ascii < text.len() {
            self.resize(worst)?;
            self.bytes()[ascii..text.len()].copy_from_slice(&text.as_bytes()[ascii..]);
            self.shrink(text.len())?;
        }
        Ok(text.len())
    }

    fn fill_utf16(&mut self, text: &str, count: usize) -> Result<usize> {
        self.resize(2 * count)?;
        let length = self.put_utf16(0, text);
        self.shrink(2 * length).map(|()| length)
    }

    fn fill_compact(&mut self, text: &str, count: usize) -> Result<usize> {
        let (narrow, wide) = text.split_at(text.find(|c| c > '\u{ff}').unwrap_or(text.len()));
        self.resize(count)?;
        let done = narrow.chars().zip(self.bytes()).map(|(c, place)| *place = c as u8).count();
        if wide.is_empty() {
            return self.shrink(done).map(|()| done);
        }
        self.resize(2 * count)?;
        let bytes = self.bytes();
        for index in (0..done).rev() {
            (bytes[2 * index], bytes[2 * index + 1]) = (bytes[index], 0);
        }
        let length = self.put_utf16(done, wide);
        self.shrink(2 * length).map(|()| length | UTF16_TAG)
    }

    fn fill_compact_from_tagged(&mut self, text: &str, count: usize) -> Result<usize> {
        self.fill_utf16(text, count)?;
        if text.contains(|c| c > '\u{ff}') {
            return Ok(count | UTF16_TAG);
        }
        let bytes = self.bytes();
        (0..count).for_each(|index| bytes[index] = bytes[2 * index]);
        self.resize(count).map(|()| count)
    }
}

impl Lowerer<'_> {
    /// Writes a string of the host's.
    #[inline]
    pub(crate) fn string(&mut self, place: Place, text: &str) -> Result<()> {
        if self.options.encoding != Encoding::Utf8 {
            return self.transcode(place, text, Units::Utf8, text.len());
        }
        let start = self.realloc(Pointee::String, (0, 0), 1, text.len())?;
        self.memory()[start..][..text.len()].copy_from_slice(text.as_bytes());
        self.pair(place, start, text.len());
        Ok(())
    }

    /// Writes a string that had `count` such units where it came from. They are not those that this guest wants.
    pub(super) fn transcode(
        &mut self,
        place: Place,
        text: &str,
        units: Units,
        count: usize,
    ) -> Result<()> {
        let encoding = self.options.encoding;
        let mut room = Room { guest: self, start: 0, size: 0 };
        let length = match (encoding, units) {
            (Encoding::Utf8, Units::Latin1) => room.fill_utf8(text, count, 2 * count),
            (Encoding::Utf8, _) => room.fill_utf8(text, count, 3 * count),
            (Encoding::Utf16, _) => room.fill_utf16(text, count),
            (Encoding::Compact, Units::TaggedUtf16) => room.fill_compact_from_tagged(text, count),
            (Encoding::Compact, _) => room.fill_compact(text, count),
        }?;
        let start = room.start;
        self.pair(place, start, length);
        Ok(())
    }
}
