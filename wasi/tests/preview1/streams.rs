use std::io::{self, BufWriter};

use lowbeam_wasi::{Access, CapturedOutput, WasiCtx};

use crate::abi::*;
use crate::guest::*;

#[test]
fn each_stream_can_be_replaced() {
    let (out, err) = (CapturedOutput::new(100), CapturedOutput::new(100));
    let mut builder = WasiCtx::builder();
    builder.stdin(&b"input"[..]).stdout(out.clone()).stderr(BufWriter::new(err.clone()));
    let mut g = Guest::with(&mut builder, Access::ReadWrite);
    assert_eq!([(); 3].map(|()| g.read(0, 3).unwrap()), ["inp", "ut", ""]);
    assert_eq!((g.write(1, &["one", "", " two"]), g.write(2, &["three"])), (Ok(7), Ok(5)));
    assert_eq!((out.contents(), err.contents()), (b"one two".into(), b"three".into()));
}

#[test]
fn capture_stops_at_its_limit() {
    let out = CapturedOutput::new(4);
    let mut g = Guest::with(WasiCtx::builder().stdout(out.clone()), Access::ReadWrite);
    assert_eq!((g.write(1, &["abc", "def", "g"]), g.write(1, &["h"])), (Ok(4), Err(NOSPC)));
    assert_eq!(out.contents(), b"abcd");
}

#[test]
fn a_writers_error_reaches_the_guest() {
    let (_, writer) = io::pipe().unwrap();
    let mut g = Guest::with(WasiCtx::builder().stdout(writer), Access::ReadWrite);
    assert_eq!(g.write(1, &["x"]), Err(PIPE));
}

#[test]
fn streams_go_one_way_and_cannot_seek() {
    let mut g = Guest::new();
    assert_eq!((g.write(0, &["x"]), g.read(1, 1)), (Err(BADF), Err(BADF)));
    for fd in 0..3 {
        assert_eq!(call!(g.fd_seek(fd, 0, 0, OUT)), SPIPE);
        assert_eq!(call!(g.fd_tell(fd, OUT)), SPIPE);
        assert_eq!(call!(g.fd_pwrite(fd, 0, 0, 0, OUT)), SPIPE);
        assert_eq!((call!(g.fd_filestat_get(fd, OUT)), g.int(OUT + 16, 1)), (OK, 0));
    }
}
