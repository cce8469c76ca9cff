use lowbeam::*;

use crate::{call, frame_names};

const SOURCE: &str = include_str!("../saved/module.wat");

fn load(engine: &Engine, bytes: &[u8]) -> Module {
    // SAFETY: Lowbeam wrote the code, and the checksum finds the damage that these tests do.
    unsafe { Module::deserialize(engine, bytes) }.unwrap()
}

fn check(module: &Module) {
    let mut store = Store::new(module.engine(), ());
    let double = Func::wrap(&mut store, |x: i32| 2 * x);
    let instance = Instance::new(&mut store, module, &[double.into()]).unwrap();
    assert_eq!(call::<_, i32>(&mut store, instance, "run", 1).unwrap(), 17);
    let error = call::<_, i32>(&mut store, instance, "run", -1).unwrap_err();
    assert_eq!((error.trap(), frame_names(&error)), (Some(Trap::MemoryOutOfBounds), vec!["run"]));
}

#[test]
fn a_file_of_the_first_format_opens() {
    check(&load(&Engine::default(), include_bytes!("../saved/format-1.wasm")));
}

#[test]
fn a_file_of_the_second_format_opens() {
    check(&load(&Engine::default(), include_bytes!("../saved/format-2.wasm")));
}

#[test]
fn a_file_from_the_other_processor_is_compiled_afresh() {
    let saved: &[u8] = match cfg!(target_arch = "aarch64") {
        true => include_bytes!("../saved/format-2.wasm"),
        false => include_bytes!("../saved/format-2-aarch64.wasm"),
    };
    let module = load(&Engine::default(), saved);
    assert_eq!(module.why_recompiled(), Some(Recompiled::OtherProcessor));
    check(&module);
}

#[test]
fn saved_code_is_used_only_on_request_and_when_it_suits() {
    let engine = Engine::default();
    let saved = Module::new(&engine, SOURCE).unwrap().serialize().unwrap();
    let binary = to_binary(SOURCE.as_bytes()).unwrap();
    assert!(saved.starts_with(&binary));
    let other = Engine::new(Config::new().explicit_bounds_checks(true)).unwrap();
    let modules = [
        load(&engine, &saved),
        Module::new(&engine, &saved).unwrap(),
        load(&other, &saved),
        load(&engine, &binary),
    ];
    assert_eq!(modules.each_ref().map(Module::is_precompiled), [true, false, false, false]);
    modules.iter().for_each(check);
    assert!(modules[..2].iter().all(|module| module.serialize().unwrap() == saved));
}

#[test]
fn damage_to_the_section_or_the_module_leads_to_compilation() {
    let engine = Engine::default();
    let saved = Module::new(&engine, SOURCE).unwrap().serialize().unwrap();
    let name = saved.windows(12).position(|bytes| bytes == b"lowbeam.code").unwrap();
    let unbox = saved.windows(5).position(|bytes| bytes == b"unbox").unwrap();
    for at in (name..saved.len()).step_by(13).chain([unbox]) {
        let mut damaged = saved.clone();
        damaged[at] ^= 1;
        let module = load(&engine, &damaged);
        assert!(!module.is_precompiled(), "{at}");
        check(&module);
    }
}

#[test]
fn the_code_of_another_build_is_never_run() {
    assert!(!load(&Engine::default(), include_bytes!("../saved/format-1.wasm")).is_precompiled());
    let saved = Module::new(&Engine::default(), SOURCE).unwrap().serialize().unwrap();
    for digest in
        [lowir::BUILD_DIGEST, lirc::BUILD_DIGEST, wasm_frontend::BUILD_DIGEST, env!("BUILD_DIGEST")]
    {
        assert_eq!(
            saved.windows(digest.len()).filter(|&bytes| bytes == digest.as_bytes()).count(),
            1
        );
    }
}
