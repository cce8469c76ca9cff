//! Pages to which code is added while the code before it runs.
//!
//! No mapping is ever writable and executable, and no page changes its protection once it has code. So code is
//! written to a file with no name, which is mapped only to be executed. Where there can be no such file, each piece
//! gets pages of its own.

use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::files::{check_file_size, unnamed_file};
use super::fork::Process;
use super::memory::Reservation;
use super::status::PAGE_SIZE;
use crate::sync::lock;

/// The descriptors are the host's, and it may have very many modules.
const MAX_FILES: usize = 64;

static FILES: AtomicUsize = AtomicUsize::new(0);

/// A forked child has the same file as its parent, so only the process that made it writes to it.
struct CodeFile {
    file: ManuallyDrop<File>,
    owner: Process,
}

impl CodeFile {
    fn new(owner: Process) -> io::Result<Self> {
        let file = unnamed_file(c"lowbeam-code", 0)?;
        FILES
            .try_update(Relaxed, Relaxed, |count| (count < MAX_FILES).then_some(count + 1))
            .map_err(|_| io::Error::from_raw_os_error(libc::EMFILE))?;
        Ok(CodeFile { file: ManuallyDrop::new(file), owner })
    }
}

impl Drop for CodeFile {
    fn drop(&mut self) {
        FILES.fetch_sub(1, Relaxed);
        // A child may have closed all that it inherited, and have given the number to another file.
        if self.owner.may_be_current() {
            // SAFETY: nothing uses it after this.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        }
    }
}

struct Writer {
    pages: Reservation,
    file: Option<CodeFile>,
    /// The address of the next piece. It is the end if there is to be none.
    next: usize,
}

/// Room for code, just after some words of data that the code can read.
pub(crate) struct CodePages {
    slots: Range<usize>,
    code: Range<usize>,
    writer: Mutex<Writer>,
}

impl CodePages {
    /// The slots start as zeros. With an `owner`, the code goes through a file.
    pub fn new(slots: usize, size: usize, owner: Option<Process>) -> io::Result<Self> {
        let slots_size = slots * size_of::<usize>();
        let [offset, size] = [slots_size, size].map(|bytes| bytes.next_multiple_of(PAGE_SIZE));
        let file = owner.map(CodeFile::new).transpose()?;
        let mut pages = Reservation::new(offset + size)?.with_prefix(offset)?;
        if let Some(CodeFile { file, .. }) = &file {
            pages = pages.with_code_file(file)?;
        }
        let (start, next) = (pages.address(), pages.address() + offset);
        let writer = Mutex::new(Writer { pages, file, next });
        Ok(CodePages { slots: start..start + slots_size, code: next..next + size, writer })
    }

    pub fn slots(&self) -> &[AtomicUsize] {
        let start = ptr::with_exposed_provenance(self.slots.start);
        // SAFETY: these pages stay readable and writable, and Rust reaches them in no other way.
        unsafe { std::slice::from_raw_parts(start, self.slots.len() / size_of::<usize>()) }
    }

    /// All that the code may take.
    #[inline]
    pub fn addresses(&self) -> Range<usize> {
        self.code.clone()
    }

    /// The addresses that `process` may still fill.
    pub fn room(&self, process: Process) -> Range<usize> {
        let writer = lock(&self.writer);
        let is_foreign = writer.file.as_ref().is_some_and(|file| file.owner != process);
        (if is_foreign { self.code.end } else { writer.next })..self.code.end
    }

    /// Puts code at the start of the [room](Self::room), which it must fit, and gives how much of that it has used.
    /// After a failure there is no room, and the code that was there still runs.
    pub fn append(&self, code: &[u8]) -> io::Result<usize> {
        let writer = &mut *lock(&self.writer);
        let start = std::mem::replace(&mut writer.next, self.code.end);
        assert!(code.len() <= self.code.end - start);
        // The file is closed if anything fails.
        let used = if let Some(owned) = writer.file.take() {
            let offset = start - self.code.start;
            check_file_size(offset + code.len())?;
            owned.file.write_all_at(code, offset as u64)?;
            writer.file = Some(owned);
            code.len()
        } else {
            writer.pages.put_code(start - self.slots.start, code)?;
            code.len().next_multiple_of(PAGE_SIZE)
        };
        writer.next = start + used;
        Ok(used)
    }

    /// Gives up the room, and the descriptor.
    pub fn close(&self, process: Process) {
        let writer = &mut *lock(&self.writer);
        writer.next = self.code.end;
        writer.file.take_if(|file| file.owner == process);
    }
}
