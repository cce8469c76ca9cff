//! `path_open`.

use super::Call;
use crate::abi::{FdFlags, LookupFlags, OpenFlags, Rights};
use crate::errno::Result;
use crate::files::open::Opening;
use crate::memory::Out;

impl Call<'_> {
    pub fn path_open(
        &mut self,
        fd: u32,
        lookup: LookupFlags,
        path: u32,
        len: u32,
        open: OpenFlags,
        requested: Rights,
        _inheriting: Rights,
        flags: FdFlags,
        out: Out<u32>,
    ) -> Result {
        let parent = self.wasi.descriptors.get(fd)?;
        let (opening, path) =
            (Opening { lookup, open, requested, flags }, self.memory.path(path, len));
        let (vacancy, descriptor) = opening.perform(self.wasi, &parent, path, self.patience)?;
        self.memory.write(out, vacancy.fill(descriptor));
        Ok(())
    }
}
