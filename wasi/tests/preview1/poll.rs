use std::io::Write;

use rustix::fs::{CWD, Mode, mkfifoat};

use crate::abi::*;
use crate::guest::*;

const HOUR: u64 = 3_600_000_000_000;
const MILLISECOND: u64 = 1_000_000;

/// A subscription's words after its userdata.
type Subscription = [u64; 5];

fn after(nanoseconds: u64) -> Subscription {
    [0, 1, nanoseconds, 0, 0]
}

fn until(clock: u64, time: u64) -> Subscription {
    [0, clock, time, 0, 1]
}

fn readable(fd: u64) -> Subscription {
    [1, fd, 0, 0, 0]
}

fn writable(fd: u64) -> Subscription {
    [2, fd, 0, 0, 0]
}

/// For each event: the index of its subscription, its byte count and its flags.
fn poll(g: &mut Guest, subscriptions: &[Subscription]) -> Result<Vec<[u64; 3]>, u16> {
    let words = subscriptions.iter().zip(0..).flat_map(|(rest, n)| [&[n], &rest[..]].concat());
    let input = g.put(&words.flat_map(u64::to_le_bytes).collect::<Vec<_>>());
    let output = g.put(&vec![0xff; 32 * subscriptions.len()]);
    let errno = g.call("poll_oneoff", &[input, output, subscriptions.len() as u64, OUT]);
    let events = (0..g.result(errno)?).map(|n| output + 32 * n).map(|event| {
        let index = g.int(event, 8);
        assert_eq!(
            [g.int(event + 8, 2), g.int(event + 10, 1)],
            [0, subscriptions[index as usize][0]]
        );
        [index, g.int(event + 16, 8), g.int(event + 24, 2)]
    });
    Ok(events.collect())
}

fn now(g: &mut Guest, clock: u64) -> u64 {
    assert_eq!(g.call("clock_time_get", &[clock, 0, OUT]), OK);
    g.int(OUT, 8)
}

#[test]
fn the_earliest_clock_fires_and_never_early() {
    let mut g = Guest::new();
    let start = now(&mut g, 1);
    assert_eq!(poll(&mut g, &[after(u64::MAX), after(5 * MILLISECOND)]), Ok(vec![[1, 0, 0]]));
    assert!(now(&mut g, 1) >= start + 5 * MILLISECOND);
    for clock in [0, 1] {
        let deadline = now(&mut g, clock) + 5 * MILLISECOND;
        assert_eq!(poll(&mut g, &[until(clock, deadline), after(HOUR)]), Ok(vec![[0, 0, 0]]));
        assert!(now(&mut g, clock) >= deadline);
    }
    assert_eq!(poll(&mut g, &[until(0, HOUR), after(0)]), Ok(vec![[0, 0, 0], [1, 0, 0]]));
}

#[test]
fn files_and_replaced_streams_are_always_ready() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ).unwrap();
    g.read(fd, 3).unwrap();
    let events = poll(&mut g, &[after(HOUR), readable(fd), readable(0), writable(1)]);
    assert_eq!(events, Ok(vec![[1, 7, 0], [2, 1, 0], [3, 1, 0]]));
}

#[test]
fn a_pipe_is_ready_once_it_has_data_or_has_hung_up() {
    let mut g = Guest::new();
    mkfifoat(CWD, g.host("pipe"), Mode::RWXU).unwrap();
    assert_eq!(g.open("pipe", DIRECTORY, READ), Err(NOTDIR));
    assert_eq!(call!(g.path_filestat_set_times(ROOT, FOLLOW, "pipe", 0, 0, MTIM)), OK);
    assert_eq!(call!(g.path_open(ROOT, FOLLOW, "pipe", 0, READ, 0, NONBLOCK, OUT)), OK);
    let fd = g.int(OUT, 4);
    let mut writer = std::fs::File::create(g.host("pipe")).unwrap();
    assert_eq!(poll(&mut g, &[readable(fd), after(MILLISECOND)]), Ok(vec![[1, 0, 0]]));

    writer.write_all(b"abc").unwrap();
    assert_eq!(poll(&mut g, &[readable(fd), after(HOUR)]), Ok(vec![[0, 3, 0]]));
    assert_eq!(poll(&mut g, &[readable(fd); 5000]).unwrap().len(), 5000);
    assert_eq!(g.read(fd, 10), Ok("abc".into()));
    drop(writer);
    assert_eq!(poll(&mut g, &[readable(fd)]), Ok(vec![[0, 0, 1]]));
}

#[test]
fn bad_subscriptions_fail_the_call() {
    let mut g = Guest::new();
    assert_eq!(poll(&mut g, &[]), Err(INVAL));
    for (subscription, errno) in [
        ([3, 0, 0, 0, 0], INVAL),
        ([0, 1, 0, 0, 2], INVAL),
        (until(2, 0), INVAL),
        (readable(99), BADF),
        (readable(ROOT), BADF),
        (writable(0), BADF),
    ] {
        assert_eq!(poll(&mut g, &[after(HOUR), subscription]), Err(errno), "{subscription:?}");
    }
}
