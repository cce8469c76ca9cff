//! A collection.

use wasm_frontend::vm::{Array, Kind};

use super::object::{INDEX, LENGTH};
use super::space::WORD;
use super::{Heap, MIN_BUDGET, Space};
use crate::types::Record;
use crate::vm::{StoreCore, frames};

struct Marker<'a> {
    space: &'a mut Space,
    /// Objects that are marked, and whose fields have not been looked at.
    grey: Vec<usize>,
}

impl Marker<'_> {
    /// A reference of any type. Only one to an object is even and within the space.
    #[inline]
    fn visit(&mut self, reference: u64) {
        let offset = (reference as usize).wrapping_sub(self.space.memory.address());
        if reference & 1 == 0 && offset < self.space.memory.bytes().len() && self.space.mark(offset)
        {
            self.grey.push(offset);
        }
    }

    /// A word that may be anything.
    fn visit_guess(&mut self, word: u64) {
        let base = self.space.memory.address();
        if let Some(object) = self.space.object_at((word as usize).wrapping_sub(base)) {
            self.visit((base + object) as u64);
        }
    }

    #[inline]
    fn word(&self, offset: usize) -> u64 {
        u64::from_le_bytes(self.space.memory.bytes().as_chunks().0[offset / WORD])
    }

    fn trace(&mut self) {
        while let Some(object) = self.grey.pop() {
            // SAFETY: a cell that is in use starts with its record's address, and the store keeps that type.
            let record = unsafe { Record::at(self.word(object) as usize) };
            if record.info.kind != Kind::Array {
                record
                    .traced
                    .iter()
                    .rev()
                    .for_each(|&field| self.visit(self.word(object + field as usize)));
            } else if !record.traced.is_empty() {
                let length = self.word(object + LENGTH.offset as usize) as u32;
                let elements = (object + size_of::<Array>()..).step_by(WORD).take(length as usize);
                elements.for_each(|element| self.visit(self.word(element)));
            }
        }
    }
}

impl StoreCore {
    /// Frees every object that cannot be reached, and drops the host's data among them.
    pub(crate) fn collect(&mut self) {
        let shared = self.heap.shared();
        let (exception, runs) = (shared.exception, shared.runs.each_mut().map(std::mem::take));
        let Some(space) = &mut self.heap.space else { return };
        let base = space.memory.address();
        for run in runs.into_iter().filter(|run| run.next < run.end) {
            space.give_back(run.next - base..run.end - base);
        }

        let mut marker = Marker { space, grey: Vec::new() };
        marker.visit(exception);
        self.heap.roots.for_each(|reference| marker.visit(reference));
        self.globals
            .iter()
            .filter_map(|global| global.traced())
            .for_each(|reference| marker.visit(reference));
        let tables = self.tables.iter().map(|table| table.traced());
        let segments = self
            .segments
            .iter()
            .filter(|segment| segment.is_traced)
            .map(|segment| &segment.items[..]);
        tables.chain(segments).flatten().for_each(|&reference| marker.visit(reference));
        self.heap.operands.iter().for_each(|&operand| marker.visit_guess(operand as u64));
        // SAFETY: the store is borrowed, so all its calls are waiting for a host function or a builtin.
        unsafe { frames::for_each_word(self.activation, |word| marker.visit_guess(word)) };
        marker.trace();

        self.heap.used = space.sweep();
        self.heap.budget = (2 * self.heap.used).max(MIN_BUDGET);
        self.heap.drop_dead_host_data();
    }
}

impl Heap {
    fn drop_dead_host_data(&mut self) {
        let Some(space) = &self.space else { return };
        let is_dead = |(object, _): &mut (u64, _)| {
            space.object_at(*object as usize - space.memory.address()).is_none()
        };
        // Dropping may panic, so it waits until the heap is in order.
        let dead: Vec<_> = self.host_data.extract_if(.., is_dead).collect();
        for index in 0..if dead.is_empty() { 0 } else { self.host_data.len() } {
            self.write(self.host_data[index].0, INDEX, index as u128);
        }
    }
}
