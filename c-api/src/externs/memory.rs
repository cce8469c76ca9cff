//! `wasm_memory_t`, shared or not.

use lowbeam::{Extern, Memory, MemoryType, Result, SharedMemory};

use crate::error::{attempt, make, required, succeeds};
use crate::object::{Handle, Kind};
use crate::store::{Context, Store};
use crate::types::ExternType;

/// The runtime takes a maximum that no module could declare, and only stops growing sooner.
fn check_maximum(ty: &MemoryType) -> Result<()> {
    let most = (1 << 32) / ty.page_size();
    match ty.maximum() {
        Some(maximum) if !ty.is_64() && maximum > most => {
            refuse!("a 32-bit memory has at most {most} pages, not {maximum}")
        }
        _ => Ok(()),
    }
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memory_new(
    store: Option<&Store>,
    ty: Option<&ExternType>,
) -> Option<Box<Handle>> {
    make(|| {
        let (store, ty) = (required(store, "store")?, ExternType::as_memory(ty)?.clone());
        check_maximum(&ty)?;
        store.with(|context| match ty.is_shared() {
            true => Ok(Handle::of_extern(store, SharedMemory::new_in(context, ty)?)),
            false => Ok(Handle::of_extern(store, Memory::new(context, ty)?)),
        })
    })
}

fn either<T>(
    memory: Option<&Handle>,
    unshared: impl FnOnce(&Memory, &mut Context<'_>) -> T,
    shared: impl FnOnce(&SharedMemory) -> T,
) -> Result<T> {
    let handle = required(memory, "memory")?;
    match handle.kind() {
        Kind::Extern(Extern::Memory(memory)) => {
            handle.store.with(|context| Ok(unshared(memory, context)))
        }
        Kind::Extern(Extern::SharedMemory(memory)) => Ok(shared(memory)),
        _ => refuse!("the memory is an object of another kind"),
    }
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memory_data(memory: Option<&Handle>) -> *mut u8 {
    attempt(|| {
        either(
            memory,
            |memory, context| memory.data_mut(context).as_mut_ptr(),
            |memory| memory.data().as_ptr().cast_mut().cast(),
        )
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memory_data_size(memory: Option<&Handle>) -> usize {
    attempt(|| either(memory, |memory, context| memory.data_size(context), SharedMemory::data_size))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memory_size(memory: Option<&Handle>) -> u32 {
    let pages =
        attempt(|| either(memory, |memory, context| memory.size(context), SharedMemory::size));
    pages.try_into().unwrap_or(u32::MAX)
}

#[unsafe(no_mangle)]
extern "C" fn wasm_memory_grow(memory: Option<&Handle>, delta: u32) -> bool {
    let delta = u64::from(delta);
    succeeds(|| {
        either(memory, |memory, context| memory.grow(context, delta), |memory| memory.grow(delta))?
            .map(drop)
    })
}
