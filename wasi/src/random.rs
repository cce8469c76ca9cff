//! The random bytes that a guest gets, which the host may replace.

use std::convert::Infallible;
use std::sync::Mutex;

pub use rand_core::Rng;
use rand_core::TryRng;
use rustix::rand::{GetRandomFlags, getrandom};

use crate::errno::{Result, retry};
use crate::sync::lock;

/// The system's, unless it has been replaced.
#[derive(Default)]
pub(crate) struct Randomness(pub Option<Mutex<Box<dyn Rng + Send>>>);

impl Randomness {
    pub fn fill(&self, mut bytes: &mut [u8]) -> Result {
        if let Some(own) = &self.0 {
            lock(own).fill_bytes(bytes);
            return Ok(());
        }
        while !bytes.is_empty() {
            let filled = retry(|| getrandom(&mut *bytes, GetRandomFlags::empty()))?;
            bytes = &mut bytes[filled..];
        }
        Ok(())
    }

    #[cfg(feature = "p2")]
    pub fn number(&self) -> Result<u64> {
        if let Some(own) = &self.0 {
            return Ok(lock(own).next_u64());
        }
        let mut bytes = [0; 8];
        self.fill(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }
}

/// Gives the same bytes over and over, for tests.
#[derive(Debug, Clone)]
pub struct Deterministic(std::iter::Cycle<std::vec::IntoIter<u8>>);

impl Deterministic {
    /// With none, it gives zeros.
    pub fn new(bytes: Vec<u8>) -> Self {
        Deterministic(bytes.into_iter().cycle())
    }

    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.0.next().unwrap_or(0))
    }
}

impl TryRng for Deterministic {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> std::result::Result<u32, Infallible> {
        Ok(u32::from_be_bytes(self.bytes()))
    }

    fn try_next_u64(&mut self) -> std::result::Result<u64, Infallible> {
        Ok(u64::from_be_bytes(self.bytes()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> std::result::Result<(), Infallible> {
        bytes.fill_with(|| self.bytes::<1>()[0]);
        Ok(())
    }
}
