//! Getting a new thread onto a core of its own.
//!
//! The kernel may leave a new thread beside the one that made it for many milliseconds, while another core idles. In a
//! virtual machine it usually does, as an idle core there looks like one that the host has taken away.

use std::mem;

/// The core that a thread was on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Core(libc::c_int);

impl Core {
    pub fn current() -> Self {
        // SAFETY: it only gives a number, which is -1 if it fails.
        Core(unsafe { libc::sched_getcpu() })
    }

    /// If the calling thread is on this core, moves it to another that it may use. After that it may use all of
    /// them again. It is only a wish, so an error is none.
    pub fn leave(self) {
        const SIZE: usize = size_of::<libc::cpu_set_t>();
        let Some(number) = usize::try_from(self.0).ok().filter(|&number| number < 8 * SIZE) else {
            return;
        };
        // SAFETY: zeros are a valid set, the size is a set's, and the number is within one.
        unsafe {
            let mut allowed = mem::zeroed();
            if self == Core::current() && libc::sched_getaffinity(0, SIZE, &mut allowed) == 0 {
                let mut others = allowed;
                libc::CPU_CLR(number, &mut others);
                if libc::sched_setaffinity(0, SIZE, &others) == 0 {
                    libc::sched_setaffinity(0, SIZE, &allowed);
                }
            }
        }
    }
}
