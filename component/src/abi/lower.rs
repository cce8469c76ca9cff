//! Writing values into a guest.

use lowbeam::{Result, Trap};

use super::check::Pointee;
use super::flat::{CoreValues, Flat, Place};
use crate::error::{impossible, limit, trap};
use crate::shape::{Bound, Form, Shape};
use crate::state::{AnyStore, Options, State};

/// The most bytes that a guest is asked for at once. The highest bit of a string's length is taken.
const MAX_ALLOCATION: usize = i32::MAX as usize;

/// A guest that is being given values. Its `realloc` runs meanwhile, and may move its memory or pause.
///
/// Each method takes a place that has room for a value of the shape.
pub struct Lowerer<'a> {
    pub(super) store: &'a mut dyn AnyStore,
    pub(super) options: &'a Options,
    flat: Flat,
}

impl<'a> Lowerer<'a> {
    #[inline]
    pub(crate) fn new(store: &'a mut dyn AnyStore, options: &'a Options) -> Self {
        Lowerer { store, options, flat: [0; _] }
    }

    /// Has `write` lower a tuple, and gives the core values for it. If there would be more than `most`, it goes to memory:
    /// to the `pointer` that the guest has given, or else to a new allocation, whose address is then the one core value.
    #[inline]
    pub(crate) fn tuple(
        &mut self,
        tuple: &Shape,
        most: usize,
        pointer: Option<u64>,
        write: impl FnOnce(&mut Self, Place) -> Result<()>,
    ) -> Result<CoreValues> {
        let mut values = CoreValues::default();
        let place = match pointer {
            _ if tuple.flat_count <= most => Place::FLAT,
            Some(start) => {
                let (size, memory) = (tuple.size as u64, self.memory().len());
                Place::in_memory(
                    Pointee::Values.range(start as u32, size, tuple.alignment, memory)?.start,
                )
            }
            None => {
                let start = self.realloc(Pointee::Values, (0, 0), tuple.alignment, tuple.size)?;
                values.push(start as u64);
                Place::in_memory(start)
            }
        };
        write(self, place)?;
        if place.is_flat {
            values.flatten(tuple, &self.flat);
        }
        Ok(values)
    }

    #[inline]
    pub(crate) fn state(&mut self) -> &mut State {
        self.store.state()
    }

    #[inline]
    pub(super) fn memory(&mut self) -> &mut [u8] {
        self.store.memory(self.options).0
    }

    /// The bytes from a place on.
    #[inline]
    pub(crate) fn at(&mut self, place: Place) -> &mut [u8] {
        &mut (if place.is_flat { &mut self.flat } else { self.memory() })[place.offset..]
    }

    /// Writes a number, a discriminant or flags.
    #[inline]
    pub fn head(&mut self, shape: &Shape, place: Place, value: u64) {
        shape.set_head(self.at(place), value);
    }

    /// Writes the pointer and the length of a string or a list.
    #[inline]
    pub(super) fn pair(&mut self, place: Place, start: usize, length: usize) {
        self.at(place)[..8].copy_from_slice(&(start as u64 | (length as u64) << 32).to_le_bytes());
    }

    /// `old` is the address and the size of what is to be resized, or zeros.
    pub(super) fn realloc(
        &mut self,
        pointee: Pointee,
        old: (usize, usize),
        alignment: usize,
        size: usize,
    ) -> Result<usize> {
        if size > MAX_ALLOCATION {
            return Err(limit(format_args!(
                "a value of {size} bytes is too large for a component"
            )));
        }
        let realloc = self.options.realloc.as_ref().ok_or_else(|| impossible("no `realloc`"))?;
        let (params, mut result) = ([old.0, old.1, alignment, size].map(|word| word as u64), [0]);
        self.store.state().set_may_leave(self.options.instance, false);
        self.store.call(realloc, &params, &mut result)?;
        let (memory, state) = self.store.memory(self.options);
        state.set_may_leave(self.options.instance, true);
        let start = result[0] as u32 as usize;
        if start & (alignment - 1) != 0 {
            return Err(trap(Trap::UnalignedPointer, "realloc return: result not aligned"));
        }
        if start + size > memory.len() {
            return Err(trap(pointee.out_of_bounds(), "realloc return: beyond end of memory"));
        }
        Ok(start)
    }

    /// Writes a list, and gives the place that its elements are to fill.
    #[inline]
    pub(crate) fn list(&mut self, shape: &Shape, place: Place, count: usize) -> Result<Place> {
        let element = shape.element();
        let size = count.saturating_mul(element.size);
        let start = self.realloc(Pointee::List, (0, 0), element.alignment, size)?;
        self.pair(place, start, count);
        Ok(Place::in_memory(start))
    }

    /// The resource of a handle's shape.
    #[inline]
    pub(crate) fn bound(&mut self, shape: &Shape) -> Result<Bound> {
        self.store.state().bound(self.options.instance, shape.resource)
    }

    /// Gives the guest a handle. If it borrows a resource of its own, it gets the representation instead.
    pub(crate) fn handle(&mut self, shape: &Shape, place: Place, rep: u32) -> Result<()> {
        let (instance, resource) = (self.options.instance, self.bound(shape)?.index);
        let state = self.state();
        let index = match shape.form {
            Form::Own => state.give(instance.into(), resource, rep)?.0,
            _ if state.definition(resource).owner == Some(instance) => rep,
            _ => state.borrow(instance.into(), resource, rep)?.0,
        };
        self.head(shape, place, index.into());
        Ok(())
    }
}
