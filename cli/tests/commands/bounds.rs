use std::process::Stdio;

use crate::shell::{Output, Shell};

const GUEST: &str = r#"(module
  (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1 100 shared)
  (data (i32.const 200) "\00\01\00\00\01")
  (func (export "spin") (loop (br 0)))
  (func (export "sleep") (param i64) (result i32)
    (i64.store (i32.const 24) (local.get 0))
    (call $poll (i32.const 0) (i32.const 64) (i32.const 1) (i32.const 128)))
  (func (export "read") (result i32) (call $read (i32.const 0) (i32.const 200) (i32.const 1) (i32.const 128)))
  (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0))))"#;

#[test]
fn fuel_and_time_run_out() {
    let shell = Shell::with(&[("m.wat", GUEST)]);
    shell.lowbeam("run --fuel 1000 --invoke spin m.wat").assert_fails(134, &["fuel"]);
    for action in ["spin m.wat", "sleep m.wat -1", "read m.wat"] {
        let (input, _open) = std::io::pipe().unwrap();
        let mut command = shell.command(&format!("run --timeout 20ms --invoke {action}"));
        Output::of(command.stdin(Stdio::from(input))).assert_fails(134, &["interrupt"]);
    }
    assert_eq!(
        shell.lowbeam("run --fuel 100 --timeout 1h --invoke sleep m.wat 12000000").success(),
        "0\n"
    );
}

#[test]
fn memory_is_bounded() {
    let shell = Shell::with(&[("m.wat", GUEST)]);
    assert_eq!(shell.lowbeam("run --max-memory 1M --invoke grow m.wat 15").success(), "1\n");
    assert_eq!(shell.lowbeam("run --max-memory 1024KiB --invoke grow m.wat 16").success(), "-1\n");
    shell.lowbeam("run --max-memory 1000 m.wat").assert_fails(1, &["65536 bytes", "limit is 1000"]);
}

#[test]
fn a_bad_quantity_is_explained() {
    let shell = Shell::with(&[("m.wat", GUEST)]);
    for (flag, words) in [
        ("--max-memory=5X", "unit"),
        ("--max-memory=99999999999T", "too large"),
        ("--timeout=-1s", "duration"),
        ("--timeout=3weeks", "unit"),
    ] {
        shell.lowbeam(&format!("run {flag} m.wat")).assert_fails(1, &[words]);
    }
}
