//! A file descriptor of the guest's, and what it is allowed to do.

use std::ops::Deref;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cap_std::fs::{Dir, File};

use crate::abi::{FdFlags, FileType, Rights};
use crate::access::Access;
use crate::errno::{Errno, Result};
use crate::listing::Listing;
use crate::stream::Stream;

/// A clone keeps it open, so a call that is under way does not mind if another thread closes its descriptor.
#[derive(Clone)]
pub(crate) enum Resource {
    Stream(Stream),
    File(Arc<File>, FileType),
    Directory(Arc<Directory>),
}

pub(crate) struct Directory {
    dir: Dir,
    /// The guest's name for it, if it is a preopen.
    pub preopen: Option<String>,
    pub listing: Mutex<Listing>,
}

impl Deref for Directory {
    type Target = Dir;

    fn deref(&self) -> &Dir {
        &self.dir
    }
}

impl Resource {
    pub fn directory(dir: Dir, preopen: Option<String>) -> Resource {
        Resource::Directory(Arc::new(Directory { dir, preopen, listing: Mutex::default() }))
    }

    /// The host's descriptor of a pipe, a terminal or the like.
    pub fn may_block(&self) -> Option<BorrowedFd<'_>> {
        match self {
            Resource::Stream(Stream::Host(fd)) => Some(*fd),
            Resource::File(file, kind) if *kind != FileType::RegularFile => Some(file.as_fd()),
            _ => None,
        }
    }

    pub fn file_type(&self) -> FileType {
        match self {
            Resource::Stream(stream) if stream.is_terminal() => FileType::CharacterDevice,
            Resource::Stream(_) => FileType::Unknown,
            Resource::File(_, file_type) => *file_type,
            Resource::Directory(_) => FileType::Directory,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Descriptor {
    pub resource: Resource,
    pub flags: FdFlags,
    pub rights: Rights,
    /// The most that a descriptor opened through this one can have.
    pub inheriting: Rights,
    /// Kept apart from the rights: wasi-libc asks only for rights that it can inherit, so without
    /// them opening a read-only file for writing would succeed and every write would fail.
    pub access: Access,
    /// No other descriptor has it, in any context.
    pub serial: u64,
}

pub(crate) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

impl Descriptor {
    pub fn stream(stream: Stream, direction: Rights) -> Descriptor {
        Descriptor {
            resource: Resource::Stream(stream),
            flags: FdFlags::empty(),
            rights: Rights::STREAM | direction,
            inheriting: Rights::empty(),
            access: Access::ReadWrite,
            serial: next_serial(),
        }
    }

    pub fn preopen(dir: Dir, name: String, access: Access) -> Descriptor {
        Descriptor {
            resource: Resource::directory(dir, Some(name)),
            flags: FdFlags::empty(),
            rights: Rights::DIRECTORY,
            inheriting: Rights::all(),
            access,
            serial: next_serial(),
        }
    }

    pub fn preopen_name(&self) -> Option<String> {
        match &self.resource {
            Resource::Directory(directory) => directory.preopen.clone(),
            _ => None,
        }
    }

    pub fn require(&self, rights: Rights) -> Result {
        let missing = rights - self.rights;
        if missing.intersects(Rights::FD_READ | Rights::FD_WRITE) {
            // What POSIX says of a descriptor that is not open in that direction.
            Err(Errno::BADF)
        } else if !missing.is_empty() {
            Err(Errno::NOTCAPABLE)
        } else if self.access == Access::ReadOnly && rights.intersects(Rights::CHANGE) {
            Err(Errno::PERM)
        } else {
            Ok(())
        }
    }

    pub fn file(&self, rights: Rights) -> Result<Arc<File>> {
        match &self.resource {
            Resource::File(file, _) => self.require(rights).map(|()| file.clone()),
            Resource::Stream(_) if rights.intersects(Rights::FD_SEEK | Rights::FD_TELL) => {
                Err(Errno::SPIPE)
            }
            _ => Err(Errno::BADF),
        }
    }

    pub fn dir(&self, rights: Rights) -> Result<Arc<Directory>> {
        match &self.resource {
            Resource::Directory(directory) => self.require(rights).map(|()| directory.clone()),
            _ => Err(Errno::NOTDIR),
        }
    }

    /// The host's descriptor of a file or directory.
    pub fn node(&self, rights: Rights) -> Result<BorrowedFd<'_>> {
        match &self.resource {
            Resource::Directory(directory) => self.require(rights).map(|()| directory.as_fd()),
            Resource::File(file, _) => self.require(rights).map(|()| file.as_fd()),
            Resource::Stream(_) => Err(Errno::BADF),
        }
    }
}
