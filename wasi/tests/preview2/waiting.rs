//! Waits end at the deadline, and do not hold an executor.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::{Duration, Instant};
use std::{future, thread};

use lowbeam::{Trap, UpdateDeadline};
use lowbeam_wasi::WasiCtx;
use rustix::fs::{CWD, mkfifoat};

use crate::mirror::*;
use crate::tcp::connect;

/// Both of a guest's streams on a FIFO, and the host's end.
fn fifo(g: &mut Guest) -> (u64, u64, File) {
    mkfifoat(CWD, g.host("pipe"), 0o600.into()).unwrap();
    let host = fs::OpenOptions::new().read(true).write(true).open(g.host("pipe")).unwrap();
    let pipe = g.open("pipe", "", "read, write");
    let [input, output] = ["read", "write"]
        .map(|way| g.number(&format!("descriptor.{way}-via-stream"), format!("{pipe} | 7")));
    (input, output, host)
}

/// Writes until `check-write` permits nothing, and gives how much that took.
pub fn fill(g: &mut Guest, output: u64) -> u64 {
    let write = || {
        let permit = g.number("output-stream.check-write", output);
        g.expect("output-stream.write-zeroes", format!("{output} | {permit}"), "ok");
        permit
    };
    std::iter::repeat_with(write).take_while(|&permit| permit > 0).sum()
}

#[test]
fn a_poll_gives_all_that_are_ready_and_a_timer_is_never_early() {
    for mode in MODES {
        let mut g = Guest::new(mode);
        let ((input, output, _host), start) = (fifo(&mut g), Instant::now());
        let [never, soon, past] = [u64::MAX, 200_000_000, 0]
            .map(|length| g.number("monotonic-clock.subscribe-duration", length));
        let (input, output) = (
            g.number("input-stream.subscribe", input),
            g.number("output-stream.subscribe", output),
        );
        g.expect("poll.poll", format!("[{never}, {past}, {input}, {output}, {past}]"), "[1, 3, 4]");
        g.expect("poll.poll", format!("[{never}, {input}, {soon}]"), "[2]");
        assert!(start.elapsed() >= Duration::from_millis(200));
        g.expect("pollable.ready", soon, true);
        g.expect("pollable.ready", never, false);
        assert_eq!(g.pauses > 0, mode == Mode::Async);
    }
}

#[test]
fn a_pipe_is_waited_for_only_by_the_calls_that_block() {
    for mode in MODES {
        let mut g = Guest::new(mode);
        let (input, output, mut host) = fifo(&mut g);
        g.expect("input-stream.read", format!("{input} | 9"), "ok([])");
        let other_end = thread::spawn(move || {
            thread::sleep(Duration::from_millis(30));
            host.write_all(b"late").map(|()| host).unwrap()
        });
        g.expect("input-stream.blocking-read", format!("{input} | 9"), ok_bytes("late"));
        let (mut host, held) = (other_end.join().unwrap(), fill(&mut g, output));
        assert!(!g.is_ready("output-stream", output));
        let other_end = thread::spawn(move || {
            thread::sleep(Duration::from_millis(30));
            host.read_exact(&mut vec![0; held as usize]).unwrap()
        });
        g.expect("output-stream.blocking-write-and-flush", format!("{output} | [1]"), "ok");
        other_end.join().unwrap();
        g.expect("input-stream.read", format!("{input} | 9"), "ok([1])");
    }
}

#[test]
fn every_wait_ends_at_the_deadline() {
    /// Gives a function and the arguments with which it waits for ever.
    type Preparation = fn(&mut Guest) -> (&'static str, String);
    let waits: [Preparation; 6] = [
        |g| ("pollable.block", g.call("monotonic-clock.subscribe-duration", u64::MAX)),
        |g| ("input-stream.blocking-read", format!("{} | 1", fifo(g).0)),
        |g| {
            let output = fifo(g).1;
            fill(g, output);
            ("output-stream.blocking-write-and-flush", format!("{output} | [1]"))
        },
        |g| {
            mkfifoat(CWD, g.host("pipe"), 0o600.into()).unwrap();
            ("descriptor.open-at", format!("{} | {{}} | pipe | {{}} | {{write}}", g.root()))
        },
        |g| {
            let server = Box::leak(TcpListener::bind("127.0.0.1:0").unwrap().into());
            let [_, input, _] = connect(g, TcpListener::local_addr(server).unwrap());
            ("input-stream.blocking-read", format!("{input} | 1"))
        },
        |g| {
            let (socket, network) = (
                g.socket("tcp", at("127.0.0.2:0")),
                g.number("instance-network.instance-network", ""),
            );
            (
                "tcp-socket.start-bind",
                format!("{socket} | {network} | {}", address(at("127.0.0.2:0"))),
            )
        },
    ];
    for prepare in waits {
        let mut builder = WasiCtx::builder();
        builder
            .allow_address([127, 0, 0, 1].into(), None)
            .socket_addr_check(|_, _| Box::pin(future::pending()));
        let mut g = Guest::with(Mode::Stopping, &mut builder);
        let ((name, args), mut looks) = (prepare(&mut g), 0);
        // The first few looks come before it waits.
        g.store.epoch_deadline_callback(move |_| {
            looks += 1;
            Ok(if looks < 10 { UpdateDeadline::Continue(0) } else { UpdateDeadline::Interrupt })
        });
        assert_eq!(
            g.try_call(name, args).unwrap_err().downcast_ref(),
            Some(&Trap::Interrupt),
            "{name}"
        );
    }
}

#[test]
fn inherited_streams_are_polled() {
    crate::limits::alone("waiting::inherited_streams_are_polled", || {
        let ((stdin, mut feed), (mut drain, stderr)) =
            (std::io::pipe().unwrap(), std::io::pipe().unwrap());
        rustix::stdio::dup2_stdin(stdin).and(rustix::stdio::dup2_stderr(stderr)).unwrap();
        let mut g = Guest::with(Mode::Async, WasiCtx::builder().inherit_stdio());
        let [input, output] =
            ["stdin.get-stdin", "stderr.get-stderr"].map(|name| g.number(name, ""));
        assert!(!g.is_ready("input-stream", input));
        feed.write_all(b"abc").unwrap();
        drop(feed);
        g.expect("output-stream.blocking-splice", format!("{output} | {input} | 9"), "ok(3)");
        g.expect("input-stream.blocking-read", format!("{input} | 9"), "err(closed)");
        assert_eq!(drain.read(&mut [0; 9]).unwrap(), 3);

        // Guests take a short write to a standard stream for a whole one.
        assert!(g.number("output-stream.check-write", output) >= 64 << 10);
        let room = rustix::pipe::fcntl_getpipe_size(&drain).unwrap();
        g.expect("output-stream.write-zeroes", format!("{output} | {room}"), "ok");
        assert!(!g.is_ready("output-stream", output));
        g.expect("output-stream.blocking-flush", output, "ok");
    });
}

#[test]
fn an_async_read_waits_although_the_process_is_out_of_descriptors() {
    crate::limits::alone(
        "waiting::an_async_read_waits_although_the_process_is_out_of_descriptors",
        || {
            let mut g = Guest::new(Mode::Async);
            let (input, _, mut host) = fifo(&mut g);
            // This starts the thread that has the timers.
            let timer = g.number("monotonic-clock.subscribe-duration", 20_000_000);
            g.call("pollable.block", timer);
            let files = rustix::process::Resource::Nofile;
            let limit =
                rustix::process::Rlimit { current: Some(3), ..rustix::process::getrlimit(files) };
            rustix::process::setrlimit(files, limit).unwrap();
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(50));
                host.write_all(b"late").unwrap();
            });
            g.expect("input-stream.blocking-read", format!("{input} | 9"), ok_bytes("late"));
        },
    );
}
