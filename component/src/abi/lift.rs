//! Reading a guest's values for the host.

use std::ops::Range;

use lowbeam::Result;

use super::check;
use super::text::Text;
use crate::error::limit;
use crate::shape::{Bound, Form, Shape};
use crate::state::{AnyStore, Options, State};

/// A guest's memory and handles, while no code of the guest's runs.
///
/// Each method takes the bytes that start with a value of the shape.
pub struct Lifter<'a> {
    pub(crate) memory: &'a [u8],
    pub(crate) state: &'a mut State,
    pub(crate) options: &'a Options,
    /// Many lists may point at the same bytes, so the size of the memory is no bound on what they become.
    allowance: usize,
}

impl<'a> Lifter<'a> {
    #[inline]
    pub(crate) fn new(store: &'a mut dyn AnyStore, options: &'a Options) -> Self {
        let allowance = store.allowance();
        let (memory, state) = store.memory(options);
        Lifter { memory, state, options, allowance }
    }

    /// Accounts for bytes that the host is about to allocate.
    #[inline]
    pub(crate) fn allocate(&mut self, bytes: usize) -> Result<()> {
        self.allowance = self.allowance.checked_sub(bytes).ok_or_else(|| {
            limit("a component's values are too large for the host: see `Store::set_hostcall_fuel`")
        })?;
        Ok(())
    }

    /// Which member a variant, an enum, an option or a result has.
    #[inline]
    pub fn case(&self, shape: &Shape, bytes: &[u8]) -> Result<usize> {
        check::case(shape, shape.head_of(bytes))
    }

    /// A bit for each flag.
    #[inline]
    pub fn flags(&self, shape: &Shape, bytes: &[u8]) -> u32 {
        check::flags(shape, shape.head_of(bytes))
    }

    #[inline]
    pub(crate) fn character(&self, shape: &Shape, bytes: &[u8]) -> Result<char> {
        check::character(shape.head_of(bytes))
    }

    /// Where a list's elements are.
    #[inline]
    pub(crate) fn list(&self, shape: &Shape, bytes: &[u8]) -> Result<Range<usize>> {
        check::list(shape.element(), bytes, self.memory.len())
    }

    /// The bytes of a list's elements, each of which is to become a `T`.
    #[inline]
    pub(crate) fn elements<T>(&mut self, shape: &Shape, bytes: &[u8]) -> Result<&'a [u8]> {
        let range = self.list(shape, bytes)?;
        // Even what takes no room takes time.
        self.allocate((range.len() / shape.element().size).saturating_mul(size_of::<T>().max(1)))?;
        Ok(&self.memory[range])
    }

    #[inline]
    pub(crate) fn text(&self, bytes: &[u8]) -> Result<Text> {
        Text::find(self.options.encoding, bytes, self.memory.len())
    }

    #[inline]
    pub(crate) fn string(&mut self, bytes: &[u8]) -> Result<String> {
        let text = self.text(bytes)?;
        self.allocate(text.decoded_size(self.memory))?;
        Ok(text.decode(self.memory)?.into_owned())
    }

    /// Takes or borrows a handle, and gives its type and its representation.
    #[inline]
    pub(crate) fn handle(&mut self, shape: &Shape, bytes: &[u8]) -> Result<(Bound, u32)> {
        let (instance, index) = (self.options.instance, shape.head_of(bytes) as u32);
        let bound = self.state.bound(instance, shape.resource)?;
        let rep = match shape.form {
            Form::Own => self.state.take(instance.into(), index, bound)?,
            _ => self.state.lend(instance.into(), index, bound)?,
        };
        Ok((bound, rep))
    }
}
