//! Checked access to the guest's memory. Anything out of bounds is `Errno::FAULT`.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use crate::errno::{Errno, Result};

/// The most that a transfer holds on the host, on its way to or from the guest.
pub(crate) const MAX_STAGED: usize = 1 << 20;

/// Linux's. A path must be shorter.
pub(crate) const PATH_MAX: usize = 4096;

/// A value with a layout in guest memory.
pub(crate) trait Encode {
    const SIZE: usize;

    /// Writes the value at the start of `bytes`, leaving any padding as it is.
    fn encode(&self, bytes: &mut [u8]);
}

macro_rules! encode_integers {
    ($($ty:ty),*) => {$(
        impl Encode for $ty {
            const SIZE: usize = size_of::<$ty>();

            fn encode(&self, bytes: &mut [u8]) {
                bytes[..Self::SIZE].copy_from_slice(&self.to_le_bytes());
            }
        }
    )*};
}

encode_integers!(u8, u16, u32, u64);

/// The `N` bytes at `offset` of a record.
pub(crate) fn field<const N: usize>(record: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|index| record[offset + index])
}

/// Where a result goes. It is checked before the call, so that a bad pointer has no side effect.
pub(crate) struct Out<T>(Range<usize>, PhantomData<T>);

pub(crate) enum GuestMemory<'a> {
    Own(&'a mut [u8]),
    /// Other threads may change it at any time, so its bytes are only ever copied.
    Shared(&'a [AtomicU8]),
}

impl GuestMemory<'_> {
    /// The place of `count` items of `size` bytes each.
    pub fn array(&self, address: u32, count: u32, size: usize) -> Result<Range<usize>> {
        let (start, limit) = match self {
            GuestMemory::Own(bytes) => (address as usize, bytes.len()),
            GuestMemory::Shared(bytes) => (address as usize, bytes.len()),
        };
        match (count as usize).checked_mul(size).and_then(|len| len.checked_add(start)) {
            Some(end) if end <= limit => Ok(start..end),
            _ => Err(Errno::FAULT),
        }
    }

    /// How much of `size` bytes to [`get`](Self::get) or [`fill`](Self::fill) at once.
    pub fn piece(&self, size: usize) -> usize {
        if let GuestMemory::Own(_) = self { size } else { size.min(MAX_STAGED) }
    }

    pub fn get(&self, place: Range<usize>) -> Cow<'_, [u8]> {
        match self {
            GuestMemory::Own(bytes) => bytes[place].into(),
            GuestMemory::Shared(bytes) => {
                bytes[place].iter().map(|byte| byte.load(Relaxed)).collect()
            }
        }
    }

    /// Copies as much of `source` as fits, and returns how much that was.
    pub fn put(&mut self, place: Range<usize>, source: &[u8]) -> usize {
        let len = source.len().min(place.len());
        match self {
            GuestMemory::Own(bytes) => bytes[place][..len].copy_from_slice(&source[..len]),
            GuestMemory::Shared(bytes) => {
                bytes[place].iter().zip(source).for_each(|(to, &byte)| to.store(byte, Relaxed));
            }
        }
        len
    }

    /// Offers `read` a [piece](Self::piece) of `place`. It says how much of that it has filled.
    pub fn fill(
        &mut self,
        place: Range<usize>,
        read: impl FnOnce(&mut [u8]) -> Result<usize>,
    ) -> Result<usize> {
        if let GuestMemory::Own(bytes) = self {
            return read(&mut bytes[place]);
        }
        let mut staged = vec![0; self.piece(place.len())];
        let len = read(&mut staged)?;
        Ok(self.put(place, &staged[..len]))
    }

    pub fn path(&self, address: u32, len: u32) -> Result<String> {
        let place = self.array(address, len, 1)?;
        // Checked here so that a huge path is never scanned or copied.
        if place.len() >= PATH_MAX {
            return Err(Errno::NAMETOOLONG);
        }
        String::from_utf8(self.get(place).into_owned()).map_err(|_| Errno::ILSEQ)
    }

    pub fn out<T: Encode>(&self, address: u32) -> Result<Out<T>> {
        Ok(Out(self.array(address, 1, T::SIZE)?, PhantomData))
    }

    /// The places of `count` results in a row.
    pub fn outs<T: Encode>(
        &self,
        address: u32,
        count: u32,
    ) -> Result<impl Iterator<Item = Out<T>> + use<T>> {
        let starts = self.array(address, count, T::SIZE)?.step_by(T::SIZE);
        Ok(starts.map(|start| Out(start..start + T::SIZE, PhantomData)))
    }

    pub fn write<T: Encode>(&mut self, out: Out<T>, value: T) {
        const LARGEST: usize = 64;
        const { assert!(T::SIZE <= LARGEST) };
        let mut bytes = [0; LARGEST];
        value.encode(&mut bytes);
        self.put(out.0, &bytes);
    }
}
