//! WASI's error numbers, and the host errors that they stand for.

use std::fmt;
use std::io::{self, ErrorKind};

use rustix::io::Errno as HostErrno;

pub(crate) type Result<T = ()> = std::result::Result<T, Errno>;

/// The number that a failed call returns to the guest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Errno(pub u16);

impl Errno {
    /// Never reaches the guest: a wait has met the epoch deadline or must be async, and may be tried again.
    pub const DEADLINE: Errno = Errno(u16::MAX);
}

macro_rules! posix_errnos {
    ($($name:ident = $number:literal,)*) => {
        impl Errno {
            $(pub const $name: Errno = Errno($number);)*
        }

        impl From<HostErrno> for Errno {
            fn from(host: HostErrno) -> Self {
                match host {
                    $(HostErrno::$name => Errno::$name,)*
                    _ => Errno::IO,
                }
            }
        }

        impl fmt::Display for Errno {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match *self {
                    $(Errno::$name => HostErrno::$name,)*
                    _ => HostErrno::PERM,
                }
                .fmt(f)
            }
        }
    };
}

posix_errnos! {
    TOOBIG = 1, ACCESS = 2, ADDRINUSE = 3, ADDRNOTAVAIL = 4, AFNOSUPPORT = 5, AGAIN = 6,
    ALREADY = 7, BADF = 8, BADMSG = 9, BUSY = 10, CANCELED = 11, CHILD = 12, CONNABORTED = 13,
    CONNREFUSED = 14, CONNRESET = 15, DEADLK = 16, DESTADDRREQ = 17, DOM = 18, DQUOT = 19,
    EXIST = 20, FAULT = 21, FBIG = 22, HOSTUNREACH = 23, IDRM = 24, ILSEQ = 25, INPROGRESS = 26,
    INTR = 27, INVAL = 28, IO = 29, ISCONN = 30, ISDIR = 31, LOOP = 32, MFILE = 33, MLINK = 34,
    MSGSIZE = 35, MULTIHOP = 36, NAMETOOLONG = 37, NETDOWN = 38, NETRESET = 39, NETUNREACH = 40,
    NFILE = 41, NOBUFS = 42, NODEV = 43, NOENT = 44, NOEXEC = 45, NOLCK = 46, NOLINK = 47,
    NOMEM = 48, NOMSG = 49, NOPROTOOPT = 50, NOSPC = 51, NOSYS = 52, NOTCONN = 53, NOTDIR = 54,
    NOTEMPTY = 55, NOTRECOVERABLE = 56, NOTSOCK = 57, NOTSUP = 58, NOTTY = 59, NXIO = 60,
    OVERFLOW = 61, OWNERDEAD = 62, PERM = 63, PIPE = 64, PROTO = 65, PROTONOSUPPORT = 66,
    PROTOTYPE = 67, RANGE = 68, ROFS = 69, SPIPE = 70, SRCH = 71, STALE = 72, TIMEDOUT = 73,
    TXTBSY = 74, XDEV = 75,
}

impl Errno {
    /// The descriptor lacks a right. POSIX has no counterpart.
    pub const NOTCAPABLE: Errno = Errno(76);
}

impl From<io::Error> for Errno {
    fn from(error: io::Error) -> Self {
        if let Some(host) = HostErrno::from_io_error(&error) {
            return host.into();
        }
        match error.kind() {
            // This is how `cap-std` reports a path that leads out of its directory.
            ErrorKind::PermissionDenied => Errno::PERM,
            ErrorKind::AlreadyExists => Errno::EXIST,
            ErrorKind::BrokenPipe => Errno::PIPE,
            ErrorKind::Interrupted => Errno::INTR,
            ErrorKind::InvalidInput => Errno::INVAL,
            ErrorKind::NotFound => Errno::NOENT,
            ErrorKind::StorageFull => Errno::NOSPC,
            ErrorKind::WouldBlock => Errno::AGAIN,
            _ => Errno::IO,
        }
    }
}

/// Repeats a system call that a signal interrupted: the host's signals are not the guest's concern.
pub(crate) fn retry<T, E: Into<Errno>>(
    mut call: impl FnMut() -> std::result::Result<T, E>,
) -> Result<T> {
    loop {
        match call().map_err(Into::into) {
            Err(Errno::INTR) => {}
            result => return result,
        }
    }
}
