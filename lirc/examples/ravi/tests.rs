use crate::common::testing::{check_damaged, outcome, rows};

/// Runs lines that have ` / ` between them, and shows tabs as spaces.
fn run(text: &str, args: &str) -> String {
    outcome(crate::run, &text.replace(" / ", "\n"), args).replace('\t', " ")
}

fn check(table: &str) {
    for [text, expected] in rows(table) {
        assert_eq!(run(text, ""), expected, "{text}");
    }
}

#[test]
fn samples() {
    assert_eq!(run(include_str!("sieve.ravi"), "100000"), "9592 99991");
    assert_eq!(run(include_str!("sieve.ravi"), "many"), "line 4: integer expected");
    assert_eq!(run(include_str!("memo.ravi"), "90"), "F(90) = 2880067194370816120");
    assert_eq!(run(include_str!("memo.ravi"), "1000000"), "line 25: stack overflow");
    let position = run(include_str!("orbit.ravi"), "100000");
    let [x, y] = [0, 1].map(|at| position.split(' ').nth(at).unwrap().parse::<f64>().unwrap());
    assert!((x + 1.0).abs() < 1e-3 && y.abs() < 1e-3, "{position}");
}

/// Each row is run on constants and on tagged registers.
#[test]
fn operators() {
    let table = "
        ADD ADDii | 9223372036854775807 1 | -9223372036854775808
        ADD ADDff | 1.5 2.0 | 3.5
        ADD ADDfi | 1.0 2 | 3.0
        SUB SUBii | 2 5 | -3
        SUB SUBff | 2.5 1.0 | 1.5
        SUB SUBfi | 2.5 1 | 1.5
        SUB SUBif | 2 0.5 | 1.5
        MUL MULii | -6 7 | -42
        MUL MULff | 1.5 1.5 | 2.25
        MUL MULfi | 1.5 2 | 3.0
        DIV DIVii | 7 2 | 3.5
        DIV DIVff | 1.0 0.0 | inf
        DIV DIVfi | 1.0 3 | 0.33333333333333
        DIV DIVif | 1 0.5 | 2.0
        IDIV | -7 2 | -4
        IDIV | 7.5 2 | 3.0
        MOD | -7 3 | 2
        MOD | 5.5 -2 | -0.5
        POW | 2 10 | 1024.0
        BAND BANDii | 12 10 | 8
        BOR BORii | 12 10 | 14
        BXOR BXORii | 12 10 | 6
        SHL SHLii | 3 4 | 48
        SHL SHLii | 48 -4 | 3
        SHL SHLii | 1 64 | 0
        SHR SHRii | -1 60 | 15
        UNM UNMi | 5 | -5
        UNM UNMf | 0.0 | -0.0
        BNOT | 5 | -6
        NOT | 0 | false
        EQ EQii EQff LE LEii LEff | 2 2 | true
        LT LTii LTff | 2 2 | false
        LT LTii LTff LE LEii LEff | -1 2 | true
        EQ EQii EQff LE LEii LEff | 3 2 | false
        EQ EQff LT LTff LE LEff | nan nan | false
        EQ | 1 1.0 | true
        LE | 9007199254740993 9007199254740992.0 | false
        EQ LE | 'ab' 'ab' | true
        LT | 'ab' 'b' | true
        CONCAT | 1 2.0 | 12.0
        IDIV MOD | 1 0 | line 1: division by zero
        ADDii | 1 1.5 | line 1: integer expected
        ADDff | 1.5 'a' | line 1: number expected
        ADD LT | 1 'a' | line 1: number expected, got string";
    for [opcodes, args, expected] in rows(table) {
        let locals = ["local(a, 0)", "local(b, 1)"][..args.split(' ').count()].join(", ");
        for opcode in opcodes.split(' ') {
            for operands in [&args.replace(' ', ", "), &locals] {
                let text = format!("{opcode} {{{operands}}} {{T(0)}} / RET {{T(0)}} {{L1}}");
                assert_eq!(run(&text, args), expected, "{text} of {args}");
            }
        }
    }
}

#[test]
fn each_assertion_passes_only_its_own_type() {
    let table = "
        TOINT | MOV {1} | integer
        TOFLT | MOV {1.5} | number
        TOSTRING | MOV {'a'} | string
        TOCLOSURE | LOADGLOBAL {Upval(_ENV), 'print'} | function
        TOTABLE | NEWTABLE | table
        TOIARRAY | NEWIARRAY | integer[]
        TOFARRAY | NEWFARRAY | number[]";
    for [assertion, own, name] in rows(table) {
        for [_, maker, _] in rows(table) {
            let text = format!("{maker} {{T(0)}} / {assertion} {{T(0)}} / RET {{true}} {{L1}}");
            let expected =
                if maker == own { "true".into() } else { format!("line 2: {name} expected") };
            assert_eq!(run(&text, ""), expected);
        }
    }
}

#[test]
fn what_is_put_is_got() {
    let table = "
        NEWTABLE | PUT TPU TPUT | GET TGET | 2.5 | 7 0
        NEWTABLE | PUTsk TPUTsk STOREGLOBAL | GETsk TGETsk LOADGLOBAL | 'k' | 7 0
        NEWTABLE | PUTik TPUTik | GETik TGETik | 1 | 7 1
        NEWIARRAY | PUT IAPUT IAPUTiv | GET IAGET IAGETik | 1 | 7 1
        NEWFARRAY | PUT FAPUT FAPUTfv | GET FAGET FAGETik | 1 | 7.0 1
        NEWFARRAY | PUT FAPUTfv | GET | 2 | line 2: out of bounds
        NEWIARRAY | PUT IAPUTiv | GET | -1 | line 2: out of bounds
        NEWTABLE | PUT | GET | nil | line 2: a table's key cannot be nil
        NEWFARRAY | IAPUT | GET | 1 | line 2: integer[] expected";
    for [new, puts, gets, key, expected] in rows(table) {
        for (put, get) in puts.split(' ').flat_map(|put| gets.split(' ').map(move |get| (put, get)))
        {
            let place = format!("{{T(0), {key}}}");
            let text = format!(
                "{new} {{T(0)}} / {put} {{6}} {place} / {put} {{7}} {place} / {get} {place} {{T(1)}}
                LEN {{T(0)}} {{T(2)}} / RET {{T(1), T(2)}} {{L1}}"
            );
            assert_eq!(run(&text, ""), expected, "{text}");
        }
    }
}

#[test]
fn temporaries() {
    check(
        "DIVii {-7, 2} {Tint(0)} / MOVi {Tint(0)} {Tint(1)} / MOVf {Tint(1)} {Tflt(0)} / RET {Tflt(0)} {L1} | -3.0
        DIVii {1, 0} {Tint(0)} / RET {L1} | line 1: division by zero
        LTii {1, 2} {Tbool(0)} / RET {Tbool(0), Tint(0)} {L1} | true 1
        MOV {1} {T(0)} / INIT {T(0)} / NOT {T(0)} {T(1)} / RET {T(0), T(1)} {L1} | nil true
        MOV {0} {Tint(0)} / CBR {Tint(0)} {L2, L3} / L2 / RET {'yes'} {L1} / L3 / RET {'no'} {L1} | yes
        LENi {'four'} {Tint(0)} / RET {Tint(0)} {L1} | 4
        GET {Upval(_ENV), 'table'} {T(0)} / GET {T(0), 'numarray'} {T(0)} / CALL {T(0), 3, 2} {T(0..), 1} / FAGET {T(0), 3} {T(0)} / RET {T(0)} {L1} | 2.0
        NEWFARRAY {T(0)} / FAGETik {T(0), 1} {Tflt(0)} / RET {L1} | line 2: out of bounds
        NEWTABLE {T(0)} / PUTsk {'P'} {T(0), '__name'} / TOTYPE {'P'} {T(0)} / TOTYPE {'Q'} {T(0)} / RET {L1} | line 4: Q expected, got table",
    );
}

#[test]
fn calls_adjust_their_results() {
    let table = "
        CALL {T(0), 1} {T(1..), -1} / RET {0, T(1..)} {L1} | 0 1 nil 3
        CALL {T(0), 1} {T(1..), 4} / RET {T(3[1..]), T(4[1..])} {L1} | 3 nil
        CALL {T(0), 1, 2} {T(1..), 2} / RET {T(1..)} {L1} | 1 2
        CALL {T(0), 1} {T(1..), -1} / CALL {T(0), 9, T(1..)} {T(0..), -1} / RET {T(0..)} {L1} | 9 1 3
        CALL {T(1)} {T(1..), 1} / RET {L1} | line 2: function expected, got nil";
    for [body, expected] in rows(table) {
        let callee = "define Proc%2 / RET {local(a, 0), local(b, 1), 3} {L1}";
        assert_eq!(run(&format!("CLOSURE {{Proc%2}} {{T(0)}} / {body} / {callee}"), ""), expected);
    }
}

#[test]
fn upvalues_are_shared_until_they_are_closed() {
    let text = "
        MOV {10} {local(n, 0)} / CLOSURE {Proc%2} {T(0)} / CALL {T(0)} {T(0..), 1}
        CALL {T(0)} {T(1..), 1} / MOV {local(n, 0)} {T(2)}
        CLOSE {local(n, 0)} / CALL {T(0)} {T(3..), 1}
        RET {T(1), T(2), T(3), local(n, 0)} {L1}
        define Proc%2 / CLOSURE {Proc%3} {T(0)} / RET {T(0)} {L1}
        define Proc%3 / ADDii {Upval(n), 1} {Upval(n)} / RET {Upval(n)} {L1}";
    assert_eq!(run(text, ""), "11 11 12 11");
}

#[test]
fn the_library() {
    let table = "
        io.write | 1, 'a' | 1a
        math.abs | -3 | 3
        math.floor | -2.5 | -3
        type | 1 | number
        tostring | 1e100 | 1e+100
        assert | 1, 2 | 1 2
        assert | false | line 3: assertion failed!
        error | 'broken' | line 3: broken
        table.numarray | -1 | line 3: an array's length must be from 0 to 134217728";
    for [path, args, expected] in rows(table) {
        let find = match path.split_once('.') {
            Some((module, name)) => {
                format!("GET {{Upval(_ENV), '{module}'}} {{T(0)}} / GET {{T(0), '{name}'}}")
            }
            None => format!("INIT {{T(0)}} / GET {{Upval(_ENV), '{path}'}}"),
        };
        let text = format!(
            "{find} {{T(0)}} / CALL {{T(0), {args}}} {{T(0..), -1}} / RET {{T(0..)}} {{L1}}"
        );
        assert_eq!(run(&text, ""), expected);
    }
}

#[test]
fn generic_for_loops() {
    for (iterator, expected) in [("pairs", "1a;kb;2c;"), ("ipairs", "1a;2c;")] {
        let text = format!(
            "NEWTABLE {{T(1)}} / PUT {{'a'}} {{T(1), 1}} / PUT {{'b'}} {{T(1), 'k'}} / PUT {{'c'}} {{T(1), 2.0}}
            LOADGLOBAL {{Upval(_ENV), '{iterator}'}} {{T(0)}} / CALL {{T(0), T(1)}} {{T(0..), 3}}
            MOV {{''}} {{T(4)}} / BR {{L2}}
            L2 / CALL {{T(0), T(1), T(2)}} {{T(2..), 2}} / CBR {{T(2)}} {{L3, L4}}
            L3 / CONCAT {{T(4), T(2), T(3), ';'}} {{T(4)}} / BR {{L2}}
            L4 / RET {{T(4)}} {{L1}}"
        );
        assert_eq!(run(&text, ""), expected);
    }
}

#[test]
fn mistakes_have_lines() {
    check(
        "L0 / JMP {L1} | line 2: expected an opcode, found `JMP`
        BR {L7} | line 1: there is no block `L7`
        MOV {1} | line 1: `MOV` needs 2 operands and targets
        MOV {1} {2} | line 1: expected a register
        MOV {1} {T(0)} | line 1: `L0` does not end in a branch
        MOV {1} {T(0) | line 1: expected an operand
        MOV {Upval(x)} {T(0)} | line 1: no enclosing procedure has a local `x`
        CLOSURE {Proc%1} {T(0)} | line 1: `Proc%1` cannot be nested here",
    );
}

#[test]
fn damaged_samples_compile_or_are_refused_at_a_line() {
    for sample in
        [include_str!("sieve.ravi"), include_str!("memo.ravi"), include_str!("orbit.ravi")]
    {
        check_damaged(
            |text, _, _| {
                let mut procs = crate::parse::parse(text)?;
                crate::upvalues::resolve(&mut procs)?;
                crate::lower::compile(&procs).map(drop)
            },
            sample,
        );
    }
}
