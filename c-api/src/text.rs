//! C's strings.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;

use lowbeam::Result;

use crate::error::required;

/// A `const char*` argument, which is null or ends in a zero byte. Only C makes one.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text<'a>(*const c_char, PhantomData<&'a CStr>);

impl<'a> Text<'a> {
    pub fn bytes(self, what: &str) -> Result<&'a [u8]> {
        // SAFETY: it ends in a zero byte, and is lent for the call.
        required((!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes()), what)
    }

    pub fn utf8(self, what: &str) -> Result<&'a str> {
        str::from_utf8(self.bytes(what)?).or_else(|_| refuse!("the {what} is not UTF-8"))
    }
}
