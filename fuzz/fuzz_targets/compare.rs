//! Compares Lowbeam with Wasmtime on a program whose choices libFuzzer steers.

#![no_main]

use lowbeam_fuzz::{Generator, Random, Verdict, compare};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&first, steering)) = input.split_first() else { return };
    let generator = Generator::for_seed(first.into());
    let case = generator.generate(&mut Random::steered(steering)).expect("the generator works");
    if let Verdict::Found(fault, message) = compare(&case).verdict {
        let text = wasmprinter::print_bytes(case.wasm()).expect("the module is valid");
        panic!("{fault:?}: {message}\n{text}");
    }
});
