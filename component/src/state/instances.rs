//! A store's component instances and resources, and the rules on entering and leaving.
//!
//! The instance that the host has made is the *root* of all those within it. These call each other freely, but the host may
//! enter a root only while it is idle, and never again once a call has failed: its state may be half changed then.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lowbeam::{RawFunc, Result, Trap};

use super::handles::{Handles, Loan};
use crate::error::{impossible, trap, wrong_store};
use crate::shape::{Bindings, Bound, Key, ResourceIndex, ResourceType};

/// Tells a store from every other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StoreId(u64);

impl Default for StoreId {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        StoreId(NEXT.fetch_add(1, Relaxed))
    }
}

impl StoreId {
    #[inline]
    pub fn check(self, other: StoreId) -> Result<()> {
        if self == other { Ok(()) } else { Err(wrong_store()) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct InstanceId(pub(super) u32);

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Idle,
    Running,
    Failed,
}

pub(super) struct Instance {
    root: InstanceId,
    /// Only a root's counts.
    status: Status,
    may_leave: bool,
    bindings: Arc<Bindings>,
}

/// A type of resource, as one instance or one linker has defined it.
#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub ty: ResourceType,
    pub destructor: Option<RawFunc>,
    /// The instance that implements it, unless the host does.
    pub owner: Option<InstanceId>,
}

/// An extension of the store.
#[derive(Default)]
pub(crate) struct State {
    pub id: StoreId,
    pub(super) instances: Vec<Instance>,
    pub(super) definitions: Vec<Definition>,
    pub(super) handles: Handles,
    pub(super) loans: Vec<Loan>,
    pub(super) running_calls: usize,
}

impl State {
    /// With no `root`, it is one itself.
    pub fn add_instance(&mut self, root: Option<InstanceId>) -> InstanceId {
        let id = InstanceId(self.instances.len() as u32);
        let (root, bindings) = (root.unwrap_or(id), Arc::default());
        self.instances.push(Instance { root, status: Status::Idle, may_leave: true, bindings });
        self.handles.add_table();
        id
    }

    #[inline]
    fn instance(&mut self, id: InstanceId) -> &mut Instance {
        &mut self.instances[id.0 as usize]
    }

    #[inline]
    fn status(&mut self, id: InstanceId) -> &mut Status {
        let root = self.instance(id).root;
        &mut self.instance(root).status
    }

    /// Begins a call from the host, or an instantiation.
    #[inline]
    pub fn enter(&mut self, id: InstanceId) -> Result<()> {
        let reason = match self.status(id) {
            status @ Status::Idle => {
                *status = Status::Running;
                self.running_calls += 1;
                return Ok(());
            }
            Status::Running => "a call into it has not returned",
            Status::Failed => "an earlier call has failed",
        };
        Err(trap(
            Trap::CannotEnterComponent,
            format_args!("cannot enter component instance: {reason}"),
        ))
    }

    /// Ends that.
    #[inline]
    pub fn exit(&mut self, id: InstanceId, has_succeeded: bool) {
        self.running_calls -= 1;
        *self.status(id) = if has_succeeded { Status::Idle } else { Status::Failed };
    }

    #[inline]
    pub fn set_may_leave(&mut self, id: InstanceId, may_leave: bool) {
        self.instance(id).may_leave = may_leave;
    }

    #[inline]
    pub fn check_may_leave(&mut self, id: InstanceId) -> Result<()> {
        if self.instance(id).may_leave { Ok(()) } else { Err(Trap::CannotLeaveComponent.into()) }
    }

    pub fn define(&mut self, definition: Definition) -> Bound {
        self.definitions.push(definition);
        Bound { ty: definition.ty, index: ResourceIndex(self.definitions.len() as u32 - 1) }
    }

    /// That of one of the host's types. If no instance has imported the type, it has no destructor.
    pub fn latest_definition(&mut self, ty: ResourceType) -> Bound {
        match self.definitions.iter().rposition(|known| known.ty == ty) {
            Some(index) => Bound { ty, index: ResourceIndex(index as u32) },
            None => self.define(Definition { ty, destructor: None, owner: None }),
        }
    }

    #[inline]
    pub fn definition(&self, index: ResourceIndex) -> &Definition {
        &self.definitions[index.0 as usize]
    }

    pub fn bind(&mut self, id: InstanceId, key: Key, bound: Bound) {
        Arc::make_mut(&mut self.instance(id).bindings).bind(key, bound);
    }

    #[inline]
    pub fn bindings(&self, id: InstanceId) -> &Arc<Bindings> {
        &self.instances[id.0 as usize].bindings
    }

    /// What a key, or a handle's, stands for in an instance.
    #[inline]
    pub fn bound(&self, id: InstanceId, key: impl Into<Option<Key>>) -> Result<Bound> {
        let bound = key.into().and_then(|key| self.bindings(id).get(key));
        bound.ok_or_else(|| impossible("a resource that is not bound"))
    }
}
