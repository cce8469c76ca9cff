//! Mappings.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, slice};

use super::files::Image;
use super::stack::is_readable;
use super::status::{check, page_size};
use crate::sync::Answer;

const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;
const READ_EXECUTE: c_int = libc::PROT_READ | libc::PROT_EXEC;
const PRIVATE: c_int = libc::MAP_PRIVATE | libc::MAP_NORESERVE;

pub(crate) const STACK_GUARD: usize = 64 << 10;

/// Advice that makes pages fault without a mapping of their own, and the reverse. Linux has had it since 6.13.
const MARK_GUARD: c_int = 102;
const UNMARK_GUARD: c_int = 103;

/// Whether the system has that advice. An emulator may take any and do nothing, so it is tried.
pub(crate) fn has_guard_marks() -> bool {
    static ANSWER: Answer = Answer::new();
    ANSWER.get_or_ask(|| {
        let mut page = Reservation::new(page_size()).ok()?.with_prefix(page_size()).ok()?;
        match page.advise(0..page_size(), MARK_GUARD) {
            Ok(()) => Some(!is_readable(page.address())),
            Err(error) => (error.kind() != io::ErrorKind::OutOfMemory).then_some(false),
        }
    })
}

/// What is known of a reservation's pages, from the most to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Condition {
    Anonymous,
    HasImage,
    /// It has asked for huge pages, which cannot be taken back.
    HasAdvice,
    /// A change has failed, and has been undone. Other threads may have written to it meanwhile.
    Doubtful,
    /// A change has failed, and so has undoing it. Pages past the prefix may be accessible.
    Unguarded,
}

/// Address space of which a prefix is accessible, and the rest faults.
#[derive(Debug)]
pub(crate) struct Reservation {
    start: NonNull<u8>,
    accessible: usize,
    size: usize,
    condition: Condition,
    /// Whether pages past the prefix may be [marked](MARK_GUARD).
    has_marks: bool,
    /// A failed `MAP_FIXED` may have unmapped its range, and another thread may have been given that since.
    /// So these offsets are never touched again, not even to unmap them.
    lost: Range<usize>,
}

// SAFETY: it owns its pages as a `Box` would.
unsafe impl Send for Reservation {}
// SAFETY: as above.
unsafe impl Sync for Reservation {}

impl Reservation {
    pub fn new(size: usize) -> io::Result<Self> {
        Self::near(0, size)
    }

    /// One that is far from other mappings, and so can probably be [extended](Self::extend) where it is.
    pub fn apart(size: usize) -> io::Result<Self> {
        // The kernel gives out addresses from just under the stack downwards, or from a third of that upwards.
        let eighth = (&raw const size).addr() / 8;
        let random = RandomState::new().hash_one(()) as usize % eighth.max(1);
        Self::near((eighth + random) / page_size() * page_size(), size)
    }

    fn near(hint: usize, size: usize) -> io::Result<Self> {
        let (hint, flags) = (ptr::without_provenance_mut(hint), PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: without `MAP_FIXED`, a new mapping disturbs no other.
        let start = mapped(unsafe { libc::mmap(hint, size, libc::PROT_NONE, flags, -1, 0) })?;
        Ok(Reservation { start, size, lost: 0..0, ..Self::none() })
    }

    /// One that has no address space.
    pub fn none() -> Self {
        let (start, condition) = (NonNull::dangling(), Condition::Anonymous);
        Reservation { start, accessible: 0, size: 0, condition, has_marks: false, lost: 0..0 }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether all that lies past the prefix is sure to fault.
    pub fn is_guarded(&self) -> bool {
        self.condition != Condition::Unguarded
    }

    fn degrade(&mut self, condition: Condition) {
        self.condition = self.condition.max(condition);
    }

    fn at(&self, offset: usize) -> *mut c_void {
        self.start.as_ptr().wrapping_add(offset).cast()
    }

    /// Nothing may be borrowed within `range`.
    fn protect(&mut self, range: Range<usize>, access: c_int) -> io::Result<()> {
        assert!(range.end <= self.size);
        // SAFETY: the range is within the mapping, and the borrow is exclusive.
        check(unsafe { libc::mprotect(self.at(range.start), range.len(), access) })
    }

    /// Makes at least the first `length` bytes accessible, a multiple of the page size. After a failure the
    /// prefix is as it was, and [`is_guarded`](Self::is_guarded) tells about the rest.
    pub fn open(&mut self, length: usize) -> io::Result<()> {
        if length <= self.accessible {
            return Ok(());
        }
        let added = self.accessible..length;
        // The range may span several of the kernel's mappings, which it changes one by one.
        self.protect(added.clone(), READ_WRITE).map(|()| self.accessible = length).inspect_err(
            |_| {
                let is_undone = self.protect(added.clone(), libc::PROT_NONE).is_ok();
                // Other threads may have written there meanwhile.
                drop(self.discard(added));
                self.degrade(if is_undone { Condition::Doubtful } else { Condition::Unguarded });
            },
        )
    }

    /// The same with just the first `length` bytes accessible. Any that cease to be must be zero.
    pub fn with_prefix(mut self, length: usize) -> io::Result<Self> {
        if length < self.accessible {
            self.protect(length..self.accessible, libc::PROT_NONE)?;
            self.accessible = length;
        }
        self.open(length).map(|()| self)
    }

    /// Makes at least `length` bytes accessible, a multiple of the page size, and leaves none that fault.
    /// The contents stay where they are unless they `may_move`.
    pub fn extend(&mut self, length: usize, may_move: bool) -> io::Result<()> {
        // `mremap` takes one mapping, so all of it must have the same protection.
        self.open(self.size)?;
        if length > self.size {
            let flags = if may_move { libc::MREMAP_MAYMOVE } else { 0 };
            // SAFETY: the mapping is ours, and the borrow is exclusive.
            let start = mapped(unsafe { libc::mremap(self.at(0), self.size, length, flags) })?;
            (self.start, self.accessible, self.size) = (start, length, length);
        }
        Ok(())
    }

    /// Like [`extend`](Self::extend) to anywhere, but leaves `guard` bytes after those that fault. It must have been so
    /// too, or have had no prefix. After a failure, [`is_guarded`](Self::is_guarded) tells whether it still is.
    pub fn extend_with_guard(&mut self, length: usize, guard: usize) -> io::Result<()> {
        let before = self.accessible;
        let unmarked = match self.has_marks {
            true => self.advise(before..self.size, UNMARK_GUARD),
            false => Ok(()),
        };
        let extended = unmarked.and_then(|()| match self.extend(length + guard, true) {
            // The guard was a mapping of its own, and after a fork the kernel does not merge the two again.
            Err(error) if error.raw_os_error() == Some(libc::EFAULT) && before > 0 => {
                self.move_out(before, length + guard)
            }
            result => result,
        });
        self.accessible = if extended.is_ok() { length } else { before };
        let rest = self.accessible..self.size;
        self.has_marks |= has_guard_marks();
        let is_marked = self.has_marks && self.advise(rest.clone(), MARK_GUARD).is_ok();
        if !is_marked && let Err(error) = self.protect(rest, libc::PROT_NONE) {
            self.degrade(Condition::Unguarded);
            return Err(error);
        }
        extended
    }

    /// Moves the first `kept` bytes, which are accessible, to the start of `length` such bytes, and gives up the rest.
    fn move_out(&mut self, kept: usize, length: usize) -> io::Result<()> {
        assert!(kept < self.size && self.size < length);
        // SAFETY: the pages are ours, and the borrow is exclusive. Ours follow them, so they cannot grow in place.
        let start =
            mapped(unsafe { libc::mremap(self.at(0), kept, length, libc::MREMAP_MAYMOVE) })?;
        let rest = self.start.map_addr(|start| start.saturating_add(kept));
        drop(Reservation { start: rest, size: self.size - kept, lost: 0..0, ..Self::none() });
        (self.start, self.accessible, self.size) = (start, length, length);
        Ok(())
    }

    /// Asks for huge pages from this offset on. It is only a wish, so an error is none.
    pub fn want_huge_pages(&mut self, offset: usize) {
        self.degrade(Condition::HasAdvice);
        drop(self.advise(offset.min(self.size)..self.size, libc::MADV_HUGEPAGE));
    }

    /// Puts a new mapping, of a file or else of zeros, in the place of some accessible pages.
    fn replaced(self, range: Range<usize>, file: Option<c_int>) -> io::Result<Self> {
        assert!(range.end <= self.accessible);
        let flags = PRIVATE | file.map_or(libc::MAP_ANONYMOUS, |_| 0);
        self.remapped(range, READ_WRITE, flags, file.unwrap_or(-1))
    }

    fn remapped(
        mut self,
        range: Range<usize>,
        access: c_int,
        flags: c_int,
        file: c_int,
    ) -> io::Result<Self> {
        let (start, flags) = (self.at(range.start), flags | libc::MAP_FIXED);
        // SAFETY: the pages are ours, and no borrow of them is left.
        match mapped(unsafe { libc::mmap(start, range.len(), access, flags, file, 0) }) {
            Ok(_) => Ok(self),
            Err(error) => {
                self.lost = range;
                Err(error)
            }
        }
    }

    /// The same with an image's pages at `offset`, each copied when it is first written. The image's seals
    /// keep it as it is.
    pub fn with_image(mut self, offset: usize, image: &Image) -> io::Result<Self> {
        self.degrade(Condition::HasImage);
        self.replaced(offset..offset + image.size, Some(image.file.as_raw_fd()))
            .inspect_err(|_| image.has_failed.store(true, Relaxed))
    }

    /// The same with a file in the place of all that follows the prefix. What is written to the file can be executed
    /// there, but not the reverse: a forked child can change only its own copy. The prefix must not change after this.
    pub(super) fn with_code_file(self, file: &File) -> io::Result<Self> {
        let rest = self.accessible..self.size;
        self.remapped(rest, READ_EXECUTE, PRIVATE, file.as_raw_fd())
    }

    /// Makes code executable at `offset`, in pages after the prefix that have not been used. The prefix must not change
    /// after this.
    pub(super) fn put_code(&mut self, offset: usize, code: &[u8]) -> io::Result<()> {
        assert!(offset >= self.accessible);
        let pages = offset..offset + code.len().next_multiple_of(page_size());
        self.protect(pages.clone(), READ_WRITE)?;
        // SAFETY: the pages are within the mapping and writable, and nothing refers to them.
        let room = unsafe { slice::from_raw_parts_mut(self.at(offset).cast(), code.len()) };
        room.copy_from_slice(code);
        lirc::flush_code(room);
        self.protect(pages, READ_EXECUTE)
    }

    /// One with `size` accessible bytes, a multiple of the page size, after a [guard](STACK_GUARD). Only their address leads
    /// to them.
    pub fn stack(size: usize) -> io::Result<Self> {
        let mut stack = Self::new(STACK_GUARD + size)?;
        stack.protect(STACK_GUARD..stack.size, READ_WRITE)?;
        // Where all memory gets huge pages, each stack would take one.
        drop(stack.advise(0..stack.size, libc::MADV_NOHUGEPAGE));
        Ok(stack)
    }

    /// The same address space with nothing but zeros in it, if that is certain.
    pub fn emptied(mut self) -> Option<Self> {
        /// Each failure to take an image away loses address space, so that is risked only once.
        static HAS_LOST: AtomicBool = AtomicBool::new(false);
        let worst = if HAS_LOST.load(Relaxed) { Condition::Anonymous } else { Condition::HasImage };
        if self.condition > worst {
            return None;
        }
        self.discard(0..self.accessible).ok()?;
        match std::mem::replace(&mut self.condition, Condition::Anonymous) {
            Condition::HasImage => {
                let used = 0..self.accessible;
                self.replaced(used, None).inspect_err(|_| HAS_LOST.store(true, Relaxed)).ok()
            }
            _ => Some(self),
        }
    }

    /// Gives pages back to the system, after which they read as they did at first.
    pub fn discard(&mut self, range: Range<usize>) -> io::Result<()> {
        self.advise(range, libc::MADV_DONTNEED)
    }

    /// Nothing may be borrowed within `range`.
    fn advise(&mut self, range: Range<usize>, advice: c_int) -> io::Result<()> {
        assert!(range.end <= self.size);
        // SAFETY: the pages are ours and private, and the borrow is exclusive.
        check(unsafe { libc::madvise(self.at(range.start), range.len(), advice) })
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
        for part in [0..self.lost.start, self.lost.end..self.size] {
            // SAFETY: these pages are ours, and no borrow of them is left.
            if !part.is_empty() && unsafe { libc::munmap(self.at(part.start), part.len()) } != 0 {
                // Unmapping fails, and does nothing, if it would split a mapping and there are too many.
                drop(self.discard(part));
            }
        }
    }
}

fn mapped(start: *mut c_void) -> io::Result<NonNull<u8>> {
    NonNull::new(start.cast())
        .filter(|_| start != libc::MAP_FAILED)
        .ok_or_else(io::Error::last_os_error)
}
