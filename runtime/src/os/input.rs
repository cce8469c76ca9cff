//! The memory that a module's binary is in.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;

use memmap2::{Advice, Mmap, MmapMut};

/// A smaller file is read faster than it is mapped.
const MIN_MAPPED: usize = 256 << 10;

/// A module's binary.
pub(crate) enum Binary {
    Owned(Vec<u8>),
    /// In [pages of its own](huge_pages).
    Large(MmapMut),
    Mapped(Mmap),
}

impl Deref for Binary {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Binary::Owned(bytes) => bytes,
            Binary::Large(bytes) => bytes,
            Binary::Mapped(bytes) => bytes,
        }
    }
}

impl From<Cow<'_, [u8]>> for Binary {
    fn from(bytes: Cow<'_, [u8]>) -> Self {
        Binary::Owned(bytes.into_owned())
    }
}

impl Binary {
    pub fn read(mut file: &File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map(|_| Binary::Owned(bytes))
    }

    /// Maps a file, or else reads it.
    ///
    /// # Safety
    ///
    /// The file must not change while the result lives.
    pub unsafe fn map(file: &File) -> io::Result<Self> {
        // SAFETY: the caller vouches for the file.
        match (regular_size(file) >= MIN_MAPPED).then(|| unsafe { Mmap::map(file) }) {
            Some(Ok(bytes)) => Ok(Binary::Mapped(bytes)),
            _ => Self::read(file),
        }
    }

    /// The same in memory that no file can change.
    pub fn detached(self) -> io::Result<Self> {
        let Binary::Mapped(bytes) = self else { return Ok(self) };
        let mut copy = huge_pages(bytes.len())?;
        copy.copy_from_slice(&bytes);
        Ok(Binary::Large(copy))
    }
}

/// Zero if it is not a regular file.
pub(crate) fn regular_size(file: &File) -> usize {
    file.metadata().ok().filter(|file| file.is_file()).map_or(0, |file| file.len() as usize)
}

/// Zeros that are about to be overwritten. In small pages, most of the time of that would go to faults.
pub(crate) fn huge_pages(size: usize) -> io::Result<MmapMut> {
    MmapMut::map_anon(size).inspect(|pages| drop(pages.advise(Advice::HugePage)))
}
