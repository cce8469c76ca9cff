//! Copies and fills of every short length, beside what Rust makes of them.

use lowbeam::*;

use crate::{call, instantiate, store_with};

const SIZE: usize = 1 << 16;
const MEMORIES: [&str; 3] = ["i32 1", "i64 1", "i32 65536 (pagesize 1)"];

fn lengths() -> impl Iterator<Item = usize> + Clone {
    (0..=135).chain([255, 256, 257, 1025])
}

/// `copy N` and `fill N` have a constant length. Plain `copy` and `fill` take theirs from the last argument.
fn guest(memory: &str) -> String {
    let ty = &memory[..3];
    let get =
        |index| format!("local.get {index} {}", if ty == "i32" { "i32.wrap_i64" } else { "" });
    let pair = |(name, length): (String, String)| {
        format!(
            r#"(func (export "copy{name}") (param i64 i64 i64) {} {} {length} memory.copy)
               (func (export "fill{name}") (param i64 i64 i64) {0} local.get 1 i32.wrap_i64 {length} memory.fill)"#,
            get(0),
            get(1),
        )
    };
    let constant = lengths().map(|length| (format!(" {length}"), format!("{ty}.const {length}")));
    let functions: String = constant.chain([(String::new(), get(2))]).map(pair).collect();
    format!(r#"(module (memory (export "memory") {memory}) {functions})"#)
}

#[test]
fn a_memory_gets_exactly_those_bytes_or_none() {
    let original: Vec<u8> = (0..SIZE).map(|at| (at % 251) as u8).collect();
    for declaration in MEMORIES {
        let mut store = Store::<()>::default();
        let instance = instantiate(&mut store, &guest(declaration), &[]);
        let memory = instance.get_memory(&store, "memory").unwrap();
        for length in lengths() {
            let (last, far) = (
                (SIZE - length) as u64,
                (length as u64).wrapping_neg().min(u64::MAX - 1) | 1 << 31,
            );
            let places = [(9, 9), (9, 10), (10, 9), (40, 9), (9, 40), (last, 0), (0, last)];
            let outside = [(last + 1, 0), (0, last + 1), (far, 0), (0, far)];
            for (to, from) in places.into_iter().chain(outside) {
                for name in [String::new(), format!(" {length}")] {
                    for operator in ["copy", "fill"] {
                        let mut expected = original.clone();
                        let fits = to <= last && (from <= last || operator == "fill");
                        let (start, source) = (to as usize, from as usize);
                        match operator {
                            _ if !fits => {}
                            "copy" => expected.copy_within(source..source + length, start),
                            _ => expected[start..start + length].fill(from as u8),
                        }
                        memory.write(&mut store, 0, &original).unwrap();
                        let args = (to as i64, from as i64, length as i64);
                        let result = call(&mut store, instance, &format!("{operator}{name}"), args);
                        let case = format!("{operator}{name} {args:?} in {declaration}");
                        let outcome =
                            if fits { Ok(()) } else { Err(Some(Trap::MemoryOutOfBounds)) };
                        assert_eq!(result.map_err(|error| error.trap()), outcome, "{case}");
                        assert!(memory.data(&store) == expected, "{case}");
                    }
                }
            }
        }
    }
}

#[test]
fn an_array_gets_exactly_those_elements_or_none() {
    const COUNT: usize = 300;
    const FILLER: u64 = 0x0102_0304_0506_0708;
    let kinds = [
        ("i8", 8, "i32.wrap_i64", "array.get_u $a i64.extend_i32_u"),
        ("i16", 16, "i32.wrap_i64", "array.get_u $a i64.extend_i32_u"),
        (
            "f32",
            32,
            "i32.wrap_i64 f32.reinterpret_i32",
            "array.get $a i32.reinterpret_f32 i64.extend_i32_u",
        ),
        ("f64", 64, "f64.reinterpret_i64", "array.get $a i64.reinterpret_f64"),
        ("v128", 64, "i64x2.splat", "array.get $a i64x2.extract_lane 1"),
    ];
    for (element, bits, make, get) in kinds {
        let text = format!(
            r#"(module (type $a (array (mut {element})))
              (global $it (ref $a) (array.new_default $a (i32.const {COUNT})))
              (func (export "get") (param i32) (result i64) global.get $it local.get 0 {get})
              (func (export "set") (param i32 i64) global.get $it local.get 0 local.get 1 {make} array.set $a)
              (func (export "fill") (param i32 i32 i32)
                global.get $it local.get 0 i64.const {FILLER} {make} local.get 2 array.fill $a)
              (func (export "copy") (param i32 i32 i32)
                (array.copy $a $a (global.get $it) (local.get 0) (global.get $it) (local.get 1) (local.get 2))))"#
        );
        let mut store = Store::<()>::default();
        let instance = instantiate(&mut store, &text, &[]);
        let get = instance.get_typed_func::<i32, i64>(&store, "get").unwrap();
        let set = instance.get_typed_func::<(i32, i64), ()>(&store, "set").unwrap();
        let mask = u64::MAX >> (64 - bits);
        for length in (0..=40).chain([65, 129, 257]) {
            let last = COUNT - length;
            for (to, from) in
                [(3, 4), (4, 3), (last, 0), (0, last), (last + 1, 0), (0, last + 1), (!0, 0)]
            {
                for operator in ["copy", "fill"] {
                    let mut expected: Vec<u64> = (0..COUNT as u64).map(|at| at & mask).collect();
                    (0..COUNT).for_each(|at| set.call(&mut store, (at as i32, at as i64)).unwrap());
                    let fits = to <= last && (from <= last || operator == "fill");
                    match operator {
                        _ if !fits => {}
                        "copy" => expected.copy_within(from..from + length, to),
                        _ => expected[to..to + length].fill(FILLER & mask),
                    }
                    let args = (to as i32, from as i32, length as i32);
                    let result =
                        call(&mut store, instance, operator, args).map_err(|error| error.trap());
                    let found =
                        (0..COUNT).map(|at| get.call(&mut store, at as i32).unwrap() as u64);
                    let outcome = if fits { Ok(()) } else { Err(Some(Trap::ArrayOutOfBounds)) };
                    assert_eq!(
                        (result, Vec::from_iter(found)),
                        (outcome, expected),
                        "{element} {operator} {args:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn only_a_long_one_looks_at_the_epoch() {
    let mut store = store_with(|config| config.epoch_interruption(true));
    let instance = instantiate(&mut store, &guest("i32 1"), &[]);
    for operator in ["copy", "fill"] {
        let mut run =
            |length: i64| call::<_, ()>(&mut store, instance, operator, (0i64, 0i64, length));
        run(1024).unwrap();
        assert_eq!(run(1025).unwrap_err().trap(), Some(Trap::Interrupt));
    }
}
