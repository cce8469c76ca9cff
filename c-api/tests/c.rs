//! Runs the programs in `c/`, and checks the library against the headers.

mod toolchain;

use std::collections::BTreeSet;
use std::fs;

use toolchain::{Workshop, in_crate, is_emulated, library, stdout_of_success};

fn run(name: &str) -> std::process::Output {
    Workshop::new().run(&in_crate(&format!("tests/c/{name}.c")))
}

macro_rules! programs {
    ($($name:ident $(prints $expected:literal)?,)*) => {
        const PROGRAMS: &[&str] = &[$(stringify!($name)),*];

        $(#[test]
        fn $name() {
            assert_eq!(stdout_of_success(run(stringify!($name))), concat!($($expected)?));
        })*
    };
}

programs! {
    standard_host,
    types,
    references,
    calls,
    externs,
    modules,
    traps,
    lifetimes,
    bad_input,
    bounds,
    wasi prints "inherited",
}

#[test]
fn a_leak_fails_a_program() {
    if is_emulated() {
        return;
    }
    let output = run("leak");
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("detected memory leaks"));
}

const MARK: &str = "DECLARED_FUNCTION";

fn preprocessed(workshop: &Workshop, file: &str) -> String {
    let mut cc = workshop.cc();
    cc.args(["-E", "-P", &format!("-DWASM_API_EXTERN={MARK}")]).arg(in_crate(file));
    stdout_of_success(cc.output().unwrap())
}

fn identifiers(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The functions of both headers.
fn declared(workshop: &Workshop) -> BTreeSet<String> {
    let headers = preprocessed(workshop, "include/lowbeam.h");
    let name =
        |declaration: &str| Some(identifiers(declaration.split_once('(')?.0).last()?.to_owned());
    let names: BTreeSet<_> = headers.split(MARK).skip(1).map(|text| name(text).unwrap()).collect();
    assert!(names.len() > 300 && names.contains("wasm_ref_as_foreign_const"), "{names:?}");
    names
}

#[test]
fn both_libraries_have_every_declared_function() {
    let workshop = Workshop::new();
    let uses: String = declared(&workshop).iter().map(|name| format!("(any){name},\n")).collect();
    let source = workshop.path("all.c");
    let program = format!(
        "#include <lowbeam.h>\ntypedef void (*any)(void);\nany all[] = {{{uses}}};\nint main(void) {{}}\n"
    );
    fs::write(&source, program).unwrap();
    for name in ["liblowbeam_c.so", "liblowbeam_c.a"] {
        let mut cc = workshop.cc();
        cc.arg(&source).arg(library(name)).args(["-s", "-lpthread", "-ldl", "-lm", "-o"]);
        stdout_of_success(cc.arg(workshop.path("all")).output().unwrap());
    }
}

#[test]
fn the_programs_use_every_declared_function() {
    let workshop = Workshop::new();
    let mut unused = declared(&workshop);
    for program in PROGRAMS {
        let code = preprocessed(&workshop, &format!("tests/c/{program}.c"));
        let (_, after_last_declaration) =
            code.rsplit_once(MARK).unwrap().1.split_once(';').unwrap();
        for name in identifiers(after_last_declaration) {
            unused.remove(name);
        }
    }
    assert!(unused.is_empty(), "{unused:?}");
}
