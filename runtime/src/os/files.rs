//! The files that the runtime writes.

use std::ffi::{CStr, c_uint};
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::status::{Resource, check, limit_on};
use crate::sync::lock;

/// The kernel would not just refuse a larger file, but also send `SIGXFSZ`, which ends the process.
pub(crate) fn check_file_size(size: usize) -> io::Result<()> {
    match size <= limit_on(Resource::FileSize)? {
        true => Ok(()),
        false => Err(io::Error::from_raw_os_error(libc::EFBIG)),
    }
}

/// An empty file in memory. `label` is what `/proc` shows for it.
pub(super) fn unnamed_file(label: &CStr, flags: c_uint) -> io::Result<File> {
    // SAFETY: the name is a C string.
    let descriptor = unsafe { libc::memfd_create(label.as_ptr(), libc::MFD_CLOEXEC | flags) };
    check(descriptor.min(0))?;
    // SAFETY: the descriptor is open, and ours alone.
    let file = unsafe { File::from_raw_fd(descriptor) };
    // If the host has closed a standard stream, a guest's output may go to this file already. So it only holds the
    // number while another is made.
    if descriptor <= libc::STDERR_FILENO { unnamed_file(label, flags) } else { Ok(file) }
}

/// Pages that never change, in a file that has no name.
pub(crate) struct Image {
    pub(super) file: File,
    pub(super) size: usize,
    /// Failing to map it costs address space for good, so that is risked only once.
    pub(super) has_failed: AtomicBool,
}

impl Image {
    /// `size` bytes, a multiple of the page size, that are zero but for these pieces at their offsets.
    pub fn new<'a>(
        size: usize,
        mut pieces: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> io::Result<Self> {
        check_file_size(size)?;
        let file = unnamed_file(c"lowbeam-data", libc::MFD_ALLOW_SEALING)?;
        file.set_len(size as u64)?;
        pieces.try_for_each(|(offset, bytes)| file.write_all_at(bytes, offset as u64))?;
        let seals =
            libc::F_SEAL_SEAL | libc::F_SEAL_SHRINK | libc::F_SEAL_GROW | libc::F_SEAL_WRITE;
        // SAFETY: this command takes an integer.
        check(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, seals) })?;
        Ok(Image { file, size, has_failed: AtomicBool::new(false) })
    }

    pub fn is_usable(&self) -> bool {
        !self.has_failed.load(Relaxed)
    }
}

/// Adds to the file in which `perf` looks for the names of this process's generated code.
pub(crate) fn append_to_perf_map(lines: &str) -> io::Result<()> {
    // It keeps the size true, and the lines of modules that are compiled at the same time apart.
    static APPENDING: Mutex<()> = Mutex::new(());
    let _turn = lock(&APPENDING);
    let mut options = OpenOptions::new();
    // Anyone can write to /tmp, so a link there is not to be followed.
    options.append(true).create(true).custom_flags(libc::O_NOFOLLOW);
    let mut file = options.open(format!("/tmp/perf-{}.map", std::process::id()))?;
    check_file_size(file.metadata()?.len() as usize + lines.len())?;
    file.write_all(lines.as_bytes())
}
