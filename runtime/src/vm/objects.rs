//! Joins a store to its collected heap.

use wasm_frontend::Trap;

use super::frames::visit_references;
use super::gc::{Allocator, Heap, Root, Visit, visit_bits};
use super::store::StoreCore;
use crate::types::Record;

impl StoreCore {
    #[inline]
    pub(crate) fn allocator(&mut self) -> Allocator<'_, impl FnMut(Visit) -> usize> {
        let StoreCore {
            heap,
            engine,
            limits,
            globals,
            tables,
            segments,
            modules,
            activation,
            limiter,
            pauser,
            ..
        } = self;
        let roots = |visit: Visit| {
            for global in globals.iter_mut().filter(|global| global.is_traced()) {
                let mut bits = global.bits();
                visit_bits(&mut bits, visit);
                global.set_bits(bits);
            }
            let tables = tables.iter_mut().filter(|table| table.is_traced());
            tables.flat_map(|table| table.elements_mut()).for_each(&mut *visit);
            let segments = segments.iter_mut().filter(|segment| segment.is_traced);
            segments.flat_map(|segment| &mut segment.items).for_each(&mut *visit);
            // SAFETY: the store is borrowed, so all its calls are waiting for a host function or a builtin.
            unsafe { visit_references(modules, *activation, visit) }
        };
        let config = engine.config();
        let (is_stressed, wants_huge_pages) = (config.gc_stress, config.wants_huge_pages());
        let limit = config.max_gc_heap.min(limits.gc_heap_size as usize);
        Allocator {
            heap,
            limit,
            is_stressed,
            wants_huge_pages,
            limiter: limiter.as_mut(),
            pauser: *pauser,
            roots,
        }
    }

    /// `bits` must be an `i31`, or an object of this store that no collection has passed over.
    pub(crate) fn root(&self, bits: u64) -> Root {
        self.heap.root(self.id, bits)
    }

    /// Makes an array for a guest, which pays for each element unless it cannot be had.
    #[inline]
    fn buy_elements(
        &mut self,
        record: &Record,
        length: u64,
        make: impl FnOnce(&mut Self) -> Result<u64, Trap>,
    ) -> Result<u64, Trap> {
        if !self.allocator().admits_array(record, length) {
            return Err(Trap::AllocationTooLarge);
        }
        self.buy(length, make)?
    }

    /// The elements must be written next.
    #[inline]
    pub(super) fn buy_array(&mut self, record: &Record, length: u64) -> Result<u64, Trap> {
        self.buy_elements(record, length, |core| {
            core.allocator().allocate_array(record, length, &mut [])
        })
    }

    #[inline]
    pub(super) fn buy_filled_array(
        &mut self,
        record: &Record,
        length: u32,
        bits: u128,
    ) -> Result<u64, Trap> {
        self.buy_elements(record, length.into(), |core| {
            core.allocator().allocate_filled_array(record, length, bits)
        })
    }
}

impl Heap {
    /// All the elements of an array of numbers.
    pub(crate) fn array_bytes_mut(&mut self, array: u64) -> &mut [u8] {
        let all = self.elements(array, 0, self.length(array).into()).expect("that is its length");
        self.bytes_mut(all.place)
    }
}
