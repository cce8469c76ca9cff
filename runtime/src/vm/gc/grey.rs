//! The stacks of a marker.

use std::collections::TryReserveError;
use std::ops::Range;

/// There is always room for a grey object for each so many words. It bounds the passes of a collection that can get no
/// more.
const WORDS_PER_GREY: usize = 128;
/// How many elements of an array are looked at before the objects that they lead to.
pub(super) const ELEMENTS_AT_ONCE: usize = 256;

/// What has been reached, and not yet looked into. It is empty between collections.
#[derive(Default)]
pub(super) struct Grey {
    /// Only the first word of each is marked.
    pub objects: Vec<usize>,
    pub elements: Vec<Range<usize>>,
    /// Whether something is missing, for want of memory.
    pub has_overflowed: bool,
}

impl Grey {
    /// Keeps just the room that a space of this capacity is sure to have.
    pub fn suit(&mut self, capacity: usize) -> Result<(), TryReserveError> {
        let count = capacity / WORDS_PER_GREY + 1;
        self.objects.shrink_to(2 * count);
        self.elements.shrink_to(2 * count);
        self.objects.try_reserve(count)?;
        self.elements.try_reserve(count.div_ceil(ELEMENTS_AT_ONCE))
    }
}

#[inline(always)]
pub(super) fn push<T>(stack: &mut Vec<T>, item: T, has_overflowed: &mut bool) {
    if stack.len() == stack.capacity() {
        std::hint::cold_path();
        *has_overflowed = *has_overflowed || stack.try_reserve(1).is_err();
        if *has_overflowed {
            return;
        }
    }
    stack.push(item);
}
