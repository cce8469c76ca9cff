//! Calls on descriptors themselves: numbers, flags, rights and preopen names.

use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use super::Call;
use crate::abi::{FdFlags, FdStat, Prestat, Rights};
use crate::descriptor::Descriptor;
use crate::errno::{Errno, Result};
use crate::memory::Out;

impl Call<'_> {
    pub fn fd_close(&mut self, fd: u32) -> Result {
        self.wasi.descriptors.remove(fd).map(drop)
    }

    pub fn fd_renumber(&mut self, from: u32, to: u32) -> Result {
        self.wasi.descriptors.renumber(from, to).map(drop)
    }

    pub fn fd_fdstat_get(&mut self, fd: u32, out: Out<FdStat>) -> Result {
        let descriptor = self.wasi.descriptors.get(fd)?;
        let stat = FdStat {
            file_type: descriptor.resource.file_type().number(),
            flags: descriptor.flags.bits() as u16,
            rights: descriptor.rights.bits(),
            inheriting: descriptor.inheriting.bits(),
        };
        self.memory.write(out, stat);
        Ok(())
    }

    pub fn fd_fdstat_set_flags(&mut self, fd: u32, flags: FdFlags) -> Result {
        self.wasi.descriptors.change(fd, |descriptor| {
            let host = descriptor.node(Rights::FD_FDSTAT_SET_FLAGS)?;
            // Linux can change only these two on an open file, and would ignore the rest.
            let changeable = FdFlags::APPEND | FdFlags::NONBLOCK;
            if !(descriptor.flags | changeable).contains(flags) {
                return Err(Errno::INVAL);
            }
            let mut host_flags = fcntl_getfl(host)?;
            host_flags.set(OFlags::APPEND, flags.contains(FdFlags::APPEND));
            host_flags.set(OFlags::NONBLOCK, flags.contains(FdFlags::NONBLOCK));
            fcntl_setfl(host, host_flags)?;
            descriptor.flags = (descriptor.flags - changeable) | flags;
            Ok(())
        })
    }

    pub fn fd_fdstat_set_rights(&mut self, fd: u32, rights: Rights, inheriting: Rights) -> Result {
        self.wasi.descriptors.change(fd, |descriptor| {
            if !descriptor.rights.contains(rights) || !descriptor.inheriting.contains(inheriting) {
                return Err(Errno::NOTCAPABLE);
            }
            (descriptor.rights, descriptor.inheriting) = (rights, inheriting);
            Ok(())
        })
    }

    pub fn fd_prestat_get(&mut self, fd: u32, out: Out<Prestat>) -> Result {
        let name = preopen_name(self.wasi.descriptors.get(fd)?)?;
        let name_len = name.len().try_into().map_err(|_| Errno::OVERFLOW)?;
        self.memory.write(out, Prestat { name_len });
        Ok(())
    }

    pub fn fd_prestat_dir_name(&mut self, fd: u32, buffer: u32, len: u32) -> Result {
        let name = preopen_name(self.wasi.descriptors.get(fd)?)?;
        let buffer = self.memory.array(buffer, len, 1)?;
        if buffer.len() < name.len() {
            return Err(Errno::NAMETOOLONG);
        }
        self.memory.put(buffer, name.as_bytes());
        Ok(())
    }
}

/// wasi-libc scans for preopens until it gets `BADF`, and aborts on any other error.
fn preopen_name(descriptor: Descriptor) -> Result<String> {
    descriptor.preopen_name().ok_or(Errno::BADF)
}
