//! What a stressed collector does to find faults.

use super::cards::CARD;
use super::space::{Ages, Space};
use super::visit::Visit;
use super::words::Words;

/// Replaces the old copy of an object. It is not an `i31`, and faults as an address.
pub(super) const POISON: u64 = 0xdbdb_dbdb_dbdb_dbd8;

/// Objects move this many words up before they come back down, so that a stale address is seldom right again.
const TRAVEL: usize = 8 << 10;

/// The bytes of a space in which this many can keep moving.
pub(super) fn room_to_move(bytes: usize) -> usize {
    4 * (bytes + size_of::<[u64; TRAVEL]>())
}

/// A floor for the objects at which none is where any is now, unless there is no room for that.
pub(super) fn elsewhere(space: &mut Space) -> usize {
    let Ages { floor, top, .. } = space.ages;
    let above = (top + 1).next_multiple_of(CARD);
    match top - floor {
        size if size + TRAVEL <= floor => 0,
        size if space.grow(above + size) => above,
        _ => floor,
    }
}

/// Panics unless every reference is to an object, and the cards tell the truth.
pub(super) fn verify(space: &mut Space, roots: impl FnOnce(Visit)) {
    let (Ages { floor, young, top, .. }, everywhere) = (space.ages, 0..space.capacity());
    let (words, tables) = space.parts();
    let (marks, cards) = (&mut tables.marks, &tables.cards);
    let shapes = |words| {
        let next = move |start| (start < top).then(|| Words::shape(words, start));
        std::iter::successors(next(floor), move |shape| next(shape.end))
    };
    assert_eq!(marks.first(true, floor..top), top, "a mark is left over");
    for shape in shapes(&words) {
        assert!(shape.end <= top, "an object ends above the top");
        marks.insert(shape.start);
        let first = shape.start.next_multiple_of(CARD);
        for card in (first..shape.end.min(young)).step_by(CARD) {
            assert_eq!(
                cards.first_object(&(card..card)),
                shape.start,
                "a card has lost its object"
            );
        }
    }
    let object = |reference: u64| {
        assert_ne!(reference, POISON, "a reference was read from an old copy");
        let object = words.object_in(&everywhere, reference)?;
        assert!(marks.has(object), "a reference outlived its object");
        Some(object)
    };
    roots(&mut |reference| _ = object(*reference));
    for shape in shapes(&words) {
        shape.for_each_slot(|slot| {
            let is_young = object(words.get(slot)) >= Some(young);
            assert!(slot >= young || !is_young || cards.is_marked(slot), "a write was not noted");
        });
    }
    marks.clear(floor..top);
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::super::{Allocator, Heap, Visit};
    use super::POISON;
    use crate::types::{ArrayType, FieldType, Mutability, Record, ValType};

    type Roots<'a> = &'a mut dyn FnMut(Visit) -> usize;

    /// Gives `misuse` an array that has grown old, and then allocates again.
    fn stress(misuse: impl FnOnce(&mut Allocator<Roots>, &Record, &Cell<u64>)) {
        let ty = ArrayType::of(FieldType::new(Mutability::Var, ValType::ANYREF.into()));
        let (root, record) = (Cell::new(0), ty.0.record());
        let roots: Roots = &mut |visit| {
            let mut reference = root.get();
            visit(&mut reference);
            root.set(reference);
            0
        };
        let heap = &mut Heap::new();
        let mut allocator = Allocator {
            heap,
            limit: 1 << 20,
            is_stressed: true,
            wants_huge_pages: false,
            limiter: None,
            pauser: crate::vm::pause::Pauser::NONE,
            roots,
        };
        root.set(allocator.allocate_filled_array(record, 1, 0).unwrap());
        (0..3).for_each(|_| allocator.collect_all());
        misuse(&mut allocator, record, &root);
        allocator.allocate_filled_array(record, 0, 0).unwrap();
    }

    #[test]
    fn each_allocation_moves_an_object_and_poisons_its_old_copy() {
        stress(|allocator, record, root| {
            for _ in 0..1000 {
                let before = root.get();
                allocator.allocate_filled_array(record, 1, 0).unwrap();
                assert_ne!(root.get(), before);
                assert_eq!(allocator.heap.read(before, record.layout.fields[0]), POISON.into());
            }
        });
    }

    #[test]
    #[should_panic(expected = "a write was not noted")]
    fn a_write_without_its_barrier_is_found() {
        stress(|allocator, record, root| {
            let young = allocator.allocate_filled_array(record, 0, 0).unwrap();
            allocator.heap.initialise(root.get(), record.layout.fields[0], young.into());
        });
    }

    #[test]
    #[should_panic(expected = "a reference outlived its object")]
    fn a_reference_that_a_collection_has_missed_is_found() {
        stress(|allocator, _, root| {
            let missed = root.get();
            allocator.collect_all();
            root.set(missed);
        });
    }
}
