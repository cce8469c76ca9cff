use crate::common::testing::{check_damaged, outcome, rows};
use crate::types::Ty;

/// Runs one instruction on the arguments of a function, which are `a`, `b`, `c` and `d`.
fn run_one(instruction: &str, params: &str, result: &str, args: &str) -> String {
    let named = params.split_whitespace().zip('a'..).map(|(ty, name)| format!("{name}: {ty}"));
    let named = Vec::from_iter(named).join(", ");
    let body = format!("ebb0({named}):\nr = {instruction}\nreturn r");
    outcome(crate::run, &format!("function f({params}) -> {result} {{\n{body}\n}}"), args)
}

/// The vector type that is full of a scalar type.
fn vector(scalar: &str) -> Ty {
    let lane = Ty::parse(scalar).unwrap();
    lane.times(128 / lane.lane_bits() as usize).unwrap()
}

fn repeated(lane: &str, ty: Ty) -> String {
    vec![lane; ty.count.into()].join(",")
}

/// Checks each row on each type, and on its vector.
fn check_lanewise(types: &[&str], table: &str) {
    for [instruction, args, expected] in rows(table) {
        for &ty in types {
            for (ty, count) in [(ty.to_owned(), 1), (vector(ty).to_string(), vector(ty).count)] {
                let params = vec![ty.as_str(); args.split(' ').count()].join(" ");
                let expected = vec![expected; count.into()].join(",");
                assert_eq!(
                    run_one(instruction, &params, &ty, args),
                    expected,
                    "{instruction} {ty}"
                );
            }
        }
    }
}

const INTS: [&str; 4] = ["i8", "i16", "i32", "i64"];

#[test]
fn samples() {
    assert_eq!(outcome(crate::run, include_str!("sieve.cton"), "100000"), "9592");
    assert_eq!(outcome(crate::run, include_str!("sieve.cton"), "100001"), "line 24: out of bounds");
    assert_eq!(outcome(crate::run, include_str!("euclid.cton"), "euclid 240 46"), "2 -9 47");
    let points = "0,1,3,0 0,0,0,1";
    assert_eq!(outcome(crate::run, include_str!("mandelbrot.cton"), points), "50,3,1,50");
}

#[test]
fn integers_of_each_width() {
    let table = "
        iadd a, b | 100 -3 | 97
        isub a, b | 3 100 | -97
        imul a, b | -7 9 | -63
        ineg a | 5 | -5
        udiv a, b | 100 -1 | 0
        sdiv a, b | -100 7 | -14
        urem a, b | 100 -1 | 100
        srem a, b | -100 7 | -2
        and a, b | 12 10 | 8
        or a, b | 12 10 | 14
        xor a, b | 12 10 | 6
        not a | 5 | -6
        ishl_imm a, 66 | 5 | 20
        sshr_imm a, 2 | -20 | -5
        ushr_imm a, -2 | -1 | 3
        rotl_imm a, 2 | -2 | -5
        rotr_imm a, 2 | -5 | -2";
    check_lanewise(&INTS, table);
}

#[test]
fn bits_are_counted_at_each_width() {
    for (ty, bits) in INTS.into_iter().zip([8, 16, 32, 64]) {
        #[rustfmt::skip]
        let cases = [
            ("clz a", "0", bits), ("clz a", "5", bits - 3), ("ctz a", "0", bits), ("ctz a", "24", 3),
            ("cls a", "0", bits - 1), ("cls a", "-1", bits - 1), ("cls a", "-5", bits - 4),
            ("cls a", "5", bits - 4), ("popcnt a", "-2", bits - 1),
        ];
        for (instruction, arg, count) in cases {
            let (count, lanes) = (count.to_string(), vector(ty).to_string());
            assert_eq!(run_one(instruction, ty, "i8", arg), count, "{instruction} {ty}");
            assert_eq!(run_one(instruction, &lanes, &lanes, arg), repeated(&count, vector(ty)));
        }
    }
}

#[test]
fn floats_of_each_width() {
    let table = "
        fadd a, b | 1.5 2 | 3.5
        fsub a, b | 1.5 2 | -0.5
        fmul a, b | 1.5 2 | 3.0
        fdiv a, b | 1.5 2 | 0.75
        fneg a | 0 | -0.0
        fabs a | -2 | 2.0
        fcopysign a, b | 2 -0 | -2.0
        fmin a, b | 0 -0 | -0.0
        fmin a, b | 1 NaN | NaN
        fmax a, b | 1 2 | 2.0
        fmax a, b | NaN 2 | NaN
        fminnum a, b | NaN 2 | 2.0
        fminnum a, b | 3 2 | 2.0
        fmaxnum a, b | 1 NaN | 1.0
        fmaxnum a, b | 1 3 | 3.0
        ceil a | 1.25 | 2.0
        floor a | -1.25 | -2.0
        trunc a | -1.75 | -1.0
        nearest a | 2.5 | 2.0
        sqrt a | 6.25 | 2.5
        fma a, b, c | 2 3 4 | 10.0
        xor a, b | 2 -0 | -2.0";
    check_lanewise(&["f32", "f64"], table);
}

/// Each row says which of the pairs its condition holds for.
fn check_conditions(opcode: &str, types: &[&str], pairs: [&str; 4], table: &str) {
    for [cond, truths] in rows(table) {
        for (args, truth) in pairs.iter().zip(truths.chars()) {
            for &ty in types {
                let (instruction, truth) =
                    (format!("{opcode} {cond}, a, b"), (truth == '1').to_string());
                assert_eq!(run_one(&instruction, &format!("{ty} {ty}"), "bool", args), truth);
                let (ty, mask) = (vector(ty), format!("v{}bool", vector(ty).count));
                let lanes = run_one(&instruction, &format!("{ty} {ty}"), &mask, args);
                assert_eq!(lanes, repeated(&truth, ty), "{instruction} {ty} {args}");
            }
        }
    }
}

#[test]
fn every_condition() {
    let table = "eq | 0100\nne | 1011\nslt | 1001\nsge | 0110\nsgt | 0010\nsle | 1101
        ult | 1000\nuge | 0111\nugt | 0011\nule | 1100";
    check_conditions("icmp", &INTS, ["1 2", "2 2", "3 2", "-1 2"], table);
    let table = "ord | 1110\noeq | 0100\none | 1010\nolt | 1000\noge | 0110\nogt | 0010\nole | 1100
        uno | 0001\nueq | 0101\nune | 1011\nult | 1001\nuge | 0111\nugt | 0011\nule | 1101";
    check_conditions("fcmp", &["f32", "f64"], ["1 2", "2 2", "3 2", "NaN 2"], table);
}

#[test]
fn single_instructions() {
    let table = "
        iconst 200 | | i8 | | -56
        fconst 1e-3 | | f32 | | 0.001
        vconst [1, -2] | | v2i64 | | 1,-2
        iadd a, b | i8 i8 | i8 | 127 1 | -128
        ishl a, b | i16 i64 | i16 | 3 17 | 6
        ushr a, b | i64 i8 | i64 | 64 3 | 8
        not a | bool | bool | true | false
        not a | v2bool | v2bool | true,false | false,true
        not a | f32 | f32 | 1 | -3.9999998
        fma a, a, b | f32 f32 | f32 | 4097 -16785408 | 1.0
        select a, b, c | bool i8 i8 | i8 | true 1 2 | 1
        select a, b, c | bool v2f64 v2f64 | v2f64 | false 1,2 3,4 | 3.0,4.0
        vselect a, b, c | v2bool v2i64 v2i64 | v2i64 | true,false 1,2 3,4 | 1,4
        vbuild a, b, c, d | f32 f32 f32 f32 | v4f32 | 1 2 3 4 | 1.0,2.0,3.0,4.0
        vbuild a, b | bool bool | v2bool | false true | false,true
        splat a | i16 | v8i16 | -3 | -3,-3,-3,-3,-3,-3,-3,-3
        insertlane a, 2, b | v4i32 i32 | v4i32 | 1,2,3,4 9 | 1,2,9,4
        extractlane a, 6 | v8i16 | i16 | 0,1,2,3,4,5,-6,7 | -6
        extractlane a, 1 | v2bool | bool | false,true | true
        sdiv a, b | v4i32 v4i32 | v4i32 | 10,20,30,40 1,2,-3,5 | 10,10,-10,8
        bitcast a | f32 | i32 | 1 | 1065353216
        bitcast a | v2i64 | v4i32 | 1,-1 | 1,0,-1,-1
        itrunc.i8 a | i64 | i8 | 0x1fe | -2
        uext.i64 a | i8 | i64 | -1 | 255
        sext.i16 a | i8 | i16 | -1 | -1
        ftrunc a | f64 | f32 | 16777217 | 16777216.0
        fext a | f32 | f64 | 0.1 | 0.10000000149011612
        cvt_ftos a | f64 | i8 | -128.9 | -128
        cvt_ftou a | f64 | i64 | 1e19 | -8446744073709551616
        cvt_ftou a | f32 | i16 | -0.5 | 0
        cvt_stof a | i8 | f32 | -1 | -1.0
        cvt_utof a | i8 | f32 | -1 | 255.0
        cvt_utof a | v2i64 | v2f64 | 1,-1 | 1.0,1.8446744073709552e19
        cvt_ftos a | f64 | i8 | 128 | line 3: integer overflow
        cvt_ftou a | f64 | i32 | NaN | line 3: integer overflow
        sdiv a, b | i8 i8 | i8 | -128 -1 | line 3: integer overflow
        srem a, b | i32 i32 | i32 | -2147483648 -1 | 0
        urem a, b | i16 i16 | i16 | 1 0 | line 3: division by zero
        iadd a, b | i8 i16 | i8 | 1 1 | line 3: `b` has type i16, which does not suit here
        fadd a, a | i8 | i8 | 1 | line 3: `fadd` does not work on i8
        iadd a, z | i8 | i8 | 1 | line 3: `z` is not defined here
        uext.i8 a | i16 | i8 | 1 | line 3: `uext` needs a result type that suits it
        iconst.i8 256 | | i8 | | line 3: `256` is not of type i8
        extractlane a, 2 | v2i64 | i64 | 1 | line 3: v2i64 has no lane `2`";
    for [instruction, params, result, args, expected] in rows(table) {
        assert_eq!(run_one(instruction, params, result, args), expected, "{instruction}");
    }
}

#[test]
fn control_flow_and_its_mistakes() {
    let table = "
        br ebb2 / ebb1: / return v / ebb2: / v = iconst 7 / br ebb1 | 7
        c = iconst 1 / brz c, ebb1 / v = iconst 2 / br ebb1 / ebb1: / return v | line 8: `v` is not defined on every path to here
        v = call f() / return v | line 1: stack overflow
        trap | line 3: trap
        v = iconst 1 | line 3: `ebb0` does not end in a terminator
        trap / trap | line 4: an instruction follows a terminator
        v = iconst 1 / v = iconst 2 | line 4: `v` is defined twice
        br ebb1 | line 3: there is no block `ebb1`
        br ebb1 / ebb1(v: i32): / return v | line 3: expected 1 values, found 0
        ebb1(v: v8i32): | line 3: expected a scalar or 128-bit vector type, found `v8i32`";
    for [body, expected] in rows(table) {
        let text = format!("function f() -> i32 {{\nebb0:\n{}\n}}", body.replace(" / ", "\n"));
        assert_eq!(outcome(crate::run, &text, ""), expected);
    }
}

#[test]
fn damaged_samples_compile_or_are_refused_at_a_line() {
    for sample in
        [include_str!("sieve.cton"), include_str!("euclid.cton"), include_str!("mandelbrot.cton")]
    {
        check_damaged(
            |text, _, _| crate::lower::compile(&crate::parse::parse(text)?).map(drop),
            sample,
        );
    }
}
