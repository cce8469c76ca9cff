//! Making objects. Any of this may collect. The values that are passed in are kept up to date, and any other reference
//! must be where the collector looks. The one that comes out must get there before the next allocation.

use wasm_frontend::Trap;
use wasm_frontend::vm::Array;

use super::check;
use super::heap::{Heap, HostData, host_cost};
use super::object::{INDEX, LENGTH, TYPE};
use super::pace::Extent;
use super::space::{Ages, Space};
use super::visit::{Visit, visit_bits};
use super::words::WORD;
use crate::types::Record;
use crate::vm::limiter::{Growth, Limiter, Question, Resource};
use crate::vm::pause::Pauser;

/// So that the offset of every element has 32 bits.
const MAX_OBJECT_SIZE: u64 = u32::MAX as u64;

/// A full heap counts as out of memory unless collecting leaves one part in this many free, or the object is
/// that large. Otherwise each small allocation could cost a whole collection, which no fuel pays for.
const LEAST_YIELD: usize = 32;

/// Pages above the room are kept for later, up to this many bytes or a quarter of the heap.
const SPARE: usize = 16 << 20;

fn array_size(record: &Record, length: u64) -> u64 {
    size_of::<Array>() as u64 + length * record.element_size() as u64
}

/// Visits the references among the values for a new object.
type Held<'a> = &'a mut dyn FnMut(Visit);

/// A heap, with all that it takes to collect it.
pub(crate) struct Allocator<'a, R> {
    pub heap: &'a mut Heap,
    /// The most bytes that it may take.
    pub limit: usize,
    /// Whether to collect every time.
    pub is_stressed: bool,
    pub wants_huge_pages: bool,
    pub limiter: Option<&'a mut Limiter>,
    pub pauser: Pauser,
    /// As for [`Outside`](super::collect::Outside).
    pub roots: R,
}

impl<R: FnMut(Visit) -> usize> Allocator<'_, R> {
    /// Frees all that can be freed.
    pub fn collect_all(&mut self) {
        self.collect(Extent::Whole, &mut |_| {});
        self.open(0, 0);
    }

    fn collect(&mut self, extent: Extent, held: Held) -> Extent {
        let outside = &mut |visit: Visit| {
            held(visit);
            (self.roots)(visit)
        };
        let reached = self.heap.collect(extent, self.is_stressed, outside);
        if self.is_stressed {
            self.heap.collect(Extent::Elsewhere, true, outside);
        }
        reached
    }

    /// Gives up the room that a change of the limit, or of who shares it, has made too much.
    pub fn apply_limit(&mut self) {
        self.heap.catch_up();
        let nursery = self.heap.room().min(self.nursery());
        self.open(0, nursery);
    }

    /// Where the limit is shared, it leaves the others most of what is free.
    fn nursery(&self) -> usize {
        let is_shared = self.heap.size.is_shared();
        let (wanted, taken) = (self.heap.pace.nursery(is_shared), self.taken());
        let share = (self.limit.saturating_sub(taken) / 4).max(taken / LEAST_YIELD);
        if is_shared { wanted.min(share) } else { wanted }
    }

    /// The bytes of its objects, and all that other stores have of the limit.
    fn taken(&self) -> usize {
        let Ages { floor, top, .. } = self.heap.ages();
        (self.heap.size.total() - self.heap.size.own()) as usize + (top - floor) * WORD
    }

    /// Whether such an array would fit if there were nothing else.
    #[inline]
    pub fn admits_array(&self, record: &Record, length: u64) -> bool {
        array_size(record, length) <= MAX_OBJECT_SIZE.min(self.limit as u64)
    }

    /// Opens room for `size` bytes and then a nursery, or as much of that as can be had.
    fn open(&mut self, size: usize, nursery: usize) {
        let Heap { space: Some(space), size: tally, granted, .. } = self.heap else { return };
        let (Ages { floor, top, .. }, own) = (space.ages, tally.own() as usize);
        let (used, is_shared) = ((top - floor) * WORD, tally.is_shared());
        let room = tally.raise(|total| {
            let others = *total as usize - own;
            let allowed =
                self.limit.saturating_sub(others).min(*granted).saturating_sub(used) / WORD;
            let mut room = allowed.min((size + nursery) / WORD);
            // Where the system is short, it is asked for less and less.
            while room * WORD < size || !space.grow(top + room) {
                let least = size / WORD;
                if room <= least {
                    room = 0;
                    break;
                }
                room = least + (room - least) / 2;
            }
            *total = (others + used + room * WORD) as u64;
            room
        });
        let spare = if is_shared { 0 } else { SPARE.max(used / 4) / WORD };
        if space.capacity() > top + room + spare {
            space.shrink(top + room + spare / 2);
        }
        self.heap.is_cramped = room < (size + nursery) / WORD;
        self.heap.set_room(room * WORD);
    }

    /// Asks for the same room if it has not been granted, and failing that for little more than `size`. An error is a refusal.
    fn ask_limiter(&mut self, size: usize, nursery: usize) {
        const GRANULE: usize = 64 << 10;
        let Ages { floor, top, .. } = self.heap.ages();
        let needed = (top - floor) * WORD + size;
        for desired in [needed + nursery, needed + nursery.min(2 * needed / LEAST_YIELD)] {
            let (current, maximum) = (self.heap.granted, Some(self.limit));
            let desired = desired.next_multiple_of(GRANULE).min(self.limit);
            if desired <= current {
                return;
            }
            // The limiter may panic, or wait and be forgotten. So the heap must be in order, and not only in registers.
            self.open(0, 0);
            std::hint::black_box(&mut *self.heap);
            let question =
                Question::MayGrow(Growth { resource: Resource::Memory, current, desired, maximum });
            let limiter = self.limiter.as_mut().expect("without one, all has been granted");
            if (limiter.answers)(question, self.pauser).unwrap_or(false) {
                self.heap.granted = desired;
                return;
            }
        }
    }

    /// For when there is no room for this many bytes.
    #[cold]
    #[inline(never)]
    fn make_room(&mut self, size: usize, held: Held) -> Result<(), Trap> {
        if self.heap.space.is_none() {
            let most = if self.is_stressed { check::room_to_move(self.limit) } else { self.limit };
            self.heap.space = Space::new(most, self.wants_huge_pages).ok();
            self.heap.set_room(0);
        }
        self.heap.catch_up();
        let (Ages { new, top, .. }, was_cramped) = (self.heap.ages(), self.heap.is_cramped);
        let is_due = new < top;
        let mut extent = Extent::Young;
        if self.is_stressed {
            let chosen = self.heap.pace.rotate();
            extent = self.collect(chosen, held);
        } else if is_due {
            let chosen = self.heap.pace.choose(!self.heap.host_data.is_empty());
            extent = self.collect(chosen, held);
        }
        loop {
            let nursery = if self.is_stressed { 0 } else { self.nursery() };
            self.ask_limiter(size, nursery);
            self.open(size, nursery);
            let room = self.heap.room();
            let is_scant = self.heap.is_cramped && room < self.taken() / LEAST_YIELD;
            if room >= size && !(is_due && was_cramped && is_scant) {
                return Ok(());
            }
            if extent != Extent::Young {
                return Err(Trap::AllocationTooLarge);
            }
            extent = self.collect(Extent::Whole, held);
        }
    }

    /// Lets generated code make an object of this many words.
    pub fn refill(&mut self, words: usize) -> Result<(), Trap> {
        if self.heap.room() < words * WORD {
            self.make_room(words * WORD, &mut |_| {})?;
        }
        Ok(())
    }

    /// An object of which only the type is written.
    #[inline]
    fn allocate(&mut self, record: &Record, size: u64, held: Held) -> Result<u64, Trap> {
        if size > MAX_OBJECT_SIZE {
            return Err(Trap::AllocationTooLarge);
        }
        let size = (size as usize).next_multiple_of(WORD);
        if self.heap.room() < size {
            self.make_room(size, held)?;
        }
        let next = &mut self.heap.shared.get().free.next;
        let object = std::mem::replace(next, *next + size) as u64;
        self.heap.initialise(object, TYPE, record.address() as u128);
        Ok(object)
    }

    fn allocate_zeroed_holding(
        &mut self,
        record: &Record,
        size: u64,
        held: Held,
    ) -> Result<u64, Trap> {
        let object = self.allocate(record, size, held)?;
        self.heap.clear_new(object as usize + TYPE.size.bytes() as usize..(object + size) as usize);
        Ok(object)
    }

    /// An array's length must be written next.
    pub fn allocate_zeroed(&mut self, record: &Record, size: u64) -> Result<u64, Trap> {
        self.allocate_zeroed_holding(record, size, &mut |_| {})
    }

    /// A struct or an exception. Fields beyond `values` are zero.
    pub fn allocate_struct(&mut self, record: &Record, values: &mut [u128]) -> Result<u64, Trap> {
        let fields = &record.layout.fields;
        let object =
            self.allocate_zeroed_holding(record, record.layout.size.into(), &mut |visit| {
                let values = fields.iter().zip(&mut *values);
                let references =
                    values.filter(|(field, _)| record.traced.binary_search(&field.offset).is_ok());
                references.for_each(|(_, bits)| visit_bits(bits, visit));
            })?;
        let values = fields.iter().zip(values);
        values.for_each(|(&field, bits)| self.heap.initialise(object, field, *bits));
        Ok(object)
    }

    /// An array whose elements must be written next, perhaps from `values`.
    #[inline]
    pub fn allocate_array(
        &mut self,
        record: &Record,
        length: u64,
        values: &mut [u128],
    ) -> Result<u64, Trap> {
        let array = self.allocate(record, array_size(record, length), &mut |visit| {
            if !record.traced.is_empty() {
                values.iter_mut().for_each(|bits| visit_bits(bits, visit));
            }
        })?;
        self.heap.initialise(array, LENGTH, length.into());
        Ok(array)
    }

    #[inline]
    pub fn allocate_filled_array(
        &mut self,
        record: &Record,
        length: u32,
        mut bits: u128,
    ) -> Result<u64, Trap> {
        let array = self.allocate_array(record, length.into(), std::slice::from_mut(&mut bits))?;
        self.heap.fill_new(array, record, length, bits);
        Ok(array)
    }

    pub fn allocate_array_of(&mut self, record: &Record, values: &mut [u128]) -> Result<u64, Trap> {
        let length = values.len() as u64;
        let array = self.allocate_array(record, length, values)?;
        self.heap.set_elements(self.heap.elements(array, 0, length)?, values.iter().copied());
        Ok(array)
    }

    pub fn allocate_host_data(&mut self, data: HostData) -> Result<u64, Trap> {
        self.heap.host_data.try_reserve(1).map_err(|_| Trap::AllocationTooLarge)?;
        let (record, cost) = (Record::of_host_data(), host_cost(&data));
        let object = self.allocate(record, record.layout.size.into(), &mut |_| {})?;
        let heap = &mut *self.heap;
        heap.initialise(object, INDEX, heap.host_data.len() as u128);
        heap.host_data.push((object, data));
        (heap.host_cost, heap.debt) = (heap.host_cost + cost, heap.debt + cost);
        let room = heap.room().saturating_sub(cost);
        heap.catch_up();
        heap.set_room(room);
        Ok(object)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::{ArrayType, FieldType, Mutability, StorageType};

    /// From here, because the elements need not be written.
    #[test]
    fn an_array_has_less_than_four_gibibytes() {
        let bytes = ArrayType::of(FieldType::new(Mutability::Const, StorageType::I8));
        let (heap, roots) = (&mut Heap::new(), |_: Visit| 0);
        let mut allocator = Allocator {
            heap,
            limit: 16 << 30,
            is_stressed: false,
            wants_huge_pages: false,
            limiter: None,
            pauser: Pauser::NONE,
            roots,
        };
        let most = (4 << 30) - 1 - size_of::<Array>() as u64;
        let mut allocate =
            |length| allocator.allocate_array(bytes.0.record(), length, &mut []).err();
        assert_eq!([most + 1, most].map(&mut allocate), [Some(Trap::AllocationTooLarge), None]);
    }
}
