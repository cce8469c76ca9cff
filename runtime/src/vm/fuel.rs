//! A store's fuel.

use std::num::NonZero;

use wasm_frontend::Trap;

/// What is there is the sum of the part that is counted down and the reserve.
#[derive(Clone, Copy)]
pub(crate) struct Fuel {
    pub(super) is_counted: bool,
    /// While generated code runs, a register has it instead. That code asks for more when it finds this negative.
    pub(super) left: i64,
    reserve: u64,
    /// How much an async call may use between two pauses.
    pub(super) slice: Option<NonZero<u64>>,
}

impl Fuel {
    pub(super) fn new(is_counted: bool) -> Self {
        Fuel { is_counted, left: 0, reserve: 0, slice: None }
    }

    pub fn set(&mut self, fuel: u64) {
        let part = self.slice.map_or(fuel, |slice| fuel.min(slice.get()));
        self.left = part.try_into().unwrap_or(i64::MAX);
        self.reserve = fuel - self.left.cast_unsigned();
    }

    /// `None` unless it is counted.
    pub fn get(&self) -> Option<u64> {
        self.is_counted.then(|| self.reserve.saturating_add_signed(self.left))
    }

    #[cfg(feature = "async")]
    pub fn set_slice(&mut self, slice: Option<NonZero<u64>>) {
        self.slice = slice;
        self.refill();
    }

    /// Begins a new slice.
    pub(super) fn refill(&mut self) {
        self.set(self.reserve.saturating_add_signed(self.left));
    }

    /// Pays for work that the runtime is about to do. With zero, it tells whether generated code has used too much.
    #[inline]
    pub(super) fn spend(&mut self, amount: u64) -> Result<(), Trap> {
        if !self.is_counted {
            return Ok(());
        }
        self.left = self.left.saturating_sub_unsigned(amount);
        if self.left < 0 && self.left.unsigned_abs() > self.reserve {
            (self.left, self.reserve) = (-1, 0);
            return Err(Trap::OutOfFuel);
        }
        Ok(())
    }
}
