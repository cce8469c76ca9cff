//! A directory that only this user can write to, and the files in it.

use std::ffi::{CString, c_int};
use std::fs::{DirBuilder, File, Metadata, OpenOptions};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use super::status::check;

fn check_is_private(metadata: &Metadata) -> io::Result<()> {
    let refuse = |why| Err(io::Error::new(io::ErrorKind::PermissionDenied, why));
    // SAFETY: it only gives a number.
    if metadata.uid() != unsafe { libc::geteuid() } {
        return refuse("it belongs to another user");
    }
    // With an access control list, the group's bits bound what any other user may do.
    if metadata.mode() & 0o022 != 0 { refuse("others can write to it") } else { Ok(()) }
}

/// Fails if it has the number of a closed standard stream, since a guest's output may go there.
fn off_the_streams(file: File) -> io::Result<File> {
    if file.as_raw_fd() > libc::STDERR_FILENO {
        Ok(file)
    } else {
        Err(io::Error::other("a standard stream is closed"))
    }
}

/// Makes it if it is missing. Fails unless it is private.
pub(crate) fn open_private_directory(path: &Path) -> io::Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    let directory = OpenOptions::new().read(true).custom_flags(libc::O_DIRECTORY).open(path)?;
    check_is_private(&directory.metadata()?)?;
    directory.try_clone()
}

/// A name in such a directory.
pub(crate) struct Entry<'a> {
    directory: &'a File,
    name: CString,
}

impl<'a> Entry<'a> {
    pub fn new(directory: &'a File, name: String) -> Self {
        Entry { directory, name: CString::new(name).expect("a file's name has no NUL") }
    }

    fn open_with(&self, flags: c_int) -> io::Result<File> {
        let flags = flags | libc::O_CLOEXEC | libc::O_NOFOLLOW | libc::O_NONBLOCK;
        // SAFETY: the name is a C string.
        let descriptor =
            unsafe { libc::openat(self.directory.as_raw_fd(), self.name.as_ptr(), flags, 0o400) };
        check(descriptor.min(0))?;
        // SAFETY: the descriptor is open, and ours alone.
        Ok(unsafe { File::from_raw_fd(descriptor) })
    }

    /// Fails unless it is a private, regular file.
    pub fn open(&self) -> io::Result<(File, Metadata)> {
        let file = self.open_with(libc::O_RDONLY)?;
        let metadata = file.metadata()?;
        check_is_private(&metadata)?;
        if metadata.is_file() {
            Ok((file, metadata))
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }

    /// A new file, which nothing can open to write to again.
    pub fn create(&self) -> io::Result<File> {
        self.open_with(libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL).and_then(off_the_streams)
    }

    pub fn rename(&self, to: &Entry) -> io::Result<()> {
        let [from_here, to_here] = [self, to].map(|entry| entry.directory.as_raw_fd());
        // SAFETY: the names are C strings.
        check(unsafe { libc::renameat(from_here, self.name.as_ptr(), to_here, to.name.as_ptr()) })
    }

    pub fn remove(&self) -> io::Result<()> {
        // SAFETY: the name is a C string.
        check(unsafe { libc::unlinkat(self.directory.as_raw_fd(), self.name.as_ptr(), 0) })
    }
}
