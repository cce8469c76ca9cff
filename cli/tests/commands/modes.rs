//! `--compile`.

use crate::shell::{HELLO, Shell, json_numbers};

const HALF_VALID: &str = r#"(module (func (export "good") (result i32) (i32.const 7)) (func (export "bad") (result i32)))"#;

#[test]
fn each_mode_runs_a_program_and_saves_the_same_code() {
    let shell = Shell::with(&[("hello.wat", HELLO)]);
    let expected = shell.lowbeam("run hello.wat Ada").success();
    let saved = ["eager", "lazy-translation", "lazy"].map(|mode| {
        assert_eq!(
            shell.lowbeam(&format!("run --compile {mode} hello.wat Ada")).success(),
            expected
        );
        shell.lowbeam(&format!("compile --compile {mode} hello.wat -o {mode}")).success();
        std::fs::read(shell.path(mode)).unwrap()
    });
    assert!(saved.iter().all(|bytes| *bytes == saved[0]));
    shell.lowbeam("run --compile soon hello.wat").assert_fails(1, &["soon", "lazy-translation"]);
}

#[test]
fn only_the_lazy_mode_runs_a_module_with_an_invalid_function() {
    let shell = Shell::with(&[("m.wat", HALF_VALID)]);
    shell.lowbeam("run --invoke good m.wat").assert_fails(1, &["type mismatch"]);
    assert_eq!(shell.lowbeam("run --compile lazy --invoke good m.wat").success(), "7\n");
    shell
        .lowbeam("run --compile lazy --invoke bad m.wat")
        .assert_fails(1, &["m.wat", "type mismatch", "offset"]);
    shell
        .lowbeam("compile --compile lazy m.wat -o out")
        .assert_fails(1, &["m.wat", "type mismatch"]);
}

#[test]
fn run_compiles_on_first_call_unless_it_is_told_not_to() {
    let deep = format!(
        "(module (func {} {}) (func (export \"_start\")))",
        "block ".repeat(252_000),
        "end ".repeat(252_000)
    );
    let shell = Shell::with(&[("m.wasm", wat::parse_str(deep).unwrap())]);
    shell.lowbeam("run m.wasm").success();
    shell.lowbeam("run --compile eager m.wasm").assert_fails(1, &["nested blocks"]);
    shell.lowbeam("compile m.wasm").assert_fails(1, &["nested blocks"]);
}

/// Its one function takes far longer to compile than to run.
fn slow_to_compile(steps: usize) -> Shell {
    let work = "(local.set 0 (i32.div_u (i32.load (local.get 0)) (i32.const 7)))".repeat(steps);
    let text = format!(
        r#"(module (memory 1) (func (export "_start") (local i32) (loop) (br_if 0 (i32.eqz (local.get 0))) {work}))"#
    );
    Shell::with(&[("m.wasm", wat::parse_str(text).unwrap())])
}

#[test]
fn waiting_for_code_counts_as_compilation() {
    let stderr = slow_to_compile(40_000).lowbeam("run --compile lazy --stats m.wasm").stderr;
    let (keys, seconds) = json_numbers(stderr.trim_end());
    assert!(keys == ["compile_seconds", "run_seconds"] && seconds[0] > seconds[1], "{stderr}");
}

#[test]
fn a_time_out_leaves_that_wait_out() {
    // Half of the wait must still be ample for the guest.
    let timed = |steps| {
        let shell = slow_to_compile(steps);
        let stderr = shell.lowbeam("run --compile lazy --stats m.wasm").stderr;
        (shell, (500.0 * json_numbers(stderr.trim_end()).1[0]) as u64)
    };
    let sizes = [40_000, 160_000, 640_000].into_iter();
    let (shell, half) = sizes.map(timed).find(|&(_, half)| half >= 50).expect("a slow module");
    for flags in ["--compile lazy", "--wasi-threads"] {
        shell.lowbeam(&format!("run {flags} --timeout {half}ms m.wasm")).success();
    }
}
