//! How accesses to a linear memory are kept within it.

use crate::module::MemoryType;

/// The address space to reserve for a guarded memory. Any 32-bit index plus any offset below 2 GiB lands
/// in here.
pub const MEMORY_RESERVATION: u64 = (6 << 30) + (64 << 10);

/// How much faults after a memory that is [clamped](crate::Options::clamp).
pub const MEMORY_GUARD: u64 = 64 << 10;

/// How a memory is kept. It follows from what an import has to match, so all its users agree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MemoryStyle {
    /// At the start of a [`MEMORY_RESERVATION`], in which whatever lies past its size faults.
    Guarded,
    /// Each access is checked. The base never changes, since other threads are using it.
    Checked,
    /// Each access is checked. The base changes as the memory grows.
    Movable,
}

impl MemoryStyle {
    /// The style for a type, under [`Options::explicit_bounds_checks`](crate::Options).
    pub fn of(ty: &MemoryType, explicit_bounds_checks: bool) -> Self {
        if !(explicit_bounds_checks || ty.memory64 || ty.page_size_log2() < 16) {
            MemoryStyle::Guarded
        } else if ty.shared {
            MemoryStyle::Checked
        } else {
            MemoryStyle::Movable
        }
    }
}
