use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::abi::*;
use crate::guest::*;

#[test]
fn open_flags_create_and_truncate() {
    let mut g = Guest::new();
    assert_eq!(g.open("new", 0, READ), Err(NOENT));
    assert_eq!(g.open("new", CREAT | EXCL, 0), Ok(4));
    assert_eq!(g.open("new", CREAT | EXCL, WRITE), Err(EXIST));
    assert_eq!(g.open("file", CREAT, WRITE), Ok(5));
    assert_eq!(g.contents("file"), "0123456789");
    assert_eq!(g.open("file", TRUNC, 0), Ok(6));
    assert_eq!(g.contents("file"), "");
}

#[test]
fn open_errors() {
    let mut g = Guest::new();
    symlink("loop", g.host("loop")).unwrap();
    for (path, open, rights, errno) in [
        ("", 0, READ, NOENT),
        ("file", DIRECTORY, READ, NOTDIR),
        ("file/", 0, READ, NOTDIR),
        ("file/x", CREAT, WRITE, NOTDIR),
        ("file\0", 0, READ, INVAL),
        ("file", 16, READ, INVAL),
        ("dir", 0, WRITE, ISDIR),
        ("dir", DIRECTORY, READ | WRITE, ISDIR),
        ("new", DIRECTORY | CREAT, READ, INVAL),
        ("loop", 0, READ, LOOP),
        (&"x".repeat(256), 0, READ, NAMETOOLONG),
        (&"./".repeat(3000), 0, READ, NAMETOOLONG),
    ] {
        assert_eq!(g.open(path, open, rights), Err(errno), "{path:?}");
    }
    let not_utf8 = g.put(b"\xff");
    assert_eq!(call!(g.path_open(ROOT, FOLLOW, not_utf8, 1, 0, READ, 0, 0, OUT)), ILSEQ);
    let file = g.open("file", 0, READ).unwrap();
    assert_eq!(g.open_at(file, "x", 0, READ), Err(NOTDIR));
    assert_eq!(g.open_at(99, "x", 0, READ), Err(BADF));
}

#[test]
fn seek_and_tell() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ).unwrap();
    for (offset, whence, position, next) in [(2, 0, 2, "2"), (3, 1, 6, "6"), (-1, 2, 9, "9")] {
        assert_eq!(call!(g.fd_seek(fd, i64::cast_unsigned(offset), whence, OUT)), OK);
        assert_eq!((g.int(OUT, 8), g.read(fd, 1)), (position, Ok(next.into())));
    }
    assert_eq!(g.read(fd, 1), Ok("".into()));
    assert_eq!(call!(g.fd_seek(fd, 1 << 33, 1, OUT)), OK);
    assert_eq!(call!(g.fd_seek(fd, u64::MAX, 0, OUT)), INVAL);
    assert_eq!(call!(g.fd_seek(fd, (-11i64).cast_unsigned(), 2, OUT)), INVAL);
    assert_eq!(call!(g.fd_seek(fd, 0, 3, OUT)), INVAL);
    assert_eq!((call!(g.fd_tell(fd, OUT)), g.int(OUT, 8)), (OK, (1 << 33) + 10));
}

#[test]
fn reads_fill_empty_and_overlapping_buffers_in_order() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ).unwrap();
    let iovecs = g.iovecs(&[(BUFFER, 0), (BUFFER, 4), (BUFFER + 2, 3), (BUFFER + 5, 100)]);
    assert_eq!((call!(g.fd_read(fd, iovecs, 4, OUT)), g.int(OUT, 4)), (OK, 10));
    assert_eq!(g.text(BUFFER, 9), "01456789\0");
}

#[test]
fn a_large_scattered_read_is_short_but_loses_nothing() {
    let mut g = Guest::new();
    let data: Vec<u8> = (0..3 << 19).map(|n| (n % 251) as u8).collect();
    fs::write(g.host("big"), &data).unwrap();
    let fd = g.open("big", 0, READ).unwrap();
    let iovecs = g.iovecs(&[(1 << 20, 10), ((1 << 20) + 10, 2 << 20)]);
    let mut seen = Vec::new();
    while call!(g.fd_read(fd, iovecs, 2, OUT)) == OK && g.int(OUT, 4) > 0 {
        seen.extend_from_slice(g.bytes(1 << 20, g.int(OUT, 4)));
    }
    assert!(seen == data);
}

#[test]
fn more_buffers_than_the_host_takes_make_a_short_write() {
    let mut g = Guest::new();
    let fd = g.open("new", CREAT, WRITE).unwrap();
    assert_eq!(g.write(fd, &["x"; 2000]), Ok(1024));
    assert_eq!(g.write(fd, &[]), Ok(0));
}

#[test]
fn positioned_transfers_leave_the_offset() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ | WRITE).unwrap();
    let text = g.put(b"abc");
    let iovecs = g.iovecs(&[(text, 1), (text + 1, 2)]);
    assert_eq!((call!(g.fd_pwrite(fd, iovecs, 2, 8, OUT)), g.int(OUT, 4)), (OK, 3));
    assert_eq!(g.contents("file"), "01234567abc");
    assert_eq!((call!(g.fd_pread(fd, iovecs, 2, 6, OUT)), g.text(text, 3)), (OK, "67a".into()));
    assert_eq!(call!(g.fd_pread(fd, iovecs, 2, u64::MAX, OUT)), INVAL);
    assert_eq!(call!(g.fd_pwrite(fd, iovecs, 2, u64::MAX, OUT)), INVAL);
    assert_eq!(g.read(fd, 2), Ok("01".into()));
}

#[test]
fn append_can_be_switched() {
    let mut g = Guest::new();
    assert_eq!(call!(g.path_open(ROOT, FOLLOW, "file", TRUNC, WRITE, 0, APPEND | SYNC, OUT)), OK);
    let fd = g.int(OUT, 4);
    for (flags, text, contents) in
        [(APPEND, "ab", "ab"), (NONBLOCK, "c", "cb"), (APPEND, "d", "cbd")]
    {
        assert_eq!(call!(g.fd_fdstat_set_flags(fd, flags)), OK);
        assert_eq!((call!(g.fd_fdstat_get(fd, OUT)), g.int(OUT + 2, 2)), (OK, flags | SYNC));
        assert_eq!(call!(g.fd_seek(fd, 0, 0, OUT)), OK);
        g.write(fd, &[text]).unwrap();
        assert_eq!(g.contents("file"), contents);
    }
    let plain = g.open("file", 0, WRITE).unwrap();
    assert_eq!(call!(g.fd_fdstat_set_flags(plain, SYNC)), INVAL);
}

#[test]
fn size_advice_and_sync() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, WRITE).unwrap();
    assert_eq!(call!(g.fd_filestat_set_size(fd, 3)), OK);
    assert_eq!(call!(g.fd_filestat_set_size(fd, u64::MAX)), INVAL);
    assert_eq!(call!(g.fd_allocate(fd, 1, 1)), OK);
    assert_eq!(g.contents("file"), "012");
    assert_eq!(call!(g.fd_allocate(fd, 3, 2)), OK);
    assert_eq!(g.contents("file"), "012\0\0");
    assert_eq!([0, 5, 6].map(|advice| call!(g.fd_advise(fd, 0, 0, advice))), [OK, OK, INVAL]);
    assert_eq!([fd, ROOT, 1].map(|fd| call!(g.fd_sync(fd))), [OK, OK, BADF]);
    assert_eq!([fd, ROOT, 1].map(|fd| call!(g.fd_datasync(fd))), [OK, OK, BADF]);
}

#[test]
fn attributes_are_the_hosts() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ).unwrap();
    assert_eq!(call!(g.fd_filestat_set_times(fd, 1_000_000_001, 2_000_000_002, ATIM | MTIM)), OK);
    let host = fs::metadata(g.host("file")).unwrap();
    assert_eq!((host.atime(), host.mtime(), host.mtime_nsec()), (1, 2, 2));
    let changed = (host.ctime() * 1_000_000_000 + host.ctime_nsec()) as u64;
    let expected =
        [host.dev(), host.ino(), TYPE_FILE, 1, 10, 1_000_000_001, 2_000_000_002, changed];

    assert_eq!(call!(g.fd_filestat_get(fd, OUT)), OK);
    assert_eq!(call!(g.path_filestat_get(ROOT, NOFOLLOW, "file", BUFFER)), OK);
    for stat in [OUT, BUFFER] {
        assert_eq!(std::array::from_fn(|field| g.int(stat + 8 * field as u64, 8)), expected);
    }
}

#[test]
fn times_are_set_one_at_a_time_and_through_links() {
    const SECOND: u64 = 1_000_000_000;
    let mut g = Guest::new();
    symlink("file", g.host("link")).unwrap();
    let mut set = |lookup: u64, seconds: u64, which: u64| {
        let time = seconds * SECOND;
        call!(g.path_filestat_set_times(ROOT, lookup, "link", time, time, which))
    };
    assert_eq!([set(FOLLOW, 5, ATIM), set(FOLLOW, 6, MTIM), set(NOFOLLOW, 7, MTIM)], [OK; 3]);
    assert_eq!([set(FOLLOW, 8, ATIM | ATIM_NOW), set(FOLLOW, 8, MTIM | MTIM_NOW)], [INVAL; 2]);
    let file = fs::metadata(g.host("file")).unwrap();
    assert_eq!((file.atime(), file.mtime()), (5, 6));
    assert_eq!(fs::symlink_metadata(g.host("link")).unwrap().mtime(), 7);

    assert_eq!(call!(g.path_filestat_set_times(ROOT, FOLLOW, "file", 0, 0, MTIM_NOW)), OK);
    let file = fs::metadata(g.host("file")).unwrap();
    assert_eq!((file.atime(), file.mtime()), (5, file.ctime()));
    assert_eq!(call!(g.fd_filestat_set_times(ROOT, 0, 9 * SECOND, MTIM)), OK);
    assert_eq!(fs::metadata(g.host(".")).unwrap().mtime(), 9);
}

#[test]
fn creating_or_truncating_does_not_open_for_writing() {
    let mut g = Guest::new();
    for (path, open, contents) in
        [("file", CREAT, "0123456789"), ("new", CREAT | EXCL, ""), ("file", TRUNC, "")]
    {
        let fd = g.open(path, open, READ).unwrap();
        assert_eq!(call!(g.fd_filestat_set_size(fd, 1)), INVAL);
        assert_eq!(call!(g.fd_allocate(fd, 0, 20)), BADF);
        assert_eq!(g.contents(path), contents);
    }
    assert_eq!(g.open("new", CREAT | EXCL, READ), Err(EXIST));
    assert_eq!(g.open("dir", CREAT, READ), Err(ISDIR));
    fs::set_permissions(g.host("new"), fs::Permissions::from_mode(0o444)).unwrap();
    assert!(g.open("new", CREAT, READ).is_ok());
}

#[test]
fn empty_buffers_are_not_skipped_without_end() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ).unwrap();
    let mut buffers = vec![(BUFFER, 0); 1 << 16];
    buffers.push((BUFFER, 4));
    let iovecs = g.iovecs(&buffers);
    assert_eq!(call!(g.fd_read(fd, iovecs, (1 << 16) + 1, OUT)), INVAL);
    assert_eq!((call!(g.fd_read(fd, iovecs + 8, 1 << 16, OUT)), g.int(OUT, 4)), (OK, 4));
}
