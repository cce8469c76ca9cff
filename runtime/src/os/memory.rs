//! Mappings.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::ptr::{self, NonNull};
use std::{io, slice};

use super::check;

pub(crate) const PAGE_SIZE: usize = 4096;

const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;
const ANONYMOUS: c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

/// Pages that never change, in a file that has no name.
pub(crate) struct Image {
    file: File,
    size: usize,
}

impl Image {
    /// `size` bytes, a multiple of the page size, that are zero but for these pieces at their offsets.
    pub fn new<'a>(
        size: usize,
        mut pieces: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> io::Result<Self> {
        // SAFETY: the name is a C string.
        let descriptor = unsafe {
            libc::memfd_create(
                c"lowbeam-data".as_ptr(),
                libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING,
            )
        };
        check(descriptor.min(0))?;
        // SAFETY: the descriptor is open, and ours alone.
        let file = unsafe { File::from_raw_fd(descriptor) };
        file.set_len(size as u64)?;
        pieces.try_for_each(|(offset, bytes)| file.write_all_at(bytes, offset as u64))?;
        let seals =
            libc::F_SEAL_SEAL | libc::F_SEAL_SHRINK | libc::F_SEAL_GROW | libc::F_SEAL_WRITE;
        // SAFETY: this command takes an integer.
        check(unsafe { libc::fcntl(descriptor, libc::F_ADD_SEALS, seals) })?;
        Ok(Image { file, size })
    }
}

/// Address space of which a prefix is accessible, and the rest faults.
#[derive(Debug)]
pub(crate) struct Reservation {
    start: NonNull<u8>,
    accessible: usize,
    has_image: bool,
    size: usize,
}

// SAFETY: it owns its pages as a `Box` would.
unsafe impl Send for Reservation {}
// SAFETY: as above.
unsafe impl Sync for Reservation {}

impl Reservation {
    pub fn new(size: usize) -> io::Result<Self> {
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), size, libc::PROT_NONE, ANONYMOUS, -1, 0) };
        Ok(Reservation { start: mapped(start)?, has_image: false, accessible: 0, size })
    }

    /// Makes just the first `length` bytes accessible, a multiple of the page size. Any that cease to be must
    /// be zero, so that new ones always are.
    pub fn open(&mut self, length: usize) -> io::Result<()> {
        assert!(length <= self.size);
        let (from, count) = (length.min(self.accessible), length.abs_diff(self.accessible));
        let access = if length > self.accessible { READ_WRITE } else { libc::PROT_NONE };
        if count > 0 {
            // SAFETY: the range is within the mapping, and the borrow is exclusive.
            check(unsafe { libc::mprotect(self.start.add(from).as_ptr().cast(), count, access) })?;
            self.accessible = length;
        }
        Ok(())
    }

    /// Makes at least `length` bytes accessible, a multiple of the page size, and leaves none that fault.
    /// The contents may move.
    pub fn remap(&mut self, length: usize) -> io::Result<()> {
        // `mremap` takes one mapping, so all of it must have the same protection.
        self.open(self.size)?;
        if length > self.size {
            // SAFETY: the mapping is ours, and the borrow is exclusive.
            let start = unsafe {
                libc::mremap(self.start.as_ptr().cast(), self.size, length, libc::MREMAP_MAYMOVE)
            };
            (self.start, self.accessible, self.size) = (mapped(start)?, length, length);
        }
        Ok(())
    }

    /// Replaces accessible pages with those of an image, each copied when it is first written. On failure
    /// they are zeros, or if even that cannot be had the process aborts: another mapping could take their place.
    pub fn map(&mut self, offset: usize, image: &Image) -> io::Result<()> {
        let start = self.bytes_mut()[offset..offset + image.size].as_mut_ptr();
        let flags = libc::MAP_PRIVATE | libc::MAP_FIXED | libc::MAP_NORESERVE;
        self.has_image = true;
        let replace = |flags, file| {
            // SAFETY: the pages are ours and borrowed exclusively, and the seals keep the file as it is.
            mapped(unsafe { libc::mmap(start.cast(), image.size, READ_WRITE, flags, file, 0) })
        };
        replace(flags, image.file.as_raw_fd()).map(drop).inspect_err(|_| {
            // A failed `MAP_FIXED` may have unmapped the range, which `msync` tells by failing.
            // SAFETY: it changes nothing.
            let is_intact = unsafe { libc::msync(start.cast(), image.size, libc::MS_ASYNC) } == 0;
            if !is_intact && replace(flags | libc::MAP_ANONYMOUS, -1).is_err() {
                std::process::abort();
            }
        })
    }

    /// The same address space, with none of its pages left. What was accessible is now zero.
    pub fn emptied(mut self) -> Option<Self> {
        let (start, used) = (self.start, self.accessible);
        if !std::mem::take(&mut self.has_image) {
            // SAFETY: the pages are ours, and no borrow of them is left. They are private and anonymous.
            let status = unsafe { libc::madvise(start.as_ptr().cast(), used, libc::MADV_DONTNEED) };
            return (status == 0).then_some(self);
        }
        // SAFETY: as above.
        let replaced = unsafe {
            libc::mmap(start.as_ptr().cast(), used, READ_WRITE, ANONYMOUS | libc::MAP_FIXED, -1, 0)
        };
        if mapped(replaced).is_ok() {
            return Some(self);
        }
        // A failed `MAP_FIXED` may have unmapped the range, so only the rest is surely still ours.
        // SAFETY: that is within the mapping, or just past it.
        (self.start, self.size) = (unsafe { start.add(used) }, self.size - used);
        None
    }

    /// One that has no address space.
    pub fn none() -> Self {
        Reservation { start: NonNull::dangling(), has_image: false, accessible: 0, size: 0 }
    }

    pub fn address(&self) -> usize {
        self.start.as_ptr().expose_provenance()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the prefix is readable, and the kernel has initialised it.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.accessible) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the prefix is writable too, and the borrow is exclusive.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.accessible) }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.size > 0 {
            // SAFETY: the mapping is ours, and no borrow of it is left.
            unsafe { libc::munmap(self.start.as_ptr().cast(), self.size) };
        }
    }
}

fn mapped(start: *mut c_void) -> io::Result<NonNull<u8>> {
    NonNull::new(start.cast())
        .filter(|_| start != libc::MAP_FAILED)
        .ok_or_else(io::Error::last_os_error)
}
