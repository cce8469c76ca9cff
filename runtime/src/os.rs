//! Every call that the runtime makes to the operating system.

use std::ffi::{c_int, c_void};
use std::mem::{self, MaybeUninit};
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::{io, slice};

use crate::arch::SignalState;

/// Address space of which a prefix is accessible, and the rest faults.
pub(crate) struct Reservation {
    start: NonNull<u8>,
    accessible: usize,
    size: usize,
}

// SAFETY: it owns its pages as a `Box` would.
unsafe impl Send for Reservation {}
// SAFETY: as above.
unsafe impl Sync for Reservation {}

impl Reservation {
    pub fn new(size: usize) -> io::Result<Self> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), size, libc::PROT_NONE, flags, -1, 0) };
        Ok(Reservation { start: mapped(start)?, accessible: 0, size })
    }

    /// Makes the first `length` bytes accessible, a multiple of the page size. New ones are zero.
    pub fn extend_to(&mut self, length: usize) -> io::Result<()> {
        assert!((self.accessible..=self.size).contains(&length));
        let added = length - self.accessible;
        if added > 0 {
            // SAFETY: the range is within the mapping, and nothing refers to it yet.
            check(unsafe {
                let from = self.start.add(self.accessible).as_ptr();
                libc::mprotect(from.cast(), added, libc::PROT_READ | libc::PROT_WRITE)
            })?;
            self.accessible = length;
        }
        Ok(())
    }

    /// Makes at least `length` bytes accessible, a multiple of the page size, and leaves none that fault.
    /// The contents may move.
    pub fn remap(&mut self, length: usize) -> io::Result<()> {
        // `mremap` takes one mapping, so all of it must have the same protection.
        self.extend_to(self.size)?;
        if length > self.size {
            // SAFETY: the mapping is ours, and the borrow is exclusive.
            let start = unsafe {
                libc::mremap(self.start.as_ptr().cast(), self.size, length, libc::MREMAP_MAYMOVE)
            };
            (self.start, self.accessible, self.size) = (mapped(start)?, length, length);
        }
        Ok(())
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
        // SAFETY: the mapping is ours, and no borrow of it is left.
        unsafe { libc::munmap(self.start.as_ptr().cast(), self.size) };
    }
}

fn mapped(start: *mut c_void) -> io::Result<NonNull<u8>> {
    NonNull::new(start.cast())
        .filter(|_| start != libc::MAP_FAILED)
        .ok_or_else(io::Error::last_os_error)
}

fn check(status: c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// The addresses that the calling thread's stack may use. For the main thread glibc needs `/proc`.
pub(crate) fn thread_stack() -> Option<Range<usize>> {
    let mut attributes = MaybeUninit::uninit();
    let (mut low, mut size, mut guard) = (ptr::null_mut(), 0, 0);
    // SAFETY: the attributes are read only once they are initialised, and destroyed once.
    let found = unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let found = libc::pthread_attr_getstack(attributes.as_ptr(), &mut low, &mut size) == 0
            && libc::pthread_attr_getguardsize(attributes.as_ptr(), &mut guard) == 0;
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        found
    };
    // Some versions of glibc count the guard as part of the stack.
    found.then(|| low.addr() + guard..low.addr() + size)
}

const FAULT_SIGNALS: [c_int; 3] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL];

/// Returns whether it has dealt with the fault. It must be async-signal-safe.
type FaultHandler = fn(&mut SignalState) -> bool;

static HANDLER: OnceLock<FaultHandler> = OnceLock::new();
static PREVIOUS: [OnceLock<libc::sigaction>; FAULT_SIGNALS.len()] =
    [const { OnceLock::new() }; FAULT_SIGNALS.len()];

/// Offers every fault of the process to `handler`, before whatever handled it until now. Only the
/// first call has an effect.
pub(crate) fn catch_faults(handler: FaultHandler) -> io::Result<()> {
    static INSTALLED: OnceLock<Result<(), io::ErrorKind>> = OnceLock::new();
    let installed = INSTALLED.get_or_init(|| {
        HANDLER.get_or_init(|| handler);
        for (signal, previous) in FAULT_SIGNALS.into_iter().zip(&PREVIOUS) {
            let replaced = install(signal).map_err(|error| error.kind())?;
            previous.get_or_init(|| replaced);
        }
        Ok(())
    });
    Ok((*installed)?)
}

fn install(signal: c_int) -> io::Result<libc::sigaction> {
    // SAFETY: zeros are a valid `sigaction`, and `on_signal` has the form that SA_SIGINFO needs.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, _) = (mem::zeroed(), mem::zeroed());
        action.sa_sigaction = on_signal as *const () as usize;
        // A handler before ours may need the alternate stack to report a stack overflow, and may
        // leave by `longjmp`, which would keep the signal blocked but for SA_NODEFER.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        libc::sigemptyset(&mut action.sa_mask);
        check(libc::sigaction(signal, &action, &mut previous))?;
        Ok(previous)
    }
}

unsafe extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, state: *mut c_void) {
    // SAFETY: under SA_SIGINFO these point to a `siginfo_t` and a `ucontext_t`.
    unsafe {
        // The codes of `kill` and its like are zero or negative.
        let is_fault = (*info).si_code > 0;
        if !(is_fault && HANDLER.get().is_some_and(|handle| handle(&mut SignalState::new(state)))) {
            forward(signal, info, state, is_fault);
        }
    }
}

/// Does with a signal what would have been done without us.
///
/// # Safety
///
/// The arguments must be those of the running signal handler.
unsafe fn forward(signal: c_int, info: *mut libc::siginfo_t, state: *mut c_void, is_fault: bool) {
    type Plain = unsafe extern "C" fn(c_int);
    type WithInfo = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

    let position = FAULT_SIGNALS.iter().position(|&known| known == signal);
    // Another thread is still installing the handler. The fault will come again.
    let Some(previous) = position.and_then(|position| PREVIOUS[position].get()) else { return };
    // SAFETY: these calls are async-signal-safe, and the flags give the handler's form.
    unsafe {
        match previous.sa_sigaction {
            libc::SIG_IGN if !is_fault => {}
            libc::SIG_DFL | libc::SIG_IGN => {
                // A fault comes again on return, and then ends the process where it happened.
                libc::signal(signal, libc::SIG_DFL);
                if !is_fault {
                    libc::raise(signal);
                }
            }
            handler => {
                // Our own return restores the mask.
                libc::pthread_sigmask(libc::SIG_BLOCK, &previous.sa_mask, ptr::null_mut());
                if previous.sa_flags & libc::SA_RESETHAND != 0 {
                    libc::signal(signal, libc::SIG_DFL);
                }
                if previous.sa_flags & libc::SA_SIGINFO != 0 {
                    mem::transmute::<usize, WithInfo>(handler)(signal, info, state);
                } else {
                    mem::transmute::<usize, Plain>(handler)(signal);
                }
            }
        }
    }
}

/// Opens the file in which `perf` looks for the names of this process's generated code.
pub(crate) fn open_perf_map() -> io::Result<std::fs::File> {
    use std::os::unix::fs::OpenOptionsExt;
    // Anyone can write to /tmp, so a link there is not to be followed.
    let mut options = std::fs::OpenOptions::new();
    options.append(true).create(true).custom_flags(libc::O_NOFOLLOW);
    options.open(format!("/tmp/perf-{}.map", std::process::id()))
}
