//! What tells one type of resource from another.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A resource as a component's text knows it.
pub(crate) type Key = wasmparser::component_types::ResourceId;

/// The type of a resource. Each instance of a component that defines one makes a new type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ResourceType(Identity);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Identity {
    Host(TypeId),
    Dynamic(u32),
    Guest(u64),
    /// One that no instance has bound.
    Abstract(Key),
}

impl ResourceType {
    /// That of a [`Resource<T>`](crate::Resource).
    pub fn host<T: 'static>() -> Self {
        ResourceType(Identity::Host(TypeId::of::<T>()))
    }

    /// That of a [`ResourceDynamic`](crate::ResourceDynamic) with this number.
    pub fn host_dynamic(number: u32) -> Self {
        ResourceType(Identity::Dynamic(number))
    }

    pub(crate) fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        ResourceType(Identity::Guest(NEXT.fetch_add(1, Relaxed)))
    }

    pub(crate) fn dynamic_number(self) -> Option<u32> {
        if let Identity::Dynamic(number) = self.0 { Some(number) } else { None }
    }

    /// What an error calls it.
    pub(crate) fn origin(self) -> &'static str {
        match self.0 {
            Identity::Host(_) | Identity::Dynamic(_) => "host-defined resource",
            Identity::Guest(_) => "guest-defined resource",
            Identity::Abstract(_) => "abstract resource",
        }
    }
}

/// A place among a store's resources, which has the destructor.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ResourceIndex(pub u32);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bound {
    pub ty: ResourceType,
    /// It means nothing in bindings that only serve to check types.
    pub index: ResourceIndex,
}

/// What the keys stand for in one instance.
#[derive(Debug, Clone, Default)]
pub(crate) struct Bindings(BTreeMap<Key, Bound>);

impl Bindings {
    pub fn bind(&mut self, key: Key, bound: Bound) {
        self.0.insert(key, bound);
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<Bound> {
        self.0.get(&key).copied()
    }

    pub fn type_of(&self, key: Key) -> ResourceType {
        self.get(key).map_or(ResourceType(Identity::Abstract(key)), |bound| bound.ty)
    }
}
