//! A table's storage.

use std::alloc::{self, Layout};
use std::io;
use std::ops::Range;

use wasm_frontend::Trap;
use wasm_frontend::vm::Extent;

use super::block::Cell;
use super::size::{SizeError, span};
use crate::os::with_room;
use crate::types::{TableType, ValType};

/// The limit that the JavaScript API sets, and so one that toolchains keep to.
const MAX_ELEMENTS: u64 = 10_000_000;

/// Whoever supplies an element has checked that it is a value of the table's type in its store.
pub(crate) struct TableState {
    elements: Vec<u64>,
    declared: TableType,
    pub(super) cell: Cell,
}

impl TableState {
    pub fn new(ty: TableType, cell: Cell) -> Result<Self, SizeError> {
        let size = checked_size(&ty, ty.minimum())?;
        let elements = with_room(|| nulls(size).ok_or_else(out_of_memory))?;
        let mut table = TableState { elements, declared: ty, cell };
        table.publish();
        Ok(table)
    }

    /// One that shows generated code elements which are elsewhere. It must be replaced before the runtime uses it.
    pub(super) fn standing_for(ty: TableType, mut cell: Cell, elements: Extent) -> Self {
        cell.set_extent(elements);
        TableState { elements: Vec::new(), declared: ty, cell }
    }

    pub fn ty(&self) -> TableType {
        let mut ty = self.declared.clone();
        ty.limits.minimum = self.size();
        ty
    }

    pub fn element_type(&self) -> ValType {
        self.declared.element().clone().into()
    }

    pub fn size(&self) -> u64 {
        self.elements.len() as u64
    }

    pub fn get(&self, index: u64) -> Option<u64> {
        self.elements.get(index as usize).copied()
    }

    /// Whether its elements may refer to the collected heap.
    pub(super) fn is_traced(&self) -> bool {
        self.declared.element().is_traced()
    }

    pub(super) fn elements_mut(&mut self) -> &mut [u64] {
        &mut self.elements
    }

    /// The indices of some elements, if they are all there.
    pub(super) fn span(&self, start: u64, length: u64) -> Result<Range<usize>, Trap> {
        span(start, length, self.elements.len()).ok_or(Trap::TableOutOfBounds)
    }

    pub(super) fn slice_mut(&mut self, start: u64, length: u64) -> Result<&mut [u64], Trap> {
        self.span(start, length).map(|range| &mut self.elements[range])
    }

    pub fn fill(&mut self, start: u64, value: u64, length: u64) -> Result<(), Trap> {
        self.slice_mut(start, length).map(|elements| elements.fill(value))
    }

    pub(super) fn copy_within(&mut self, to: u64, from: u64, length: u64) -> Result<(), Trap> {
        let (target, source) = (self.span(to, length)?, self.span(from, length)?);
        self.elements.copy_within(source, target.start);
        Ok(())
    }

    pub(super) fn size_after(&self, delta: u64) -> Result<usize, SizeError> {
        checked_size(&self.declared, self.size().saturating_add(delta))
    }

    /// Returns the size before.
    pub fn grow(&mut self, delta: u64, init: u64) -> Result<u64, SizeError> {
        let (before, size) = (self.size(), self.size_after(delta)?);
        with_room(|| self.elements.try_reserve(delta as usize)).map_err(|_| out_of_memory())?;
        self.elements.resize(size, init);
        self.publish();
        Ok(before)
    }

    fn publish(&mut self) {
        let base = self.elements.as_mut_ptr().expose_provenance();
        self.cell.set_extent(Extent { base, length: self.elements.len() as u64 });
    }
}

fn checked_size(ty: &TableType, size: u64) -> Result<usize, SizeError> {
    let limit = ty.maximum().unwrap_or(MAX_ELEMENTS).min(MAX_ELEMENTS);
    if size > limit {
        return Err(SizeError::Limit { what: "table", unit: "elements", size, limit });
    }
    Ok(size as usize)
}

fn out_of_memory() -> SizeError {
    SizeError::Allocation { what: "table", cause: io::ErrorKind::OutOfMemory.into() }
}

/// Like `vec![0; count]`, which touches no page of a large table, but without the abort.
fn nulls(count: usize) -> Option<Vec<u64>> {
    if count == 0 {
        return Some(Vec::new());
    }
    // SAFETY: the size is not zero.
    let start = unsafe { alloc::alloc_zeroed(Layout::array::<u64>(count).ok()?) };
    // SAFETY: the global allocator gave exactly `count` elements, all initialised.
    (!start.is_null()).then(|| unsafe { Vec::from_raw_parts(start.cast(), count, count) })
}
