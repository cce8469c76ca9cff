//! WASI in async calls, and with the host's own clocks and randomness.

use std::io::{Read, Write};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use lowbeam::{Config, Engine, Instance, Linker, Module, Result, Store, Trap};
use lowbeam_wasi::p2::pipe::{MemoryInputPipe, MemoryOutputPipe};
use lowbeam_wasi::{
    Deterministic, FsPerms, HostMonotonicClock, HostWallClock, WasiCtx, WasiCtxBuilder, p1,
};
use rustix::fs::{Advice, CWD, FileType, Mode};

/// Each function takes two numbers, and gives one unless it fails. Bytes are at 1024.
const GUEST: &str = r#"(module
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "clock_time_get" (func $time (param i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "sched_yield" (func $yield (result i32)))
  (memory (export "memory") 64) (data (i32.const 0) "\00\04") (data (i32.const 16) "f")
  (func $out (param i32) (result i32) (if (local.get 0) (then unreachable)) (i32.load (i32.const 8)))
  (func (export "read") (param i32 i32) (result i32)
    (i32.store (i32.const 4) (local.get 1)) (call $out (call $read (local.get 0) (i32.const 0) (i32.const 1) (i32.const 8))))
  (func (export "write") (param i32 i32) (result i32)
    (i32.store (i32.const 4) (local.get 1)) (call $out (call $write (local.get 0) (i32.const 0) (i32.const 1) (i32.const 8))))
  (func (export "sleep") (param $flags i32) (param $milliseconds i32) (result i32)
    (i32.store (i32.const 80) (i32.const 1)) (i32.store (i32.const 104) (local.get $flags))
    (i64.store (i32.const 88) (i64.mul (i64.extend_i32_u (local.get $milliseconds)) (i64.const 1000000)))
    (call $out (call $poll (i32.const 64) (i32.const 128) (i32.const 1) (i32.const 8))))
  (func (export "open") (param i32 i32) (result i32)
    (call $out (call $open (i32.const 3) (i32.const 0) (i32.const 16) (i32.const 1) (i32.const 0)
      (i64.extend_i32_u (local.get 0)) (i64.const 0) (i32.const 0) (i32.const 8))))
  (func (export "time") (param i32 i32) (result i32) (call $out (call $time (local.get 0) (i64.const 0) (i32.const 8))))
  (func (export "random") (param i32 i32) (result i32) (call $out (call $random (i32.const 8) (i32.const 4))))
  (func (export "yield") (param i32 i32) (result i32) (call $yield)))"#;
const READ: u32 = 1 << 1;
const WRITE: u32 = 1 << 6;

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(&Waker::from(Arc::new(Unpark(thread::current())))))
}

/// It hangs unless the future wakes its task. Gives the number of pauses too.
fn finish<T>(future: impl Future<Output = T>) -> (T, usize) {
    let (mut future, mut pauses) = (pin!(future), 0);
    loop {
        match poll(future.as_mut()) {
            Poll::Ready(output) => return (output, pauses),
            Poll::Pending => thread::park(),
        }
        pauses += 1;
    }
}

struct Guest(Store<WasiCtx>, Instance);

impl Guest {
    fn new(wasi: &mut WasiCtxBuilder) -> Self {
        Self::with(&mut Config::new(), wasi)
    }

    fn with(config: &mut Config, wasi: &mut WasiCtxBuilder) -> Self {
        let engine = Engine::new(config).unwrap();
        let (mut linker, mut store) = (Linker::new(&engine), Store::new(&engine, wasi.build_p1()));
        p1::add_to_linker_async(&mut linker, |wasi| wasi).unwrap();
        let instance =
            linker.instantiate(&mut store, &Module::new(&engine, GUEST).unwrap()).unwrap();
        Guest(store, instance)
    }

    async fn start(&mut self, name: &str, a: u32, b: u32) -> Result<u32> {
        self.1.get_typed_func(&self.0, name)?.call_async(&mut self.0, (a, b)).await
    }

    fn call(&mut self, name: &str, a: u32, b: u32) -> u32 {
        finish(self.start(name, a, b)).0.unwrap()
    }

    /// The call must pause, and go on after `relief`.
    fn call_until(&mut self, name: &str, a: u32, b: u32, relief: impl FnOnce()) -> u32 {
        let mut call = pin!(self.start(name, a, b));
        assert!(poll(call.as_mut()).is_pending() && poll(call.as_mut()).is_pending());
        relief();
        finish(call).0.unwrap()
    }

    fn bytes(&mut self, count: usize) -> &mut [u8] {
        &mut self.1.get_memory(&self.0, "memory").unwrap().data_mut(&mut self.0)[1024..][..count]
    }
}

#[test]
fn a_sleep_and_a_yield_pause() {
    let (mut guest, start) = (Guest::new(&mut WasiCtx::builder()), Instant::now());
    assert!(poll(pin!(guest.start("sleep", 0, 3_600_000))).is_pending());
    assert!(guest.call("sleep", 0, 30) == 1 && start.elapsed() >= Duration::from_millis(30));
    assert!(matches!(finish(guest.start("yield", 0, 0)), (Ok(0), 1)));
}

#[test]
fn a_deadline_ends_a_sleep() {
    let mut guest = Guest::with(Config::new().epoch_interruption(true), &mut WasiCtx::builder());
    guest.0.set_epoch_deadline(1);
    let engine = guest.0.engine().clone();
    let mut call = pin!(guest.start("sleep", 0, 3_600_000));
    assert!(poll(call.as_mut()).is_pending());
    engine.increment_epoch();
    assert_eq!(finish(call).0.unwrap_err().trap(), Some(Trap::Interrupt));
}

#[test]
fn the_embedders_streams_wait_elsewhere_and_lose_nothing_to_a_dropped_call() {
    let [(input, mut feed), (mut drain, output)] = [(); 2].map(|()| std::io::pipe().unwrap());
    let mut guest = Guest::new(WasiCtx::builder().stdin(input).stdout(output));
    assert!(poll(pin!(guest.start("read", 0, 100))).is_pending());
    assert_eq!(guest.call_until("read", 0, 2, || feed.write_all(b"abc").unwrap()), 2);
    assert_eq!(guest.bytes(2), b"ab");
    drop(feed);
    assert_eq!(
        [guest.call("read", 0, 9), guest.bytes(1)[0].into(), guest.call("read", 0, 9)],
        [1, b'c'.into(), 0]
    );

    let bytes: Vec<u8> = (0..3 << 20).map(|at| (at % 251) as u8).collect();
    guest.bytes(bytes.len()).copy_from_slice(&bytes);
    let mut arrived = vec![0; bytes.len()];
    let written = thread::scope(|scope| {
        guest.call_until("write", 1, 3 << 20, || _ = scope.spawn(|| drain.read_exact(&mut arrived)))
    });
    assert!(written == 3 << 20 && arrived == bytes);
}

#[test]
fn a_named_pipe_is_opened_read_and_written_without_blocking() {
    let directory = tempfile::tempdir().unwrap();
    rustix::fs::mknodat(CWD, directory.path().join("f"), FileType::Fifo, Mode::RWXU, 0).unwrap();
    let [mut reader, mut writer] = [(); 2].map(|()| {
        Guest::new(
            WasiCtx::builder().preopened_dir(directory.path(), "/", FsPerms::ReadWrite).unwrap(),
        )
    });
    assert_eq!(
        writer.call_until("open", WRITE, 0, || assert_eq!(reader.call("open", READ, 0), 4)),
        4
    );
    assert_eq!(reader.call_until("read", 4, 100, || assert_eq!(writer.call("write", 4, 5), 5)), 5);
    // One thread runs both, and the pipe holds much less.
    let (mut writing, mut total) = (pin!(writer.start("write", 4, 1 << 20)), 0);
    while poll(writing.as_mut()).is_pending() {
        total += reader.call("read", 4, 1 << 20);
    }
    assert_eq!(total + reader.call("read", 4, 1 << 20), 1 << 20);
}

#[test]
fn a_file_that_is_not_in_the_kernels_cache_is_read_whole() {
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let bytes: Vec<u8> = (0..3 << 20).map(|at| (at % 251) as u8).collect();
    let mut file = std::fs::File::create(directory.path().join("f")).unwrap();
    file.write_all(&bytes).and_then(|()| file.sync_all()).unwrap();
    rustix::fs::fadvise(&file, 0, None, Advice::DontNeed).unwrap();
    let mut guest = Guest::new(
        WasiCtx::builder().preopened_dir(directory.path(), "/", FsPerms::ReadOnly).unwrap(),
    );
    assert_eq!(
        [guest.call("open", READ, 0), guest.call("read", 4, 3 << 20), guest.call("read", 4, 1)],
        [4, 3 << 20, 0]
    );
    assert!(guest.bytes(bytes.len()) == bytes);
}

#[test]
fn streams_in_memory_never_pause() {
    let (input, output) = (MemoryInputPipe::new("hello"), MemoryOutputPipe::new(4));
    let mut guest = Guest::new(WasiCtx::builder().stdin(input.clone()).stdout(output.clone()));
    assert!(matches!(
        [finish(guest.start("read", 0, 9)), finish(guest.start("write", 1, 5))],
        [(Ok(5), 0), (Ok(4), 0)]
    ));
    assert!(input.is_empty() && output.clone().try_into_inner().is_none());
    drop(guest);
    assert_eq!(output.try_into_inner().unwrap(), "hell");
}

struct Stopped;

impl HostWallClock for Stopped {
    fn resolution(&self) -> Duration {
        Duration::from_nanos(1)
    }

    fn now(&self) -> Duration {
        Duration::from_nanos(11)
    }
}

impl HostMonotonicClock for Stopped {
    fn resolution(&self) -> u64 {
        1
    }

    fn now(&self) -> u64 {
        22
    }
}

#[test]
fn the_host_can_replace_every_clock_and_the_randomness() {
    let mut wasi = WasiCtx::builder();
    let mut guest = Guest::new(
        wasi.wall_clock(Stopped)
            .monotonic_clock(Stopped)
            .secure_random(Deterministic::new(vec![1, 2, 3])),
    );
    assert_eq!([0, 1, 2, 3].map(|clock| guest.call("time", clock, 0)), [11, 22, 22, 22]);
    assert_eq!(
        [(); 2].map(|()| guest.call("random", 0, 0).to_le_bytes()),
        [[1, 2, 3, 1], [2, 3, 1, 2]]
    );
    // Its time never comes on that clock.
    assert_eq!(guest.call("sleep", 1, 20), 1);
}

#[test]
fn streams_that_are_stuck_hold_one_thread_each_and_delay_no_other() {
    let (input, _feed) = std::io::pipe().unwrap();
    let mut stuck = Guest::new(WasiCtx::builder().stdin(input));
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let before = threads();
    for _ in 0..600 {
        let mut call = pin!(stuck.start("read", 0, 1));
        assert!(poll(call.as_mut()).is_pending());
        thread::sleep(Duration::from_millis(2));
    }
    // Other tests have threads too.
    assert!(threads() < before + 200);
    let (_drain, output) = std::io::pipe().unwrap();
    assert_eq!(Guest::new(WasiCtx::builder().stdout(output)).call("write", 1, 3), 3);
}

/// Its second flush fails, and its first read panics.
#[derive(Default)]
struct Faulty(u32);

impl Write for Faulty {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0 += 1;
        if self.0 == 2 { Err(std::io::ErrorKind::Other.into()) } else { Ok(()) }
    }
}

impl Read for Faulty {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0 += 1;
        assert_ne!(self.0, 1, "the first read");
        Ok(buffer.len())
    }
}

#[test]
fn an_empty_write_succeeds() {
    assert_eq!(Guest::new(WasiCtx::builder().stdout(Faulty::default())).call("write", 1, 0), 0);
}

#[test]
fn a_failed_flush_fails_the_whole_write() {
    let mut guest = Guest::new(WasiCtx::builder().stdout(Faulty::default()));
    assert!(finish(guest.start("write", 1, 1 << 20)).0.is_err());
}

#[test]
fn a_reader_that_has_panicked_can_be_read_again() {
    let mut guest = Guest::new(WasiCtx::builder().stdin(Faulty::default()));
    let first = std::panic::AssertUnwindSafe(|| guest.call("read", 0, 3));
    assert!(std::panic::catch_unwind(first).is_err());
    let mut second = pin!(guest.start("read", 0, 3));
    let outcome = (0..100).find_map(|_| match poll(second.as_mut()) {
        Poll::Ready(read) => Some(read.unwrap()),
        Poll::Pending => {
            thread::park();
            None
        }
    });
    assert_eq!(outcome, Some(3));
}
