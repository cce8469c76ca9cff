//! The objects of a store, and the host's handles to them.

use std::cell::RefCell;
use std::ptr;
use std::rc::Rc;

use lowbeam::{Extern, ExternRef, Func, Global, Module, Result, Table};

use crate::error::required;
use crate::instance::InstanceState;
use crate::store::{HostData, Store, StoreRef};
use crate::trap::TrapState;

pub enum Kind {
    Extern(Extern),
    Instance(InstanceState),
    Module(Module),
    Trap(TrapState),
    Foreign,
    /// An `externref` that Wasm has made with `extern.convert_any`.
    Guest(ExternRef),
}

/// What all handles to one thing share. It does not hold its store, so the store may hold it.
pub struct Object {
    pub kind: Kind,
    pub host_info: RefCell<Option<HostData>>,
}

impl Object {
    pub fn new(kind: Kind) -> Rc<Object> {
        Rc::new(Object { kind, host_info: RefCell::new(None) })
    }
}

/// `wasm_ref_t` and every type that casts to it.
#[derive(Clone)]
pub struct Handle {
    /// It is dropped first, so that dropping `store` finds its finalizer due.
    pub object: Rc<Object>,
    pub store: StoreRef,
}

impl Handle {
    pub fn new(store: &Store, object: Rc<Object>) -> Handle {
        Handle { object, store: store.share() }
    }

    pub fn of_extern(store: &Store, item: impl Into<Extern>) -> Handle {
        Handle::new(store, store.identities.of_extern(item.into()))
    }

    pub fn kind(&self) -> &Kind {
        &self.object.kind
    }

    pub fn belongs_to(&self, store: &Store) -> bool {
        ptr::eq(&*self.store, store)
    }
}

macro_rules! views {
    ($($name:ident $what:literal: $pattern:pat => $part:ident as $ty:ty,)*) => {$(
        /// The store and the contents of a handle that must be of this kind.
        pub fn $name(handle: Option<&Handle>) -> Result<(&Store, &$ty)> {
            let handle = required(handle, $what)?;
            match handle.kind() {
                $pattern => Ok((&handle.store, $part)),
                _ => refuse!("the {} is an object of another kind", $what),
            }
        }
    )*};
}

views! {
    as_extern "extern": Kind::Extern(item) => item as Extern,
    as_func "function": Kind::Extern(Extern::Func(func)) => func as Func,
    as_global "global": Kind::Extern(Extern::Global(global)) => global as Global,
    as_table "table": Kind::Extern(Extern::Table(table)) => table as Table,
    as_instance "instance": Kind::Instance(state) => state as InstanceState,
    as_module "module": Kind::Module(module) => module as Module,
    as_trap "trap": Kind::Trap(state) => state as TrapState,
}
