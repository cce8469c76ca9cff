//! Wasmtime, whose behaviour is taken to be right.

#[path = "session.rs"]
mod session;

use super::Stop;
use crate::case::Case;
use crate::module::Outline;
pub(crate) use session::Live;
use session::Store;
use std::sync::LazyLock;
use wasmtime::{
    self as api, Config, Engine, ExternRef, Func, OperatorCost, OptLevel, RegallocAlgorithm, Trap,
    Val,
};

static PLAIN: LazyLock<Engine> = LazyLock::new(|| engine(false));
static VETTING: LazyLock<Engine> = LazyLock::new(|| engine(true));

fn engine(vetting: bool) -> Engine {
    let mut config = Config::new();
    config.cranelift_opt_level(OptLevel::None).cranelift_debug_verifier(false);
    config.consume_fuel(vetting).cranelift_nan_canonicalization(vetting);
    if vetting {
        config.operator_cost(flat_costs());
    } else {
        // Much faster, but less proven, so every finding is vetted with the default allocator.
        config.cranelift_regalloc_algorithm(RegallocAlgorithm::SinglePass);
    }
    // Each of these costs more than it saves on a module that is used once.
    config.memory_init_cow(false).generate_address_map(false).native_unwind_info(false);
    config.wasm_backtrace_max_frames(None);
    Engine::new(&config).expect("Wasmtime supports this host")
}

/// By default a huge length uses up the fuel before the operator can trap.
fn flat_costs() -> OperatorCost {
    let mut costs = OperatorCost::new();
    let by_length = &mut costs.variable;
    by_length.memory_copy_per_byte = 0;
    by_length.memory_fill_per_byte = 0;
    by_length.memory_init_per_byte = 0;
    by_length.table_copy_per_element = 0;
    by_length.table_fill_per_element = 0;
    by_length.table_init_per_element = 0;
    by_length.table_grow_per_element = 0;
    costs
}

pub(crate) fn instantiate(case: &Case, outline: &Outline) -> Result<Live, Stop> {
    Live::new(&PLAIN, None, case, outline)
}

/// An instance that runs on fuel and computes only canonical NaNs. Where it differs from a plain
/// one, the module has no single right behaviour.
pub(crate) fn instantiate_vetting(case: &Case, outline: &Outline, fuel: u64) -> Result<Live, Stop> {
    Live::new(&VETTING, Some(fuel), case, outline)
}

fn refuel(store: &mut Store, fuel: Option<u64>) {
    if let Some(fuel) = fuel {
        store.set_fuel(fuel).expect("the vetting engine consumes fuel");
    }
}

fn stop(error: api::Error) -> Stop {
    error.downcast_ref::<Trap>().map_or_else(|| Stop::Error(format!("{error:#}")), Stop::trap)
}

type Identity = usize;

fn function_identity(store: &mut Store, function: &Func) -> Identity {
    function.to_raw(store).addr()
}

fn wrap_extern(store: &mut Store, number: u32) -> Val {
    Val::ExternRef(Some(ExternRef::new(store, number).expect("the heap has room")))
}

fn unwrap_extern(store: &Store, val: &Val) -> u32 {
    let data = val.unwrap_externref().and_then(|target| target.data(store).ok()?);
    *data.and_then(|data| data.downcast_ref()).expect("the host wraps only numbers")
}
