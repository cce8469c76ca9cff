//! Reading and writing objects.

use std::any::Any;
use std::mem::offset_of;
use std::ops::Range;

use lowir::{Size, Type};
use wasm_frontend::Trap;
use wasm_frontend::vm::{Array, CARD_SIZE, Field, Kind};

use super::heap::Heap;
use crate::types::{HeapType, Record};
use crate::vm::size::span;

pub(super) const TYPE: Field = Field { offset: 0, ty: Type::I64, size: Size::B64 };
pub(super) const LENGTH: Field =
    Field { offset: offset_of!(Array, length) as u32, ty: Type::I32, size: Size::B32 };
/// Of the host's data: its index in [`Heap::host_data`].
pub(super) const INDEX: Field = Field { offset: 8, ..TYPE };

/// The reference that holds the low 31 bits of `value`.
pub(crate) fn i31_bits(value: u32) -> u64 {
    (value << 1 | 1).into()
}

/// Some elements of an array: their addresses, and the size of each.
pub(crate) struct Elements {
    pub place: Range<usize>,
    pub size: usize,
}

fn fill(elements: &mut [u8], size: usize, bits: u128) {
    fn repeat<const N: usize>(bytes: &mut [u8], bits: u128) {
        bytes.as_chunks_mut::<N>().0.fill(std::array::from_fn(|index| bits.to_le_bytes()[index]));
    }
    match size {
        1 => elements.fill(bits as u8),
        2 => repeat::<2>(elements, bits),
        4 => repeat::<4>(elements, bits),
        8 => repeat::<8>(elements, bits),
        _ => repeat::<16>(elements, bits),
    }
}

impl Heap {
    #[inline]
    fn bytes(&self, place: Range<usize>) -> &[u8] {
        let memory = &self.space.as_ref().expect("there is an object").memory;
        &memory.bytes()[place.start - memory.address()..][..place.len()]
    }

    /// Marks their cards, whatever is to be written.
    #[inline]
    pub fn bytes_mut(&mut self, place: Range<usize>) -> &mut [u8] {
        let space = self.space.as_mut().expect("there is an object");
        let [start, end] = [place.start, place.end].map(|at| at - space.address_of(0));
        space.tables.cards.marks[start / CARD_SIZE..end.div_ceil(CARD_SIZE)].fill(1);
        self.unmarked_bytes(place)
    }

    /// For an object that is new, or for what is not a reference.
    #[inline]
    fn unmarked_bytes(&mut self, place: Range<usize>) -> &mut [u8] {
        let memory = &mut self.space.as_mut().expect("there is an object").memory;
        let start = place.start - memory.address();
        &mut memory.bytes_mut()[start..][..place.len()]
    }

    #[inline]
    fn place(object: u64, field: Field) -> Range<usize> {
        let start = object as usize + field.offset as usize;
        start..start + field.size.bytes() as usize
    }

    #[inline]
    pub fn read(&self, object: u64, field: Field) -> u128 {
        let (mut bits, bytes) = ([0; 16], self.bytes(Self::place(object, field)));
        bits[..bytes.len()].copy_from_slice(bytes);
        u128::from_le_bytes(bits)
    }

    /// Whoever supplies the bits has checked that they are a value of the field's type.
    #[inline]
    pub fn write(&mut self, object: u64, field: Field, bits: u128) {
        let bytes = self.bytes_mut(Self::place(object, field));
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
    }

    /// The same for an object that is new, or a value that is not a reference.
    #[inline]
    pub(super) fn initialise(&mut self, object: u64, field: Field, bits: u128) {
        let bytes = self.unmarked_bytes(Self::place(object, field));
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
    }

    /// Clears part of the newest object, without touching the pages that nothing has.
    #[inline]
    pub(super) fn clear_new(&mut self, Range { start, end }: Range<usize>) {
        let space = self.space.as_ref().expect("there is an object");
        let end = space.address_of(space.untouched).clamp(start, end);
        self.unmarked_bytes(start..end).fill(0);
    }

    #[inline]
    pub fn record(&self, object: u64) -> &Record {
        // SAFETY: see the type. An object starts with its record's address, and the store keeps that type.
        unsafe { Record::at(self.read(object, TYPE) as usize) }
    }

    #[inline]
    pub fn length(&self, array: u64) -> u32 {
        self.read(array, LENGTH) as u32
    }

    /// The most exact type of an `anyref` that is not null.
    pub fn type_of_any(&self, bits: u64) -> HeapType {
        match (bits & 1 == 0).then(|| self.record(bits)) {
            None => HeapType::I31,
            Some(record) if record.info.kind == Kind::Host => HeapType::Any,
            Some(record) => record.ty().into(),
        }
    }

    fn host_index(&self, bits: u64) -> Option<usize> {
        (bits & 1 == 0 && self.record(bits).info.kind == Kind::Host)
            .then(|| self.read(bits, INDEX) as usize)
    }

    pub fn host_data(&self, bits: u64) -> Option<&(dyn Any + Send + Sync)> {
        self.host_index(bits).map(|index| &*self.host_data[index].1)
    }

    pub fn host_data_mut(&mut self, bits: u64) -> Option<&mut (dyn Any + Send + Sync)> {
        self.host_index(bits).map(|index| &mut *self.host_data[index].1)
    }

    /// `count` elements from `start`, of an array that may be null.
    #[inline]
    pub fn elements(&self, array: u64, start: u64, count: u64) -> Result<Elements, Trap> {
        if array == 0 {
            return Err(Trap::NullReference);
        }
        let indices =
            span(start, count, self.length(array) as usize).ok_or(Trap::ArrayOutOfBounds)?;
        let (first, size) =
            (array as usize + size_of::<Array>(), self.record(array).element_size());
        Ok(Elements { place: first + indices.start * size..first + indices.end * size, size })
    }

    pub fn fill(&mut self, Elements { place, size }: Elements, bits: u128) {
        fill(self.bytes_mut(place), size, bits);
    }

    /// Fills the newest object, which is an array of this type and length.
    #[inline]
    pub(super) fn fill_new(&mut self, array: u64, record: &Record, length: u32, bits: u128) {
        let (first, size) = (array as usize + size_of::<Array>(), record.element_size());
        let place = first..first + length as usize * size;
        if bits == 0 { self.clear_new(place) } else { fill(self.unmarked_bytes(place), size, bits) }
    }

    pub fn set_elements(
        &mut self,
        Elements { place, size }: Elements,
        values: impl Iterator<Item = u128>,
    ) {
        for (element, bits) in self.bytes_mut(place).chunks_mut(size).zip(values) {
            element.copy_from_slice(&bits.to_le_bytes()[..size]);
        }
    }

    /// The two are equally long, and may overlap.
    pub fn copy(&mut self, to: Elements, from: Elements) {
        let start = to.place.start.min(from.place.start);
        self.bytes_mut(to.place.clone());
        let both = self.unmarked_bytes(start..to.place.end.max(from.place.end));
        both.copy_within(from.place.start - start..from.place.end - start, to.place.start - start);
    }
}
