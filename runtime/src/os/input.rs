//! The files that modules come from.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;

use memmap2::Mmap;

use super::memory::prefer_huge_pages;

/// A smaller file is read faster than it is mapped.
const MIN_MAPPED: u64 = 256 << 10;

/// A module's binary.
pub(crate) enum Binary {
    Owned(Vec<u8>),
    Mapped(Mmap),
}

impl Deref for Binary {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Binary::Owned(bytes) => bytes,
            Binary::Mapped(bytes) => bytes,
        }
    }
}

impl Binary {
    /// Maps a file, or else reads it.
    ///
    /// # Safety
    ///
    /// The file must not change while the result lives.
    pub unsafe fn map(file: &File) -> io::Result<Self> {
        let is_large = file.metadata().is_ok_and(|file| file.is_file() && file.len() >= MIN_MAPPED);
        // SAFETY: the caller vouches for the file.
        match is_large.then(|| unsafe { Mmap::map(file) }) {
            Some(Ok(bytes)) => Ok(Binary::Mapped(bytes)),
            _ => read(file).map(Binary::Owned),
        }
    }

    /// The bytes, in memory that no file can change.
    pub fn into_vec(self) -> io::Result<Vec<u8>> {
        match self {
            Binary::Owned(bytes) => Ok(bytes),
            Binary::Mapped(bytes) => filled(bytes.len(), &bytes[..]),
        }
    }
}

/// All of a file.
pub(crate) fn read(file: &File) -> io::Result<Vec<u8>> {
    filled(file.metadata().map_or(0, |file| file.len() as usize), file)
}

/// Most of the time of reading a large file would go to page faults.
fn filled(expected: usize, mut source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected)?;
    prefer_huge_pages(bytes.spare_capacity_mut());
    source.read_to_end(&mut bytes)?;
    Ok(bytes)
}
