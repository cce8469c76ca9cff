use std::fs::{self, File};

use crate::shell::{HELLO, Output, Shell};

#[test]
fn a_saved_module_runs_with_and_without_its_code() {
    let shell = Shell::with(&[("hello.wat", HELLO), ("out.wasm", "old")]);
    let expected = shell.lowbeam("run hello.wat Ada").success();
    shell.lowbeam("compile hello.wat -o out.wasm").success();
    for flags in ["", "--allow-precompiled", "--allow-precompiled --fuel 100000"] {
        assert_eq!(shell.lowbeam(&format!("run {flags} out.wasm Ada")).success(), expected);
    }
    assert_eq!(fs::read_dir(shell.path("")).unwrap().count(), 2);
}

#[test]
fn a_failure_leaves_the_output_alone() {
    let shell = Shell::with(&[
        ("bad.wat", "(module (func (result i32)))"),
        ("hello.wat", HELLO),
        ("out.wasm", "old"),
    ]);
    shell.lowbeam("compile bad.wat -o out.wasm").assert_fails(1, &["type mismatch"]);
    assert_eq!(fs::read(shell.path("out.wasm")).unwrap(), b"old");
    shell
        .lowbeam("compile hello.wat -o missing/out.wasm")
        .assert_fails(1, &["cannot write missing/out.wasm"]);
}

#[test]
fn a_module_comes_from_standard_input() {
    let shell = Shell::with(&[
        ("hello.wasm", wat::parse_str(HELLO).unwrap()),
        ("hello.wat", HELLO.into()),
        ("empty", vec![]),
    ]);
    let piped = |line: &str, file: &str| {
        Output::of(shell.command(line).stdin(File::open(shell.path(file)).unwrap()))
    };
    let expected = shell.lowbeam("run hello.wasm Ada").success();
    for (line, file) in [
        ("run - Ada", "hello.wasm"),
        ("run - Ada", "hello.wat"),
        ("run --allow-precompiled - Ada", "hello.wasm"),
    ] {
        assert_eq!(piped(line, file).success(), expected);
    }
    piped("compile - -o streamed", "hello.wasm").success();
    shell.lowbeam("compile hello.wasm -o whole").success();
    assert_eq!(fs::read(shell.path("streamed")).unwrap(), fs::read(shell.path("whole")).unwrap());
    piped("compile -", "empty").assert_fails(1, &["standard input", "empty"]);
}

#[test]
fn a_cache_is_off_until_it_is_asked_for() {
    let shell = Shell::with(&[("hello.wat", HELLO)]);
    let run = |flags: &str| {
        let mut command = shell.command(&format!("run --stats {flags} hello.wat Ada"));
        let output = command.env("XDG_CACHE_HOME", shell.path("home")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("Ada"));
        String::from_utf8_lossy(&output.stderr).contains(r#""precompiled": true"#)
    };
    assert!(!run("") && !run("--cache -C cache=n") && !shell.path("home").exists());
    assert_eq!(
        ["--cache", "-C cache", "--cache=own", "--cache=own"].map(run),
        [false, true, false, true]
    );
    assert_eq!(fs::read_dir(shell.path("home/lowbeam")).unwrap().count(), 1);
    shell.lowbeam("run --cache=/tmp hello.wat").assert_fails(1, &["cannot keep a cache in /tmp"]);
    for dir in [".", "own", "home/../own::/data"] {
        let output = shell.lowbeam(&format!("run --cache=own --dir {dir} hello.wat Ada"));
        output.assert_fails(1, &["--dir", "would let the guest write to the cache"]);
    }
    assert!(run("--cache=own --dir home") && run("--cache=home/../own --dir home"));
    std::os::unix::fs::symlink("../own", shell.path("home/second")).unwrap();
    std::os::unix::fs::symlink("home/second", shell.path("first")).unwrap();
    let output = shell.lowbeam("run --cache=first/ --dir home hello.wat Ada");
    output.assert_fails(1, &["would let the guest write to the cache"]);
}
