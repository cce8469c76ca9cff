//! A store's fuel, deadline, limits and collector.

use lowbeam::{Result, StoreLimits};

use super::{Context, Store};
use crate::error::{Out, fill, required, succeeds};

/// In the order of `lowbeam_limit_enum`.
const LIMITS: [fn(StoreLimits, usize) -> StoreLimits; 6] = [
    StoreLimits::memory_size,
    StoreLimits::table_elements,
    StoreLimits::gc_heap_size,
    StoreLimits::instances,
    StoreLimits::memories,
    StoreLimits::tables,
];

fn control(store: Option<&Store>, work: impl FnOnce(&mut Context<'_>) -> Result<()>) -> bool {
    succeeds(|| required(store, "store")?.with(work))
}

fn check_fuel_is_counted(context: &Context<'_>) -> Result<()> {
    if context.get_fuel().is_err() {
        refuse!("fuel is not counted: see `lowbeam_config_consume_fuel`");
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_set_fuel(store: Option<&Store>, fuel: u64) -> bool {
    control(store, |context| check_fuel_is_counted(context).and_then(|()| context.set_fuel(fuel)))
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_get_fuel(store: Option<&Store>, out: Out<u64>) -> bool {
    fill(out, || {
        required(store, "store")?
            .with(|context| check_fuel_is_counted(context).and_then(|()| context.get_fuel()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_set_epoch_deadline(store: Option<&Store>, ticks: u64) -> bool {
    control(store, |context| {
        if !context.engine().get_epoch_interruption() {
            refuse!("epochs are off: see `lowbeam_config_epoch_interruption`");
        }
        context.set_epoch_deadline(ticks);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_set_limit(store: Option<&Store>, limit: u8, value: usize) -> bool {
    control(store, |context| {
        let Some(set) = LIMITS.get(usize::from(limit)) else { refuse!("{limit} is not a limit") };
        let limits = set(context.data().limits, value);
        context.data_mut().limits = limits;
        context.set_limits(limits);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lowbeam_store_gc(store: *const Store) {
    // SAFETY: it is null or live, and the finalizers run only when the copy is dropped.
    let store = unsafe { store.as_ref() }.map(Store::share);
    control(store.as_deref(), |context| {
        context.gc();
        Ok(())
    });
}
