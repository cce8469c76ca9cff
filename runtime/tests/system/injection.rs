//! Stands between this program and the C library, and makes chosen calls of one thread fail.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use libc::{off_t, pthread_attr_t, pthread_t, rlimit, sigaction as Action};

#[derive(Debug, Clone, Default)]
pub struct Plan {
    /// The calls that fail, by their order.
    pub failing: Range<usize>,
    /// Whether they first do as much harm as the kernel may.
    pub is_partial: bool,
}

/// Has `madvise` answer as it did before Linux 6.13, which had no advice for guards.
pub static IS_OLD_KERNEL: AtomicBool = AtomicBool::new(false);

thread_local! {
    static PLAN: Cell<Option<&'static Plan>> = const { Cell::new(None) };
    static CALLS: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
    /// The ranges that failed calls have unmapped, and that now stand for another thread's mappings.
    static STRANGERS: RefCell<Vec<*mut u8>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` under a plan, and gives the calls that it made.
pub fn inject(plan: &Plan, work: impl FnOnce()) -> Vec<&'static str> {
    PLAN.set(Some(Box::leak(Box::new(plan.clone()))));
    work();
    PLAN.set(None);
    for stranger in STRANGERS.take() {
        // SAFETY: it is mapped, unless the runtime is at fault.
        assert_eq!(unsafe { stranger.read_volatile() }, STRANGERS_BYTE, "{plan:?}");
    }
    CALLS.take()
}

const STRANGERS_BYTE: u8 = 0x5a;

/// If this call is to fail, whether it is to do so half way.
fn fails(name: &'static str) -> Option<bool> {
    let plan = PLAN.get()?;
    let index = CALLS.with_borrow_mut(|calls| {
        calls.push(name);
        calls.len() - 1
    });
    plan.failing.contains(&index).then_some(plan.is_partial)
}

macro_rules! interpose {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $result:ty = $failure:expr $(, |$real:ident| $half:expr)?
       $(=> unless $is_unknown:expr)?;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($arg: $ty),*) -> $result {
            let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()).unwrap();
            // SAFETY: the C library's function has this type, and gets its caller's arguments or a part of them.
            unsafe {
                let real: unsafe extern "C" fn($($ty),*) -> $result =
                    std::mem::transmute(libc::dlsym(libc::RTLD_NEXT, name.as_ptr()));
                $(if $is_unknown {
                    fails(stringify!($name));
                    *libc::__errno_location() = libc::EINVAL;
                    return $failure;
                })?
                let Some(_is_partial) = fails(stringify!($name)) else { return real($($arg),*) };
                $(if _is_partial {
                    let $real = real;
                    $half;
                })?
                *libc::__errno_location() = libc::ENOMEM;
                $failure
            }
        }
    )*};
}

/// The first half of a range, in whole pages.
fn half(length: usize) -> usize {
    (length / 2).next_multiple_of(crate::page_size())
}

// The functions that take varying arguments get them in the same registers.
interpose! {
    mmap(at: *mut c_void, length: usize, access: c_int, flags: c_int, file: c_int, offset: off_t) -> *mut c_void
        = libc::MAP_FAILED, |real| if flags & libc::MAP_FIXED != 0 {
            let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            let stranger = real(at, length, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0).cast::<u8>();
            stranger.write(STRANGERS_BYTE);
            STRANGERS.with_borrow_mut(|strangers| strangers.push(stranger));
        };
    mmap64(at: *mut c_void, length: usize, access: c_int, flags: c_int, file: c_int, offset: off_t) -> *mut c_void
        = libc::MAP_FAILED;
    mprotect(at: *mut c_void, length: usize, access: c_int) -> c_int = -1, |real| real(at, half(length), access);
    madvise(at: *mut c_void, length: usize, advice: c_int) -> c_int = -1, |real| real(at, half(length), advice)
        => unless advice >= 102 && IS_OLD_KERNEL.load(Relaxed);
    mremap(at: *mut c_void, old: usize, new: usize, flags: c_int, to: *mut c_void) -> *mut c_void = libc::MAP_FAILED;
    munmap(at: *mut c_void, length: usize) -> c_int = -1;
    memfd_create(name: *const c_char, flags: c_uint) -> c_int = -1;
    ftruncate64(file: c_int, length: off_t) -> c_int = -1;
    pwrite64(file: c_int, bytes: *const c_void, length: usize, offset: off_t) -> isize
        = -1, |real| real(file, bytes, length / 2, offset);
    fcntl(file: c_int, command: c_int, argument: usize) -> c_int = -1;
    getrlimit(resource: c_uint, limit: *mut rlimit) -> c_int = -1;
    sigaction(signal: c_int, action: *const Action, previous: *mut Action) -> c_int = -1;
    pthread_getattr_np(thread: pthread_t, attributes: *mut pthread_attr_t) -> c_int = libc::ENOMEM;
    pthread_create(thread: *mut pthread_t, attributes: *const pthread_attr_t, start: usize, argument: usize) -> c_int
        = libc::EAGAIN;
}

/// Has `membarrier` answer as a kernel does that was built without it.
#[cfg(target_arch = "aarch64")]
pub static LACKS_MEMBARRIER: AtomicBool = AtomicBool::new(false);

#[cfg(target_arch = "aarch64")]
#[unsafe(no_mangle)]
unsafe extern "C" fn syscall(number: i64, a: i64, b: i64, c: i64, d: i64, e: i64, f: i64) -> i64 {
    let number = if number == libc::SYS_membarrier && LACKS_MEMBARRIER.load(Relaxed) {
        9999
    } else {
        number
    };
    // SAFETY: the C library's function has this type, and gets its caller's arguments or an unknown call's number.
    unsafe {
        let real: unsafe extern "C" fn(i64, ...) -> i64 =
            std::mem::transmute(libc::dlsym(libc::RTLD_NEXT, c"syscall".as_ptr()));
        real(number, a, b, c, d, e, f)
    }
}
