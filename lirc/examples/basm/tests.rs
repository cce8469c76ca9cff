use crate::common::testing::{check_damaged, outcome, rows};

/// The value that a program leaves in a register, or its error. A `/` separates lines too.
fn result(text: &str, args: &str, register: &str) -> String {
    let shown = outcome(crate::run, &text.replace(" / ", "\n"), args);
    let value = shown.lines().find_map(|line| line.strip_prefix(register)?.strip_prefix(" = "));
    value.unwrap_or(&shown).to_owned()
}

#[test]
fn samples() {
    assert_eq!(result(include_str!("sieve.basm"), "100000", "r2"), "9592");
    assert_eq!(result(include_str!("hanoi.basm"), "16", "r2"), "65535");
}

#[test]
fn operations_take_registers_and_constants() {
    let table = "
        add | 3 | 20 | 23
        sub | 3 | 20 | 17
        mul | -3 | 20 | -60
        div | 3 | -20 | -6
        mod | 3 | -20 | -2
        mod | -1 | -0x8000000000000000 | 0
        div | -1 | -0x8000000000000000 | line 1: integer overflow
        div | 0 | 1 | line 1: division by zero
        mod | 0 | 1 | line 1: division by zero
        and | 0b1100 | 0b1010 | 8
        or | 0b1100 | 0b1010 | 14
        xor | 0b1100 | 0b1010 | 6
        lshif | 5 | 4 | 80
        rshif | -1 | 60 | 15
        lrot | 0x8000000000000001 | 2 | 6
        rrot | 0x3000000000000000 | 60 | 3";
    for [op, a, b, expected] in rows(table) {
        for text in [format!("{op} r3 r1 r2"), format!("{op} r3 r1 {b}")] {
            assert_eq!(result(&text, &format!("{a} {b}"), "r3"), expected, "{text}");
        }
    }
}

#[test]
fn each_width_is_loaded_stored_and_copied() {
    for (bits, mask) in [(8, 0xff), (16, 0xffff), (32, 0xffff_ffff), (64, -1i64)] {
        for text in [
            format!("ld{bits} r3 -1"),
            format!("cp{bits} r3 r1"),
            format!("st{bits} r1 r2 8 / ld64 r3 r2 r2"),
            format!("st64 r1 r2 r2 / ld{bits} r3 r2 8"),
        ] {
            assert_eq!(result(&text, "-1 8", "r3"), mask.to_string(), "{text}");
        }
    }
}

#[test]
fn jumps_compare_signed_integers_and_floats() {
    let table = "jeq | 010\njneq | 101\njgt | 001\njlt | 100\njge | 011\njle | 110";
    for [jump, expected] in rows(table) {
        for kind in ["r", "f"] {
            let taken = [-1, 0, 1].map(|a| {
                let test = format!("ld64 {kind}1 {a} / {jump} l1 {kind}1 {kind}2");
                result(&format!("ld8 r3 1 / {test} / ld8 r3 0 / lab l1"), "", "r3")
            });
            assert_eq!(taken.concat(), expected, "{jump} {kind}");
        }
    }
}

#[test]
fn short_programs() {
    let table = "
        ld64 r1 5 / not r1 r1 | r1 | -6
        load r1, 9 / sub r1, r1, 2 | r1 | 7
        jmp 2 / ld8 r1 50 / add r1 r1 1 / jlt -1 r1 4 | r1 | 4
        cp64 r1 rar | r1 | 8388608
        ld64 f1 1.5 / addf f1 f1 0.5 / mulf f1 f1 f1 / subf f1 f1 9 / divf f1 f1 1 | f1 | 0.2
        ld64 f1 2 / modf f2 f1 7.5 / cp64 f3 f2 | f3 | 1.5
        ld64 f1 2 / st64 f1 rsp 0 / ld64 r1 rsp 0 / rshif r1 r1 62 | r1 | 1";
    for [text, register, expected] in rows(table) {
        assert_eq!(result(text, "", register), expected, "{text}");
    }
}

#[test]
fn mistakes_and_faults_have_lines() {
    let table = "
        ld8 r1 1 / ld64 r1 r1 16777208 | line 2: out of bounds
        ld8 r1 1 / lab l1 / st8 r1 r1 -2 | line 3: out of bounds
        push r1 | line 1: expected an instruction, found `push`
        jmp l9 | line 1: expected a label of the program, found `l9`
        lab l1 / lab l1 | line 2: `l1` is defined twice
        add r1 f1 2 | line 1: expected an integer register, found `f1`
        add r1 r2 | line 1: expected a register or a 64-bit constant
        not r1 r2 é | line 1: expected the end of the line, found `é`";
    for [text, expected] in rows(table) {
        assert_eq!(result(text, "", "r1"), expected);
    }
}

#[test]
fn damaged_samples_compile_or_are_refused_at_a_line() {
    for sample in [include_str!("sieve.basm"), include_str!("hanoi.basm")] {
        check_damaged(
            |text, _, _| crate::lower::compile(&crate::parse::parse(text)?).map(drop),
            sample,
        );
    }
}
