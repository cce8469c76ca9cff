//! Letting the host decide what a store may hold.

use super::Store;
use crate::error::{Error, ErrorKind, Result};
use crate::settings::StoreLimits;
use crate::vm::{Growth, Question, Resource};

/// Is asked before a store's memories and tables are made or grow, whoever does that.
///
/// The collected heap counts as one more memory, for which an error is only a refusal.
pub trait ResourceLimiter: Send {
    /// Whether a memory may go from `current` to `desired` bytes. It has the `maximum` in its type, if any. A refusal makes
    /// `memory.grow` give -1, and an error ends the call.
    ///
    /// If another thread grows a shared memory meanwhile, the answer is void and it is asked again.
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Result<bool>;

    /// Is told that growth which it has allowed has failed. An error ends the call.
    fn memory_grow_failed(&mut self, _error: Error) -> Result<()> {
        Ok(())
    }

    /// The same as for a memory, in elements.
    fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Result<bool>;

    /// The same as for a memory.
    fn table_grow_failed(&mut self, _error: Error) -> Result<()> {
        Ok(())
    }

    /// The most instances. This is asked only when the limiter is set. The default is 10,000.
    fn instances(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }

    /// The same for tables.
    fn tables(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }

    /// The same for memories.
    fn memories(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }
}

impl<T> Store<T> {
    /// From now on, the limiter that `find` finds in the host's data is asked too, beside the store's
    /// [totals](Self::set_limits).
    pub fn limiter(
        &mut self,
        mut find: impl (FnMut(&mut T) -> &mut dyn ResourceLimiter) + Send + Sync + 'static,
    ) {
        let limiter = find(self.data_mut());
        let counts = [limiter.instances(), limiter.memories(), limiter.tables()];
        self.0.set_limiter(counts, move |data, question, _| {
            let limiter = find(data);
            match question {
                Question::MayGrow(Growth { resource, current, desired, maximum }) => match resource
                {
                    Resource::Memory => limiter.memory_growing(current, desired, maximum),
                    Resource::Table => limiter.table_growing(current, desired, maximum),
                },
                Question::Failed(Resource::Memory, error) => {
                    limiter.memory_grow_failed(error).map(|()| false)
                }
                Question::Failed(Resource::Table, error) => {
                    limiter.table_grow_failed(error).map(|()| false)
                }
            }
        });
    }
}

impl StoreLimits {
    fn allows(
        &self,
        what: &str,
        desired: usize,
        limit: u64,
        maximum: Option<usize>,
    ) -> Result<bool> {
        let most = maximum.map_or(limit, |maximum| limit.min(maximum as u64));
        if desired as u64 <= most {
            return Ok(true);
        }
        let refusal = || {
            Error::of_kind(
                ErrorKind::Limit,
                format!("cannot grow {what} to {desired}: the limit is {most}"),
            )
        };
        if self.traps { Err(refusal()) } else { Ok(false) }
    }
}

impl ResourceLimiter for StoreLimits {
    fn memory_growing(&mut self, _: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        self.allows("the bytes of a memory", desired, self.memory_size, maximum)
    }

    fn memory_grow_failed(&mut self, error: Error) -> Result<()> {
        if self.traps { Err(error) } else { Ok(()) }
    }

    fn table_growing(&mut self, _: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        self.allows("the elements of a table", desired, self.table_elements, maximum)
    }

    fn table_grow_failed(&mut self, error: Error) -> Result<()> {
        self.memory_grow_failed(error)
    }

    fn instances(&self) -> usize {
        self.instances as usize
    }

    fn tables(&self) -> usize {
        self.tables as usize
    }

    fn memories(&self) -> usize {
        self.memories as usize
    }
}
