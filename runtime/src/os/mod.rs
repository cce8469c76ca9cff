//! Every call that the runtime makes to the operating system.

mod memory;
mod signals;

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::{io, ptr};

pub(crate) use memory::{Image, PAGE_SIZE, Reservation};
pub(crate) use signals::catch_faults;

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

/// Opens the file in which `perf` looks for the names of this process's generated code.
pub(crate) fn open_perf_map() -> io::Result<std::fs::File> {
    use std::os::unix::fs::OpenOptionsExt;
    // Anyone can write to /tmp, so a link there is not to be followed.
    let mut options = std::fs::OpenOptions::new();
    options.append(true).create(true).custom_flags(libc::O_NOFOLLOW);
    options.open(format!("/tmp/perf-{}.map", std::process::id()))
}
