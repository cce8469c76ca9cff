//! Debug sections that stay in the file until they are needed.

use std::fs;
use std::time::SystemTime;

use lowbeam::*;

use crate::mapped::Scratch;
use crate::{assert_error, call, frame_names};

fn custom_section(name: &str, size: usize) -> Vec<u8> {
    let length = 1 + name.len() + size;
    let leb = (0..5).map(|at| (length >> (7 * at)) as u8 & 0x7f | u8::from(at < 4) << 7);
    let header = [0].into_iter().chain(leb).chain([name.len() as u8]).chain(name.bytes());
    header.chain((0..size).map(|at| (at % 251) as u8)).collect()
}

/// It has large debug sections before and after its code, with other large sections between them.
fn binary() -> Vec<u8> {
    let padding: String = (0..20).map(|n| format!("(func ${}{n})", "n".repeat(60_000))).collect();
    let data = "d".repeat(1 << 20);
    let module = wat::parse_str(format!(
        r#"(module (memory 17) (data (i32.const 0) "{data}e") {padding}
          (func $peek (export "peek") (param i32) (result i32) (i32.load8_u (local.get 0))))"#
    ));
    let module = module.unwrap();
    let [first, other, last] = [".debug_str", "other", ".debug_loc"]
        .map(|name| custom_section(name, (1 << 20) + name.len()));
    [&module[..8], &first, &other, &module[8..], &last].concat()
}

fn open(scratch: &Scratch, bytes: &[u8], defers: bool) -> Result<Module> {
    fs::write(&scratch.0, bytes).unwrap();
    // So that a later write shows, however coarse the clock is.
    let file = fs::File::options().write(true).open(&scratch.0).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
    let mut config = Config::new();
    config.compilation_mode(CompilationMode::LazyTranslation).defer_debug_sections(defers);
    Module::from_file(&Engine::new(&config)?, &scratch.0)
}

fn name_in_trap(module: &Module) -> String {
    let mut store = Store::new(module.engine(), ());
    let instance = Instance::new(&mut store, module, &[]).unwrap();
    assert_eq!(call::<i32, i32>(&mut store, instance, "peek", 1 << 20).unwrap(), b'e'.into());
    frame_names(&call::<i32, i32>(&mut store, instance, "peek", -1).unwrap_err()).concat()
}

#[test]
fn names_and_saved_code_are_whole_even_once_the_file_is_removed() {
    let (scratch, binary) = (Scratch::new("deferred-whole"), binary());
    let module = open(&scratch, &binary, true).unwrap();
    drop(scratch);
    assert_eq!(name_in_trap(&module), "peek");
    assert!(module.serialize().unwrap().starts_with(&binary));
}

#[test]
fn a_write_to_the_file_costs_only_the_deferred_sections() {
    let (scratch, binary) = (Scratch::new("deferred-written"), binary());
    for replacement in [vec![], vec![1; binary.len()]] {
        let [copied, deferred] =
            [false, true].map(|defers| open(&scratch, &binary, defers).unwrap());
        fs::write(&scratch.0, replacement).unwrap();
        assert_eq!([&copied, &deferred].map(name_in_trap), ["peek", "?"]);
        assert_error(deferred.serialize(), ErrorKind::Io, "the module's file has changed");
    }
}

#[test]
fn a_malformed_file_gives_the_same_error() {
    let (scratch, binary) = (Scratch::new("deferred-malformed"), binary());
    let changed = |at: usize, byte| [&binary[..at], &[byte], &binary[at + 1..]].concat();
    // Its end, its version, and the first section's id, size and name.
    let cut = binary[..binary.len() - 1].to_vec();
    for bytes in [cut, changed(4, 2), changed(8, 1), changed(13, 0x7f), changed(22, 0xff)] {
        let error = |defers| open(&scratch, &bytes, defers).unwrap_err().to_string();
        assert_eq!(error(true), error(false));
    }
}

#[test]
fn names_that_were_read_at_once_outlast_a_write() {
    let module = wat::parse_str(r#"(module $small)"#).unwrap();
    let scratch = Scratch::new("deferred-small");
    let module = open(&scratch, &[module, custom_section(".debug_info", 5 << 20)].concat(), true);
    fs::write(&scratch.0, []).unwrap();
    assert_eq!(module.unwrap().name(), Some("small"));
}
