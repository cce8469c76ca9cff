//! What `?` makes an [`Error`] of. That is a standard error itself, so it cannot take every one.

use std::convert::Infallible;
use std::error::Error as StdError;
use std::{
    alloc, array, cell, char, collections, env, ffi, fmt, io, net, num, path, str, string, sync,
    time,
};

use super::details::Error;

impl From<Box<dyn StdError + Send + Sync>> for Error {
    fn from(error: Box<dyn StdError + Send + Sync>) -> Self {
        Self::from_boxed(error)
    }
}

impl From<Infallible> for Error {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

macro_rules! host_errors {
    ($($ty:ty,)*) => {$(
        impl From<$ty> for Error {
            fn from(error: $ty) -> Self {
                Self::new(error)
            }
        }
    )*};
}

host_errors! {
    alloc::LayoutError,
    array::TryFromSliceError,
    cell::BorrowError,
    cell::BorrowMutError,
    char::CharTryFromError,
    char::DecodeUtf16Error,
    char::ParseCharError,
    collections::TryReserveError,
    env::VarError,
    ffi::FromBytesUntilNulError,
    ffi::FromBytesWithNulError,
    ffi::IntoStringError,
    ffi::NulError,
    fmt::Error,
    io::Error,
    net::AddrParseError,
    num::ParseFloatError,
    num::ParseIntError,
    num::TryFromIntError,
    path::StripPrefixError,
    str::ParseBoolError,
    str::Utf8Error,
    string::FromUtf16Error,
    string::FromUtf8Error,
    sync::mpsc::RecvError,
    sync::mpsc::RecvTimeoutError,
    sync::mpsc::TryRecvError,
    time::SystemTimeError,
    time::TryFromFloatSecsError,
}

#[cfg(feature = "wat")]
host_errors! { wat::Error, }
