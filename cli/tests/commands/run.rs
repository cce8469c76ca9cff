use std::fs::{self, File};

use crate::shell::*;

const MATH: &str = r#"(module
    (global $ready (mut i32) (i32.const 0))
    (func (export "_initialize") (global.set $ready (i32.add (global.get $ready) (i32.const 1))))
    (func (export "ready") (result i32) global.get $ready)
    (func (export "same") (param i32 i64 f32 f64) (result i32 i64 f32 f64)
        local.get 0 local.get 1 local.get 2 local.get 3)
    (func $inner (param i32) (result i32) (i32.div_s (i32.const 6) (local.get 0)))
    (func $outer (export "div") (param i32) (result i32) (call $inner (local.get 0)))
    (func $deep (export "deep") call $deep))"#;

/// Small tools, one for each export.
const TOOLS: &str = r#"(module
    (import "wasi_snapshot_preview1" "args_sizes_get" (func $args_sizes (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "args_get" (func $args (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "environ_sizes_get" (func $env_sizes (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "environ_get" (func $env (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_prestat_get" (func $prestat (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_prestat_dir_name" (func $dir_name (param i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (memory (export "memory") 1)
    ;; An iovec for the buffer at 1024. Each tool leaves its length at 12.
    (data (i32.const 8) "\00\04\00\00\00\04\00\00note")
    (func $print (param $fd i32) (drop (call $write (local.get $fd) (i32.const 8) (i32.const 1) (i32.const 0))))
    (func $copy (export "copy") (param $from i32) (param $to i32)
        (drop (call $read (local.get $from) (i32.const 8) (i32.const 1) (i32.const 12)))
        (call $print (local.get $to)))
    (func (export "_start")
        (drop (call $args_sizes (i32.const 0) (i32.const 12)))
        (drop (call $args (i32.const 64) (i32.const 1024)))
        (call $print (i32.const 1)))
    (func (export "env")
        (drop (call $env_sizes (i32.const 0) (i32.const 12)))
        (drop (call $env (i32.const 64) (i32.const 1024)))
        (call $print (i32.const 1)))
    (func (export "name") (param $fd i32)
        (drop (call $prestat (local.get $fd) (i32.const 64)))
        (i32.store (i32.const 12) (i32.load (i32.const 68)))
        (drop (call $dir_name (local.get $fd) (i32.const 1024) (i32.const 1024)))
        (call $print (i32.const 1)))
    (func (export "save")
        (drop (call $open (i32.const 3) (i32.const 0) (i32.const 16) (i32.const 4) (i32.const 1)
            (i64.const 64) (i64.const 0) (i32.const 0) (i32.const 0)))
        (call $copy (i32.const 0) (i32.load (i32.const 0))))
    (func (export "exit") (param i32) (call $exit (local.get 0))))"#;

fn shell() -> Shell {
    Shell::with(&[("hello.wat", HELLO), ("math.wat", MATH), ("tools.wat", TOOLS), ("in", "typed")])
}

fn with_input(shell: &Shell, line: &str) -> Output {
    Output::of(shell.command(line).stdin(File::open(shell.path("in")).unwrap()))
}

#[test]
fn the_example_runs_in_every_form() {
    let binary = wat::parse_str(HELLO).unwrap();
    for contents in encodings(HELLO).into_iter().chain([HELLO.into(), binary]) {
        let shell = Shell::with(&[("hello", contents)]);
        assert_eq!(shell.lowbeam("run hello").success(), "Hello, world!\n");
        assert_eq!(shell.lowbeam("run --lookahead off hello Zoë").success(), "Hello, Zoë!\n");
    }
}

#[test]
fn everything_after_the_file_goes_to_the_guest() {
    for args in ["--help --stats -- --dir x", "-- -1", "-h"] {
        let seen = shell().lowbeam(&format!("run ./tools.wat {args}")).success();
        assert_eq!(seen.replace('\0', " "), format!("tools.wat {args} "));
    }
}

#[test]
fn only_the_named_variables_are_passed() {
    let shell = shell();
    let mut command =
        shell.command("run --env A=b=c --env KEPT --env UNSET --invoke env tools.wat");
    command.env("KEPT", "yes").env("HIDDEN", "yes").env_remove("UNSET");
    assert_eq!(Output::of(&mut command).success(), "A=b=c\0KEPT=yes\0");
}

#[test]
fn directories_are_preopened_in_order() {
    let shell = shell();
    fs::create_dir(shell.path("data")).unwrap();
    let run = "run --dir data::/guest --dir . --invoke";
    assert_eq!(shell.lowbeam(&format!("{run} name tools.wat 3")).success(), "/guest");
    assert_eq!(shell.lowbeam(&format!("{run} name tools.wat 4")).success(), ".");
    with_input(&shell, &format!("{run} save tools.wat")).success();
    assert_eq!(fs::read_to_string(shell.path("data/note")).unwrap(), "typed");
}

#[test]
fn invoke_prints_one_result_a_line() {
    let shell = shell();
    let same = |args| shell.lowbeam(&format!("run --invoke same math.wat {args}"));
    assert_eq!(same("-1 -2 1.5 -0.1").success(), "-1\n-2\n1.5\n-0.1\n");
    assert_eq!(same("4294967295 0xfffffffffffffffe nan -inf").success(), "-1\n-2\nNaN\n-inf\n");
    same("4294967296 0 0 0").assert_fails(1, &["argument 1 of `same`", "4294967296", "i32"]);
    same("1 2 x 4").assert_fails(1, &["argument 3", "f32"]);
    same("1").assert_fails(1, &["too few", "i32, i64, f32, f64"]);
    assert_eq!(shell.lowbeam("run --invoke ready math.wat").success(), "1\n");
    shell.lowbeam("run --invoke nope math.wat").assert_fails(1, &["`nope`", "`ready`, `same`"]);
    shell.lowbeam("run math.wat").assert_fails(0, &["`_start` is not exported"]);
}

#[test]
fn the_exit_status_is_the_guests() {
    let shell = shell();
    for (asked, status) in [(0, 0), (7, 7), (200, 200), (-1, 255), (256, 1)] {
        let output = shell.lowbeam(&format!("run --invoke exit tools.wat {asked}"));
        assert_eq!((output.status, &*output.stderr), (status, ""));
    }
}

#[test]
fn a_trap_gives_134_and_a_backtrace() {
    let shell = shell();
    let mentions = ["integer divide by zero", "inner", "outer"];
    shell.lowbeam("run --invoke div math.wat 0").assert_fails(134, &mentions);
    shell.lowbeam("run --invoke deep math.wat").assert_fails(134, &["call stack exhausted"]);
    let start = Shell::with(&[("m.wat", "(module (func $f unreachable) (start $f))")]);
    start.lowbeam("run m.wat").assert_fails(134, &["unreachable"]);
}

#[test]
fn preloads_are_initialised_and_may_import_wasi() {
    let main = r#"(module
        (import "math" "ready" (func $ready (result i32)))
        (import "tools" "copy" (func $copy (param i32 i32)))
        (func (export "f") (result i32) (call $copy (i32.const 0) (i32.const 1)) call $ready))"#;
    let shell = shell();
    fs::write(shell.path("main.wat"), main).unwrap();
    let line = "run --preload math=math.wat --preload tools=tools.wat --invoke f main.wat";
    assert_eq!(with_input(&shell, line).success(), "typed1\n");
}

#[test]
fn stats_are_the_last_line_however_the_guest_ends() {
    let shell = shell();
    for (args, status) in
        [("copy tools.wat 0 2", 0), ("exit tools.wat 3", 3), ("div math.wat 0", 134)]
    {
        let output = with_input(&shell, &format!("run --stats --invoke {args}"));
        let (keys, seconds) = json_numbers(output.stderr.lines().last().unwrap());
        assert_eq!((output.status, keys), (status, vec!["compile_seconds", "run_seconds"]));
        assert!(seconds.iter().all(|&seconds| seconds > 0.0));
    }
}

#[test]
fn an_unwritable_output_is_no_panic() {
    let writer = File::options().write(true).open("/dev/full").unwrap();
    let shell = shell();
    let output = Output::of(shell.command("run --invoke ready math.wat").stdout(writer));
    output.assert_fails(1, &["No space left"]);
}
