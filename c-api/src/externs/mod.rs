//! `wasm_extern_t`: what instances import and export.

mod callback;
mod func;
mod global;
mod memory;
mod table;

use lowbeam::Extern;

use crate::error::{attempt, make};
use crate::object::{Handle, as_extern};
use crate::types::{ExternType, extern_kind};

#[unsafe(no_mangle)]
extern "C" fn wasm_extern_kind(item: Option<&Handle>) -> u8 {
    attempt(|| match as_extern(item)?.1 {
        Extern::Func(_) => Ok(extern_kind::FUNC),
        Extern::Global(_) => Ok(extern_kind::GLOBAL),
        Extern::Table(_) => Ok(extern_kind::TABLE),
        Extern::Memory(_) | Extern::SharedMemory(_) => Ok(extern_kind::MEMORY),
        Extern::Tag(_) => Ok(extern_kind::TAG),
        other => refuse!("wasm.h has no kind for {other:?}"),
    })
}

macro_rules! type_getters {
    ($($name:literal)*) => {$(export! {
        ["wasm_", $name, "_type"] fn(item: Option<&Handle>) -> Option<Box<ExternType>> {
            make(|| {
                let (store, item) = as_extern(item)?;
                store.with(|context| ExternType::of(item.ty(context)))
            })
        }
    })*};
}

type_getters!("extern" "func" "global" "table" "memory");
