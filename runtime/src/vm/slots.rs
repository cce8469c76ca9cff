//! Where the calling convention puts each argument and result.

use std::ptr::NonNull;

use wasm_frontend::vm::{CELL_SIZE, OVERFLOW_SIZE};

use super::{StoreCore, StoreId};
use crate::arch::{self, RegisterCounts, Registers};
use crate::{Error, Result, Val, ValType};

type OverflowCell = [u64; CELL_SIZE as usize / 8];

/// The registers and the overflow area of one call.
pub(crate) struct Frame<'a> {
    store: StoreId,
    pub(super) registers: &'a mut Registers,
    /// Calls nested in this one use it too, so no reference to it lasts.
    overflow: NonNull<[OverflowCell; Frame::MAX_VALUES]>,
}

impl<'a> Frame<'a> {
    pub(super) const MAX_VALUES: usize = OVERFLOW_SIZE / CELL_SIZE as usize;

    /// # Safety
    ///
    /// The store must outlive the frame, and make no call while any of the frame's slots are held.
    #[inline]
    pub(super) unsafe fn new(core: &StoreCore, registers: &'a mut Registers) -> Self {
        // SAFETY: a context's header always holds the address of its store's overflow area.
        let overflow = unsafe {
            let address = core.host_context.header().as_ref().overflow;
            NonNull::new_unchecked(std::ptr::with_exposed_provenance_mut(address))
        };
        Frame { store: core.id, registers, overflow }
    }

    #[inline]
    pub fn arguments(&mut self) -> Slots<'_> {
        self.slots(arch::ARGUMENT_REGISTERS)
    }

    #[inline]
    pub fn results(&mut self) -> Slots<'_> {
        self.slots(arch::RESULT_REGISTERS)
    }

    #[inline]
    fn slots(&mut self, counts: RegisterCounts) -> Slots<'_> {
        Slots {
            store: self.store,
            integers: &mut self.registers.integers[..counts.integers],
            floats: &mut self.registers.floats[..counts.floats],
            // SAFETY: the contract of `new` leaves the area to this frame for now.
            overflow: unsafe { self.overflow.as_mut() },
        }
    }
}

/// Hands out the places of a call's arguments, or of its results, in order. With types known to
/// the Rust compiler, this folds away to a load or store for each.
pub struct Slots<'a> {
    pub(crate) store: StoreId,
    integers: &'a mut [u64],
    floats: &'a mut [u64],
    overflow: &'a mut [OverflowCell],
}

impl<'a> Slots<'a> {
    #[inline]
    pub(crate) fn next(&mut self, ty: &ValType) -> &'a mut u64 {
        let registers = if ty.is_float() { &mut self.floats } else { &mut self.integers };
        registers.split_off_first_mut().unwrap_or_else(|| {
            &mut self.overflow.split_off_first_mut().expect("every signature fits the area")[0]
        })
    }

    /// Checks and writes as many values as there are types. An error calls each value a `role`.
    pub(crate) fn write_values(
        &mut self,
        types: &[ValType],
        values: &[Val],
        role: &str,
    ) -> Result<()> {
        for (position, ty) in types.iter().enumerate() {
            let bits = values[position].to_bits(self.store, ty);
            *self.next(ty) =
                bits.map_err(|error| Error::usage(format!("{role} {position}: {error}")))?;
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The slots must hold values of these types.
    pub(crate) unsafe fn read_values(&mut self, types: &[ValType], values: &mut [Val]) {
        for (ty, value) in types.iter().zip(values) {
            // SAFETY: the caller vouches for the slot's type.
            *value = unsafe { Val::from_bits(self.store, ty, *self.next(ty)) };
        }
    }
}
