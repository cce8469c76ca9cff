//! `wasi:io/streams`, on the embedder's streams.

use std::io::{self, BufReader, BufWriter, Read, Write};

use lowbeam_wasi::p2::pipe::ClosedOutputStream;
use lowbeam_wasi::{CapturedOutput, WasiCtx};

use crate::mirror::*;

/// Its streams are wrapped, so that an async call has other threads use them.
fn piped(mode: Mode, input: &'static str, limit: usize) -> (Guest, CapturedOutput, [u64; 2]) {
    let output = CapturedOutput::new(limit);
    let mut builder = WasiCtx::builder();
    let mut g = Guest::with(
        mode,
        builder.stdin(BufReader::new(input.as_bytes())).stdout(BufWriter::new(output.clone())),
    );
    let streams = ["stdin.get-stdin", "stdout.get-stdout"].map(|name| g.number(name, ""));
    (g, output, streams)
}

#[test]
fn input_is_read_and_skipped_until_it_ends() {
    for mode in MODES {
        let (mut g, _, [input, _]) = piped(mode, "abcdefgh", 0);
        assert!(g.is_ready("input-stream", input));
        g.expect("input-stream.read", format!("{input} | 0"), "ok([])");
        g.expect("input-stream.read", format!("{input} | 2"), ok_bytes("ab"));
        g.expect("input-stream.skip", format!("{input} | 1"), "ok(1)");
        g.expect("input-stream.blocking-skip", format!("{input} | 2"), "ok(2)");
        g.expect("input-stream.blocking-read", format!("{input} | {}", u64::MAX), ok_bytes("fgh"));
        for len in [1, 0] {
            g.expect("input-stream.read", format!("{input} | {len}"), "err(closed)");
        }
    }
}

#[test]
fn each_kind_of_write_arrives_in_order() {
    for mode in MODES {
        let (mut g, output, [input, out]) = piped(mode, "spliced", 100);
        assert!(
            g.is_ready("output-stream", out) && g.number("output-stream.check-write", out) >= 4096
        );
        g.expect("output-stream.write", format!("{out} | {}", bytes("a")), "ok");
        g.expect("output-stream.write-zeroes", format!("{out} | 2"), "ok");
        g.expect("output-stream.flush", out, "ok");
        g.expect("output-stream.blocking-write-and-flush", format!("{out} | {}", bytes("b")), "ok");
        g.expect("output-stream.blocking-write-and-flush", format!("{out} | []"), "ok");
        g.expect("output-stream.blocking-write-zeroes-and-flush", format!("{out} | 1"), "ok");
        g.expect("output-stream.splice", format!("{out} | {input} | 3"), "ok(3)");
        g.expect(
            "output-stream.blocking-splice",
            format!("{out} | {input} | {}", u64::MAX),
            "ok(4)",
        );
        g.expect("output-stream.blocking-splice", format!("{out} | {input} | 1"), "err(closed)");
        g.expect("output-stream.blocking-flush", out, "ok");
        assert_eq!(output.contents(), b"a\0\0b\0spliced");
        assert_eq!(g.pauses > 0, mode == Mode::Async);
    }
}

#[test]
fn a_failure_is_told_once_and_closes_the_stream() {
    for mode in MODES {
        let (mut g, output, [_, out]) = piped(mode, "", 2);
        let result =
            g.call("output-stream.blocking-write-and-flush", format!("{out} | {}", bytes("abc")));
        let error = numbers(result.strip_prefix("err(last-operation-failed").unwrap())[0];
        g.expect("types.filesystem-error-code", error, "some(insufficient-space)");
        g.expect("network.network-error-code", error, "none");
        assert!(g.call("error.to-debug-string", error).contains("No space"));
        g.expect("output-stream.check-write", out, "err(closed)");
        assert!(g.is_ready("output-stream", out) && output.contents() == b"ab");
    }
}

#[test]
fn output_without_a_reader_is_closed() {
    let mut g = Guest::with(Mode::Plain, WasiCtx::builder().stderr(ClosedOutputStream));
    let out = g.number("stderr.get-stderr", "");
    g.expect("output-stream.write", format!("{out} | [1]"), "err(closed)");
}

/// It would block at every other use, and moves one byte at the rest.
struct Reluctant(bool, CapturedOutput);

impl Reluctant {
    fn hesitate(&mut self) -> io::Result<()> {
        self.0 = !self.0;
        if self.0 { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
    }
}

impl Read for Reluctant {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.hesitate().and_then(|()| [7].as_slice().read(buffer))
    }
}

impl Write for Reluctant {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hesitate().and_then(|()| self.1.write(&bytes[..1]))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_stream_that_would_block_is_waited_for() {
    for mode in MODES {
        let output = CapturedOutput::new(10);
        let stream = || Reluctant(false, output.clone());
        let mut g = Guest::with(mode, WasiCtx::builder().stdin(stream()).stdout(stream()));
        let [input, out] = ["stdin.get-stdin", "stdout.get-stdout"].map(|name| g.number(name, ""));
        g.expect("input-stream.blocking-read", format!("{input} | 5"), "ok([7])");
        g.expect("input-stream.read", format!("{input} | 5"), "ok([])");
        g.expect("output-stream.blocking-write-and-flush", format!("{out} | [1, 2, 3]"), "ok");
        assert_eq!(output.contents(), [1, 2, 3]);
    }
}

#[test]
fn a_pollable_outlives_its_stream() {
    let (mut g, _, [input, _]) = piped(Mode::Plain, "", 0);
    let pollable = g.number("input-stream.subscribe", input);
    g.call("input-stream.drop", input);
    g.expect("pollable.ready", pollable, true);
}

#[test]
fn a_blocking_write_waits_for_a_flush_that_would_block() {
    for mode in MODES {
        let output = CapturedOutput::new(10);
        let writer = BufWriter::new(Reluctant(false, output.clone()));
        let mut g = Guest::with(mode, WasiCtx::builder().stdout(writer));
        let out = g.number("stdout.get-stdout", "");
        g.expect("output-stream.blocking-write-and-flush", format!("{out} | [1, 2, 3]"), "ok");
        assert_eq!(output.contents(), [1, 2, 3]);
        g.expect("output-stream.write", format!("{out} | [4, 5, 6]"), "ok");
        while g.number("output-stream.check-write", out) == 0 {}
        assert_eq!(output.contents(), [1, 2, 3, 4, 5, 6]);
    }
}

#[test]
fn a_stream_is_freed_even_if_dropping_it_fails() {
    let (mut g, _, [_, out]) = piped(Mode::Plain, "", 0);
    g.store.data().wasi.close();
    assert!(g.try_call("output-stream.drop", out).is_err());
    assert_eq!(g.store.data().table.len(), 1);
}
