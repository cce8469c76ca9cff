//! Saved code in files that are large enough to be mapped.

use std::fs;
use std::path::PathBuf;

use lowbeam::*;

use crate::{call, frame_names};

/// A file that is removed when it is dropped.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(name: &str) -> Self {
        Scratch(
            PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
                .join(format!("{name}-{}.wasm", std::process::id())),
        )
    }

    fn load(&self, bytes: &[u8]) -> Module {
        drop(fs::remove_file(&self.0));
        fs::write(&self.0, bytes).unwrap();
        // SAFETY: Lowbeam wrote the code, the checksum finds the damage that these tests do, and the file is a new one.
        unsafe { Module::deserialize_mapped(&Engine::default(), &self.0) }.unwrap()
    }

    /// The protection of each of its mappings.
    fn mappings(&self) -> Vec<String> {
        let (maps, name) = (
            fs::read_to_string("/proc/self/maps").unwrap(),
            self.0.file_name().unwrap().to_str().unwrap(),
        );
        maps.lines()
            .filter(|line| line.contains(name))
            .map(|line| line.split(' ').nth(1).unwrap()[..3].to_owned())
            .collect()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.0));
    }
}

/// It has much code, much data and many names.
fn saved() -> Vec<u8> {
    let body = "(i64.store (local.get 0) (i64.const 0x1122334455667788))".repeat(8);
    let functions: String = (0..3000)
        .map(|n| format!("(func $a_function_with_a_long_name_{n} (param i32) {body})"))
        .collect();
    let data = "d".repeat(5 << 20);
    let text = format!(
        r#"(module (memory 100) (data (i32.const 8) "{data}") {functions}
          (func $run (export "run") (param i32) (result i32) (call 2999 (local.get 0)) (i32.load16_u (i32.const 7))))"#
    );
    Module::new(&Engine::default(), text).unwrap().serialize().unwrap()
}

/// Gives the names in a backtrace, and the offset of its first frame.
fn check(module: &Module) -> (String, Option<usize>) {
    let mut store = Store::new(module.engine(), ());
    let instance = Instance::new(&mut store, module, &[]).unwrap();
    assert_eq!(call::<_, i32>(&mut store, instance, "run", 0).unwrap() & 0xff, 0x11);
    let error = call::<_, i32>(&mut store, instance, "run", -1).unwrap_err();
    (frame_names(&error).join(" "), error.backtrace().unwrap().frames()[0].module_offset())
}

#[test]
fn the_code_runs_from_the_file_even_once_that_is_gone() {
    let (saved, file) = (saved(), Scratch::new("mapped"));
    let module = file.load(&saved);
    assert!(module.is_precompiled() && file.mappings().contains(&"r-x".to_owned()));
    assert!(file.mappings().iter().all(|access| !access.contains('w')));
    let compiled = Module::from_file(module.engine(), &file.0).unwrap();
    fs::remove_file(&file.0).unwrap();
    assert_eq!(check(&module), check(&compiled));
    assert_eq!(check(&module).0, "a_function_with_a_long_name_2999 run");
    assert!(module.serialize().unwrap() == saved);
    drop(module);
    assert_eq!(file.mappings(), [""; 0]);
}

#[test]
fn damage_is_found_wherever_it_matters() {
    let (saved, file) = (saved(), Scratch::new("damaged"));
    let find = |text: &[u8]| saved.windows(text.len()).position(|bytes| bytes == text).unwrap();
    let flipped = |at: usize| {
        let mut bytes = saved.clone();
        bytes[at] ^= 1;
        file.load(&bytes)
    };
    let (section, constant) = (find(b"lowbeam.code"), find(b"\x42\x88\xef") + 3);
    let in_section = [
        section + 2000,
        section.midpoint(saved.len()),
        saved.len() - 100,
        saved.len() - 5,
        saved.len() - 1,
    ];
    for at in [constant, find(b"dddd") + (4 << 20)].into_iter().chain(in_section) {
        let module = flipped(at);
        assert_eq!(
            (module.why_recompiled(), file.mappings()),
            (Some(Recompiled::Damaged), Vec::new()),
            "{at}"
        );
        // Nothing depends on the file any more.
        fs::write(&file.0, "").unwrap();
        check(&module);
    }

    // The names are not read until they are needed, and are then left out. Saving again does not hide that.
    let module = flipped(find(b"name_1500"));
    let again = file.load(&module.serialize().unwrap());
    for module in [module, again] {
        assert_eq!((module.is_precompiled(), check(&module).0), (true, "? ?".to_owned()));
    }
}

#[test]
fn a_file_that_is_cut_short_is_an_error() {
    let (saved, file) = (saved(), Scratch::new("short"));
    for length in [300 << 10, saved.len() / 2, saved.len() - 1] {
        fs::write(&file.0, &saved[..length]).unwrap();
        // SAFETY: no module outlives a change to the file.
        let error = unsafe { Module::deserialize_mapped(&Engine::default(), &file.0) }.unwrap_err();
        assert!(error.to_string().contains("truncated"), "{error}");
    }
}

#[test]
fn a_file_that_has_been_read_may_change() {
    let file = Scratch::new("read");
    fs::write(&file.0, saved()).unwrap();
    // SAFETY: Lowbeam wrote the code.
    let module = unsafe { Module::deserialize_file(&Engine::default(), &file.0) }.unwrap();
    assert_eq!((module.is_precompiled(), file.mappings()), (true, Vec::new()));
    fs::write(&file.0, "").unwrap();
    check(&module);
}
