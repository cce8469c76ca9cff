//! A store whose data may have any type, so that the canonical ABI is compiled only once.

use lowbeam::{Memory, RawFunc, Result, StoreContextMut};

use super::instances::{InstanceId, State};
use crate::error::{impossible, uncatchable};
use crate::load::Encoding;

/// How one side of a call holds its values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Options {
    pub instance: InstanceId,
    pub encoding: Encoding,
    /// Validation requires each of these wherever it is needed.
    pub memory: Option<Memory>,
    pub realloc: Option<RawFunc>,
}

pub(crate) trait AnyStore {
    fn state(&mut self) -> &mut State;

    /// With no memory, there are no bytes.
    fn memory(&mut self, options: &Options) -> (&mut [u8], &mut State);

    /// Calls a core function, out of which no exception comes.
    fn call(&mut self, func: &RawFunc, params: &[u64], results: &mut [u64]) -> Result<()>;

    /// Both ranges have been checked.
    fn copy(
        &mut self,
        target: (&Options, usize),
        source: (&Options, usize),
        length: usize,
    ) -> Result<()>;

    fn charge(&mut self, fuel: u64) -> Result<()>;

    /// The bytes that lifting may allocate in one call.
    fn allowance(&self) -> usize;
}

impl<T> AnyStore for StoreContextMut<'_, T> {
    #[inline]
    fn state(&mut self) -> &mut State {
        self.extension_mut()
    }

    #[inline]
    fn memory(&mut self, options: &Options) -> (&mut [u8], &mut State) {
        match &options.memory {
            Some(memory) => memory.data_and_extension_mut(self),
            None => (&mut [], self.extension_mut()),
        }
    }

    fn call(&mut self, func: &RawFunc, params: &[u64], results: &mut [u64]) -> Result<()> {
        func.call(self, params, results).map_err(uncatchable)
    }

    fn copy(
        &mut self,
        target: (&Options, usize),
        source: (&Options, usize),
        length: usize,
    ) -> Result<()> {
        let (Some(to), Some(from)) = (&target.0.memory, &source.0.memory) else {
            return Err(impossible("a list without a memory"));
        };
        Ok(Memory::copy(self, to, target.1, from, source.1, length)?)
    }

    fn charge(&mut self, fuel: u64) -> Result<()> {
        StoreContextMut::charge(self, fuel)
    }

    #[inline]
    fn allowance(&self) -> usize {
        self.hostcall_fuel()
    }
}
