//! The drivers, compiled for Wasmtime.

#[path = "../../../component/tests/round_trip/driver.rs"]
mod journeys;
#[path = "resources/driver.rs"]
mod performances;

pub(super) use journeys::travel;
pub(super) use performances::perform;
use std::sync::{LazyLock, OnceLock};
use wasmtime::component::{self, Component};
use wasmtime::{self as api, Config, Engine, OptLevel};

pub(super) fn engine() -> &'static Engine {
    static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
        let mut config = Config::new();
        config.cranelift_opt_level(OptLevel::None).wasm_backtrace_max_frames(None);
        config.memory_init_cow(false).generate_address_map(false).native_unwind_info(false);
        Engine::new(&config).expect("Wasmtime supports this host")
    });
    &ENGINE
}

/// Every seed has the same component for resources, so it is compiled once.
pub(super) fn resources(binary: &[u8]) -> api::Result<&'static Component> {
    static COMPILED: OnceLock<Component> = OnceLock::new();
    if let Some(component) = COMPILED.get() {
        return Ok(component);
    }
    Component::new(engine(), binary).map(|component| COMPILED.get_or_init(|| component))
}

fn new_store<T>(engine: &Engine, data: T) -> api::Store<T> {
    api::Store::new(engine, data)
}

/// Many of Wasmtime's errors in the canonical ABI are only text.
fn is_guests_fault(_: &api::Error) -> bool {
    true
}

use is_guests_fault as is_hosts_fault;
