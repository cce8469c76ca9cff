//! `wasm_config_t` and `wasm_engine_t`.

use lowbeam::{CompilationMode, Config, Engine};

use crate::error::{attempt, make, required, succeeds};

export_owned!("config", Config);
export_owned!("engine", Engine);

#[unsafe(no_mangle)]
extern "C" fn wasm_config_new() -> Box<Config> {
    let mut config = Box::<Config>::default();
    // A host that knows only `wasm.h` takes every page for 64 KiB, and so would reach past the end of such a memory.
    config.wasm_custom_page_sizes(false);
    config
}

macro_rules! settings {
    ($($setting:ident: $ty:ty,)*) => {$(export! {
        ["lowbeam_config_", stringify!($setting)] fn(config: Option<&mut Config>, value: $ty) {
            attempt(|| required(config, "config").map(|config| _ = config.$setting(value)))
        }
    })*};
}

settings! {
    consume_fuel: bool,
    epoch_interruption: bool,
    max_wasm_stack: usize,
    compile_threads: usize,
    wasm_custom_page_sizes: bool,
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_config_compilation_mode(config: Option<&mut Config>, mode: u8) -> bool {
    succeeds(|| {
        required(config, "config")?.compilation_mode(match mode {
            0 => CompilationMode::Eager,
            1 => CompilationMode::LazyTranslation,
            2 => CompilationMode::Lazy,
            _ => refuse!("{mode} is not a compilation mode"),
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_engine_new() -> Option<Box<Engine>> {
    make(|| Engine::new(&wasm_config_new()))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_engine_new_with_config(config: Option<Box<Config>>) -> Option<Box<Engine>> {
    make(|| Engine::new(&*required(config, "config")?))
}

/// It records no error, so that a signal handler may call it.
#[unsafe(no_mangle)]
extern "C" fn lowbeam_engine_increment_epoch(engine: Option<&Engine>) {
    if let Some(engine) = engine {
        engine.increment_epoch();
    }
}
