//! A trailing slash means what it does to Linux, so each call is also made on the host.

use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::{fs, io};

use rustix::io::Errno;

use crate::abi::*;
use crate::guest::*;

const PATHS: [&str; 9] =
    ["new/", "new//", "none/new/", "file/", "dir/", "other/", "to-file/", "to-dir/", "dangling/"];

fn guest() -> Guest {
    let g = Guest::new();
    fs::create_dir(g.host("other")).unwrap();
    for (target, link) in [("file", "to-file"), ("dir", "to-dir"), ("none", "dangling")] {
        symlink(target, g.host(link)).unwrap();
    }
    g
}

fn errno(result: io::Result<()>) -> u16 {
    match result.map_err(|error| Errno::from_io_error(&error).unwrap()) {
        Ok(()) => OK,
        Err(Errno::EXIST) => EXIST,
        Err(Errno::ISDIR) => ISDIR,
        Err(Errno::NOENT) => NOENT,
        Err(Errno::NOTDIR) => NOTDIR,
        Err(Errno::PERM) => PERM,
        Err(other) => panic!("{other}"),
    }
}

fn compare(
    what: &str,
    wasi: impl Fn(Guest) -> u16,
    host: impl Fn(&dyn Fn(&str) -> PathBuf) -> io::Result<()>,
) {
    let twin = guest();
    assert_eq!(wasi(guest()), errno(host(&|path| twin.host(path))), "{what}");
}

#[test]
fn renaming_and_linking() {
    let targets = PATHS.into_iter().flat_map(|new| ["file", "dir", "to-dir"].map(|old| (old, new)));
    for (old, new) in targets.chain(PATHS.map(|old| (old, "new"))) {
        compare(
            &format!("rename {old} {new}"),
            |mut g| call!(g.path_rename(ROOT, old, ROOT, new)),
            |at| fs::rename(at(old), at(new)),
        );
        compare(
            &format!("link {old} {new}"),
            |mut g| call!(g.path_link(ROOT, NOFOLLOW, old, ROOT, new)),
            |at| fs::hard_link(at(old), at(new)),
        );
    }
}

#[test]
fn creating_and_removing() {
    for path in PATHS {
        compare(
            &format!("symlink {path}"),
            |mut g| call!(g.path_symlink("file", ROOT, path)),
            // Here the WASI test suite differs from Linux.
            |at| match path {
                "file/" => Err(Errno::NOTDIR.into()),
                _ => symlink("file", at(path)),
            },
        );
        compare(
            &format!("mkdir {path}"),
            |mut g| call!(g.path_create_directory(ROOT, path)),
            |at| fs::create_dir(at(path)),
        );
        compare(
            &format!("rmdir {path}"),
            |mut g| call!(g.path_remove_directory(ROOT, path)),
            |at| fs::remove_dir(at(path)),
        );
        compare(
            &format!("unlink {path}"),
            |mut g| call!(g.path_unlink_file(ROOT, path)),
            |at| fs::remove_file(at(path)),
        );
    }
}
