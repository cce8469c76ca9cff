//! What all references have: copies, identity, host info and casts.

use std::ffi::c_void;
use std::rc::Rc;

use lowbeam::Extern;

use crate::error::{attempt, make, required};
use crate::object::{Handle, Kind, Object};
use crate::store::{Finalizer, HostData, Store};

fn same(a: Option<&Handle>, b: Option<&Handle>) -> bool {
    let (Some(a), Some(b)) = (a, b) else { return a.is_none() && b.is_none() };
    match (a.kind(), b.kind()) {
        (Kind::Guest(a), Kind::Guest(b)) => a == b,
        _ => Rc::ptr_eq(&a.object, &b.object),
    }
}

fn host_info(handle: &Handle) -> Option<*mut c_void> {
    handle.store.identities.info_holder(&handle.object)?.host_info.borrow().as_ref()?.get()
}

/// # Safety
///
/// `handle` must be null or live. The finalizer of the earlier info may delete it.
unsafe fn set_host_info(handle: *const Handle, info: *mut c_void, finalizer: Option<Finalizer>) {
    // SAFETY: the caller vouches for it, and that finalizer runs only when the copy is dropped.
    let handle = unsafe { handle.as_ref() }.cloned();
    attempt(|| {
        let Handle { object, store } = required(handle.as_ref(), "reference")?;
        let info = HostData::new(&store.finalizers, info, finalizer);
        store.identities.make_info_holder(object).host_info.replace(Some(info));
        Ok(())
    })
}

macro_rules! base {
    ($name:literal) => {
        export_owned!($name, Handle, copy);
        export! {
            ["wasm_", $name, "_same"] fn(a: Option<&Handle>, b: Option<&Handle>) -> bool {
                same(a, b)
            }
            ["wasm_", $name, "_get_host_info"] fn(handle: Option<&Handle>) -> *mut c_void {
                handle.and_then(host_info).unwrap_or_default()
            }
            ["wasm_", $name, "_set_host_info"] fn(handle: *const Handle, info: *mut c_void) {
                // SAFETY: it is null or live.
                unsafe { set_host_info(handle, info, None) }
            }
            ["wasm_", $name, "_set_host_info_with_finalizer"]
            fn(handle: *const Handle, info: *mut c_void, finalizer: Option<Finalizer>) {
                // SAFETY: it is null or live.
                unsafe { set_host_info(handle, info, finalizer) }
            }
        }
    };
}

macro_rules! references {
    ($($name:literal < $($wider:literal),+: $pattern:pat,)*) => {$(
        base!($name);
        $(
            export_cast!($name as $wider, Handle, |_| true);
            export_cast!($wider as $name, Handle, |handle| matches!(handle.kind(), $pattern));
        )+
    )*};
}

base!("ref");
references! {
    "trap" < "ref": Kind::Trap(_),
    "foreign" < "ref": Kind::Foreign,
    "module" < "ref": Kind::Module(_),
    "instance" < "ref": Kind::Instance(_),
    "extern" < "ref": Kind::Extern(_),
    "func" < "ref", "extern": Kind::Extern(Extern::Func(_)),
    "global" < "ref", "extern": Kind::Extern(Extern::Global(_)),
    "table" < "ref", "extern": Kind::Extern(Extern::Table(_)),
    "memory" < "ref", "extern": Kind::Extern(Extern::Memory(_) | Extern::SharedMemory(_)),
}

#[unsafe(no_mangle)]
extern "C" fn wasm_foreign_new(store: Option<&Store>) -> Option<Box<Handle>> {
    make(|| Ok(Handle::new(required(store, "store")?, Object::new(Kind::Foreign))))
}
