//! The instances that the host has made in a store.

use std::any::Any;
use std::sync::Arc;

use lowbeam::{Result, StoreContext};

use super::component::Component;
use crate::error::wrong_store;
use crate::link::Exported;
use crate::shape::Bindings;
use crate::state::{InstanceId, State, StoreId};

pub(super) struct Live {
    pub component: Component,
    /// Its [`Imports`](crate::link::Imports).
    pub imports: Arc<dyn Any + Send + Sync>,
    pub id: InstanceId,
    pub exports: Vec<Exported>,
}

/// An extension of the store.
#[derive(Default)]
pub(super) struct AllLive(pub Vec<Live>);

/// A place among those.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct LiveIndex {
    pub store: StoreId,
    pub number: usize,
}

impl LiveIndex {
    #[inline]
    pub fn get<'a, T>(self, store: &StoreContext<'a, T>) -> Result<(&'a Live, &'a State)> {
        let (all, state) =
            store.extension::<AllLive>().zip(store.extension::<State>()).ok_or_else(wrong_store)?;
        state.id.check(self.store)?;
        Ok((&all.0[self.number], state))
    }
}

impl Live {
    pub fn bindings<'a>(&self, state: &'a State) -> &'a Arc<Bindings> {
        state.bindings(self.id)
    }
}
