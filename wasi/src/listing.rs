//! Reading a directory of any size in bounded memory.

use std::collections::VecDeque;
use std::mem::MaybeUninit;

use cap_std::fs::{Dir, MetadataExt};
use rustix::fs::{self, AtFlags, RawDir, SeekFrom};
use rustix::io::Errno as HostErrno;

use crate::abi::{Dirent, FileType};
use crate::errno::Result;
use crate::memory::Encode;

/// How many bytes of entries to ask the host for at once.
const BATCH: usize = 4096;
/// How many bytes of earlier entries to keep: twice wasi-libc's buffer, so that a guest can go
/// back to anything it was just given.
const KEPT: usize = 8192;

pub(crate) struct Entry {
    pub name: Box<[u8]>,
    pub inode: u64,
    pub file_type: FileType,
}

impl Entry {
    fn size(&self) -> usize {
        Dirent::SIZE + self.name.len()
    }
}

/// A window that slides over a directory's entries, which are numbered from zero.
///
/// The host's own offsets would not do as cookies: wasi-libc's `telldir` cuts them to 32 bits, and
/// on some file systems they shift when entries are deleted. So this only reads on, or rewinds.
#[derive(Default)]
pub(crate) struct Listing {
    /// Empty until the first rewind.
    window: VecDeque<Entry>,
    /// The number of the window's first entry.
    first: u64,
    ended: bool,
}

impl Listing {
    /// Whether the entry `index` can be had without a rewind.
    pub fn reaches(&self, index: u64) -> bool {
        !self.window.is_empty() && index >= self.first
    }

    pub fn get(&self, index: u64) -> Option<&Entry> {
        self.window.get(index.checked_sub(self.first)?.try_into().ok()?)
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    pub fn rewind(&mut self, dir: &Dir) -> Result {
        // The parent is out of this descriptor's reach, so `..` is shown as at a file system's root.
        let inode = dir.dir_metadata()?.ino();
        fs::seek(dir, SeekFrom::Start(0))?;
        let dots = [".", ".."].map(|name| Entry {
            name: name.as_bytes().into(),
            inode,
            file_type: FileType::Directory,
        });
        *self = Listing { window: dots.into(), first: 0, ended: false };
        Ok(())
    }

    /// Forgets old entries, and reads the next batch.
    pub fn advance(&mut self, dir: &Dir) -> Result {
        let mut size: usize = self.window.iter().map(Entry::size).sum();
        while size > KEPT
            && let Some(entry) = self.window.pop_front()
        {
            size -= entry.size();
            self.first += 1;
        }

        let mut buffer = [MaybeUninit::uninit(); BATCH];
        let mut batch = RawDir::new(dir, &mut buffer);
        loop {
            let entry = match batch.next() {
                // The second is how a directory that has been removed ends.
                None | Some(Err(HostErrno::NOENT)) => {
                    self.ended = true;
                    return Ok(());
                }
                Some(Err(HostErrno::INTR)) => continue,
                Some(entry) => entry?,
            };
            let name = entry.file_name();
            if name != c"." && name != c".." {
                let mut file_type = entry.file_type();
                // Some file systems do not keep types in their directories.
                if file_type == fs::FileType::Unknown
                    && let Ok(stat) = fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW)
                {
                    file_type = fs::FileType::from_raw_mode(stat.st_mode);
                }
                let (name, inode) = (name.to_bytes().into(), entry.ino());
                self.window.push_back(Entry { name, inode, file_type: file_type.into() });
            }
            if batch.is_buffer_empty() {
                return Ok(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_stays_small() {
        let temp = tempfile::tempdir().unwrap();
        (0..2000).for_each(|n| std::fs::write(temp.path().join(n.to_string()), "").unwrap());
        let dir = Dir::from_std_file(std::fs::File::open(&temp).unwrap());
        let mut listing = Listing::default();
        listing.rewind(&dir).unwrap();
        while !listing.has_ended() {
            listing.advance(&dir).unwrap();
            // The host's header is a little smaller than WASI's.
            assert!(listing.window.iter().map(Entry::size).sum::<usize>() <= KEPT + 2 * BATCH);
        }
        assert!(listing.get(2001).is_some() && listing.get(2002).is_none());
    }
}
