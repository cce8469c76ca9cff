//! The decoder checks some operators itself. It must accept and refuse exactly what `wasmparser` does.

use wasm_frontend::x64::X86_64;
use wasm_frontend::{Environment, Translator, module};

/// `i32`, `i64`, `f32`, `f64` and `externref`.
const TYPES: [u8; 5] = [0x7f, 0x7e, 0x7d, 0x7c, 0x6f];
const LOCAL_GET: u8 = 0x20;
const LOCAL_SET: u8 = 0x21;

/// A function with a parameter of each type, and perhaps a memory. Beside it are a constant `i32`, a
/// variable `i64`, and an imported function from `i32` and `i64` to `f32`.
fn module(memory: bool, code: &[u8]) -> Vec<u8> {
    let types = [&[1, 15, 2, 0x60, 5][..], &TYPES, &[0, 0x60, 2, 0x7f, 0x7e, 1, 0x7d]].concat();
    let memory: &[u8] = if memory { &[5, 3, 1, 0, 1] } else { &[] };
    let size = code.len() as u8 + 2;
    [
        b"\0asm\x01\0\0\0",
        &types[..],
        &[2, 5, 1, 0, 0, 0, 1],
        &[3, 2, 1, 0],
        memory,
        &[6, 11, 2, 0x7f, 0, 0x41, 0, 0x0b, 0x7e, 1, 0x42, 0, 0x0b],
        &[10, size + 2, 1, size, 0],
        code,
        &[0x0b],
    ]
    .concat()
}

/// Whether the module is valid, once both agree on that or on the error.
fn agree(memory: bool, code: &[u8]) -> bool {
    let bytes = module(memory, code);
    let (info, bodies, _) = module::parse(&bytes, module::FEATURES).unwrap();
    let decoded = Translator::new(true)
        .microwasm(&Environment::new::<X86_64>(&info, Default::default()), &bodies[0]);
    let [ours, theirs] = [decoded.map(drop), module::validate(&bytes, module::FEATURES)]
        .map(|result| result.map_err(|error| error.to_string()));
    assert_eq!(ours, theirs, "{code:x?}");
    ours.is_ok()
}

/// How many ways there are to give an operator up to two operands and take its result, if any.
fn valid_uses(memory: bool, operator: &[u8]) -> usize {
    let local = |opcode: u8, index: u8| if index < 5 { vec![opcode, index] } else { Vec::new() };
    let choices = (0..6).flat_map(|a| (0..6).flat_map(move |b| (0..6).map(move |c| (a, b, c))));
    let code = |(a, b, c)| {
        [local(LOCAL_GET, a), local(LOCAL_GET, b), operator.to_vec(), local(LOCAL_SET, c)].concat()
    };
    choices.filter(|&(a, b, c)| (a == 5 || b < 5) && agree(memory, &code((a, b, c)))).count()
}

#[test]
fn each_numeric_operator_has_its_one_signature() {
    for opcode in 0x45..=0xc4 {
        assert_eq!(valid_uses(false, &[opcode]), 1, "{opcode:#x}");
    }
}

#[test]
fn an_access_needs_its_types_a_memory_and_no_more_than_natural_alignment() {
    for opcode in 0x28..=0x3e {
        assert_eq!(valid_uses(true, &[opcode, 0, 0]), 1, "{opcode:#x}");
        assert_eq!(valid_uses(false, &[opcode, 0, 0]), 0, "{opcode:#x}");
        let uses = [1, 2, 3, 4, 0x3f].map(|alignment| valid_uses(true, &[opcode, alignment, 0]));
        assert_eq!(uses[3..], [0, 0], "{opcode:#x}");
    }
}

#[test]
fn operands_do_not_reach_into_blocks_or_past_the_end() {
    assert!(!agree(false, &[LOCAL_GET, 0, 0x02, 0x40, LOCAL_SET, 0, 0x0b]));
    assert!(!agree(false, &[0x0b, LOCAL_GET, 0, LOCAL_SET, 0]));
    assert!(!agree(false, &[LOCAL_GET, 5, 0x1a]));
    // More operands than the decoder keeps, the deepest of another type.
    let deep = |first| {
        [&[LOCAL_GET, first][..], &[LOCAL_GET, 0].repeat(20), &[0x6a; 20], &[LOCAL_SET, 0]].concat()
    };
    assert!(agree(false, &deep(0)));
    assert!(!agree(false, &deep(1)));
}

#[test]
fn calls_globals_and_drops_have_their_types() {
    let uses = |operator: &[u8]| valid_uses(false, operator);
    assert_eq!([uses(&[0x10, 0]), uses(&[0x10, 2])], [1, 0]);
    assert_eq!([uses(&[0x24, 0]), uses(&[0x24, 2])], [0, 0]);
    // One operand, or two of which the first is then stored in the local of its type.
    assert_eq!([uses(&[0x24, 1]), uses(&[0x1a])], [1 + 5, 5 + 25]);
}

/// A sample of all sequences of five, with the `end`s that might close it.
#[test]
fn blocks_and_branches_nest_as_they_must() {
    const PIECES: [&[u8]; 12] = [
        &[0x02, 0x40],
        &[0x02, 0x7f],
        &[0x03, 0x40],
        &[LOCAL_GET, 0, 0x04, 0x40],
        &[0x05],
        &[0x0b],
        &[0x0c, 0],
        &[0x0c, 1, 0x0b],
        &[0x0d, 1],
        &[0x41, 0],
        &[0x1b],
        &[LOCAL_SET, 0],
    ];
    let count = PIECES.len();
    let code = |number: usize| -> Vec<u8> {
        (0..5).flat_map(|place| PIECES[number / count.pow(place) % count]).copied().collect()
    };
    let closings = |code: Vec<u8>| {
        (0..3).filter(|&ends| agree(false, &[&code[..], &[0x0b].repeat(ends)].concat())).count()
    };
    let valid: usize = (0..count.pow(5)).step_by(23).map(code).map(closings).sum();
    assert!(valid > 200, "only {valid} were valid");
}
