//! The types of `wasi:filesystem/types`, and what they are in the shared operations.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use cap_std::fs::{Metadata, MetadataExt};
use lowbeam_component::{ComponentType, Lift, Lower, Resource, flags};

use crate::abi::{FdFlags, FileType, LookupFlags};
use crate::errno::{Errno, Result};
use crate::files::attributes::{NewTime, file_type};
use crate::p2::call;
use crate::p2::clocks::Datetime;
use crate::p2::io::Held;

pub(super) type Answer<T> = call::Answer<T, ErrorCode>;
pub(super) type Handle = Resource<Held>;

macro_rules! error_codes {
    ($($code:ident = $($errno:ident)|+,)*) => {
        #[derive(ComponentType, Lower, Clone, Copy)]
        #[component(enum)]
        pub(super) enum ErrorCode { $($code,)* }

        impl From<Errno> for ErrorCode {
            fn from(errno: Errno) -> Self {
                match errno {
                    $($(Errno::$errno)|+ => ErrorCode::$code,)*
                    _ => ErrorCode::Io,
                }
            }
        }
    };
}

// The WIT has no code for too many open files.
error_codes! {
    Access = ACCESS, WouldBlock = AGAIN, Already = ALREADY, BadDescriptor = BADF, Busy = BUSY,
    Deadlock = DEADLK, Quota = DQUOT, Exist = EXIST, FileTooLarge = FBIG,
    IllegalByteSequence = ILSEQ, InProgress = INPROGRESS, Interrupted = INTR, Invalid = INVAL,
    Io = IO, IsDirectory = ISDIR, Loop = LOOP, TooManyLinks = MLINK, MessageSize = MSGSIZE,
    NameTooLong = NAMETOOLONG, NoDevice = NODEV, NoEntry = NOENT, NoLock = NOLCK,
    InsufficientMemory = NOMEM | MFILE | NFILE, InsufficientSpace = NOSPC, NotDirectory = NOTDIR,
    NotEmpty = NOTEMPTY, NotRecoverable = NOTRECOVERABLE, Unsupported = NOTSUP | NOSYS,
    NoTty = NOTTY, NoSuchDevice = NXIO, Overflow = OVERFLOW, NotPermitted = PERM | NOTCAPABLE,
    Pipe = PIPE, ReadOnly = ROFS, InvalidSeek = SPIPE, TextFileBusy = TXTBSY, CrossDevice = XDEV,
}

#[derive(ComponentType, Lower, Clone, Copy)]
#[component(enum)]
pub(super) enum DescriptorType {
    Unknown,
    BlockDevice,
    CharacterDevice,
    Directory,
    Fifo,
    SymbolicLink,
    RegularFile,
    #[expect(dead_code)]
    Socket,
}

impl From<FileType> for DescriptorType {
    fn from(file_type: FileType) -> Self {
        match file_type {
            // The standard adapter traps on `socket`.
            FileType::Unknown | FileType::SocketStream => DescriptorType::Unknown,
            FileType::BlockDevice => DescriptorType::BlockDevice,
            FileType::CharacterDevice => DescriptorType::CharacterDevice,
            FileType::Directory => DescriptorType::Directory,
            FileType::RegularFile => DescriptorType::RegularFile,
            FileType::SymbolicLink => DescriptorType::SymbolicLink,
            FileType::Fifo => DescriptorType::Fifo,
        }
    }
}

flags! {
    pub(super) DescriptorFlags {
        const READ;
        const WRITE;
        const FILE_INTEGRITY_SYNC;
        const DATA_INTEGRITY_SYNC;
        const REQUESTED_WRITE_SYNC;
        const MUTATE_DIRECTORY;
    }
}

pub(super) const SYNC_FLAGS: [(DescriptorFlags, FdFlags); 3] = [
    (DescriptorFlags::FILE_INTEGRITY_SYNC, FdFlags::SYNC),
    (DescriptorFlags::DATA_INTEGRITY_SYNC, FdFlags::DSYNC),
    (DescriptorFlags::REQUESTED_WRITE_SYNC, FdFlags::RSYNC),
];

// These two have preview 1's bits.
flags! {
    pub(super) PathFlags {
        const SYMLINK_FOLLOW;
    }
}

flags! {
    pub(super) OpenFlags {
        const CREATE;
        const DIRECTORY;
        const EXCLUSIVE;
        const TRUNCATE;
    }
}

impl PathFlags {
    pub fn lookup(self) -> LookupFlags {
        LookupFlags::from_bits_truncate(self.bits())
    }
}

#[derive(ComponentType, Lift, Clone, Copy)]
#[component(enum)]
pub(super) enum Advice {
    Normal,
    Sequential,
    Random,
    WillNeed,
    DontNeed,
    NoReuse,
}

#[derive(ComponentType, Lift, Clone, Copy)]
#[component(variant)]
pub(super) enum NewTimestamp {
    NoChange,
    Now,
    Timestamp(Datetime),
}

impl NewTimestamp {
    pub fn checked(self) -> Result<NewTime> {
        match self {
            NewTimestamp::NoChange => Ok(NewTime::Unchanged),
            NewTimestamp::Now => Ok(NewTime::Now),
            NewTimestamp::Timestamp(time) if time.nanoseconds >= 1_000_000_000 => Err(Errno::INVAL),
            NewTimestamp::Timestamp(time) if i64::try_from(time.seconds).is_err() => {
                Err(Errno::OVERFLOW)
            }
            NewTimestamp::Timestamp(time) => {
                Ok(NewTime::SinceEpoch(Duration::new(time.seconds, time.nanoseconds)))
            }
        }
    }
}

#[derive(ComponentType, Lower)]
#[component(record)]
pub(super) struct DescriptorStat {
    r#type: DescriptorType,
    link_count: u64,
    size: u64,
    data_access_timestamp: Option<Datetime>,
    data_modification_timestamp: Option<Datetime>,
    status_change_timestamp: Option<Datetime>,
}

impl From<Metadata> for DescriptorStat {
    fn from(metadata: Metadata) -> Self {
        // There is none for a time before 1970.
        let time = |seconds: i64, nanoseconds| {
            Some(Datetime { seconds: seconds.try_into().ok()?, nanoseconds: nanoseconds as u32 })
        };
        DescriptorStat {
            r#type: file_type(&metadata).into(),
            link_count: metadata.nlink(),
            size: metadata.len(),
            data_access_timestamp: time(metadata.atime(), metadata.atime_nsec()),
            data_modification_timestamp: time(metadata.mtime(), metadata.mtime_nsec()),
            status_change_timestamp: time(metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

#[derive(ComponentType, Lower)]
#[component(record)]
pub(super) struct MetadataHash {
    lower: u64,
    upper: u64,
}

/// What tells one file from another.
pub(super) fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

/// C libraries and the adapter use it as an inode's number, so it must not change when the file is written.
impl From<Metadata> for MetadataHash {
    fn from(metadata: Metadata) -> Self {
        let [lower, upper] = [0u8, 1].map(|half| {
            let mut hasher = DefaultHasher::new();
            (half, identity(&metadata)).hash(&mut hasher);
            hasher.finish()
        });
        MetadataHash { lower, upper }
    }
}
