use crate::common::testing::{check_damaged, outcome, rows};

/// What the bodies below may use.
const LIBRARY: &str = r#"
    mem:64 buffer
    i16 small =
        data -2 i16
    mem:32 table =
        data "four" u64
        data &small u64
        data &subtract u64
        data 2.5 r64
    Proc subtract(i64 a, i64 b)i64 =
        load a, load b, sub, retf
    End
    Proc bumped(mem:16 pair)mem:16 =
        load &pair, incrload i64 /5, unload, load pair mem:16, retf mem:16
    End
    Proc split(r64 x)i64, r64 =
        load x r64, fix i64 r64, load x r64, load 1 r64, maths2 r64 /fmod, retf /2
    End"#;

/// Runs a body that starts on line 2, with commas between its lines.
fn run_body(result: &str, body: &str) -> String {
    let code = |line: &str| match line.contains("Proc") {
        true => line.to_owned(),
        false => line.replace(", ", "\n"),
    };
    let text = format!("Proc main(){result} =\n{body}\nEnd{LIBRARY}");
    outcome(crate::run, &Vec::from_iter(text.lines().map(code)).join("\n"), "")
}

fn check(table: &str) {
    for [result, body, expected] in rows(table) {
        assert_eq!(run_body(result, body), expected, "{body}");
    }
}

#[test]
fn samples() {
    let run = |text, args| outcome(crate::run, text, args);
    assert_eq!(run(include_str!("sort.pcl"), ""), "15");
    assert_eq!(run(include_str!("fibonacci.pcl"), "90"), "2880067194370816120 4660046610375530309");
    for (args, days) in
        [("2023 12", "365"), ("2024 2", "60"), ("1900 12", "365"), ("2000 4", "121")]
    {
        assert_eq!(run(include_str!("calendar.pcl"), args), days);
    }
}

#[test]
fn arithmetic_follows_the_type() {
    let table = "
        add | i8 | 127 1 | -128
        add | r32 | 1.5 2 | 3.5
        sub | u16 | 1 2 | 65535
        sub | r64 | 1 2.5 | -1.5
        mul | i32 | 65536 65537 | 65536
        mul | r64 | 1.5 3 | 4.5
        div | r64 | 1 4 | 0.25
        idiv | i64 | -7 2 | -3
        idiv | u64 | -2 2 | 9223372036854775807
        irem | i16 | -7 2 | -1
        irem | u8 | -7 10 | 9
        bitand | i64 | 12 10 | 8
        bitor | i64 | 12 10 | 14
        bitxor | i64 | 12 10 | 6
        bitnot | u8 | 5 | 250
        shl | u8 | 129 1 | 2
        shr | i32 | -8 1 | -4
        shr | u32 | -8 28 | 15
        min | i64 | -1 1 | -1
        min | u64 | -1 1 | 1
        max | r64 | -1 1 | 1.0
        power | i64 | -3 5 | -243
        power | i64 | 2 -1 | 0
        power | r32 | 4 1.5 | 8.0
        neg | i64 | 5 | -5
        neg | r64 | 5 | -5.0
        abs | i8 | -5 | 5
        abs | r32 | -5 | 5.0
        not | i64 | 5 | 0
        sqrt | r64 | 6.25 | 2.5
        maths /cos | r64 | 0 | 1.0
        MATHS2 /ATAN2 | r64 | 0 -1 | 3.141592653589793
        idiv | i64 | 1 0 | line 4: division by zero
        idiv | i64 | -9223372036854775808 -1 | line 4: integer overflow
        shl | r64 | 1 1 | line 4: the instruction does not work on r64";
    for [op, ty, args, expected] in rows(table) {
        let loads = String::from_iter(args.split(' ').map(|arg| format!("load {arg} {ty}, ")));
        assert_eq!(run_body(ty, &format!("{loads}{op} {ty}")), expected, "{op} {ty}");
    }
}

#[test]
fn maths_functions() {
    #[rustfmt::skip]
    let cases = [
        ("sin", 0.479), ("cos", 0.878), ("tan", 0.546), ("asin", 0.524), ("acos", 1.047), ("atan", 0.464),
        ("exp", 1.649), ("log", -0.69), ("log2", -1.0), ("log10", -0.3), ("round", 1.0), ("floor", 0.0),
        ("ceil", 1.0),
    ];
    for (name, of_half) in cases {
        let result = run_body("r32", &format!("load 0.5 r32, maths r32 /{name}"));
        assert!((result.parse::<f64>().unwrap() - of_half).abs() < 0.005, "{name}: {result}");
    }
}

#[test]
fn every_condition() {
    for [cc, truths] in rows("eq | 010\nne | 101\nlt | 100\nle | 110\nge | 011\ngt | 001") {
        for (ty, values) in [("i32", [-1, 1, 2]), ("u64", [0, 1, -1]), ("r64", [-1, 1, 2])] {
            for (y, truth) in values.into_iter().zip(truths.chars().map(String::from)) {
                let loads = format!("load {y} {ty}, load 1 {ty}");
                assert_eq!(run_body("i64", &format!("{loads}, setcc {ty} /{cc}")), truth);
                let jump = format!("{loads}, jump{cc} L1 {ty}, load 0, retf, L1:, load 1");
                assert_eq!(run_body("i64", &jump), truth);
            }
        }
    }
}

#[test]
fn conversions() {
    check(
        "i32 | load 1 r32, typepun i32 r32 | 1065353216
        r32 | load 0x40400000 u32, typepun r32 u32 | 3.0
        r64 | load 0x4008000000000000, typepun r64 i64 | 3.0
        r32 | load -3 i8, float r32 i8 | -3.0
        r64 | load -1 u64, float r64 u64 | 1.8446744073709552e19
        i64 | load -2.75 r64, fix i64 r64 | -2
        u64 | load 1e19 r64, fix u64 r64 | 10000000000000000000
        i64 i64 | load 255 i8, widen i64 i8, load -1 u8, widen i64 u8 | -1 255
        r64 | load 0.1 r32, fwiden r64 r32 | 0.10000000149011612
        r32 | load 16777217 r64, fnarrow r32 r64 | 16777216.0
        i64 i64 | load 0.5 r64, toboolt i64 r64, load 256 u8, toboolf i64 u8 | 1 1",
    );
}

#[test]
fn memory_and_static_data() {
    check(
        "i64 | load -5, load &buffer, load 3, istorex i16 /6 /2, load &buffer, load 20, iloadx u8 | 251
        i64 | load 7, load &small, istore i16, load small i16 | 7
        i64 | load 9, store small i16, load &small, clear i16, load small i16 | 0
        i64 i64 | load &small, loadincr i16 /-3, load &small, incrload i16 /1 | -2 -4
        i64 | load &table, load 1, iloadx u64 /8, iload i16 | -2
        r64 | load &table, load 4, addpx u64 /8 /-8, iload r64 | 2.5
        i64 | mem:32 own, load table mem:32, store own mem:32, load &own, load 1, iloadx /8, iload i16 | -2
        r64 | load &table, load &buffer, iswap mem:32, load &buffer, load 3, iloadx r64 /8 | 2.5",
    );
}

#[test]
fn calls() {
    check(
        r#"i64 | load 3, load 10, callf &subtract i64 /2 | 7
        i64 | load 3, load 10, load &table, load 2, iloadx u64 /8, icallf i64 /2 | 7
        i64 r64 | load 2.25 r64, callf &split i64 /1, type i64, type r64 | 2 0.25
        i64 i64 | load buffer mem:16, callf &bumped mem:16 /1, iload, load &buffer, iload | 5 0
        i64 | load &table, iload u64, callf &strlen u64 /1 | 4
        i64 | load "-12", callf &atoi i32 /1 | -12
        i64 | load "41", load &buffer, load &strcpy, icallp /2, load &buffer, callf &atoi i32 /1 | 41
        r64 | load 2.5 r64, load 7, load "%d%g", load &buffer, callp &sprintf /4 /1, load &buffer, callf &atof r64 /1 | 72.5"#,
    );
}

#[test]
fn the_stack_and_jumps() {
    check(
        "i64 i64 | load 17, load 5, idivrem | 3 2
        i64 | load 6, double, nop, loadall, comment it's 36, mul, load 1, eval, load 2, unload | 36
        i64 | load 2, load 1, jumpcc L1 i64 /eq /1, load 2, jumpeq L2 i64 /1, retf, L1:, load 10, retf, label L2, load 20 | 20
        i64 | load 3, load 1, jumpeq L1 i64 /1, retf, L1:, load 10 | 3
        r64 | load 1 r64, startmx, load 0, jumpf L1, load 2 r64, resetmx r64, jump L2, L1:, load 3 r64, endmx r64, L2:, add r64 | 4.0
        void | load 1, retproc |
        i64 | load L1, ijump, load 1, retf, L1:, load 2 | 2
        i64 | load L7, load 1, iloadx /8, ijump, L7:, data L1, data L2, L1:, load 1, retf, L2:, load 2 | 2",
    );
}

#[test]
fn mistakes_have_lines() {
    check(
        "i64 | load 1, add | line 3: the stack is empty
        i64 | load 1, neg r64 | line 3: expected r64 on the stack, found an integer
        i64 | load x | line 2: `x` is not defined
        i64 | load small r64 | line 2: the operand has type i16, not r64
        i64 | callp &nowhere | line 2: `nowhere` is not defined
        i64 | load 1, callf &subtract /1 | line 3: the call does not match `subtract` on line 13
        i64 | jump L1 | line 2: there is no label `L1`
        i64 | L1:, load 1, jump L1 | line 4: the paths to `L1` leave different stacks
        i64 | load 1, endmx | line 3: no `startmx` is open
        i64 | load 77, ijump | line 3: no such label here
        i64 | callf &main | line 1: stack overflow
        i64 | push 1 | line 2: expected an instruction, found `push`
        i64 | load 1 i65 | line 2: expected a type or an attribute, found `i65`",
    );
}

#[test]
fn damaged_samples_compile_or_are_refused_at_a_line() {
    for sample in
        [include_str!("sort.pcl"), include_str!("fibonacci.pcl"), include_str!("calendar.pcl")]
    {
        check_damaged(
            |text, _, _| crate::link::compile(&crate::parse::parse(text)?).map(drop),
            sample,
        );
    }
}
