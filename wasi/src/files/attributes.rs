//! The attributes of files, and their storage.

use std::num::NonZero;
use std::time::{Duration, UNIX_EPOCH};

use cap_fs_ext::{DirExt, SystemTimeSpec};
use cap_std::fs::{Dir, Metadata, MetadataExt, OpenOptions, OpenOptionsExt};
use cap_std::time::SystemTime;
use rustix::fs::{self, Advice, AtFlags, OFlags, Timespec, Timestamps, UTIME_NOW, UTIME_OMIT};

use crate::abi::{FileType, LookupFlags, Rights};
use crate::descriptor::{Descriptor, Resource};
use crate::errno::{Errno, Result, retry};
use crate::size_limit::SizeLimit;

/// A standard stream has none.
pub(crate) fn metadata(descriptor: &Descriptor) -> Result<Option<Metadata>> {
    descriptor.require(Rights::FD_FILESTAT_GET)?;
    Ok(match &descriptor.resource {
        Resource::File(file, _) => Some(file.metadata()?),
        Resource::Directory(directory) => Some(directory.dir_metadata()?),
        Resource::Stream(_) => None,
    })
}

pub(crate) fn metadata_at(dir: &Dir, lookup: LookupFlags, path: &str) -> Result<Metadata> {
    // `link/` and `link/.` name what the link points to; `cap-std` would drop the suffix.
    let has_suffix = path.ends_with('/') || path.ends_with("/.");
    let follows = lookup.contains(LookupFlags::SYMLINK_FOLLOW) || has_suffix;
    Ok(if follows { dir.metadata(path) } else { dir.symlink_metadata(path) }?)
}

pub(crate) fn file_type(metadata: &Metadata) -> FileType {
    fs::FileType::from_raw_mode(metadata.mode()).into()
}

pub(crate) fn set_size(descriptor: &Descriptor, size: u64) -> Result {
    let file = descriptor.file(Rights::FD_FILESTAT_SET_SIZE)?;
    SizeLimit::current().guard(|| retry(|| fs::ftruncate(&file, size)))
}

/// Every version numbers the kinds of advice alike.
pub(crate) fn advise(descriptor: &Descriptor, offset: u64, len: u64, advice: u32) -> Result {
    use Advice::*;
    let file = descriptor.file(Rights::FD_ADVISE)?;
    let advices = [Normal, Sequential, Random, WillNeed, DontNeed, NoReuse];
    let advice = *advices.get(advice as usize).ok_or(Errno::INVAL)?;
    Ok(fs::fadvise(file, offset, NonZero::new(len), advice)?)
}

pub(crate) fn sync(descriptor: &Descriptor) -> Result {
    let node = descriptor.node(Rights::FD_SYNC)?;
    retry(|| fs::fsync(node))
}

pub(crate) fn sync_data(descriptor: &Descriptor) -> Result {
    let node = descriptor.node(Rights::FD_DATASYNC)?;
    retry(|| fs::fdatasync(node))
}

/// The times are those of access and of modification.
pub(crate) fn set_times(descriptor: &Descriptor, times: [NewTime; 2]) -> Result {
    Ok(fs::futimens(descriptor.node(Rights::FD_FILESTAT_SET_TIMES)?, &timestamps(times))?)
}

pub(crate) fn set_times_at(
    dir: &Dir,
    lookup: LookupFlags,
    path: &str,
    times: [NewTime; 2],
) -> Result {
    if lookup.contains(LookupFlags::SYMLINK_FOLLOW) && dir.symlink_metadata(path)?.is_symlink() {
        // `Dir::set_times` opens the target, which blocks on a FIFO. `O_PATH` only finds it.
        let mut options = OpenOptions::new();
        options.read(true).custom_flags(OFlags::PATH.bits() as i32);
        let target = dir.open_with(path, &options)?;
        Ok(fs::utimensat(target, c"", &timestamps(times), AtFlags::EMPTY_PATH)?)
    } else {
        let [accessed, modified] = times.map(NewTime::for_path);
        Ok(dir.set_symlink_times(path, accessed, modified)?)
    }
}

fn timestamps(times: [NewTime; 2]) -> Timestamps {
    let [last_access, last_modification] = times.map(NewTime::for_descriptor);
    Timestamps { last_access, last_modification }
}

#[derive(Clone, Copy)]
pub(crate) enum NewTime {
    Unchanged,
    Now,
    /// Its seconds must fit an `i64`.
    SinceEpoch(Duration),
}

impl NewTime {
    fn for_descriptor(self) -> Timespec {
        let (tv_sec, tv_nsec) = match self {
            NewTime::Unchanged => (0, UTIME_OMIT),
            NewTime::Now => (0, UTIME_NOW),
            NewTime::SinceEpoch(time) => (time.as_secs() as i64, time.subsec_nanos().into()),
        };
        Timespec { tv_sec, tv_nsec }
    }

    fn for_path(self) -> Option<SystemTimeSpec> {
        match self {
            NewTime::Unchanged => None,
            NewTime::Now => Some(SystemTimeSpec::SymbolicNow),
            NewTime::SinceEpoch(time) => Some(SystemTime::from_std(UNIX_EPOCH + time).into()),
        }
    }
}
