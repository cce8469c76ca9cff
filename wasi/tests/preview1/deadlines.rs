//! The deadline here has always passed, and the store's callback decides how often to go on.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, symlink};
use std::os::unix::net::UnixListener;
use std::thread;

use lowbeam::{Trap, UpdateDeadline};
use lowbeam_wasi::{CapturedOutput, WasiCtx};
use rustix::fs::{CWD, Mode, mkfifoat};

use crate::abi::*;
use crate::guest::*;

const MIB: u64 = 1 << 20;
/// More than a pipe holds, and more than a call moves between looks at the deadline.
const LARGE: u64 = 5 * MIB / 2;

fn guest() -> Guest {
    let g = Guest::with_deadline(&mut WasiCtx::builder());
    mkfifoat(CWD, g.host("pipe"), Mode::RWXU).unwrap();
    g
}

/// Makes every look at the deadline stop the call, which is tried again up to `times` times.
fn extend(g: &mut Guest, mut times: u64) {
    g.store.set_epoch_deadline(0);
    g.store.epoch_deadline_callback(move |_| {
        let Some(left) = times.checked_sub(1) else { return Ok(UpdateDeadline::Interrupt) };
        times = left;
        Ok(UpdateDeadline::Continue(0))
    });
}

#[track_caller]
fn assert_interrupted(g: &mut Guest, name: &str, args: &[u64]) {
    // The two extensions are for the checks on entering the wrapper and WASI, as the first calls confirm.
    extend(g, 1);
    assert!(g.try_call("sched_yield", &[]).is_err());
    extend(g, 2);
    assert_eq!(g.call("sched_yield", &[]), OK);
    extend(g, 2);
    let error = g.try_call(name, args).expect_err(name);
    assert_eq!(error.downcast_ref(), Some(&Trap::Interrupt), "{name}");
    g.store.set_epoch_deadline(1);
}

/// `LARGE` bytes, and three buffers that hold them and whose ends are not those of any piece.
fn large_data(g: &mut Guest) -> (Vec<u8>, u64) {
    let data: Vec<u8> = (0..LARGE).map(|n| (n % 251) as u8).collect();
    let at = g.put(&data);
    (data, g.iovecs(&[(at, 5), (at + 5, MIB), (at + 5 + MIB, LARGE - 5 - MIB)]))
}

/// Holding both ends open lets the guest open either.
fn both_ends(g: &Guest) -> File {
    File::options().read(true).write(true).open(g.host("pipe")).unwrap()
}

#[test]
fn a_write_that_nobody_reads_is_interrupted() {
    let mut g = guest();
    let _ends = both_ends(&g);
    let fd = g.open("pipe", 0, WRITE).unwrap();
    let (_, iovecs) = large_data(&mut g);
    assert_interrupted(&mut g, "fd_write", &[fd, iovecs, 3, OUT]);

    assert_eq!(call!(g.fd_fdstat_set_flags(fd, NONBLOCK)), OK);
    assert_eq!(call!(g.fd_write(fd, iovecs, 3, OUT)), OK);
    assert!(g.int(OUT, 4) < LARGE);
    assert_eq!(call!(g.fd_write(fd, iovecs, 3, OUT)), AGAIN);

    assert_eq!(call!(g.fd_fdstat_set_flags(fd, 0)), OK);
    assert_interrupted(&mut g, "fd_write", &[fd, iovecs, 3, OUT]);
    assert_eq!(g.write(fd, &[]), Ok(0));
}

#[test]
fn an_extended_write_to_a_pipe_sends_each_byte_once() {
    let mut g = guest();
    let (data, iovecs) = large_data(&mut g);
    let path = g.host("pipe");
    let reader = thread::spawn(move || fs::read(path).unwrap());
    extend(&mut g, u64::MAX);
    let fd = g.open("pipe", 0, WRITE).unwrap();
    assert_eq!((call!(g.fd_write(fd, iovecs, 3, OUT)), g.int(OUT, 4)), (OK, LARGE));
    assert_eq!(call!(g.fd_close(fd)), OK);
    assert!(reader.join().unwrap() == data);
}

#[test]
fn a_write_whose_reader_leaves_is_short() {
    let mut g = guest();
    let (_, iovecs) = large_data(&mut g);
    let path = g.host("pipe");
    let reader = thread::spawn(move || File::open(path).unwrap().read_exact(&mut [0]).unwrap());
    let fd = g.open("pipe", 0, WRITE).unwrap();
    assert_eq!(call!(g.fd_write(fd, iovecs, 3, OUT)), OK);
    assert!((1..LARGE).contains(&g.int(OUT, 4)));
    reader.join().unwrap();
    assert_eq!(g.write(fd, &["x"]), Err(PIPE));
}

#[test]
fn opening_a_pipe_with_no_reader_is_interrupted() {
    let mut g = guest();
    let path = g.put(b"pipe");
    assert_interrupted(&mut g, "path_open", &[ROOT, FOLLOW, path, 4, 0, WRITE, 0, 0, OUT]);
    assert_eq!(call!(g.path_open(ROOT, FOLLOW, "pipe", 0, WRITE, 0, NONBLOCK, OUT)), NXIO);
    let _socket = UnixListener::bind(g.host("socket")).unwrap();
    assert_eq!(g.open("socket", 0, WRITE), Err(NXIO));
}

#[test]
fn a_pipes_reader_waits_for_a_writer_when_it_reads() {
    let mut g = guest();
    let fd = g.open("pipe", 0, READ).unwrap();
    let iovecs = g.iovecs(&[(BUFFER, 10)]);
    assert_interrupted(&mut g, "fd_read", &[fd, iovecs, 1, OUT]);
    assert_eq!((g.read(fd, 0), call!(g.fd_read(fd, MEMORY_SIZE, 1, OUT))), (Ok("".into()), FAULT));
    both_ends(&g).write_all(b"abc").unwrap();
    assert_eq!([(); 2].map(|()| g.read(fd, 10).unwrap()), ["abc", ""]);
}

#[test]
fn times_are_set_through_a_link_to_a_pipe() {
    let mut g = guest();
    symlink("pipe", g.host("link")).unwrap();
    symlink("none", g.host("dangling")).unwrap();
    assert_eq!(call!(g.path_filestat_set_times(ROOT, FOLLOW, "link", 0, 0, MTIM)), OK);
    assert_eq!(fs::metadata(g.host("pipe")).unwrap().mtime(), 0);
    assert_ne!(fs::symlink_metadata(g.host("link")).unwrap().mtime(), 0);
    assert_eq!(call!(g.path_filestat_set_times(ROOT, FOLLOW, "dangling", 0, 0, MTIM)), NOENT);
}

#[test]
fn long_calls_are_interrupted() {
    let mut g = guest();
    fs::write(g.host("file"), vec![1; LARGE as usize]).unwrap();
    let fd = g.open("file", 0, READ | WRITE).unwrap();
    let iovecs = g.iovecs(&[(MIB, LARGE)]);
    assert_interrupted(&mut g, "random_get", &[MIB, LARGE]);
    assert_interrupted(&mut g, "fd_read", &[fd, iovecs, 1, OUT]);
    assert_interrupted(&mut g, "fd_pread", &[fd, iovecs, 1, 0, OUT]);
    assert_interrupted(&mut g, "fd_write", &[fd, iovecs, 1, OUT]);
    assert_interrupted(&mut g, "fd_write", &[1, iovecs, 1, OUT]);
    assert_interrupted(&mut g, "fd_pwrite", &[fd, iovecs, 1, 0, OUT]);
    assert_interrupted(&mut g, "fd_readdir", &[ROOT, BUFFER, 1000, u64::MAX, OUT]);
}

#[test]
fn extended_transfers_go_on_where_they_stopped() {
    let output = CapturedOutput::new(usize::MAX);
    let mut g = Guest::with_deadline(WasiCtx::builder().stdout(output.clone()));
    let (data, iovecs) = large_data(&mut g);
    let fd = g.open("file", 0, READ | WRITE).unwrap();
    extend(&mut g, u64::MAX);
    for fd in [1, fd] {
        assert_eq!((call!(g.fd_write(fd, iovecs, 3, OUT)), g.int(OUT, 4)), (OK, LARGE));
    }
    assert_eq!((call!(g.fd_pwrite(fd, iovecs, 3, LARGE, OUT)), g.int(OUT, 4)), (OK, LARGE));
    assert!(output.contents() == data && fs::read(g.host("file")).unwrap() == data.repeat(2));

    let at = g.int(iovecs, 4);
    let whole = g.iovecs(&[(at, LARGE)]);
    assert_eq!((call!(g.fd_pread(fd, whole, 1, LARGE + 7, OUT)), g.int(OUT, 4)), (OK, LARGE - 7));
    assert!(g.bytes(at, LARGE - 7) == &data[7..]);
    assert_eq!((call!(g.fd_read(fd, whole, 1, OUT)), g.int(OUT, 4)), (OK, LARGE));
    assert!(g.bytes(at, LARGE) == data);
}

#[test]
fn an_extended_random_get_fills_all_of_its_buffer() {
    let mut g = guest();
    extend(&mut g, u64::MAX);
    assert_eq!(call!(g.random_get(MIB, LARGE)), OK);
    assert!(g.bytes(MIB, LARGE).chunks(32).all(|chunk| chunk != [0; 32]));
}

#[test]
fn an_extended_listing_is_the_same() {
    let mut g = guest();
    (0..1000).for_each(|n| fs::write(g.host(&format!("entry-{n}")), "").unwrap());
    let list = |g: &mut Guest| {
        [0, 900, 3].map(|cookie| {
            assert_eq!(g.call("fd_readdir", &[ROOT, MIB, MIB, cookie, OUT]), OK);
            g.bytes(MIB, g.int(OUT, 4)).to_vec()
        })
    };
    let expected = list(&mut g);
    extend(&mut g, u64::MAX);
    assert!(list(&mut g) == expected);
}
