use crate::shell::*;

const RIGHT: &str = r#"(module (func (export "é") (result i32) i32.const 1))
(assert_return (invoke "é") (i32.const 1))
"#;

#[test]
fn counts_add_up_over_files() {
    let shell = Shell::with(&[("a.wast", RIGHT), ("b.wast", RIGHT)]);
    assert_eq!(
        shell.lowbeam("wast a.wast --lookahead off b.wast").success(),
        "4 passed, 0 failed\n"
    );
}

#[test]
fn a_failure_is_placed_the_same_in_every_encoding() {
    let wrong = format!(r#"{RIGHT}(assert_return (invoke "é") (i32.const 2))"#);
    for contents in encodings(&wrong).into_iter().chain([wrong.into()]) {
        let output = Shell::with(&[("t.wast", contents)]).lowbeam("wast t.wast");
        let report = "t.wast:3: expected (i32.const 2), got (i32.const 1)\n2 passed, 1 failed\n";
        assert_eq!((output.status, &*output.stdout), (1, report));
    }
}

#[test]
fn a_file_that_cannot_be_run_counts_as_failed() {
    let files =
        [("a.wast", RIGHT.as_bytes()), ("cut.wast", b"(module"), ("junk.wast", b"\x80\x81")];
    let output = Shell::with(&files).lowbeam("wast none.wast cut.wast junk.wast a.wast");
    output.assert_fails(1, &["none.wast", "junk.wast"]);
    assert!(output.stdout.starts_with("cut.wast:1: syntax error"), "{output:?}");
    assert!(output.stdout.ends_with("\n2 passed, 3 failed\n"), "{output:?}");
}
