//! Each command, given a component.

use std::fs::File;

use crate::shell::*;

const LIBRARY: &str = r#"(component
  (core module $first (memory (export "memory") 1)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 16))
    (func $spin (export "spin") (loop (br 0)))
    (func $crash (export "crash") unreachable)
    (func (export "idle")))
  (core instance $first (instantiate $first))
  (core module $second (import "first" "memory" (memory 1))
    (func (export "pair") (param i32 i32 i32) (result i32)
      (i32.store (i32.const 0) (local.get 0)) (i32.store (i32.const 4) (local.get 1)) (i32.store (i32.const 8) (local.get 2))
      (i32.const 0))
    (func $add (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1))))
  (core instance $second (instantiate $second (with "first" (instance $first))))
  (func (export "spin") (canon lift (core func $first "spin")))
  (func (export "crash") (canon lift (core func $first "crash")))
  (func $idle (export "idle") (canon lift (core func $first "idle")))
  (func (export "pair") (param "number" u8) (param "text" string) (result (tuple u8 string))
    (canon lift (core func $second "pair") (memory (core memory $first "memory")) (realloc (core func $first "realloc"))))
  (func $add (param "a" s32) (param "b" s32) (result s32) (canon lift (core func $second "add")))
  (instance $sums (export "add" (func $add)) (export "reset" (func $idle)) (export "idle" (func $idle)))
  (instance $state (export "reset" (func $idle)))
  (export "docs:math/sums@1.2.0" (instance $sums)) (export "docs:math/state" (instance $state)))"#;

/// It prints `hi`, and its `run` gives the discriminant `RESULT`.
const COMMAND: &str = r#"(component
  (import "wasi:io/error@0.2.1" (instance $errors (export "error" (type (sub resource)))))
  (alias export $errors "error" (type $error))
  (import "wasi:io/streams@0.2.1" (instance $streams
    (export "output-stream" (type $stream (sub resource))) (export "error" (type $own (eq $error)))
    (type $cases (variant (case "last-operation-failed" (own $own)) (case "closed")))
    (export "stream-error" (type $failure (eq $cases)))
    (export "[method]output-stream.blocking-write-and-flush"
      (func (param "self" (borrow $stream)) (param "contents" (list u8)) (result (result (error $failure)))))))
  (alias export $streams "output-stream" (type $stream))
  (import "wasi:cli/stdout@0.2.1" (instance $stdout
    (export "output-stream" (type $own (eq $stream))) (export "get-stdout" (func (result (own $own))))))
  (core module $data (memory (export "memory") 1) (data (i32.const 0) "hi\n")) (core instance $data (instantiate $data))
  (core func $stdout (canon lower (func $stdout "get-stdout")))
  (core func $write (canon lower (func $streams "[method]output-stream.blocking-write-and-flush") (memory (core memory $data "memory"))))
  (core module $m (import "" "stdout" (func $stdout (result i32))) (import "" "write" (func $write (param i32 i32 i32 i32)))
    (func (export "run") (result i32) (call $write (call $stdout) (i32.const 0) (i32.const 3) (i32.const 16)) (i32.const RESULT)))
  (core instance $m (instantiate $m (with "" (instance (export "stdout" (func $stdout)) (export "write" (func $write))))))
  (func $run (result (result)) (canon lift (core func $m "run")))
  (instance $run (export "run" (func $run))) (export "wasi:cli/run@0.2.1" (instance $run)))"#;

fn shell() -> Shell {
    let [good, bad] = ["0", "1"].map(|result| COMMAND.replace("RESULT", result));
    let binary = wat::parse_str(&good).unwrap();
    Shell::with(&[
        ("lib.wat", LIBRARY.as_bytes()),
        ("good.wat", good.as_bytes()),
        ("good.wasm", &binary),
        ("bad.wat", bad.as_bytes()),
    ])
}

fn invoke(call: &str) -> Output {
    Output::of(shell().command("run --invoke").args([call, "lib.wat"]))
}

#[test]
fn a_command_runs_from_text_binary_or_standard_input() {
    let shell = shell();
    for file in ["good.wat", "good.wasm"] {
        assert_eq!(shell.lowbeam(file).success(), "hi\n");
        assert_eq!(
            Output::of(shell.command("run -").stdin(File::open(shell.path(file)).unwrap()))
                .success(),
            "hi\n"
        );
    }
    assert_eq!(
        shell.lowbeam("run bad.wat"),
        Output { status: 1, stdout: "hi\n".into(), stderr: "".into() }
    );
    for text in encodings(&COMMAND.replace("RESULT", "0")) {
        assert_eq!(Shell::with(&[("c.wat", text)]).lowbeam("run c.wat").success(), "hi\n");
    }
}

#[test]
fn values_are_read_and_printed_in_wave() {
    for (call, result) in [
        (r#"pair(1, "two")"#, r#"(1, "two")"#),
        ("idle()", "()"),
        ("add(-1, 3)", "2"),
        ("sums.add(1, 1)", "2"),
        ("docs:math/sums.add@1.2.0(1, 1)", "2"),
        ("state.reset", "()"),
    ] {
        assert_eq!(invoke(call).success(), format!("{result}\n"), "{call}");
    }
    assert_eq!(shell().lowbeam("run --invoke add lib.wat 20 -22").success(), "-2\n");
}

#[test]
fn a_bad_call_is_explained() {
    for (call, mentions) in [
        ("sub(1, 2)", &["no function `sub`", "`pair`", "`docs:math/sums.add@1.2.0`"][..]),
        ("reset()", &["could be any of", "`docs:math/state.reset`"]),
        (
            r#"pair(256, "")"#,
            &["pair: func(number: u8, text: string) -> tuple<u8, string>", "at `256`"],
        ),
        ("add(1)", &["add@1.2.0: func(a: s32, b: s32)"]),
        ("add(1, 2", &["end of input"]),
        ("add", &["too few arguments"]),
    ] {
        invoke(call).assert_fails(1, mentions);
    }
    shell()
        .lowbeam("run lib.wat")
        .assert_fails(1, &["lib.wat", "not a command", "--invoke", "`pair`"]);
}

#[test]
fn a_missing_import_is_named_with_its_interface_and_version() {
    let shell = Shell::with(&[
        (
            "http.wat",
            r#"(component (import "wasi:http/types@0.2.4" (instance (export "f" (func)))))"#,
        ),
        (
            "newer.wat",
            r#"(component (import "wasi:cli/exit@0.2.99" (instance (export "leave" (func)))))"#,
        ),
    ]);
    shell
        .lowbeam("run http.wat")
        .assert_fails(1, &["http.wat", "unknown import", "`wasi:http/types@0.2.4`"]);
    shell.lowbeam("run newer.wat").assert_fails(1, &["function `leave`", "`wasi:cli/exit@0.2.99`"]);
}

#[test]
fn bounds_and_backtraces_apply() {
    let shell = shell();
    invoke("crash()").assert_fails(134, &["unreachable", "crash"]);
    shell.lowbeam("run --fuel 1000 --invoke spin() lib.wat").assert_fails(134, &["fuel"]);
    shell.lowbeam("run --timeout 20ms --invoke spin() lib.wat").assert_fails(134, &["timed out"]);
    shell.lowbeam("run --max-memory 1K good.wat").assert_fails(1, &["memory"]);
    shell.lowbeam("run -S max-component-handles=0 good.wat").assert_fails(1, &["0 handles"]);
}

#[test]
fn what_is_only_for_modules_is_refused() {
    let shell = shell();
    std::fs::write(shell.path("m.wat"), "(module)").unwrap();
    shell.lowbeam("run --preload m=m.wat good.wat").assert_fails(1, &["--preload"]);
    shell
        .lowbeam("run --preload m=good.wat m.wat")
        .assert_fails(1, &["good.wat", "not a component"]);
    shell.lowbeam("run --wasi-threads good.wat").assert_fails(1, &["--wasi-threads"]);
    shell.lowbeam("run --allow-address localhost good.wat").assert_fails(1, &["127.0.0.1:8080"]);
    shell.lowbeam("run --allow-address [fe80::1%2]:80 good.wat").assert_fails(1, &["zone"]);
    assert_eq!(shell.lowbeam("run -W component-model good.wat").success(), "hi\n");
}

#[test]
fn code_is_saved_and_cached() {
    let shell = shell();
    let (keys, numbers) = {
        let stats = shell.lowbeam("compile --stats -o saved.wasm good.wat").success();
        let (keys, numbers) = json_numbers(stats.trim());
        (keys.join(" "), numbers)
    };
    assert!(
        keys == "compile_seconds wasm_code_bytes machine_code_bytes"
            && numbers.iter().all(|&number| number > 0.0)
    );
    for (line, is_precompiled) in [
        ("--allow-precompiled saved.wasm", true),
        ("--allow-precompiled good.wasm", false),
        ("--cache=cache good.wasm", false),
        ("--cache=cache good.wasm", true),
    ] {
        let output = shell.lowbeam(&format!("run --stats {line}"));
        let stats = format!("\"precompiled\": {is_precompiled}");
        assert!(output.stdout == "hi\n" && output.stderr.contains(&stats), "{line}: {output:?}");
    }
}

#[test]
fn each_module_is_inspected() {
    let shell = shell();
    let titles = |line| {
        let text = shell.lowbeam(line).success();
        let titles = text.lines().filter(|line| line.starts_with(['m', 'f']));
        titles.map(|line| line.split(',').next().unwrap()).collect::<Vec<_>>().join("; ")
    };
    assert_eq!(titles("inspect --func add lib.wat"), r#"module 1; func 1 "add""#);
    assert_eq!(
        titles("inspect --func 1 lib.wat"),
        r#"module 0; func 1 "spin"; module 1; func 1 "add""#
    );
    assert_eq!(
        titles("inspect --module 0 --func 1 --emit asm lib.wat"),
        r#"module 0; func 1 "spin""#
    );
    shell.lowbeam("inspect --module 2 lib.wat").assert_fails(1, &["no module 2"]);
    shell
        .lowbeam("inspect --func sub lib.wat")
        .assert_fails(1, &["the component defines no function `sub`"]);
}

#[test]
fn a_script_counts_what_needs_a_gated_feature_as_failed() {
    let script = format!(
        r#"{LIBRARY}
           (assert_return (invoke "pair" (u8.const 1) (str.const "x")) (tuple.const (u8.const 1) (str.const "x")))
           (assert_return (invoke "pair" (u8.const 1) (str.const "x")) (tuple.const (u8.const 1) (str.const "y")))
           (assert_trap (invoke "crash") "unreachable")
           (assert_trap (invoke "idle") "unreachable")
           (assert_trap (invoke "idle") "cannot enter component instance")
           (assert_unlinkable (component (import "absent" (func))) "was not found")
           (assert_invalid (component (type (record))) "at least one field")
           (assert_invalid (component (type (stream char))) "not valid at this time")
           (component (type (future)))
           (component $exporter (core module $m) (export "m" (core module $m)))
           (component (import "exporter" (instance (export "m" (core module)))) (import "host-return-two" (func (result u32))))"#
    );
    let output = Shell::with(&[("c.wast", script)]).lowbeam("wast c.wast");
    let lines: Vec<_> = output.stdout.lines().collect();
    assert_eq!((output.status, lines[4]), (1, "8 passed, 4 failed"), "{output:?}");
    for (line, mention) in lines.iter().zip(["String(\"y\")", "cannot enter", "streams", "futures"])
    {
        assert!(line.contains(mention), "{line}");
    }
}
