use crate::shell::*;

#[test]
fn a_bad_module_is_named_with_its_cause() {
    let binary = wat::parse_str(HELLO).unwrap();
    let cases: &[(&[u8], &[&str])] = &[
        (b"", &["empty"]),
        (&binary[..6], &["end", "offset"]),
        (&binary[..100], &["end", "offset"]),
        (b"\x7fELF\x02\x01\x01\0\0\0\xff", &["WebAssembly"]),
        (b"\0asm\x0d\0\x01\0\x07", &["end", "offset"]),
        (b"(component (type (stream)))", &["streams", "not supported"]),
        (b"(module\n  (func bogus))", &["unknown operator", "2:9"]),
        (b"(module (func (result i32)))", &["type mismatch", "offset"]),
        (b"(module (type (func)) (type (cont 0)))", &["stack switching", "not supported"]),
        (b"\x7fELF\x02\x01\x01\0\0\0", &["an ELF file", "native code"]),
        (b"\x7fELF\x02\x01\x01\xc8\0\0", &["ELF", ".cwasm", "use the .wasm"]),
        (b"(module\n (func (export \"caf\xe9\")))", &["Windows-1252", "line 2"]),
    ];
    for (contents, mentions) in cases {
        let shell = Shell::with(&[("bad.wasm", *contents), ("good.wat", b"(module)")]);
        for line in ["run bad.wasm", "compile bad.wasm", "run --preload m=bad.wasm good.wat"] {
            shell.lowbeam(line).assert_fails(1, &[*mentions, &["bad.wasm"]].concat());
        }
    }
}

#[test]
fn a_bad_import_is_named() {
    let missing = r#"(module (import "env" "absent" (func)))"#;
    let mistyped = r#"(module (import "wasi_snapshot_preview1" "proc_exit" (func (param f64))))"#;
    let shell = Shell::with(&[("a.wat", missing), ("b.wat", mistyped)]);
    shell.lowbeam("run a.wat").assert_fails(1, &["a.wat", "env", "absent"]);
    shell.lowbeam("run b.wat").assert_fails(1, &["b.wat", "proc_exit", "f64", "i32"]);
}

#[test]
fn a_bad_command_line_gives_status_1() {
    let shell = Shell::with(&[("m.wat", "(module)")]);
    for (line, mention) in [
        ("", "Usage"),
        ("run", "FILE"),
        ("wast", "FILE"),
        ("run none.wasm", "cannot read none.wasm"),
        ("compile .", "Is a directory"),
        ("run --bogus m.wat", "--bogus"),
        ("run --dir none m.wat", "cannot open directory `none`"),
        ("run --preload m.wat m.wat", "NAME=FILE"),
        ("run --lookahead maybe m.wat", "maybe"),
        ("compile --threads 0 m.wat", "--threads"),
        ("wast --disable bogus m.wat", "possible values"),
    ] {
        shell.lowbeam(line).assert_fails(1, &[mention]);
    }
    assert!(shell.lowbeam("run --help").success().contains("--invoke"));
}
