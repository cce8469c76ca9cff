//! `fd_readdir`.

use super::Call;
use crate::abi::{Dirent, Rights};
use crate::errno::Result;
use crate::memory::{Encode, Out};
use crate::patience::Progress;
use crate::sync::lock;

impl Call<'_> {
    /// A cookie counts the entries read since cookie 0, so a guest that deletes entries as it goes
    /// misses none. The last entry may be cut short: a full buffer means that there is more.
    pub fn fd_readdir(
        &mut self,
        fd: u32,
        buffer: u32,
        len: u32,
        cookie: u64,
        out: Out<u32>,
    ) -> Result {
        let descriptor = self.wasi.descriptors.get(fd)?;
        self.patience.keep_to(descriptor.serial)?;
        let dir = &descriptor.dir(Rights::FD_READDIR)?;
        let buffer = self.memory.array(buffer, len, 1)?;
        let mut listing = lock(&dir.listing);
        let Progress { bytes: mut used, entries } = self.patience.progress.get();
        let mut index = cookie + entries;
        if index == 0 || !listing.reaches(index) {
            listing.rewind(dir)?;
        }

        while used < buffer.len() {
            let Some(entry) = listing.get(index) else {
                if listing.has_ended() {
                    break;
                }
                listing.advance(dir)?;
                self.patience.progress.set(Progress { bytes: used, entries: index - cookie });
                self.patience.check()?;
                continue;
            };
            index += 1;
            let mut header = [0; Dirent::SIZE];
            let dirent = Dirent {
                next: index,
                inode: entry.inode,
                name_len: entry.name.len() as u32,
                file_type: entry.file_type.number(),
            };
            dirent.encode(&mut header);
            for bytes in [&header[..], &entry.name] {
                used += self.memory.put(buffer.start + used..buffer.end, bytes);
            }
        }
        self.memory.write(out, used as u32);
        Ok(())
    }
}
