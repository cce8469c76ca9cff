//! A list that any thread may read while it grows.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

/// Reading neither locks nor allocates, so a signal handler may do it. Only one thread at a time may push.
pub(crate) struct Shelf<T> {
    /// Each is twice as long as the one before, so that no item ever moves.
    rows: [OnceLock<Box<[OnceLock<T>]>>; u32::BITS as usize],
    length: AtomicUsize,
}

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Shelf { rows: [const { OnceLock::new() }; _], length: AtomicUsize::new(0) }
    }
}

/// The row, and the place in it.
#[inline]
fn place(index: usize) -> (usize, usize) {
    let row = (index + 1).ilog2() as usize;
    (row, index + 1 - (1 << row))
}

impl<T> Shelf<T> {
    pub fn push(&self, item: T) -> &T {
        let index = self.length.load(SeqCst);
        let (row, column) = place(index);
        let row = self.rows[row].get_or_init(|| (0..1 << row).map(|_| OnceLock::new()).collect());
        let item = row[column].get_or_init(|| item);
        self.length.store(index + 1, SeqCst);
        item
    }

    pub fn len(&self) -> usize {
        self.length.load(SeqCst)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        let (row, column) = place(index);
        self.rows[row].get()?[column].get()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// The last item of which something holds, if it holds of all before that too.
    pub fn last_where(&self, holds: impl Fn(&T) -> bool) -> Option<&T> {
        let (mut low, mut high) = (0, self.length.load(SeqCst));
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if holds(self.get(middle)?) { (middle + 1, high) } else { (low, middle) };
        }
        self.get(low.checked_sub(1)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_found_at_every_length() {
        let shelf = Shelf::default();
        for length in 1..70 {
            shelf.push(2 * length);
            assert!(shelf.iter().copied().eq((1..=length).map(|item| 2 * item)));
            for bound in 0..150 {
                let expected = (bound >= 2).then(|| 2 * length.min(bound / 2));
                assert_eq!(shelf.last_where(|&item| item <= bound).copied(), expected);
            }
        }
    }
}
