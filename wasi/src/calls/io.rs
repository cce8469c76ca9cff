//! Calls on the offset and the storage of an open file.

use rustix::fs::{self, FallocateFlags, SeekFrom};

use super::Call;
use crate::abi::{Rights, Whence};
use crate::descriptor::Descriptor;
use crate::errno::{Result, retry};
use crate::files::attributes;
use crate::files::transfer::file_offset;
use crate::memory::Out;
use crate::size_limit::SizeLimit;

impl Call<'_> {
    pub fn fd_seek(&mut self, fd: u32, offset: i64, whence: u32, out: Out<u64>) -> Result {
        let descriptor = self.wasi.descriptors.get(fd)?;
        let target = match self.version.whence(whence)? {
            Whence::Start => SeekFrom::Start(file_offset(offset as u64)?),
            Whence::Current => SeekFrom::Current(offset),
            Whence::End => SeekFrom::End(offset),
        };
        self.seek(descriptor, target, out)
    }

    fn seek(&mut self, descriptor: Descriptor, target: SeekFrom, out: Out<u64>) -> Result {
        // The right to seek implies the right to tell.
        let tells = target == SeekFrom::Current(0) && descriptor.rights.contains(Rights::FD_TELL);
        let file = descriptor.file(if tells { Rights::FD_TELL } else { Rights::FD_SEEK })?;
        self.memory.write(out, fs::seek(file, target)?);
        Ok(())
    }

    pub fn fd_tell(&mut self, fd: u32, out: Out<u64>) -> Result {
        self.seek(self.wasi.descriptors.get(fd)?, SeekFrom::Current(0), out)
    }

    pub fn fd_advise(&mut self, fd: u32, offset: u64, len: u64, advice: u32) -> Result {
        attributes::advise(&self.wasi.descriptors.get(fd)?, offset, len, advice)
    }

    pub fn fd_allocate(&mut self, fd: u32, offset: u64, len: u64) -> Result {
        let file = self.wasi.descriptors.get(fd)?.file(Rights::FD_ALLOCATE)?;
        let allocate = || fs::fallocate(&file, FallocateFlags::empty(), offset, len);
        SizeLimit::current().guard(|| retry(allocate))
    }

    pub fn fd_sync(&mut self, fd: u32) -> Result {
        attributes::sync(&self.wasi.descriptors.get(fd)?)
    }

    pub fn fd_datasync(&mut self, fd: u32) -> Result {
        attributes::sync_data(&self.wasi.descriptors.get(fd)?)
    }
}
