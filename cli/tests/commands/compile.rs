use lowbeam::{Engine, Module, Optimization};

use crate::shell::*;

/// The Wasm and machine code sizes that `--stats` reports.
fn sizes(shell: &Shell, flags: &str) -> [f64; 2] {
    let stdout = shell.lowbeam(&format!("compile --stats {flags} m.wat")).success();
    let (keys, numbers) = json_numbers(stdout.strip_suffix('\n').unwrap());
    assert_eq!(keys, ["compile_seconds", "wasm_code_bytes", "machine_code_bytes"]);
    [numbers[1], numbers[2]]
}

#[test]
fn imports_are_not_needed_and_nothing_runs() {
    let text = r#"(module (import "no" "such" (func)) (func $f unreachable) (start $f))"#;
    assert_eq!(Shell::with(&[("m.wat", text)]).lowbeam("compile m.wat").success(), "");
}

#[test]
fn stats_are_the_modules_on_any_number_of_threads() {
    let function = |n| format!("(func (param i32) (result i32) local.get 0 i32.const {n} i32.mul)");
    let text = format!("(module {})", (0..5000).map(function).collect::<String>());
    let module = Module::new(&Engine::default(), &text).unwrap();
    let shell = Shell::with(&[("m.wat", text)]);
    for flags in ["", "--threads 1", "--threads 3"] {
        let expected = [module.wasm_code_bytes() as f64, module.machine_code_bytes() as f64];
        assert_eq!(sizes(&shell, flags), expected);
    }
}

#[test]
fn code_generation_flags_change_the_code_but_not_the_result() {
    let shell = Shell::with(&[("m.wat", HELLO)]);
    let all: Vec<_> = Optimization::ALL.iter().map(ToString::to_string).collect();
    for flags in ["--lookahead off".to_owned(), format!("--disable {}", all.join(","))] {
        assert_ne!(sizes(&shell, &flags), sizes(&shell, ""), "{flags}");
        assert_eq!(shell.lowbeam(&format!("run {flags} m.wat")).success(), "Hello, world!\n");
    }
}
