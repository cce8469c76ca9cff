use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use lowbeam_wasi::{Access, WasiCtx};

use crate::abi::*;
use crate::guest::*;

/// Every call that takes a path and does not follow a link at its end.
fn use_name(mut g: &mut Guest, path: &str) -> Vec<u16> {
    vec![
        call!(g.path_open(ROOT, NOFOLLOW, path, 0, READ, 0, 0, OUT)),
        call!(g.path_filestat_get(ROOT, NOFOLLOW, path, OUT)),
        call!(g.path_filestat_set_times(ROOT, NOFOLLOW, path, 0, 0, MTIM)),
        call!(g.path_readlink(ROOT, path, BUFFER, 100, OUT)),
        call!(g.path_create_directory(ROOT, path)),
        call!(g.path_symlink("file", ROOT, path)),
        call!(g.path_link(ROOT, NOFOLLOW, path, ROOT, "taken")),
        call!(g.path_link(ROOT, NOFOLLOW, "file", ROOT, path)),
        call!(g.path_rename(ROOT, path, ROOT, "taken")),
        call!(g.path_rename(ROOT, "file", ROOT, path)),
        call!(g.path_remove_directory(ROOT, path)),
        call!(g.path_unlink_file(ROOT, path)),
    ]
}

/// Every call that can follow a link at the end of its path.
fn use_target(mut g: &mut Guest, path: &str) -> Vec<u16> {
    vec![
        call!(g.path_open(ROOT, FOLLOW, path, 0, READ, 0, 0, OUT)),
        call!(g.path_open(ROOT, FOLLOW, path, CREAT | TRUNC, WRITE, 0, 0, OUT)),
        call!(g.path_filestat_get(ROOT, FOLLOW, path, OUT)),
        call!(g.path_filestat_set_times(ROOT, FOLLOW, path, 0, 0, MTIM)),
    ]
}

fn guest_beside_a_secret() -> Guest {
    let g = Guest::new();
    fs::create_dir(g.host("../outside")).unwrap();
    fs::write(g.host("../outside/secret"), "secret").unwrap();
    g
}

fn assert_outside_untouched(g: &Guest) {
    assert_eq!(g.contents("../outside/secret"), "secret");
    for (path, entries) in [("..", 2), ("../outside", 1)] {
        assert_eq!(fs::read_dir(g.host(path)).unwrap().count(), entries);
        assert_ne!(fs::metadata(g.host(path)).unwrap().mtime(), 0);
    }
    let secret = fs::metadata(g.host("../outside/secret")).unwrap();
    assert!(secret.mtime() != 0 && secret.nlink() == 1);
}

#[test]
fn no_path_leads_out() {
    let mut g = guest_beside_a_secret();
    let outside = g.host("../outside").canonicalize().unwrap();
    symlink(&outside, g.host("absolute")).unwrap();
    assert_eq!(call!(g.path_symlink("../outside", ROOT, "relative")), OK);
    assert_eq!(call!(g.path_symlink("../relative", ROOT, "dir/chain")), OK);
    for path in [
        "..",
        "../",
        "../new",
        "../outside/secret",
        "../root/file",
        "dir/../../outside/secret",
        "dir/./..//../outside",
        outside.join("secret").to_str().unwrap(),
        "absolute/secret",
        "relative/secret",
        "relative/new",
        "relative/.",
        "dir/chain/secret",
    ] {
        assert_eq!(use_name(&mut g, path), [PERM; 12], "{path}");
        assert_eq!(use_target(&mut g, path), [PERM; 4], "{path}");
    }
    assert_outside_untouched(&g);
}

#[test]
fn a_link_that_points_out_is_never_followed() {
    let mut g = guest_beside_a_secret();
    for target in ["../outside/secret", "../outside/new", "../outside"] {
        assert_eq!(call!(g.path_symlink(target, ROOT, "link")), OK);
        assert_eq!(use_target(&mut g, "link"), [PERM; 4], "{target}");
        // A trailing slash makes the kernel follow a link that it otherwise would not.
        assert_eq!(call!(g.path_open(ROOT, NOFOLLOW, "link/", 0, READ, 0, 0, OUT)), PERM);
        assert_eq!(call!(g.path_filestat_get(ROOT, NOFOLLOW, "link/", OUT)), PERM);
        assert_eq!(call!(g.path_filestat_set_times(ROOT, NOFOLLOW, "link/", 0, 0, MTIM)), PERM);
        assert_eq!(call!(g.path_rename(ROOT, "link/", ROOT, "taken")), NOTDIR);
        assert_eq!(call!(g.path_remove_directory(ROOT, "link/")), NOTDIR);
        assert_eq!(call!(g.path_link(ROOT, FOLLOW, "link", ROOT, "taken")), INVAL);
        assert_eq!(call!(g.path_unlink_file(ROOT, "link")), OK);
    }
    let absolute = g.host("file");
    assert_eq!(call!(g.path_symlink(absolute.to_str().unwrap(), ROOT, "link")), PERM);
    assert_outside_untouched(&g);
}

#[test]
fn dots_work_inside_but_each_descriptor_is_its_own_root() {
    let mut g = Guest::new();
    assert_eq!(g.open("dir/.//../dir/../file", 0, READ), Ok(4));
    let dir = g.open("dir/", 0, READ).unwrap();
    assert_eq!(g.open_at(dir, "../file", 0, READ), Err(PERM));
}

#[test]
fn a_read_only_directory_cannot_be_changed() {
    let writable = tempfile::tempdir().unwrap();
    let mut builder = WasiCtx::builder();
    builder.preopened_dir(&writable, "/writable", Access::ReadWrite).unwrap();
    let (mut g, writable, preopen) = (Guest::with(&mut builder, Access::ReadOnly), 3, 4);
    let reopened = g.open_at(preopen, ".", DIRECTORY, READ).unwrap();
    for dir in [preopen, reopened] {
        let file = g.open_at(dir, "file", 0, READ).unwrap();
        assert_eq!(g.read(file, 2), Ok("01".into()));
        let errnos = [
            g.open_at(dir, "file", 0, WRITE).unwrap_err(),
            g.open_at(dir, "file", TRUNC, READ).unwrap_err(),
            g.open_at(dir, "new", CREAT, READ).unwrap_err(),
            call!(g.fd_allocate(file, 0, 100)),
            call!(g.fd_filestat_set_size(file, 0)),
            call!(g.fd_filestat_set_times(file, 0, 0, MTIM)),
            call!(g.fd_filestat_set_times(dir, 0, 0, MTIM)),
            call!(g.path_filestat_set_times(dir, FOLLOW, "file", 0, 0, MTIM)),
            call!(g.path_create_directory(dir, "new")),
            call!(g.path_remove_directory(dir, "dir")),
            call!(g.path_unlink_file(dir, "file")),
            call!(g.path_symlink("file", dir, "new")),
            call!(g.path_link(dir, NOFOLLOW, "file", writable, "new")),
            call!(g.path_link(writable, NOFOLLOW, "new", dir, "new")),
            call!(g.path_rename(dir, "file", writable, "new")),
            call!(g.path_rename(writable, "new", dir, "file")),
        ];
        assert_eq!(errnos, [PERM; 16]);
    }
    assert_eq!(g.contents("file"), "0123456789");
}
