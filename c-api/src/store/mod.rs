//! `wasm_store_t`: who may touch the runtime's store, and how long it lasts.
//!
//! The host's pointer and each handle are counted references, so they may be deleted in any order. The finalizers do not
//! wait for the last of them: a finalizer is often what deletes a handle, so they run when the host deletes the store.

mod calls;
mod controls;
mod finalizers;
mod identities;

use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;
use std::rc::{Rc, Weak};

use lowbeam::{AsContextMut, Engine, Result, StoreContextMut, StoreLimits};

use crate::error::{attempt, catch, required};
use crate::wasi::Wasi;
use calls::Calls;
use finalizers::Finalizers;
pub use finalizers::{Finalizer, HostData};
use identities::Identities;

/// What the runtime's store holds for this library.
pub struct Data {
    store: Weak<Store>,
    limits: StoreLimits,
    pub wasi: Wasi,
}

impl Data {
    pub fn store(&self) -> StoreRef {
        StoreRef(self.store.upgrade().expect("a call holds its store"))
    }
}

pub type Context<'a> = StoreContextMut<'a, Data>;

/// The one way to the runtime's store. Whoever uses it takes it out first, so two never have it at once.
#[derive(Default)]
enum Access {
    /// No call is in progress.
    Idle(lowbeam::Store<Data>),
    /// The innermost callback is running, and this is its caller's borrow.
    Lent(NonNull<Context<'static>>),
    /// Rust or Wasm is using it, so no C may run.
    #[default]
    Taken,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Open,
    /// The host has deleted it, perhaps in a callback whose environment is still in use.
    Deleted,
    Finalized,
}

#[derive(Default)]
pub struct Store {
    this: Weak<Store>,
    access: Cell<Access>,
    stage: Cell<Stage>,
    pub identities: Identities,
    pub calls: Calls,
    /// It comes last, to run the finalizers that dropping the rest makes due.
    pub finalizers: Rc<Finalizers>,
}

impl Store {
    /// A home for a trap that has no real store to belong to.
    pub fn placeholder() -> StoreRef {
        StoreRef(Rc::new_cyclic(|this| Store { this: this.clone(), ..Store::default() }))
    }

    pub fn share(&self) -> StoreRef {
        StoreRef(self.this.upgrade().expect("a store is reached through a counted reference"))
    }

    /// Runs `work` on the runtime's store, by way of the innermost callback if there is one.
    pub fn with<T>(&self, work: impl FnOnce(&mut Context<'_>) -> Result<T>) -> Result<T> {
        let mut access = self.access.take();
        let result = catch(|| match &mut access {
            Access::Idle(store) => work(&mut store.as_context_mut()),
            // SAFETY: `lend` holds the borrow unused for as long as the pointer is in the cell, and taking it out
            // has made this its only user. The false lifetime ends in the reborrow.
            Access::Lent(context) => work(&mut unsafe { context.as_mut() }.as_context_mut()),
            Access::Taken => refuse!("the store is in use"),
        });
        self.access.set(access);
        result
    }

    /// Runs C code in the midst of [`with`](Self::with), and lets it use the store through `context`.
    pub fn lend<T>(&self, context: &mut Context<'_>, foreign: impl FnOnce() -> T) -> Result<T> {
        self.access.set(Access::Lent(NonNull::from(context).cast()));
        let result = catch(|| {
            let result = foreign();
            self.run_due_finalizers();
            Ok(result)
        });
        self.access.set(Access::Taken);
        result
    }

    pub fn engine(&self) -> Result<Engine> {
        self.with(|context| Ok(context.engine().clone()))
    }

    /// Does nothing where C may not run.
    fn run_due_finalizers(&self) {
        let access = self.access.take();
        let (is_idle, is_taken) =
            (matches!(access, Access::Idle(_)), matches!(access, Access::Taken));
        self.access.set(access);
        if is_idle && self.stage.get() == Stage::Deleted {
            self.stage.set(Stage::Finalized);
            self.finalizers.make_all_due();
        }
        if !is_taken {
            self.finalizers.run_due();
        }
    }
}

/// Keeps a store alive. Dropping one runs the finalizers that are due.
#[derive(Clone)]
pub struct StoreRef(Rc<Store>);

impl Deref for StoreRef {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.0
    }
}

impl Drop for StoreRef {
    fn drop(&mut self) {
        self.run_due_finalizers();
    }
}

/// Lets the runtime, which asks for `Send` and `Sync`, hold something of a store's own.
pub struct Confined<T>(T);

// SAFETY: it stays within one store and the errors of its calls. One thread at a time uses those and all the store's
// handles, and the runtime gives none of them to its own threads.
unsafe impl<T> Send for Confined<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Confined<T> {}

impl<T> Confined<T> {
    pub fn new(value: T) -> Self {
        Confined(value)
    }

    pub fn get(&self) -> &T {
        &self.0
    }
}

#[unsafe(no_mangle)]
extern "C" fn wasm_store_new(engine: Option<&Engine>) -> *const Store {
    attempt(|| {
        let engine = required(engine, "engine")?;
        Ok(Rc::into_raw(Rc::new_cyclic(|this| {
            let data =
                Data { store: this.clone(), limits: StoreLimits::new(), wasi: Wasi::default() };
            let access = Cell::new(Access::Idle(lowbeam::Store::new(engine, data)));
            Store { this: this.clone(), access, ..Store::default() }
        })))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn wasm_store_delete(store: *const Store) {
    if !store.is_null() {
        // SAFETY: it is from `wasm_store_new`, and the caller gives up that reference.
        StoreRef(unsafe { Rc::from_raw(store) }).stage.set(Stage::Deleted);
    }
}
