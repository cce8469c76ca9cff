//! Reading and setting the attributes of files.

use std::time::Duration;

use cap_std::fs::{Metadata, MetadataExt};

use super::Call;
use crate::abi::{FileStat, LookupFlags, Rights, StatOut, TimeFlags, timestamp};
use crate::errno::{Errno, Result};
use crate::files::attributes::{self, NewTime, file_type};

impl Call<'_> {
    pub fn fd_filestat_get(&mut self, fd: u32, out: StatOut) -> Result {
        let descriptor = self.wasi.descriptors.get(fd)?;
        let stat = match attributes::metadata(&descriptor)? {
            Some(metadata) => file_stat(&metadata),
            None => FileStat {
                file_type: descriptor.resource.file_type().number(),
                ..FileStat::default()
            },
        };
        out.write(&mut self.memory, stat);
        Ok(())
    }

    pub fn path_filestat_get(
        &mut self,
        fd: u32,
        lookup: LookupFlags,
        path: u32,
        len: u32,
        out: StatOut,
    ) -> Result {
        let (dir, path) = &self.at(fd, Rights::PATH_FILESTAT_GET, path, len)?;
        let metadata = attributes::metadata_at(dir, lookup, path);
        out.write(&mut self.memory, file_stat(&metadata?));
        Ok(())
    }

    pub fn fd_filestat_set_size(&mut self, fd: u32, size: u64) -> Result {
        attributes::set_size(&self.wasi.descriptors.get(fd)?, size)
    }

    pub fn fd_filestat_set_times(
        &mut self,
        fd: u32,
        accessed: u64,
        modified: u64,
        which: TimeFlags,
    ) -> Result {
        let times = new_times(accessed, modified, which)?;
        attributes::set_times(&self.wasi.descriptors.get(fd)?, times)
    }

    pub fn path_filestat_set_times(
        &mut self,
        fd: u32,
        lookup: LookupFlags,
        path: u32,
        len: u32,
        accessed: u64,
        modified: u64,
        which: TimeFlags,
    ) -> Result {
        let times = new_times(accessed, modified, which)?;
        let (dir, path) = &self.at(fd, Rights::PATH_FILESTAT_SET_TIMES, path, len)?;
        attributes::set_times_at(dir, lookup, path, times)
    }
}

fn file_stat(metadata: &Metadata) -> FileStat {
    FileStat {
        device: metadata.dev(),
        inode: metadata.ino(),
        file_type: file_type(metadata).number(),
        links: metadata.nlink(),
        size: metadata.len(),
        accessed: timestamp(metadata.atime(), metadata.atime_nsec()),
        modified: timestamp(metadata.mtime(), metadata.mtime_nsec()),
        changed: timestamp(metadata.ctime(), metadata.ctime_nsec()),
    }
}

fn new_times(accessed: u64, modified: u64, which: TimeFlags) -> Result<[NewTime; 2]> {
    let choose = |time, given, now| match (which.contains(given), which.contains(now)) {
        (false, false) => Ok(NewTime::Unchanged),
        (false, true) => Ok(NewTime::Now),
        (true, false) => Ok(NewTime::SinceEpoch(Duration::from_nanos(time))),
        (true, true) => Err(Errno::INVAL),
    };
    Ok([
        choose(accessed, TimeFlags::ATIM, TimeFlags::ATIM_NOW)?,
        choose(modified, TimeFlags::MTIM, TimeFlags::MTIM_NOW)?,
    ])
}
