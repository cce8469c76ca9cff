//! What of `wasi:filesystem` the adapter does not reach or would hide.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};

use lowbeam_wasi::{Access, WasiCtx};
use rustix::fs::{CWD, mkfifoat};

use crate::mirror::*;

#[test]
fn streams_of_one_file_have_their_own_positions() {
    for mode in MODES {
        let mut g = Guest::new(mode);
        let file = g.open("file", "", "read, write");
        let [early, late] =
            [1, 8].map(|at| g.number("descriptor.read-via-stream", format!("{file} | {at}")));
        let writer = g.number("descriptor.write-via-stream", format!("{file} | 2"));
        let appender = g.number("descriptor.append-via-stream", file);
        g.call("descriptor.drop", file);
        g.expect("input-stream.read", format!("{late} | {}", u64::MAX), ok_bytes("89"));
        g.expect("input-stream.blocking-read", format!("{late} | 1"), "err(closed)");
        for (stream, text) in [(writer, "a"), (appender, "x"), (writer, "b"), (appender, "y")] {
            g.expect(
                "output-stream.blocking-write-and-flush",
                format!("{stream} | {}", bytes(text)),
                "ok",
            );
        }
        g.expect("input-stream.read", format!("{early} | 4"), ok_bytes("1ab4"));
        g.expect("input-stream.read", format!("{late} | 4"), ok_bytes("xy"));
        assert_eq!(fs::read(g.host("file")).unwrap(), b"01ab456789xy");
    }
}

#[test]
fn reads_and_writes_go_to_their_offsets() {
    for mode in MODES {
        let mut g = Guest::new(mode);
        let file = g.open("file", "", "read, write");
        g.expect("descriptor.write", format!("{file} | [1, 2] | 11"), "ok(2)");
        g.expect(
            "descriptor.read",
            format!("{file} | {} | 9", u64::MAX),
            "ok(([57, 0, 1, 2], false))",
        );
        g.expect("descriptor.read", format!("{file} | 1 | 13"), "ok(([], true))");
        g.expect("descriptor.read", format!("{file} | 0 | 0"), "ok(([], false))");
        g.expect("descriptor.read", format!("{file} | 1 | {}", u64::MAX), "err(invalid)");
        g.expect("descriptor.write", format!("{file} | [1] | {}", u64::MAX), "err(invalid)");
    }
}

#[test]
fn a_long_write_goes_on_where_it_stopped() {
    let mut g = Guest::new(Mode::Stopping);
    let (file, long) = (g.open("new", "create", "write"), [1, 2, 3].repeat(350_000));
    g.expect("descriptor.write", format!("{file} | {} | 0", bytes(&long)), "ok(1050000)");
    assert!(fs::read(g.host("new")).unwrap() == long);
    let file = g.open("new", "", "read");
    assert_eq!(
        numbers(&g.call("descriptor.read", format!("{file} | {} | 0", u64::MAX))).len(),
        1 << 20
    );
}

#[test]
fn a_descriptor_does_only_what_it_was_opened_for() {
    let mut g = Guest::new(Mode::Plain);
    let [reader, writer, dir] =
        [("file", "read"), ("file", "write, data-integrity-sync"), ("dir", "")]
            .map(|(path, flags)| g.open(path, "", flags));
    for (descriptor, flags, kind) in [
        (reader, "read", "regular-file"),
        (writer, "write, data-integrity-sync", "regular-file"),
        (dir, "read, mutate-directory", "directory"),
    ] {
        g.expect("descriptor.get-flags", descriptor, format!("ok({{{flags}}})"));
        g.expect("descriptor.get-type", descriptor, format!("ok({kind})"));
        g.expect("descriptor.sync", descriptor, "ok");
        g.expect("descriptor.sync-data", descriptor, "ok");
    }
    for (method, args, code) in [
        ("write", format!("{reader} | [1] | 0"), "bad-descriptor"),
        ("append-via-stream", format!("{reader}"), "bad-descriptor"),
        ("set-size", format!("{reader} | 0"), "invalid"),
        ("read-via-stream", format!("{writer} | 0"), "bad-descriptor"),
        ("read-via-stream", format!("{dir} | 0"), "is-directory"),
        ("write-via-stream", format!("{dir} | 0"), "bad-descriptor"),
        ("advise", format!("{dir} | 0 | 0 | normal"), "bad-descriptor"),
        ("read-directory", format!("{reader}"), "not-directory"),
        ("create-directory-at", format!("{reader} | new"), "not-directory"),
        ("create-directory-at", format!("{dir} | {}", "a/".repeat(2048)), "name-too-long"),
        ("create-directory-at", format!("{dir} | ../new"), "not-permitted"),
        ("create-directory-at", format!("{dir} | a\0b"), "invalid"),
    ] {
        g.expect(&format!("descriptor.{method}"), args, format!("err({code})"));
    }
    g.expect("descriptor.advise", format!("{reader} | 0 | 5 | no-reuse"), "ok");
}

#[test]
fn asking_to_mutate_a_read_only_directory_gains_nothing() {
    let mut g = Guest::with_access(Mode::Plain, &mut WasiCtx::builder(), Access::ReadOnly);
    let (dir, file) =
        (g.open(".", "directory", "read, mutate-directory"), g.open("file", "", "read"));
    g.expect("descriptor.get-flags", dir, "ok({read})");
    for (open, flags) in [("", "write"), ("truncate", "read"), ("create", "")] {
        g.expect(
            "descriptor.open-at",
            format!("{dir} | {{}} | file | {{{open}}} | {{{flags}}}"),
            "err(not-permitted)",
        );
    }
    g.expect("descriptor.unlink-file-at", format!("{dir} | file"), "err(not-permitted)");
    g.expect("descriptor.set-size", format!("{file} | 0"), "err(not-permitted)");
    g.expect("descriptor.set-times", format!("{file} | now | now"), "err(not-permitted)");
    assert_eq!(fs::read(g.host("file")).unwrap(), b"0123456789");
}

#[test]
fn any_time_is_set_or_refused() {
    let mut g = Guest::new(Mode::Plain);
    let (root, file) = (g.root(), g.open("file", "", "write"));
    for (seconds, nanoseconds, result) in [
        (u64::MAX, 0, "err(overflow)"),
        (0, 1_000_000_000, "err(invalid)"),
        (i64::MAX as u64, 999_999_999, "ok"),
        (5, 6, "ok"),
    ] {
        let times =
            format!("no-change | timestamp({{seconds: {seconds}, nanoseconds: {nanoseconds}}})");
        g.expect("descriptor.set-times", format!("{file} | {times}"), result);
        g.expect("descriptor.set-times-at", format!("{root} | {{}} | file | {times}"), result);
    }
    assert_eq!(fs::metadata(g.host("file")).unwrap().mtime(), 5);
    let stat = g.call("descriptor.stat", file);
    assert!(stat.starts_with("ok({type: regular-file, link-count: 1, size: 10,"), "{stat}");
    assert!(
        stat.contains("data-modification-timestamp: some({seconds: 5, nanoseconds: 6})"),
        "{stat}"
    );
}

#[test]
fn a_file_has_one_identity_under_any_name() {
    let mut g = Guest::new(Mode::Plain);
    let root = g.root();
    g.expect("descriptor.link-at", format!("{root} | {{}} | file | {root} | other"), "ok");
    let [file, other, dir] = ["file", "other", "dir"].map(|path| g.open(path, "", ""));
    g.expect("descriptor.is-same-object", format!("{file} | {other}"), true);
    g.expect("descriptor.is-same-object", format!("{file} | {dir}"), false);
    let hash = g.call("descriptor.metadata-hash", file);
    fs::write(g.host("file"), "changed").unwrap();
    g.expect("descriptor.metadata-hash-at", format!("{root} | {{}} | other"), &hash);
    assert_ne!(g.call("descriptor.metadata-hash", dir), hash);
}

fn rest_of(g: &mut Guest, stream: u64) -> Vec<String> {
    let entries =
        std::iter::repeat_with(|| g.call("directory-entry-stream.read-directory-entry", stream));
    let mut entries: Vec<_> = entries.take_while(|entry| entry != "ok(none)").collect();
    entries.sort();
    entries
}

#[test]
fn listings_do_not_disturb_each_other() {
    let mut g = Guest::new(Mode::Plain);
    (0..1000).for_each(|n| fs::write(g.host(&format!("dir/{n}")), "").unwrap());
    let dir = g.open("dir", "directory", "read");
    let [first, second] = [(); 2].map(|()| g.number("descriptor.read-directory", dir));
    g.call("directory-entry-stream.read-directory-entry", first);
    assert_eq!([second, first, first].map(|stream| rest_of(&mut g, stream).len()), [1000, 999, 0]);
}

#[test]
fn a_listing_has_types_and_goes_on_past_a_name_that_is_not_text() {
    let mut g = Guest::new(Mode::Plain);
    let (root, odd) = (g.root(), OsStr::from_bytes(b"\xff"));
    fs::write(g.host("").join(odd), "").unwrap();
    symlink(odd, g.host("link")).unwrap();
    mkfifoat(CWD, g.host("pipe"), 0o600.into()).unwrap();
    let stream = g.number("descriptor.read-directory", root);
    let expected = [
        ("directory", "dir"),
        ("fifo", "pipe"),
        ("regular-file", "file"),
        ("symbolic-link", "link"),
    ]
    .map(|(kind, name)| format!(r#"ok(some({{type: {kind}, name: "{name}"}}))"#));
    assert_eq!(
        rest_of(&mut g, stream),
        [&["err(illegal-byte-sequence)".into()], &expected[..]].concat()
    );
    g.expect("descriptor.readlink-at", format!("{root} | link"), "err(illegal-byte-sequence)");
}
