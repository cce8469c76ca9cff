//! The command, as a user runs it.

use std::path::Path;
use std::process::Command;

/// Whether it succeeded, and all that it printed.
fn fuzz(arguments: &[&str]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lowbeam-fuzz"));
    let output = command.current_dir(env!("CARGO_TARGET_TMPDIR")).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn fuzz_file(name: &str, text: &str) -> (bool, String) {
    std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name), text).unwrap();
    fuzz(&[name, "--count", "1"])
}

#[test]
fn the_number_of_jobs_does_not_change_what_runs() {
    let tallies = |jobs| {
        let (passed, output) = fuzz(&["--seed", "7", "--count", "30", "--jobs", jobs]);
        assert!(passed, "{output}");
        output.lines().filter(|line| line.contains(" calls, ")).collect::<Vec<_>>().join("\n")
    };
    let alone = tallies("1");
    assert!(alone.contains("deep: 20 programs") && alone.contains("smith: 10 programs"), "{alone}");
    assert_eq!(alone, tallies("3"));
}

#[test]
fn a_module_of_the_users_is_compared_despite_imports_nans_and_endless_loops() {
    let (passed, output) = fuzz_file(
        "awkward.wat",
        r#"(module
             (import "a" "f" (func $f (param i64) (result f32)))
             (import "a" "m" (memory 1))
             (func (export "spin") (loop (br 0)))
             (func (export "nan") (param i64) (result i32)
               (f32.store (i32.const 0) (call $f (local.get 0)))
               (i32.reinterpret_f32 (f32.sqrt (f32.const -1)))))"#,
    );
    assert!(passed, "{output}");
    assert!(output.contains(r#"leaving out calls to "spin""#), "{output}");
    assert!(
        output.contains("100.0% ran to their end") && !output.contains("cut short"),
        "{output}"
    );
}

#[test]
fn a_subject_in_another_process_runs_the_same_programs() {
    let run = |subject| fuzz(&["--seed", "7", "--count", "12", "--subject", subject]);
    let (passed, output) = run(env!("CARGO_BIN_EXE_subject"));
    assert!(passed && output.contains("deep: 8 programs"), "{output}");
    let (passed, output) = run("true");
    assert!(!passed && output.contains("the subject has ended"), "{output}");
}

#[test]
fn each_trial_of_components_has_calls_that_succeed_and_all_but_one_have_calls_that_fail() {
    let (passed, output) = fuzz(&["--components", "--count", "48"]);
    assert!(passed, "{output}");
    for trial in ["values", "hostile", "resources", "binaries"] {
        let tally = output.lines().find(|line| line.starts_with(&format!("{trial}: 12 programs")));
        let tally = tally.unwrap_or_else(|| panic!("{output}"));
        assert!(!tally.contains(" 0.0%"), "{tally}");
        assert_eq!(tally.contains("100.0%"), trial == "values", "{tally}");
    }
}

#[test]
fn a_finding_in_a_component_is_saved_with_the_way_to_replay_it() {
    let arguments = ["--components=hostile", "--seed", "5", "--count", "1", "--timeout", "0"];
    let saved = Path::new(env!("CARGO_TARGET_TMPDIR")).join("findings/hostile-5.wat");
    let _absent_at_first = std::fs::remove_file(&saved);
    let (passed, output) = fuzz(&arguments);
    assert!(!passed && output.contains("seed 5 (hostile): Hang"), "{output}");
    let saved = std::fs::read_to_string(saved).unwrap();
    assert!(saved.contains("--components=hostile --seed 5 --count 1"), "{saved}");
    assert!(saved.ends_with(&fuzz(&["--components=hostile", "--seed", "5", "--print"]).1));
}

#[test]
fn a_bad_file_is_named() {
    let (passed, output) = fuzz(&["absent.wasm"]);
    assert!(!passed && output.contains("cannot read absent.wasm"), "{output}");
    let (passed, output) = fuzz_file("invalid.wat", "(module (func (result i32)))");
    assert!(!passed && output.contains("type mismatch"), "{output}");
}
