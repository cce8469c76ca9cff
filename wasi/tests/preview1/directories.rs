use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use crate::abi::*;
use crate::guest::*;

#[derive(Debug, PartialEq)]
struct Entry {
    next: u64,
    inode: u64,
    file_type: u64,
    name: String,
}

/// The whole entries that one call gives, and whether it filled the buffer.
fn readdir(g: &mut Guest, fd: u64, len: u64, cookie: u64) -> (Vec<Entry>, bool) {
    assert_eq!(g.call("fd_readdir", &[fd, BUFFER, len, cookie, OUT]), OK);
    let (mut at, end, mut entries) = (BUFFER, BUFFER + g.int(OUT, 4), Vec::new());
    while at + 24 <= end && at + 24 + g.int(at + 16, 4) <= end {
        let name = g.text(at + 24, g.int(at + 16, 4));
        let (next, inode, file_type) = (g.int(at, 8), g.int(at + 8, 8), g.int(at + 20, 1));
        at += 24 + name.len() as u64;
        entries.push(Entry { next, inode, file_type, name });
    }
    (entries, end == BUFFER + len)
}

#[test]
fn a_listing_has_names_types_and_inodes() {
    let mut g = Guest::new();
    symlink("file", g.host("lïnk")).unwrap();
    let (mut entries, full) = readdir(&mut g, ROOT, 1000, 0);
    assert!(!full);
    entries[2..].sort_by(|a, b| a.name.cmp(&b.name));
    let seen: Vec<_> = entries.iter().map(|entry| (&*entry.name, entry.file_type)).collect();
    let dirs = [".", "..", "dir"].map(|name| (name, TYPE_DIRECTORY));
    assert_eq!(seen, [&dirs[..], &[("file", TYPE_FILE), ("lïnk", TYPE_SYMLINK)]].concat());
    assert_eq!(entries[3].inode, fs::metadata(g.host("file")).unwrap().ino());
    assert_eq!(entries[1].inode, entries[0].inode, "the parent stays hidden");
}

#[test]
fn any_cookie_resumes_after_its_entry() {
    let mut g = Guest::new();
    let (all, _) = readdir(&mut g, ROOT, 1000, 0);
    for (index, entry) in all.iter().enumerate().rev() {
        assert_eq!(readdir(&mut g, ROOT, 1000, entry.next).0, all[index + 1..]);
    }
    assert_eq!(readdir(&mut g, ROOT, 1000, u64::MAX), (vec![], false));
    assert_eq!(readdir(&mut g, ROOT, 10, 0), (vec![], true));

    fs::write(g.host("later"), "").unwrap();
    assert_eq!(readdir(&mut g, ROOT, 1000, 0).0.len(), all.len() + 1);
}

#[test]
fn cookies_outlast_the_entries_that_are_kept() {
    let mut g = Guest::new();
    (0..1000).for_each(|n| fs::write(g.host(&format!("entry-{n}")), "").unwrap());
    let (all, _) = readdir(&mut g, ROOT, 50_000, 0);
    assert_eq!(all.len(), 1004);
    for index in [990, 1, 500, 499, 0, 1003] {
        assert_eq!(readdir(&mut g, ROOT, 50_000, all[index].next).0, all[index + 1..]);
    }
}

#[test]
fn a_removed_directory_has_only_its_dots() {
    let mut g = Guest::new();
    let dir = g.open("dir", DIRECTORY, READ).unwrap();
    fs::remove_dir(g.host("dir")).unwrap();
    assert_eq!(readdir(&mut g, dir, 1000, 0).0.len(), 2);
}

#[test]
fn deleting_while_listing_misses_nothing() {
    let mut g = Guest::new();
    let mut left: BTreeSet<_> = (0..2000).map(|n| format!("entry-{n}")).collect();
    left.iter().for_each(|name| fs::write(g.host("dir").join(name), "").unwrap());
    let dir = g.open("dir", DIRECTORY, READ).unwrap();
    let (mut cookie, mut more) = (0, true);
    while more {
        let entries;
        (entries, more) = readdir(&mut g, dir, 100, cookie);
        for entry in entries {
            cookie = entry.next;
            if !entry.name.starts_with('.') {
                assert!(left.remove(&entry.name));
                assert_eq!(call!(g.path_unlink_file(dir, entry.name.as_str())), OK);
            }
        }
    }
    assert_eq!(left, BTreeSet::new());
}

#[test]
fn creating_and_removing() {
    let mut g = Guest::new();
    for (name, path, errno) in [
        ("path_create_directory", "dir/sub/", OK),
        ("path_create_directory", "dir", EXIST),
        ("path_create_directory", "none/sub", NOENT),
        ("path_remove_directory", "dir", NOTEMPTY),
        ("path_remove_directory", "file", NOTDIR),
        ("path_remove_directory", "file/", NOTDIR),
        ("path_remove_directory", ".", INVAL),
        ("path_unlink_file", "dir", ISDIR),
        ("path_unlink_file", "dir/", ISDIR),
        ("path_unlink_file", "file/", NOTDIR),
        ("path_remove_directory", "dir/sub//", OK),
        ("path_remove_directory", "dir", OK),
        ("path_unlink_file", "file", OK),
        ("path_unlink_file", "file", NOENT),
    ] {
        let at = g.put(path.as_bytes());
        assert_eq!(g.call(name, &[ROOT, at, path.len() as u64]), errno, "{name} {path}");
    }
    assert_eq!(fs::read_dir(g.host(".")).unwrap().count(), 0);
}

#[test]
fn renaming() {
    let mut g = Guest::new();
    let dir = g.open("dir", DIRECTORY, READ).unwrap();
    assert_eq!(call!(g.path_rename(ROOT, "file", ROOT, "dir")), ISDIR);
    assert_eq!(call!(g.path_rename(ROOT, "dir", ROOT, "file")), NOTDIR);
    assert_eq!(call!(g.path_rename(ROOT, "none", ROOT, "x")), NOENT);
    assert_eq!(call!(g.path_rename(ROOT, "dir/", ROOT, "moved/")), OK);
    assert_eq!(call!(g.path_rename(ROOT, "file", dir, "inner")), OK);
    assert_eq!(g.contents("moved/inner"), "0123456789");
    assert!(!g.host("file").exists());
}

#[test]
fn hard_links() {
    let mut g = Guest::new();
    assert_eq!(call!(g.path_link(ROOT, NOFOLLOW, "file", ROOT, "dir/same")), OK);
    assert_eq!(fs::metadata(g.host("file")).unwrap().nlink(), 2);
    assert_eq!(call!(g.path_link(ROOT, NOFOLLOW, "file", ROOT, "dir")), EXIST);
    assert_eq!(call!(g.path_link(ROOT, NOFOLLOW, "file", ROOT, "new/")), NOENT);
    assert_eq!(call!(g.path_link(ROOT, NOFOLLOW, "dir", ROOT, "new")), PERM);
    assert_eq!(call!(g.path_link(ROOT, FOLLOW, "file", ROOT, "new")), INVAL);
}

#[test]
fn symbolic_links() {
    let mut g = Guest::new();
    assert_eq!(call!(g.path_symlink("../file", ROOT, "dir/link")), OK);
    assert_eq!(call!(g.path_symlink("x", ROOT, "dir/link")), EXIST);
    let fd = g.open("dir/link", 0, READ).unwrap();
    assert_eq!(g.read(fd, 3), Ok("012".into()));
    assert_eq!(call!(g.path_open(ROOT, NOFOLLOW, "dir/link", 0, READ, 0, 0, OUT)), LOOP);
    for (lookup, file_type) in [(FOLLOW, TYPE_FILE), (NOFOLLOW, TYPE_SYMLINK)] {
        assert_eq!(call!(g.path_filestat_get(ROOT, lookup, "dir/link", OUT)), OK);
        assert_eq!(g.int(OUT + 16, 1), file_type);
    }
    for (room, target) in [(100, "../file"), (4, "../f")] {
        assert_eq!(call!(g.path_readlink(ROOT, "dir/link", BUFFER, room, OUT)), OK);
        assert_eq!(g.text(BUFFER, g.int(OUT, 4)), target);
    }
    assert_eq!(call!(g.path_readlink(ROOT, "file", BUFFER, 100, OUT)), INVAL);
    assert_eq!(call!(g.path_filestat_get(ROOT, NOFOLLOW, "file/", OUT)), NOTDIR);
}

#[test]
fn files_and_directories_refuse_each_others_calls() {
    let mut g = Guest::new();
    assert_eq!((g.read(ROOT, 1), g.write(ROOT, &["x"])), (Err(BADF), Err(BADF)));
    assert_eq!(call!(g.fd_seek(ROOT, 0, 0, OUT)), BADF);
    assert_eq!(call!(g.fd_allocate(ROOT, 0, 1)), BADF);
    assert_eq!(call!(g.fd_filestat_set_size(ROOT, 0)), BADF);
    let file = g.open("file", 0, READ).unwrap();
    assert_eq!(call!(g.fd_readdir(file, BUFFER, 100, 0, OUT)), NOTDIR);
}
