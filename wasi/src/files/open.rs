//! Opening a file or a directory.

use cap_fs_ext::{FollowSymlinks, OpenOptionsFollowExt, OpenOptionsMaybeDirExt};
use cap_std::fs::{Dir, File, FileTypeExt, OpenOptions, OpenOptionsExt};
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use super::attributes::file_type;
use crate::abi::{FdFlags, FileType, LookupFlags, OpenFlags, Rights};
use crate::access::Access;
use crate::context::Guest;
use crate::descriptor::{Descriptor, Resource, next_serial};
use crate::errno::{Errno, Result, retry};
use crate::patience::Patience;
use crate::size_limit::SizeLimit;
use crate::sync::lock;
use crate::table::Vacancy;

/// How a guest wants something opened.
pub(crate) struct Opening {
    pub lookup: LookupFlags,
    pub open: OpenFlags,
    /// Only reading and writing count, and the new descriptor has all the other rights that it can
    /// inherit. Wasmtime ignores them too, so guests are careless about them.
    pub requested: Rights,
    pub flags: FdFlags,
}

impl Opening {
    /// Gives the descriptor, and its place among the guest's. A fault of `parent` comes before one of `path`.
    pub fn perform(
        self,
        wasi: &Guest,
        parent: &Descriptor,
        path: Result<impl AsRef<str>>,
        patience: &Patience,
    ) -> Result<(Vacancy, Descriptor)> {
        let Opening { lookup, open, requested, flags } = self;
        let mut needed = Rights::PATH_OPEN;
        needed.set(Rights::PATH_CREATE_FILE, open.contains(OpenFlags::CREAT));
        needed.set(Rights::PATH_FILESTAT_SET_SIZE, open.contains(OpenFlags::TRUNC));
        let (dir, path) = (&parent.dir(needed)?, path?);
        let path = path.as_ref();

        // Asking for neither direction gives reading, and writing too if the call changes the file.
        let neither = !requested.intersects(Rights::FD_READ | Rights::FD_WRITE);
        let reads = requested.contains(Rights::FD_READ) || neither;
        let writes = requested.contains(Rights::FD_WRITE)
            || neither && open.intersects(OpenFlags::CREAT | OpenFlags::TRUNC);
        if !parent.inheriting.contains(requested & (Rights::FD_READ | Rights::FD_WRITE)) {
            return Err(Errno::NOTCAPABLE);
        }
        if writes && parent.access == Access::ReadOnly {
            return Err(Errno::PERM);
        }
        if open.contains(OpenFlags::DIRECTORY) && open != OpenFlags::DIRECTORY {
            return Err(Errno::INVAL);
        }

        // Before opening, so that a refused call neither creates nor truncates.
        let vacancy = wasi.descriptors.vacancy()?;

        let may_wait = !flags.contains(FdFlags::NONBLOCK) && !open.contains(OpenFlags::DIRECTORY);
        let options = |flags| host_options(lookup, open, flags, reads, writes);
        let file = if may_wait && patience.is_limited() {
            open_patiently(dir, path, &options(flags | FdFlags::NONBLOCK), patience)?
        } else {
            let options = options(flags);
            retry(|| dir.open_with(path, &options))?
        };
        let (resource, rights, inheriting) = match file_type(&file.metadata()?) {
            FileType::Directory => {
                let dir = Dir::from_std_file(file.into_std());
                (Resource::directory(dir, None), Rights::DIRECTORY, parent.inheriting)
            }
            _ if open.contains(OpenFlags::DIRECTORY) => return Err(Errno::NOTDIR),
            file_type => {
                let mut rights = Rights::FILE;
                rights.set(Rights::FD_READ, reads);
                rights.set(Rights::FD_WRITE, writes);
                (Resource::File(file.into(), file_type), rights, Rights::empty())
            }
        };
        let rights = rights & parent.inheriting;
        let (access, serial) = (parent.access, next_serial());
        let descriptor = Descriptor { resource, flags, rights, inheriting, access, serial };
        if writes {
            // The host may have set one since it built the context.
            *lock(&wasi.size_limit) = SizeLimit::current();
        }
        Ok((vacancy, descriptor))
    }
}

/// Opens with `options`, which have `O_NONBLOCK`, and waits here where a blocking `open` would.
/// A FIFO's reader is the exception: it opens at once, and its first read waits for a writer.
fn open_patiently(
    dir: &Dir,
    path: &str,
    options: &OpenOptions,
    patience: &Patience,
) -> Result<File> {
    let is_fifo = || dir.metadata(path).is_ok_and(|metadata| metadata.file_type().is_fifo());
    loop {
        match retry(|| dir.open_with(path, options)) {
            Ok(file) => {
                fcntl_setfl(&file, fcntl_getfl(&file)? - OFlags::NONBLOCK)?;
                return Ok(file);
            }
            // It has no reader yet. From a socket or a missing device the same error is final.
            Err(Errno::NXIO) if is_fifo() => patience.pause()?,
            // Another process has a lease on the file, and has been told to give it up.
            Err(Errno::AGAIN) => patience.pause()?,
            Err(errno) => return Err(errno),
        }
    }
}

fn host_options(
    lookup: LookupFlags,
    open: OpenFlags,
    flags: FdFlags,
    reads: bool,
    writes: bool,
) -> OpenOptions {
    let mut custom = OFlags::NOCTTY;
    for (flag, host) in [
        // `OpenOptions::append` would imply writing and forbid truncation.
        (FdFlags::APPEND, OFlags::APPEND),
        (FdFlags::DSYNC, OFlags::DSYNC),
        (FdFlags::NONBLOCK, OFlags::NONBLOCK),
        (FdFlags::RSYNC, OFlags::RSYNC),
        (FdFlags::SYNC, OFlags::SYNC),
    ] {
        if flags.contains(flag) {
            custom |= host;
        }
    }
    // `OpenOptions` would create and truncate only what it opens for writing.
    custom.set(OFlags::CREATE, open.contains(OpenFlags::CREAT));
    custom.set(OFlags::EXCL, open.contains(OpenFlags::CREAT | OpenFlags::EXCL));
    custom.set(OFlags::TRUNC, open.contains(OpenFlags::TRUNC));
    if open.contains(OpenFlags::DIRECTORY) {
        // The type is checked after opening, and a FIFO must not block until then.
        custom |= OFlags::NONBLOCK;
    }
    let follows = lookup.contains(LookupFlags::SYMLINK_FOLLOW);
    let mut options = OpenOptions::new();
    options
        .read(reads)
        .write(writes)
        .follow(if follows { FollowSymlinks::Yes } else { FollowSymlinks::No })
        .maybe_dir(true)
        .custom_flags(custom.bits() as i32);
    options
}
