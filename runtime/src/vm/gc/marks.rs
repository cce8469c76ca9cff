//! A bit for each word of a space. Between collections all are clear.

use std::ops::Range;

/// The words that one element stands for.
pub(super) const SPAN: usize = u64::BITS as usize;

#[derive(Default)]
pub(super) struct Marks(pub Vec<u64>);

/// The bits of an element that come before this word's.
#[inline(always)]
pub(super) fn before(word: usize) -> u64 {
    (1 << (word % SPAN)) - 1
}

impl Marks {
    #[inline]
    pub fn has(&self, word: usize) -> bool {
        self.0[word / SPAN] >> (word % SPAN) & 1 == 1
    }

    /// Gives false if it was set already.
    #[inline(always)]
    pub fn insert(&mut self, word: usize) -> bool {
        let (bits, bit) = (&mut self.0[word / SPAN], 1 << (word % SPAN));
        std::mem::replace(bits, *bits | bit) & bit == 0
    }

    #[inline(always)]
    pub fn insert_all(&mut self, Range { start, end }: Range<usize>) {
        if start / SPAN == end / SPAN {
            self.0[start / SPAN] |= before(end) & !before(start);
        } else {
            self.insert_across(start..end);
        }
    }

    #[inline(never)]
    fn insert_across(&mut self, Range { start, end }: Range<usize>) {
        self.0[start / SPAN] |= !before(start);
        self.0[start / SPAN + 1..end / SPAN].fill(u64::MAX);
        self.0[end / SPAN] |= before(end);
    }

    /// Clears a range, which nothing before it may be set beside.
    pub fn clear(&mut self, Range { start, end }: Range<usize>) {
        self.0[start / SPAN..end / SPAN].fill(0);
        self.0[end / SPAN] &= !before(end);
    }

    /// The first word of a range whose bit is `set`, or else its end.
    #[inline]
    pub fn first(&self, set: bool, Range { start, end }: Range<usize>) -> usize {
        let (others, index) = (if set { 0 } else { u64::MAX }, start / SPAN);
        let at = |index: usize, bits: u64| index * SPAN + bits.trailing_zeros() as usize;
        let found = match (self.0[index] ^ others) & !before(start) {
            0 => {
                let rest = &self.0[index + 1..=end / SPAN];
                let place = rest.iter().position(|&bits| bits != others);
                place.map_or(end, |place| at(index + 1 + place, rest[place] ^ others))
            }
            bits => at(index, bits),
        };
        found.min(end)
    }
}
