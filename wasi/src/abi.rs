//! The flags, enumerations and records of preview 1, and where `wasi_unstable` differs.

use bitflags::bitflags;
use rustix::fs::FileType as HostFileType;

use crate::errno::{Errno, Result};
use crate::memory::{Encode, GuestMemory, Out};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Version {
    Unstable,
    Preview1,
}

impl Version {
    pub fn module(self) -> &'static str {
        match self {
            Version::Unstable => "wasi_unstable",
            Version::Preview1 => "wasi_snapshot_preview1",
        }
    }

    pub fn whence(self, number: u32) -> Result<Whence> {
        let all = match self {
            Version::Unstable => [Whence::Current, Whence::End, Whence::Start],
            Version::Preview1 => [Whence::Start, Whence::Current, Whence::End],
        };
        all.get(number as usize).copied().ok_or(Errno::INVAL)
    }

    /// Where a subscription has its clock. The older one has an identifier before that, which nothing uses.
    pub fn clock_offset(self) -> usize {
        if self == Version::Unstable { 24 } else { 16 }
    }

    pub fn subscription_size(self) -> usize {
        self.clock_offset() + 32
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Whence {
    Start,
    Current,
    End,
}

/// A parameter of a WASI function.
pub(crate) trait Param: Sized {
    /// The core Wasm type that carries it.
    type Wasm;

    fn decode(raw: Self::Wasm, memory: &GuestMemory, version: Version) -> Result<Self>;
}

macro_rules! params {
    ($($ty:ty: $wasm:ty => $decode:expr;)*) => {$(
        impl Param for $ty {
            type Wasm = $wasm;

            fn decode(raw: $wasm, _: &GuestMemory, _: Version) -> Result<Self> {
                $decode(raw).ok_or(Errno::INVAL)
            }
        }
    )*};
}

params! {
    u32: u32 => Some;
    u64: u64 => Some;
    i64: i64 => Some;
    Clock: u32 => Clock::from_id;
    FdFlags: u32 => FdFlags::from_bits;
    LookupFlags: u32 => LookupFlags::from_bits;
    OpenFlags: u32 => OpenFlags::from_bits;
    TimeFlags: u32 => TimeFlags::from_bits;
    // Guests ask for every right by setting every bit.
    Rights: u64 => |bits| Some(Rights::from_bits_truncate(bits));
}

impl<T: Encode> Param for Out<T> {
    type Wasm = u32;

    fn decode(address: u32, memory: &GuestMemory, _: Version) -> Result<Self> {
        memory.out(address)
    }
}

/// Where a [`FileStat`] goes, in its version's layout.
pub(crate) enum StatOut {
    Unstable(Out<UnstableFileStat>),
    Preview1(Out<FileStat>),
}

impl Param for StatOut {
    type Wasm = u32;

    fn decode(address: u32, memory: &GuestMemory, version: Version) -> Result<Self> {
        match version {
            Version::Unstable => memory.out(address).map(StatOut::Unstable),
            Version::Preview1 => memory.out(address).map(StatOut::Preview1),
        }
    }
}

impl StatOut {
    pub fn write(self, memory: &mut GuestMemory, stat: FileStat) {
        let FileStat { device, inode, file_type, links, size, accessed, modified, changed } = stat;
        match self {
            StatOut::Preview1(out) => memory.write(out, stat),
            StatOut::Unstable(out) => {
                let links = links.try_into().unwrap_or(u32::MAX);
                let stat = UnstableFileStat {
                    device,
                    inode,
                    file_type,
                    links,
                    size,
                    accessed,
                    modified,
                    changed,
                };
                memory.write(out, stat);
            }
        }
    }
}

macro_rules! flags {
    ($($name:ident: $bits:ty { $($flag:ident = $bit:literal,)* })*) => {
        bitflags! {$(
            #[derive(Debug, Clone, Copy, PartialEq, Eq)]
            pub(crate) struct $name: $bits { $(const $flag = 1 << $bit;)* }
        )*}
    };
}

flags! {
    FdFlags: u32 { APPEND = 0, DSYNC = 1, NONBLOCK = 2, RSYNC = 3, SYNC = 4, }
    LookupFlags: u32 { SYMLINK_FOLLOW = 0, }
    OpenFlags: u32 { CREAT = 0, DIRECTORY = 1, EXCL = 2, TRUNC = 3, }
    TimeFlags: u32 { ATIM = 0, ATIM_NOW = 1, MTIM = 2, MTIM_NOW = 3, }
    Rights: u64 {
        FD_DATASYNC = 0, FD_READ = 1, FD_SEEK = 2, FD_FDSTAT_SET_FLAGS = 3, FD_SYNC = 4,
        FD_TELL = 5, FD_WRITE = 6, FD_ADVISE = 7, FD_ALLOCATE = 8, PATH_CREATE_DIRECTORY = 9,
        PATH_CREATE_FILE = 10, PATH_LINK_SOURCE = 11, PATH_LINK_TARGET = 12, PATH_OPEN = 13,
        FD_READDIR = 14, PATH_READLINK = 15, PATH_RENAME_SOURCE = 16, PATH_RENAME_TARGET = 17,
        PATH_FILESTAT_GET = 18, PATH_FILESTAT_SET_SIZE = 19, PATH_FILESTAT_SET_TIMES = 20,
        FD_FILESTAT_GET = 21, FD_FILESTAT_SET_SIZE = 22, FD_FILESTAT_SET_TIMES = 23,
        PATH_SYMLINK = 24, PATH_REMOVE_DIRECTORY = 25, PATH_UNLINK_FILE = 26,
        POLL_FD_READWRITE = 27,
    }
}

macro_rules! rights_sets {
    ($($(#[$doc:meta])* $name:ident = $($right:ident)|*;)*) => {
        impl Rights {
            $($(#[$doc])* pub const $name: Rights = Rights::empty()$(.union(Rights::$right))*;)*
        }
    };
}

rights_sets! {
    /// Those that a standard stream has, besides reading or writing. With no right to seek or
    /// tell, a character device is a terminal to wasi-libc.
    STREAM = FD_FILESTAT_GET | POLL_FD_READWRITE;
    /// Those that apply to files and directories alike.
    NODE = FD_DATASYNC | FD_SYNC | FD_FDSTAT_SET_FLAGS | FD_FILESTAT_GET | FD_FILESTAT_SET_TIMES;
    /// Those that apply to a file.
    FILE = NODE | FD_READ | FD_SEEK | FD_TELL | FD_WRITE | FD_ADVISE | FD_ALLOCATE
        | FD_FILESTAT_SET_SIZE | POLL_FD_READWRITE;
    /// Those that change a directory or what is in it. A hard link would let its source be written.
    CHANGE_PATH = PATH_CREATE_DIRECTORY | PATH_CREATE_FILE | PATH_LINK_SOURCE | PATH_LINK_TARGET
        | PATH_RENAME_SOURCE | PATH_RENAME_TARGET | PATH_FILESTAT_SET_SIZE
        | PATH_FILESTAT_SET_TIMES | PATH_SYMLINK | PATH_REMOVE_DIRECTORY | PATH_UNLINK_FILE;
    /// Those that apply to a directory.
    DIRECTORY = NODE | CHANGE_PATH | PATH_OPEN | FD_READDIR | PATH_READLINK | PATH_FILESTAT_GET;
    /// Those that change anything.
    CHANGE = CHANGE_PATH | FD_WRITE | FD_ALLOCATE | FD_FILESTAT_SET_SIZE | FD_FILESTAT_SET_TIMES;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clock {
    Realtime,
    Monotonic,
    ProcessCpuTime,
    ThreadCpuTime,
}

impl Clock {
    pub fn from_id(id: u32) -> Option<Clock> {
        use Clock::*;
        [Realtime, Monotonic, ProcessCpuTime, ThreadCpuTime].get(id as usize).copied()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileType {
    Unknown = 0,
    BlockDevice = 1,
    CharacterDevice = 2,
    Directory = 3,
    RegularFile = 4,
    SocketStream = 6,
    SymbolicLink = 7,
    Fifo,
}

impl FileType {
    /// Preview 1 has none for a FIFO.
    pub fn number(self) -> u8 {
        (if self == FileType::Fifo { FileType::Unknown } else { self }) as u8
    }
}

impl From<HostFileType> for FileType {
    fn from(host: HostFileType) -> Self {
        match host {
            HostFileType::BlockDevice => FileType::BlockDevice,
            HostFileType::CharacterDevice => FileType::CharacterDevice,
            HostFileType::Directory => FileType::Directory,
            HostFileType::RegularFile => FileType::RegularFile,
            HostFileType::Socket => FileType::SocketStream,
            HostFileType::Symlink => FileType::SymbolicLink,
            HostFileType::Fifo => FileType::Fifo,
            HostFileType::Unknown => FileType::Unknown,
        }
    }
}

macro_rules! records {
    ($($name:ident[$size:literal] { $($offset:literal => $field:ident: $ty:ty,)* })*) => {$(
        #[derive(Clone, Copy, Default)]
        pub(crate) struct $name { $(pub $field: $ty,)* }

        impl Encode for $name {
            const SIZE: usize = $size;

            fn encode(&self, bytes: &mut [u8]) {
                $(self.$field.encode(&mut bytes[$offset..]);)*
            }
        }
    )*};
}

records! {
    Dirent[24] { 0 => next: u64, 8 => inode: u64, 16 => name_len: u32, 20 => file_type: u8, }
    Event[32] {
        0 => userdata: u64, 8 => errno: u16, 10 => kind: u8, 16 => bytes: u64, 24 => flags: u16,
    }
    FdStat[24] { 0 => file_type: u8, 2 => flags: u16, 8 => rights: u64, 16 => inheriting: u64, }
    FileStat[64] {
        0 => device: u64, 8 => inode: u64, 16 => file_type: u8, 24 => links: u64, 32 => size: u64,
        40 => accessed: u64, 48 => modified: u64, 56 => changed: u64,
    }
    UnstableFileStat[56] {
        0 => device: u64, 8 => inode: u64, 16 => file_type: u8, 20 => links: u32, 24 => size: u64,
        32 => accessed: u64, 40 => modified: u64, 48 => changed: u64,
    }
    Prestat[8] { 4 => name_len: u32, }
}

/// A host time as a WASI timestamp, clamped to the years 1970 to 2554 that one can hold.
pub(crate) fn timestamp(seconds: i64, nanoseconds: i64) -> u64 {
    let total = i128::from(seconds) * 1_000_000_000 + i128::from(nanoseconds);
    total.clamp(0, u64::MAX.into()) as u64
}
