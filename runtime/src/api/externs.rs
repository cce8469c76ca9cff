//! What instances import and export.

use std::sync::Arc;

use super::{AsContext, Func, Global, Memory, SharedMemory, Table, Tag};
use crate::error::{Error, Result};
use crate::types::ExternType;
use crate::vm::{Item, StoreCore};

macro_rules! externs {
    ($($ty:ident $into:ident,)*) => {
        /// Anything that can be imported or exported.
        #[derive(Debug, Clone)]
        #[non_exhaustive]
        pub enum Extern {
            $(#[doc = concat!("A [`", stringify!($ty), "`].")] $ty($ty),)*
        }

        impl Extern {
            pub(super) fn of(item: Item) -> Self {
                match item { $(Item::$ty(inner) => Extern::$ty($ty(inner)),)* }
            }

            pub(super) fn to_item(&self) -> Item {
                match self.clone() { $(Extern::$ty($ty(inner)) => Item::$ty(inner),)* }
            }
        }

        $(impl Extern {
            #[doc = concat!("The [`", stringify!($ty), "`], if this is one.")]
            pub fn $into(self) -> Option<$ty> {
                if let Extern::$ty(item) = self { Some(item) } else { None }
            }
        }

        impl Export<'_> {
            #[doc = concat!("The [`", stringify!($ty), "`], if this is one.")]
            pub fn $into(self) -> Option<$ty> {
                self.item.$into()
            }
        }

        impl From<$ty> for Extern {
            fn from(item: $ty) -> Self {
                Extern::$ty(item)
            }
        })*
    };
}

externs! {
    Func into_func,
    Table into_table,
    Memory into_memory,
    Global into_global,
    Tag into_tag,
    SharedMemory into_shared_memory,
}

impl Extern {
    /// Its type. The minimum of a memory or table is its current size.
    pub fn ty(&self, store: impl AsContext) -> ExternType {
        self.type_in(store.as_context().core())
    }

    pub(crate) fn type_in(&self, core: &StoreCore) -> ExternType {
        match self {
            Extern::Func(func) => core.func_type(func.0).into(),
            Extern::Table(table) => core.tables[table.0.index(core.id)].ty().into(),
            Extern::Memory(memory) => core.memories[memory.0.index(core.id)].own().ty().into(),
            Extern::SharedMemory(memory) => memory.ty().into(),
            Extern::Tag(tag) => core.tags[tag.0.index(core.id)].clone().into(),
            Extern::Global(global) => core.globals[global.0.index(core.id)].ty.clone().into(),
        }
    }

    /// Fails unless the store can use it.
    pub(crate) fn check_store(&self, core: &StoreCore) -> Result<()> {
        match self {
            Extern::Func(func) => func.0.store().check(core.id),
            Extern::Table(Table(handle))
            | Extern::Memory(Memory(handle))
            | Extern::Global(Global(handle))
            | Extern::Tag(Tag(handle)) => handle.store.check(core.id),
            Extern::SharedMemory(memory) if Arc::ptr_eq(&memory.0.engine, &core.engine) => Ok(()),
            Extern::SharedMemory(_) => {
                Err(Error::usage("the shared memory belongs to another engine"))
            }
        }
    }
}

/// One export of an [`Instance`](crate::Instance).
#[derive(Debug, Clone)]
pub struct Export<'instance> {
    pub(crate) name: &'instance str,
    pub(crate) item: Extern,
}

impl<'instance> Export<'instance> {
    /// Its name.
    pub fn name(&self) -> &'instance str {
        self.name
    }

    /// Its type. The minimum of a memory or table is its current size.
    pub fn ty(&self, store: impl AsContext) -> ExternType {
        self.item.ty(store)
    }

    /// What is exported.
    pub fn into_extern(self) -> Extern {
        self.item
    }
}
