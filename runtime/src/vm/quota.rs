//! An engine's bounds on how many of something its stores may have at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::size::SizeError;
use crate::settings::PoolingAllocationConfig;

#[derive(Debug)]
struct Quota {
    unit: &'static str,
    limit: u64,
    used: AtomicU64,
}

/// A part of a quota, until it is dropped.
pub(super) struct Ticket(Option<(Arc<Quota>, u64)>);

impl Drop for Ticket {
    #[inline]
    fn drop(&mut self) {
        self.0.iter().for_each(|(quota, count)| _ = quota.used.fetch_sub(*count, Relaxed));
    }
}

/// Those of instances, memories, tables and stacks, if there are any.
#[derive(Debug)]
pub(super) struct Quotas(Option<[Arc<Quota>; 4]>);

impl Quotas {
    pub fn new(pool: Option<&PoolingAllocationConfig>) -> Self {
        Quotas(pool.map(|pool| {
            let limits = [
                ("instances", pool.total_core_instances),
                ("memories", pool.total_memories),
                ("tables", pool.total_tables),
                ("stacks", pool.total_stacks),
            ];
            limits
                .map(|(unit, limit)| Arc::new(Quota { unit, limit: limit.into(), used: 0.into() }))
        }))
    }

    #[inline]
    fn take(&self, which: usize, count: u64) -> Result<Ticket, SizeError> {
        let Some(quota) = self.0.as_ref().map(|all| &all[which]) else { return Ok(Ticket(None)) };
        let Quota { unit, limit, ref used } = **quota;
        used.fetch_update(Relaxed, Relaxed, |used| {
            Some(used + count).filter(|&total| total <= limit)
        })
        .map(|_| Ticket(Some((quota.clone(), count))))
        .map_err(|used| SizeError::Limit {
            what: "pool",
            unit,
            size: used + count,
            limit,
        })
    }

    /// For an instance that defines so many of each.
    pub fn instance(&self, memories: u64, tables: u64) -> Result<[Ticket; 3], SizeError> {
        Ok([self.take(0, 1)?, self.take(1, memories)?, self.take(2, tables)?])
    }

    #[cfg(feature = "async")]
    #[inline]
    pub fn stack(&self) -> Result<Ticket, SizeError> {
        self.take(3, 1)
    }
}
