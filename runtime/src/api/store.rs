//! The store, and the ways to borrow it.

use std::any::Any;
use std::fmt;

use super::{Engine, ExnRef};
use crate::error::{Error, Result};
use crate::settings::{CallHook, StoreLimits, UpdateDeadline};
use crate::vm::{StoreCore, StoreData};

/// Owns instances and all that they create, and a `T` of the host's for host functions to use.
///
/// Only structs, arrays, exceptions and the data of an [`ExternRef`](crate::ExternRef) are freed before
/// the store itself, so make a new one for each unit of work.
pub struct Store<T: 'static>(pub(super) Box<StoreData<T>>);

impl<T> Store<T> {
    /// An empty store for modules of this engine.
    pub fn new(engine: &Engine, data: T) -> Self {
        Store(Box::new(StoreData::new(engine.0.clone(), data)))
    }

    /// The host's data.
    pub fn data(&self) -> &T {
        &self.0.data
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        &mut self.0.data
    }

    /// Has `callback` decide what happens at the [epoch deadline](Self::set_epoch_deadline). Its error ends
    /// the call. Code that it calls itself traps at the deadline.
    pub fn epoch_deadline_callback(
        &mut self,
        mut callback: impl FnMut(StoreContextMut<'_, T>) -> Result<UpdateDeadline>
        + Send
        + Sync
        + 'static,
    ) {
        self.0.set_epoch_callback(move |store| callback(StoreContextMut(store)));
    }

    /// Has `hook` told of each call from the host and of each call to it, and of their ends, but not of a panic. Its error
    /// takes the place of the call's outcome. It is not told of the calls that it makes itself.
    pub fn call_hook(
        &mut self,
        mut hook: impl FnMut(StoreContextMut<'_, T>, CallHook) -> Result<()> + Send + Sync + 'static,
    ) {
        self.0.set_call_hook(move |store, crossing, _| hook(StoreContextMut(store), crossing));
    }

    /// Counts this store's memories, tables and collected heap together with those of `other`, and of any store
    /// that shares with that. Each store still holds the totals to its own [limits](Self::set_limits) and
    /// [`Config::max_gc_heap`](crate::Config::max_gc_heap).
    ///
    /// A heap counts for its objects and the room that it has for new ones. What a store holds leaves the totals when it is dropped,
    /// but what it adds to a shared memory from now on counts for as long as that memory lasts.
    pub fn share_limits(&mut self, mut other: impl AsContextMut) {
        self.0.core.share_limits(other.as_context_mut().into_core());
    }

    /// Drops everything but the host's data.
    pub fn into_data(self) -> T {
        self.0.data.into_inner()
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &Engine {
        Engine::from_ref(&self.0.core.engine)
    }
}

impl<T: Default> Default for Store<T> {
    fn default() -> Self {
        Store::new(&Engine::default(), T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Store<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("data", self.data()).finish_non_exhaustive()
    }
}

/// A shared borrow of a [`Store`].
pub struct StoreContext<'a, T: 'static>(&'a StoreData<T>);

impl<'a, T> StoreContext<'a, T> {
    /// The host's data.
    pub fn data(&self) -> &'a T {
        &self.0.data
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &'a Engine {
        Engine::from_ref(&self.0.core.engine)
    }

    /// The fuel that is left. Fails without [`Config::consume_fuel`](crate::Config::consume_fuel).
    pub fn get_fuel(&self) -> Result<u64> {
        self.0
            .core
            .fuel
            .get()
            .ok_or_else(|| Error::usage("fuel is not counted: see `Config::consume_fuel`"))
    }

    /// The store's [extension](Store::extension_mut) of this type, if it has one yet.
    pub fn extension<X: Any>(&self) -> Option<&'a X> {
        self.0.core.extensions.get()
    }

    pub(crate) fn core(&self) -> &'a StoreCore {
        &self.0.core
    }
}

/// An exclusive borrow of a [`Store`].
pub struct StoreContextMut<'a, T: 'static>(pub(crate) &'a mut StoreData<T>);

impl<'a, T> StoreContextMut<'a, T> {
    /// The host's data.
    pub fn data(&self) -> &T {
        &self.0.data
    }

    /// The host's data, to change.
    pub fn data_mut(&mut self) -> &mut T {
        &mut self.0.data
    }

    /// The engine that the store was made for.
    pub fn engine(&self) -> &Engine {
        Engine::from_ref(&self.0.core.engine)
    }

    /// Accounts for work that the host does for a guest, as generated code would: spends this much fuel, if that is
    /// counted, and checks the epoch deadline.
    pub fn charge(&mut self, fuel: u64) -> Result<()> {
        self.0.charge(fuel)
    }

    /// The store's epoch deadline, if the engine has epochs. Once it has passed, [`charge`](Self::charge) acts on it.
    pub fn epoch_deadline(&self) -> Option<super::EpochDeadline> {
        let epoch = self.0.core.epoch_deadline()?;
        Some(super::EpochDeadline { engine: self.engine().clone(), epoch })
    }

    pub(crate) fn into_core(self) -> &'a mut StoreCore {
        &mut self.0.core
    }
}

/// Something through which a store can be read: a [`Store`], a [`Caller`](crate::Caller), or a
/// borrow of one.
///
/// Each method that takes one asks it for the store just once, so it does no harm if the answer changes.
pub trait AsContext {
    /// The type of the host's data.
    type Data: 'static;

    /// Borrows the store.
    fn as_context(&self) -> StoreContext<'_, Self::Data>;
}

/// Something through which a store can be changed.
pub trait AsContextMut: AsContext {
    /// Borrows the store exclusively.
    fn as_context_mut(&mut self) -> StoreContextMut<'_, Self::Data>;
}

impl<T> AsContext for Store<T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(&self.0)
    }
}

impl<T> AsContextMut for Store<T> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, T> {
        StoreContextMut(&mut self.0)
    }
}

impl<T> AsContext for StoreContext<'_, T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(self.0)
    }
}

impl<T> AsContext for StoreContextMut<'_, T> {
    type Data = T;

    fn as_context(&self) -> StoreContext<'_, T> {
        StoreContext(self.0)
    }
}

impl<T> AsContextMut for StoreContextMut<'_, T> {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, T> {
        StoreContextMut(self.0)
    }
}

impl<C: AsContext> AsContext for &C {
    type Data = C::Data;

    fn as_context(&self) -> StoreContext<'_, C::Data> {
        C::as_context(self)
    }
}

impl<C: AsContext> AsContext for &mut C {
    type Data = C::Data;

    fn as_context(&self) -> StoreContext<'_, C::Data> {
        C::as_context(self)
    }
}

impl<C: AsContextMut> AsContextMut for &mut C {
    fn as_context_mut(&mut self) -> StoreContextMut<'_, C::Data> {
        C::as_context_mut(self)
    }
}

impl<'a, C: AsContext> From<&'a C> for StoreContext<'a, C::Data> {
    fn from(context: &'a C) -> Self {
        context.as_context()
    }
}

impl<'a, C: AsContext> From<&'a mut C> for StoreContext<'a, C::Data> {
    fn from(context: &'a mut C) -> Self {
        C::as_context(context)
    }
}

impl<'a, C: AsContextMut> From<&'a mut C> for StoreContextMut<'a, C::Data> {
    fn from(context: &'a mut C) -> Self {
        context.as_context_mut()
    }
}

impl<'a, T> From<StoreContextMut<'a, T>> for StoreContext<'a, T> {
    fn from(context: StoreContextMut<'a, T>) -> Self {
        StoreContext(context.0)
    }
}

/// The methods that a store shares with its exclusive borrows.
macro_rules! controls {
    ($($owner:ty, $this:ident => $core:expr;)*) => {$(
        impl<T> $owner {
            /// Frees the objects that nothing refers to. That also happens by itself as they are made.
            pub fn gc(&mut $this) {
                $core.allocator().collect_all();
            }

            /// The bytes of its objects, and of the room that it has for new ones.
            pub fn gc_heap_capacity(&$this) -> usize {
                $core.heap.capacity()
            }

            /// The error with which a host function throws this exception.
            pub fn throw<R>(&mut $this, exception: ExnRef) -> Result<R> {
                exception.0.bits($core.id).and(Err(exception.into()))
            }

            /// Goes back to trapping at the epoch deadline.
            pub fn epoch_deadline_trap(&mut $this) {
                $core.remove_epoch_callback();
            }

            /// Bounds what the store may hold from now on.
            pub fn set_limits(&mut $this, limits: StoreLimits) {
                $core.limits = limits;
                $core.allocator().apply_limit();
            }

            /// The store's one value of this type, which starts as its default and is dropped with the store. A library keeps
            /// its state here, under a private type, whatever the host's data is.
            #[inline]
            pub fn extension_mut<X: Any + Default + Send + Sync>(&mut $this) -> &mut X {
                $core.extensions.get_or_default()
            }

            /// Bounds the bytes that the host allocates for the arguments or the results of one call of a component. The default
            /// is 128 MiB.
            pub fn set_hostcall_fuel(&mut $this, bytes: usize) {
                $core.hostcall_fuel = bytes;
            }

            /// [That bound](Self::set_hostcall_fuel).
            #[inline]
            pub fn hostcall_fuel(&$this) -> usize {
                $core.hostcall_fuel
            }

            /// Sets the fuel, which is at first zero.
            ///
            /// Most operators cost one unit, and bulk operators more by their size. A call that needs more
            /// than there is ends in [`Trap::OutOfFuel`](crate::Trap::OutOfFuel). What it costs does not
            /// depend on how it was compiled. Fails without [`Config::consume_fuel`](crate::Config::consume_fuel).
            pub fn set_fuel(&mut $this, fuel: u64) -> Result<()> {
                $this.get_fuel().map(|_| $core.fuel.set(fuel))
            }

            /// The fuel that is left. Fails without [`Config::consume_fuel`](crate::Config::consume_fuel).
            pub fn get_fuel(&$this) -> Result<u64> {
                $this.as_context().get_fuel()
            }

            /// Lets code run until [`Engine::increment_epoch`] has been called this many more times. Then it
            /// ends in [`Trap::Interrupt`](crate::Trap::Interrupt), even if it is waiting.
            ///
            /// This matters only with [`Config::epoch_interruption`](crate::Config::epoch_interruption), and
            /// until it is called the deadline has passed.
            pub fn set_epoch_deadline(&mut $this, ticks: u64) {
                $core.set_epoch_deadline(ticks);
            }
        }
    )*};
}

controls! {
    Store<T>, self => self.0.core;
    StoreContextMut<'_, T>, self => self.0.core;
    super::Caller<'_, T>, self => self.store.0.core;
}
