//! Gives arbitrary bytes to `Module::new`, which must neither panic nor accept an invalid module.

#![no_main]

use lowbeam::Module;
use lowbeam_fuzz::{Random, Settings};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // The length picks the settings, so that any .wasm or .wat file can seed the corpus.
    let settings = Settings::random(&mut Random::new(input.len() as u64));
    let engine = settings.engine().expect("Lowbeam supports this host");
    // Saving compiles what the mode has left until its first call.
    if Module::new(&engine, input).and_then(|module| module.serialize()).is_ok() {
        let wasm = lowbeam::to_binary(input).expect("it was just compiled");
        wasmparser::validate(&wasm).expect("Lowbeam accepted an invalid module");
    }
});
