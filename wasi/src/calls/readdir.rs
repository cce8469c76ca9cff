//! `fd_readdir`.

use cap_std::fs::{Dir, MetadataExt};

use super::{Call, stat};
use crate::abi::{Dirent, FileType, Rights};
use crate::descriptor::{Entry, Resource};
use crate::errno::{Errno, Result};
use crate::memory::{Encode, Out, copy_prefix};

impl Call<'_> {
    /// Cookie 0 takes a snapshot and later cookies index it, so a guest that deletes entries as it
    /// goes misses none. The last entry may be cut short: a full buffer means that there is more.
    pub fn fd_readdir(
        &mut self,
        fd: u32,
        buffer: u32,
        len: u32,
        cookie: u64,
        out: Out<u32>,
    ) -> Result {
        let descriptor = self.wasi.descriptors.get_mut(fd)?;
        let allowed = descriptor.require(Rights::FD_READDIR);
        let Resource::Directory(directory) = &mut descriptor.resource else {
            return Err(Errno::NOTDIR);
        };
        allowed?;
        let buffer = self.memory.bytes_mut(buffer, len)?;
        if cookie == 0 || directory.listing.is_empty() {
            directory.listing = list(&directory.dir)?;
        }

        let mut used = 0;
        let skipped = usize::try_from(cookie).unwrap_or(usize::MAX);
        for (index, entry) in directory.listing.iter().enumerate().skip(skipped) {
            let mut header = [0; Dirent::SIZE];
            let dirent = Dirent {
                next: index as u64 + 1,
                inode: entry.inode,
                name_len: entry.name.len() as u32,
                file_type: entry.file_type as u8,
            };
            dirent.encode(&mut header);
            used += copy_prefix(&header, &mut buffer[used..]);
            used += copy_prefix(&entry.name, &mut buffer[used..]);
            if used == buffer.len() {
                break;
            }
        }
        self.memory.write(out, used as u32);
        Ok(())
    }
}

fn list(dir: &Dir) -> Result<Vec<Entry>> {
    // The parent is out of this descriptor's reach, so `..` is shown as at a file system's root.
    let inode = dir.dir_metadata()?.ino();
    let dots = [".", ".."];
    let mut entries: Vec<_> =
        dots.map(|name| Entry { name: name.into(), inode, file_type: FileType::Directory }).into();
    for entry in rustix::fs::Dir::read_from(dir)? {
        let entry = entry?;
        let name = entry.file_name();
        if name == c"." || name == c".." {
            continue;
        }
        let mut file_type = entry.file_type().into();
        // Some file systems do not keep types in their directories.
        if file_type == FileType::Unknown
            && let Ok(name) = name.to_str()
            && let Ok(metadata) = dir.symlink_metadata(name)
        {
            file_type = stat::file_type(&metadata);
        }
        entries.push(Entry { name: name.to_bytes().into(), inode: entry.ino(), file_type });
    }
    Ok(entries)
}
