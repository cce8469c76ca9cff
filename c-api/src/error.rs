//! How an error or a panic becomes null, false or zero, and a message for the thread.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use lowbeam::{Error, Result};

/// Where a function leaves a result, over whatever was there.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

thread_local! {
    static LAST_ERROR: RefCell<Option<CString>> = const { RefCell::new(None) };
}

fn set_last_error(message: Option<CString>) {
    // This fails only while the thread ends.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
}

/// Makes `error` the thread's last.
pub fn record(error: &Error) {
    set_last_error(CString::new(format!("{error:#}").replace('\0', "\\0")).ok());
}

/// Turns a panic into an error.
pub fn catch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or_else(|| payload.downcast_ref().copied());
        refuse!("internal error: {}", message.unwrap_or("a panic"))
    })
}

/// The result of `work`, or the default if it fails.
pub fn attempt<T: Default>(work: impl FnOnce() -> Result<T>) -> T {
    catch(work).inspect_err(record).unwrap_or_default()
}

/// The result of `work` for the caller to own, or null if it fails.
pub fn make<T>(work: impl FnOnce() -> Result<T>) -> Option<Box<T>> {
    attempt(|| work().map(|made| Some(Box::new(made))))
}

pub fn succeeds(work: impl FnOnce() -> Result<()>) -> bool {
    attempt(|| work().map(|()| true))
}

/// Writes the result of `work`, or the default if it fails, and says whether it has succeeded.
pub fn fill<T: Default>(out: Out<T>, work: impl FnOnce() -> Result<T>) -> bool {
    succeeds(|| {
        let out = required(out, "output")?.write(T::default());
        work().map(|result| *out = result)
    })
}

/// Refuses a null pointer.
pub fn required<T>(pointer: Option<T>, what: &str) -> Result<T> {
    pointer.ok_or_else(|| Error::msg(format!("the {what} is null")))
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_last_error() -> *const c_char {
    let message = LAST_ERROR.try_with(|last| last.borrow().as_ref().map(|text| text.as_ptr()));
    message.ok().flatten().unwrap_or(ptr::null())
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_clear_error() {
    set_last_error(None);
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    #[test]
    fn a_panic_becomes_null_and_a_message() {
        assert_eq!(make::<u8>(|| panic!("no \0 {}", line!() > 0)), None);
        // SAFETY: nothing fails while the message is in use.
        assert_eq!(unsafe { CStr::from_ptr(lowbeam_last_error()) }, c"internal error: no \\0 true");
    }
}
