//! The command as users of Wasmtime and of a shell type it.

use std::fs::File;
use std::io::Read;
use std::os::fd::{FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};

use crate::shell::*;

const GUEST: &str = r#"(module
  (import "wasi_unstable" "args_sizes_get" (func $args_sizes (param i32 i32) (result i32)))
  (import "wasi_unstable" "args_get" (func $args (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_sizes_get" (func $env_sizes (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_get" (func $env (param i32 i32) (result i32)))
  (import "wasi_unstable" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 8) "\00\04\00\00\01")
  (func $print (drop (call $write (i32.const 1) (i32.const 8) (i32.const 1) (i32.const 0))))
  (func (export "_start")
    (drop (call $args_sizes (i32.const 0) (i32.const 12))) (drop (call $args (i32.const 64) (i32.const 1024))) (call $print))
  (func (export "env")
    (drop (call $env_sizes (i32.const 0) (i32.const 12))) (drop (call $env (i32.const 64) (i32.const 1024))) (call $print))
  (func (export "chatter") (loop (call $print) (br 0)))
  (func (export "spin") (loop (br 0)))
  (func $down (export "down") (param i32) (if (local.get 0) (then (call $down (i32.sub (local.get 0) (i32.const 1))))))
  (func (export "grow") (param i32) (result i32) try catch_all end (memory.grow (local.get 0))))"#;

fn shell() -> Shell {
    Shell::with(&[("m.wat", GUEST), ("bare", GUEST), ("t.wast", "(module)")])
}

#[test]
fn run_may_be_left_out() {
    for (line, seen) in [
        ("m.wat run --help", "m.wat\0run\0--help\0"),
        ("bare", "bare\0"),
        ("--argv0 tool ./m.wat x", "tool\0x\0"),
        ("run --argv0= m.wat", "\0"),
    ] {
        assert_eq!(shell().lowbeam(line).success(), seen);
    }
    shell().lowbeam("none.wasm").assert_fails(1, &["cannot read none.wasm"]);
    shell().lowbeam("compil m.wat").assert_fails(1, &["compil", "compile"]);
    assert!(shell().lowbeam("--help").success().contains("inspect"));
}

#[test]
fn wasmtimes_options_map_to_ours() {
    let shell = shell();
    let run = |options: &str, call: &str| shell.lowbeam(&format!("{options} --invoke {call}"));
    run("-W fuel=1_000", "spin m.wat").assert_fails(134, &["fuel"]);
    run("--wasm timeout=20ms,simd=n", "spin m.wat").assert_fails(134, &["timed out after 20ms"]);
    run("-Wmax-wasm-stack=16384", "down m.wat 5000").assert_fails(134, &["call stack exhausted"]);
    assert_eq!(run("-W max-wasm-stack=0x100000", "down m.wat 5000").success(), "");
    let grown = ["1", "2"]
        .map(|pages| run("-W max-memory-size=0x20000", &format!("grow m.wat {pages}")).success());
    assert_eq!(grown, ["1\n", "-1\n"]);
    for options in [
        "-W exceptions=n",
        "-W legacy-exceptions=false",
        "-W all-proposals=no",
        "--without legacy-exceptions",
    ] {
        run(options, "grow m.wat 0")
            .assert_fails(1, &["legacy exception handling is switched off"]);
    }
    let options = "-W all-proposals=n -W reference-types,exceptions=y,legacy-exceptions,bulk-memory -S cli,preview2=n";
    assert_eq!(run(options, "grow m.wat 0").success(), "1\n");
    shell.lowbeam("compile -W exceptions=n m.wat").assert_fails(1, &["switched off"]);

    let mut command = shell.command("-S inherit-env --env B=own --invoke env m.wat");
    assert_eq!(
        Output::of(command.env_clear().env("A", "1").env("B", "2")).success(),
        "A=1\0B=own\0"
    );
}

#[test]
fn any_other_option_is_named() {
    for (option, mentions) in [
        (
            "-W fuel=9,stack-switching=y",
            ["`-W stack-switching` is not supported", "max-wasm-stack"],
        ),
        ("-S http", ["`-S http` is not supported", "inherit-env"]),
        ("-O opt-level=2", ["`-O opt-level`", "not supported"]),
        ("-C compiler=winch", ["`-C compiler`", "not supported"]),
        ("-D debug-info", ["`-D debug-info`", "not supported"]),
        ("-W fuel", ["`-W fuel`", "needs a value"]),
        ("-W simd=maybe", ["`-W simd=maybe`", "`y` or `n`"]),
        ("-W multi-value=n", ["`-W multi-value=n`", "always"]),
    ] {
        shell().lowbeam(&format!("run {option} m.wat")).assert_fails(1, &mentions);
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    for (line, status) in [
        ("--invoke chatter m.wat", 141),
        ("--invoke grow m.wat 0", 141),
        ("compile -o - m.wat", 141),
        ("wast t.wast", 141),
        ("completion bash", 141),
        ("--help", 141),
        ("inspect m.wat", 0),
    ] {
        // Any other process that is being started just now could hold the reading end for a moment.
        let (reader, writer) = std::os::unix::net::UnixStream::pair().unwrap();
        reader.shutdown(std::net::Shutdown::Both).unwrap();
        let output = Output::of(shell().command(line).stdout(OwnedFd::from(writer)));
        assert_eq!((output.status, &*output.stderr), (status, ""), "{line}");
    }
    let shell = shell();
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        r#""$0" --invoke chatter m.wat | head -c 1"#,
        env!("CARGO_BIN_EXE_lowbeam"),
    ]);
    assert_eq!(Output::of(command.current_dir(shell.path(""))).success(), "\0");
}

/// The first line that the command writes, where standard error is a terminal.
fn said_to_a_terminal(shell: &Shell, line: &str) -> String {
    let (mut master, mut slave) = (0, 0);
    // SAFETY: it writes two new descriptors, which nothing else owns.
    let (mut master, slave) = unsafe {
        assert_eq!(libc::openpty(&mut master, &mut slave, null_mut(), null(), null()), 0);
        (File::from_raw_fd(master), File::from_raw_fd(slave))
    };
    Output::of(shell.command(line).stderr(slave.try_clone().unwrap())).success();
    std::io::Write::write_all(&mut &slave, b"\n").unwrap();
    let bytes = std::io::BufReader::new(&mut master).bytes().map(Result::unwrap);
    bytes.take_while(|&byte| byte != b'\r').map(char::from).collect()
}

#[test]
fn compile_tells_a_person_that_nothing_was_written() {
    let said = said_to_a_terminal(&shell(), "compile m.wat");
    assert!(said.starts_with("m.wat is valid") && said.contains("-o FILE"), "{said}");
    assert_eq!(said_to_a_terminal(&shell(), "compile -o out.wasm m.wat"), "");
}

#[test]
fn saved_code_that_is_not_used_gets_a_warning() {
    let shell = shell();
    shell.lowbeam("compile -o saved.wasm m.wat").success();
    let mut bytes = std::fs::read(shell.path("saved.wasm")).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(shell.path("damaged.wasm"), bytes).unwrap();
    std::fs::write(
        shell.path("old.wasm"),
        include_bytes!("../../../runtime/tests/saved/format-1.wasm"),
    )
    .unwrap();
    for (rest, reason) in [
        ("m.wat", "no saved code"),
        ("damaged.wasm", "damaged"),
        ("--fuel 9999 saved.wasm", "other settings"),
        ("--preload old=old.wasm saved.wasm", "another build"),
    ] {
        let report = shell.lowbeam(&format!("--stats --allow-precompiled {rest}")).stderr;
        let (warning, stats) = report.split_once('\n').unwrap();
        assert!(warning.starts_with("warning: ") && warning.contains(reason), "{report}");
        assert!(stats.ends_with("\"precompiled\": false}\n"), "{report}");
    }
    let report = shell.lowbeam("--stats --allow-precompiled saved.wasm").stderr;
    assert!(report.starts_with('{') && report.ends_with("\"precompiled\": true}\n"), "{report}");
    assert!(said_to_a_terminal(&shell, "--allow-precompiled m.wat").contains("no saved code"));
    assert_eq!(said_to_a_terminal(&shell, "--allow-precompiled saved.wasm"), "");
}

#[test]
fn each_shell_gets_completions() {
    for name in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(
            shell().lowbeam(&format!("completion {name}")).success().contains("allow-precompiled")
        );
    }
    shell().lowbeam("completions csh").assert_fails(1, &["csh", "bash"]);
}
