//! Calls that make, move and remove names.

use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::Call;
use crate::abi::{LookupFlags, Rights};
use crate::descriptor::Directory;
use crate::errno::Result;
use crate::files::names;
use crate::memory::Out;

impl Call<'_> {
    /// The directory `fd`, if it has `right`, and a path to look up in it.
    pub(super) fn at(
        &self,
        fd: u32,
        right: Rights,
        path: u32,
        len: u32,
    ) -> Result<(Arc<Directory>, String)> {
        Ok((self.wasi.descriptors.get(fd)?.dir(right)?, self.memory.path(path, len)?))
    }

    pub fn path_create_directory(&mut self, fd: u32, path: u32, len: u32) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_CREATE_DIRECTORY, path, len)?;
        Ok(dir.create_dir(path)?)
    }

    pub fn path_remove_directory(&mut self, fd: u32, path: u32, len: u32) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_REMOVE_DIRECTORY, path, len)?;
        names::remove_directory(dir, path)
    }

    pub fn path_unlink_file(&mut self, fd: u32, path: u32, len: u32) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_UNLINK_FILE, path, len)?;
        names::unlink_file(dir, path)
    }

    pub fn path_rename(
        &mut self,
        old_fd: u32,
        old: u32,
        old_len: u32,
        new_fd: u32,
        new: u32,
        new_len: u32,
    ) -> Result {
        let (old_dir, old) = &self.at(old_fd, Rights::PATH_RENAME_SOURCE, old, old_len)?;
        let (new_dir, new) = &self.at(new_fd, Rights::PATH_RENAME_TARGET, new, new_len)?;
        names::rename(old_dir, old, new_dir, new)
    }

    pub fn path_link(
        &mut self,
        old_fd: u32,
        lookup: LookupFlags,
        old: u32,
        old_len: u32,
        new_fd: u32,
        new: u32,
        new_len: u32,
    ) -> Result {
        let (old_dir, old) = &self.at(old_fd, Rights::PATH_LINK_SOURCE, old, old_len)?;
        let (new_dir, new) = &self.at(new_fd, Rights::PATH_LINK_TARGET, new, new_len)?;
        names::link(old_dir, lookup, old, new_dir, new)
    }

    pub fn path_symlink(
        &mut self,
        target: u32,
        target_len: u32,
        fd: u32,
        path: u32,
        len: u32,
    ) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_SYMLINK, path, len)?;
        let target = self.memory.path(target, target_len)?;
        names::symlink(&target, dir, path)
    }

    /// Like `readlink`, this silently cuts a target that does not fit.
    pub fn path_readlink(
        &mut self,
        fd: u32,
        path: u32,
        len: u32,
        buffer: u32,
        buffer_len: u32,
        out: Out<u32>,
    ) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_READLINK, path, len)?;
        let target = dir.read_link(path)?;
        let buffer = self.memory.array(buffer, buffer_len, 1)?;
        let copied = self.memory.put(buffer, target.as_os_str().as_bytes());
        self.memory.write(out, copied as u32);
        Ok(())
    }
}
