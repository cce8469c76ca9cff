//! The decoder and the quick validator type operators for themselves. On random bodies that are valid or nearly so,
//! the one must say exactly what `wasmparser` does, and the other must pass nothing that is invalid.

use wasm_frontend::module::{self, FEATURES, WasmFeatures};
use wasm_frontend::x64::X86_64;
use wasm_frontend::{Environment, Error, QuickValidator, Translator, Typing};

const END: u8 = 0x0b;

/// The sections before the code. The function has an `i32`, an `i64`, an `f32`, an `f64` and an `exnref` for its locals
/// 0 to 4. Its type is 0, which gives nothing, or 1, which gives an `i32`.
fn declarations(ty: u8, memory: &[u8], features: WasmFeatures) -> Vec<u8> {
    let section = |id: u8, items: &[&[u8]]| {
        let contents = [&[items.len() as u8][..], &items.concat()].concat();
        [&[id, contents.len() as u8][..], &contents].concat()
    };
    let has_references = features.contains(WasmFeatures::REFERENCE_TYPES);
    let types: [&[u8]; 5] = [
        b"\x60\x04\x7f\x7e\x7d\x7c\0",
        b"\x60\x04\x7f\x7e\x7d\x7c\x01\x7f",
        b"\x60\x01\x7f\0",
        b"\x60\x02\x7f\x7e\x02\x7e\x7f",
        if has_references { b"\x5f\0" } else { b"\x60\0\0" },
    ];
    let tables: [&[u8]; 3] = [b"\x70\0\x01", b"\x6f\0\x01", b"\x70\x04\x01"];
    [
        b"\0asm\x01\0\0\0".to_vec(),
        section(1, &types),
        section(2, &[b"\0\0\0\x02", b"\0\0\0\x03"]),
        section(3, &[&[ty]]),
        section(4, &tables[..if has_references { 3 } else { 1 }]),
        if memory.is_empty() { Vec::new() } else { section(5, &[memory]) },
        if has_references { section(13, &[b"\0\x02"]) } else { Vec::new() },
        section(6, &[b"\x7f\0\x41\0\x0b", b"\x7e\x01\x42\0\x0b"]),
    ]
    .concat()
}

/// Operators, each after a `|`. `N` stands for a small number, and `T` for the type of a block.
const OPERATORS: &str = "00|01|02 T|02 T|03 T|04 T|04 T|05|05|0b|0b|0b|0c N|0d N|0d N|0e 00 N|0e 02 N N N|0f|10 N|11 N N|12 N\
    |13 N N|06 T|07 N|08 N|09 N|0a|18 N|19|1f T 00|1f T 01 00 N N|1f T 01 01 N N|1f T 02 N N 02 N|1a|1a|1b|1c 01 7f\
    |20 N|20 N|20 00|20 00|20 01|21 N|22 N|23 N|24 N|28 N N|29 N N|2c N N|36 N N|3c N N|3f N|40 N|41 N|41 7f|42 N|42 7f\
    |41 ff ff ff ff 7f|41 80 80 80 80 07|41 80 80 80 80 08|42 80 80 80 80 80 01|43 00 00 00 00|44 00 00 00 00 00 00 00 00\
    |28 02 80 80 80 80 08|28 02 80 80 80 80 10|45|6a|7c|a7|ac|b2|c0|d0 69|d1|fc N|fc 06|fc 0a N N|fc 0b N|fd 11|fd 53";

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn operator(&mut self, all: &[&str]) -> Vec<u8> {
        let words = all[self.below(all.len())].split(' ');
        let bytes = |word| match (word, self.below(16) as u8) {
            ("N", 0) => vec![0x80 | self.below(3) as u8, 0x80, 0x80, 0x80, 0],
            ("N", 1) => vec![0x80, 0],
            ("N", choice) => {
                vec![b"\0\0\0\0\0\x01\x01\x01\x02\x02\x03\x04\x05\x40"[usize::from(choice) - 2]]
            }
            ("T", choice) => vec![
                b"\x40\x40\x40\x40\x40\x40\x7f\x7f\x7f\x7e\x7b\x69\x02\x03\x04\x60"
                    [usize::from(choice)],
            ],
            _ => vec![u8::from_str_radix(word, 16).unwrap()],
        };
        words.flat_map(bytes).collect()
    }
}

struct Subject {
    declarations: Vec<u8>,
    features: WasmFeatures,
    translator: Translator,
    quick: QuickValidator,
    /// How many bodies were valid, and how many of those were plainly so.
    counts: [usize; 2],
}

impl Subject {
    /// Whether the code is valid as far as it goes, and whether it is a valid body.
    fn check(&mut self, code: &[u8]) -> (bool, bool) {
        let leb = |number: usize| [number as u8 | 0x80, (number >> 7) as u8];
        let locals: &[u8] = if self.features == FEATURES { b"\x01\x01\x69" } else { b"\0" };
        let size = locals.len() + code.len();
        let bytes = [&self.declarations[..], &[10], &leb(size + 3), &[1], &leb(size), locals, code]
            .concat();
        let (info, bodies, _) = module::parse(&bytes, self.features).unwrap();
        let expected = module::validate(&bytes, self.features);
        let env = Environment::new::<X86_64>(&info, Default::default());
        let decoded = self.translator.microwasm(&env, &bodies[0]);
        assert_eq!(
            decoded.err().map(|error| error.to_string()),
            expected.clone().err().map(|error| error.to_string()),
            "{code:x?}"
        );
        let is_plain = self.quick.is_plainly_valid(&Typing::new(&info, self.features), &bodies[0]);
        assert!(expected.is_ok() || !is_plain, "{code:x?}");
        self.counts = [
            self.counts[0] + usize::from(expected.is_ok()),
            self.counts[1] + usize::from(is_plain),
        ];
        let is_unfinished = matches!(&expected, Err(Error::Invalid { message, .. }) if message.contains("control frames remain"));
        (is_unfinished, expected.is_ok())
    }

    /// Tries to make a body of the code, by dropping operands and ending blocks.
    fn finish(&mut self, mut code: Vec<u8>) {
        let endings: [&[u8]; 5] = [&[END], &[0x1a], &[0x41, 0, END], &[0, END], &[0x05, 0, END]];
        for _ in 0..12 {
            let mut longer = endings.iter().map(|ending| [&code, *ending].concat());
            match longer.find_map(|code| {
                Some(self.check(&code))
                    .filter(|&(goes_on, is_whole)| goes_on || is_whole)
                    .map(|(goes_on, _)| (code, goes_on))
            }) {
                Some((longer, true)) => code = longer,
                Some((whole, false)) => {
                    self.check(&[&whole[..], &[0x01]].concat());
                    return;
                }
                None => return,
            }
        }
    }
}

#[test]
fn shortcuts_agree_with_wasmparser() {
    let rounds = std::env::var("LOWBEAM_ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    let (operators, mut counts) = (Vec::from_iter(OPERATORS.split('|')), [0; 2]);
    let old = WasmFeatures::WASM2 - WasmFeatures::REFERENCE_TYPES - WasmFeatures::SIMD;
    for seed in 0..rounds {
        let mut random = Random(seed);
        let features = if random.below(5) == 0 { old } else { FEATURES };
        let memories: [&[u8]; 5] = [b"", b"\0\x01", b"\0\x01", b"\0\x01", b"\x04\x01"];
        let memory = memories[random.below(if features == old { 4 } else { 5 })];
        let declarations = declarations(random.below(2) as u8, memory, features);
        let (translator, quick) = (Translator::new(seed % 4 != 0), QuickValidator::default());
        let mut subject = Subject { declarations, features, translator, quick, counts };
        // Some start with as many operands as the shortcuts keep.
        let mut code = b"\x20\0".repeat(if random.below(8) == 0 { 13 } else { 0 });
        for _ in 0..40 {
            let operator = random.operator(&operators);
            let longer = [&code[..], &operator].concat();
            // A wrong operator must also be refused when all that follows it is right for what it pretends to be.
            for ends in 1..4 {
                subject.check(&[&longer[..], &[0, END].repeat(ends)].concat());
            }
            subject.check(&longer[..longer.len() - random.below(operator.len())]);
            if subject.check(&longer).0 {
                code = longer;
                subject.finish(code.clone());
            }
        }
        counts = subject.counts;
    }
    let [valid, plain] = counts;
    assert!(valid > 2000 && plain > valid / 4, "{valid} were valid, and {plain} plainly so");
}

#[test]
fn plain_data_segments_are_read_as_others_are() {
    let module = |memory: &[u8], segments: &[u8]| {
        let memory = [&[5, memory.len() as u8 + 1, 1][..], memory].concat();
        let code = b"\x0a\x01\0";
        [b"\0asm\x01\0\0\0", &memory[..], code, &[11, segments.len() as u8], segments].concat()
    };
    let segments = b"\x02\0\x41\x7f\x0b\x02ab\0\x41\x80\x01\x0b\x01c";
    for (at, byte) in (0..segments.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
        let mut changed = *segments;
        changed[at] = byte;
        for memory in [b"\0\x01", b"\x04\x01"] {
            let bytes = module(memory, &changed);
            // Without a code section the declarations are still open, and `wasmparser` reads the segments.
            let without_code = [&bytes[..13], b"\0\x01\0", &bytes[16..]].concat();
            let read = |bytes: &[u8]| {
                let contents =
                    module::declarations(bytes, FEATURES).map_err(|error| error.to_string());
                contents.map(|(_, contents)| format!("{:?}", contents.data))
            };
            assert_eq!(read(&bytes), read(&without_code));
        }
    }
}

#[test]
fn an_outline_finds_the_bodies_or_the_error_that_parsing_does() {
    let start = b"\0asm\x01\0\0\0\x01\x04\x01\x60\0\0\x03\x04\x03\0\0\0";
    let code = b"\x0a\x0e\x03\x02\0\x0b\x83\0\0\x01\x0b\x04\0\x01\x01\x0b\0\x01\0";
    for (at, byte) in (1..code.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
        let mut bytes = [&start[..], code].concat();
        bytes[start.len() + at] = byte;
        let parsed = module::parse(&bytes, FEATURES).and_then(|(_, bodies, rest)| {
            rest.finish(&bytes)
                .map(|_| Vec::from_iter(bodies.iter().map(|body| (body.index(), body.range()))))
        });
        let outlined = module::outline(&bytes, FEATURES).and_then(|(_, bodies, rest)| {
            let bodies = (0..bodies.len()).map(|place| bodies.get(&bytes, place));
            rest.finish(&bytes)
                .map(|_| Vec::from_iter(bodies.map(|body| (body.index(), body.range()))))
        });
        assert_eq!(format!("{outlined:?}"), format!("{parsed:?}"));
    }
}
