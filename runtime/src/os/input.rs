//! The memory that a module's binary is in.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::SystemTime;

use memmap2::{Advice, Mmap, MmapMut, MmapOptions};

/// A smaller file is read faster than it is mapped.
pub(crate) const MIN_MAPPED: usize = 256 << 10;
/// Under this size, huge pages would leave much unused.
const MIN_HUGE: usize = 4 << 20;

/// A module's binary.
pub(crate) enum Binary {
    Owned(Vec<u8>),
    /// In [pages of its own](pages_to_fill).
    Large(MmapMut),
    /// The same, with zeros for what is still in the file.
    Partial(MmapMut, Box<Gaps>),
    Mapped(Mmap),
    /// Some of a larger one, which has no gaps.
    Part(Arc<Binary>, Range<usize>),
}

/// What a write to a file changes.
#[derive(PartialEq)]
struct Stamp(u64, SystemTime);

impl Stamp {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Stamp(metadata.len(), metadata.modified()?))
    }
}

/// The parts of a file that have not been read.
pub(crate) struct Gaps {
    file: File,
    /// From before anything was read.
    stamp: Stamp,
    pub ranges: Vec<Range<usize>>,
}

impl Gaps {
    /// The gaps that `find` gives, if there are any and the file can be kept.
    pub fn of(file: &File, find: impl FnOnce() -> Vec<Range<usize>>) -> Option<Box<Self>> {
        let stamp = Stamp::of(file).ok()?;
        let ranges = Some(find()).filter(|ranges| !ranges.is_empty())?;
        // A clone never has the number of a standard stream, which a guest may be given.
        Some(Box::new(Gaps { file: file.try_clone().ok()?, stamp, ranges }))
    }

    /// Fails unless the file seems to be as it was.
    pub fn check(&self) -> io::Result<()> {
        match Stamp::of(&self.file)? == self.stamp {
            true => Ok(()),
            false => Err(io::Error::other("the module's file has changed")),
        }
    }

    fn fill<'a>(&self, partial: &'a [u8], wanted: Range<usize>) -> io::Result<Cow<'a, [u8]>> {
        let overlap = |gap: &Range<usize>| gap.start.max(wanted.start)..gap.end.min(wanted.end);
        let mut missing = self.ranges.iter().map(overlap).filter(|gap| !gap.is_empty()).peekable();
        if missing.peek().is_none() {
            return Ok(Cow::Borrowed(&partial[wanted]));
        }
        self.check()?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(wanted.len())?;
        bytes.extend_from_slice(&partial[wanted.clone()]);
        for gap in missing {
            let room = &mut bytes[gap.start - wanted.start..][..gap.len()];
            self.file.read_exact_at(room, gap.start as u64)?;
        }
        self.check().map(|()| Cow::Owned(bytes))
    }
}

impl Deref for Binary {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Binary::Owned(bytes) => bytes,
            Binary::Large(bytes) | Binary::Partial(bytes, _) => bytes,
            Binary::Mapped(bytes) => bytes,
            Binary::Part(whole, part) => &whole[part.clone()],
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

    /// Where it starts in its file, if it is mapped.
    pub fn place_in_file(&self) -> Option<usize> {
        match self {
            Binary::Mapped(_) => Some(0),
            Binary::Part(whole, part) => Some(whole.place_in_file()? + part.start),
            _ => None,
        }
    }

    /// The same in memory that no file can change.
    pub fn detached(self) -> io::Result<Self> {
        if self.place_in_file().is_none() {
            return Ok(self);
        }
        if self.len() < MIN_MAPPED {
            return Ok(Binary::Owned(self.to_vec()));
        }
        let mut copy = pages_to_fill(self.len())?;
        copy.copy_from_slice(&self);
        Ok(Binary::Large(copy))
    }

    /// These bytes, with any that were left in the file.
    pub fn fetch(&self, range: Range<usize>) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Binary::Partial(bytes, gaps) => gaps.fill(bytes, range),
            _ => Ok(Cow::Borrowed(&self[range])),
        }
    }
}

/// Zero if it is not a regular file.
pub(crate) fn regular_size(file: &File) -> usize {
    file.metadata().ok().filter(|file| file.is_file()).map_or(0, |file| file.len() as usize)
}

/// Zeros that are about to be overwritten. With a fault for each small page, those would take most of the time.
pub(crate) fn pages_to_fill(size: usize) -> io::Result<MmapMut> {
    match size < MIN_HUGE {
        true => MmapOptions::new().len(size).populate().map_anon(),
        false => MmapMut::map_anon(size).inspect(|pages| drop(pages.advise(Advice::HugePage))),
    }
}
