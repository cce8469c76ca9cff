//! Where the calling convention puts each argument and result.

use lowir::Type;
use wasm_frontend::vm::{CELL_SIZE, OVERFLOW_SIZE};

use super::store::StoreCore;
use crate::arch::{RegisterCounts, Registers};

/// The most parameters or results that a function may have.
pub(super) const MAX_VALUES: usize = OVERFLOW_SIZE / CELL_SIZE as usize;

/// The registers of a call to a host function.
pub(crate) struct Frame {
    arguments: Registers,
    /// The collector may read the stack that they are on, so no reference to them lasts.
    results: *mut Registers,
    /// Whether the store had a hook when the call began.
    pub is_hooked: bool,
}

impl Frame {
    /// # Safety
    ///
    /// The results must outlive the frame, and it must be used only with the store whose call they are.
    #[inline]
    pub(super) unsafe fn new(
        arguments: Registers,
        results: *mut Registers,
        is_hooked: bool,
    ) -> Self {
        Frame { arguments, results, is_hooked }
    }

    #[inline]
    pub fn arguments<'a>(&'a mut self, core: &'a mut StoreCore) -> Slots<'a> {
        // SAFETY: both are borrowed exclusively.
        unsafe { Slots::arguments(core, &mut self.arguments) }
    }

    #[inline]
    pub fn results<'a>(&'a mut self, core: &'a mut StoreCore) -> Slots<'a> {
        // SAFETY: both are borrowed exclusively.
        unsafe { Slots::results(core, &mut *self.results) }
    }
}

/// Hands out the places of a call's arguments, or of its results, in order. With types known to
/// the Rust compiler, this folds away to a load or store for each.
pub struct Slots<'a> {
    pub(crate) core: &'a StoreCore,
    integers: &'a mut [u64],
    floats: &'a mut [[u64; 2]],
    overflow: &'a mut [[u64; 2]],
}

impl<'a> Slots<'a> {
    /// # Safety
    ///
    /// Nothing else may use the store's overflow area while these are held.
    #[inline]
    pub(super) unsafe fn arguments(core: &'a StoreCore, registers: &'a mut Registers) -> Self {
        // SAFETY: the caller vouches for that.
        unsafe { Self::new(core, registers, RegisterCounts::ARGUMENTS) }
    }

    /// # Safety
    ///
    /// As for the arguments.
    #[inline]
    pub(super) unsafe fn results(core: &'a StoreCore, registers: &'a mut Registers) -> Self {
        // SAFETY: the caller vouches for that.
        unsafe { Self::new(core, registers, RegisterCounts::RESULTS) }
    }

    #[inline]
    unsafe fn new(
        core: &'a StoreCore,
        registers: &'a mut Registers,
        counts: RegisterCounts,
    ) -> Self {
        // SAFETY: the area has this size, and the caller has it alone.
        let overflow = unsafe { core.overflow.start().cast::<[[u64; 2]; MAX_VALUES]>().as_mut() };
        Slots {
            core,
            integers: &mut registers.integers[..counts.integers],
            floats: &mut registers.floats[..counts.floats],
            overflow,
        }
    }

    #[inline]
    fn next(&mut self, ty: Type) -> &'a mut [u64] {
        let register = match ty.is_int() {
            true => self.integers.split_off_first_mut().map(std::slice::from_mut),
            false => self.floats.split_off_first_mut().map(|halves| &mut halves[..]),
        };
        register.unwrap_or_else(|| {
            self.overflow.split_off_first_mut().expect("every signature fits the area")
        })
    }

    #[inline]
    pub(crate) fn put(&mut self, ty: Type, bits: u128) {
        let words = self.next(ty);
        words[0] = bits as u64;
        if ty == Type::V128 {
            words[1] = (bits >> 64) as u64;
        }
    }

    /// The bits above a narrow value are arbitrary.
    #[inline]
    pub(crate) fn take(&mut self, ty: Type) -> u128 {
        let words = self.next(ty);
        u128::from(words[0]) | if ty == Type::V128 { u128::from(words[1]) << 64 } else { 0 }
    }
}
