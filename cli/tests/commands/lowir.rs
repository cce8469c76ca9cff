use crate::shell::{Shell, encodings};

const TEXT: &str = r#"import &puts (i64) -> (i32)
import &cos (f64) -> (f64)
data &word "hello\00"
func &f (i8, f64) -> (i8, f64)
  %n, %x = enter
  %is_zero = cmp.eq.i8 %n, 0
  trap_if code=4 %is_zero
  %word = address_of &word
  %status = call &puts (%word)
  %y = call &cos (%x)
  return %n, %y
"#;

#[test]
fn a_function_runs_whatever_the_encoding_and_the_line_ends() {
    let line_ends = ["\r\n", "\r"].map(|end| TEXT.replace('\n', end).into_bytes());
    for bytes in encodings(TEXT).into_iter().chain(line_ends) {
        let shell = Shell::with(&[("f.lir", bytes)]);
        assert_eq!(shell.lowbeam("lowir f.lir --invoke f -3 0").success(), "hello\n-3\n1\n");
        shell.lowbeam("lowir f.lir --invoke f 0 0").assert_fails(134, &["f.lir:7: trap 4"]);
    }
}

#[test]
fn without_a_function_to_call_it_shows_the_assembly() {
    let shell = Shell::with(&[("f.lir", "func &f () -> (i32)\nenter\nreturn 7")]);
    let load = if cfg!(target_arch = "aarch64") { "mov w0, #0x7" } else { "mov eax, 7" };
    assert_eq!(shell.lowbeam("lowir f.lir").success(), format!("func &f\n  {load}\n  ret\n"));
}

#[test]
fn mistakes_are_placed() {
    let typo = TEXT.replace("cmp.eq", "cmp.is");
    let shell = Shell::with(&[
        ("f.lir", TEXT.as_bytes()),
        ("typo.lir", typo.as_bytes()),
        ("latin.lir", b"; caf\xe9\nfunc &caf\xe9"),
    ]);
    shell.lowbeam("lowir typo.lir").assert_fails(1, &["typo.lir:6:14: expected an action"]);
    shell.lowbeam("lowir latin.lir").assert_fails(1, &["UTF-8", "line 2"]);
    shell.lowbeam("lowir f.lir --invoke g").assert_fails(1, &["no function `g`"]);
    shell.lowbeam("lowir f.lir --invoke f 1").assert_fails(1, &["takes 2 arguments"]);
    shell.lowbeam("lowir f.lir --invoke f 256 0").assert_fails(1, &["`256` is not a valid i8"]);
}
