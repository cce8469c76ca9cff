//! What counts against a limit, in one store or in several together.

use std::sync::{Arc, Mutex};

use crate::sync::lock;

#[derive(Default)]
pub(crate) struct Tally {
    /// What goes with this store.
    own: u64,
    /// The total of all the stores, if there are others.
    all: Option<Arc<Mutex<u64>>>,
}

impl Tally {
    pub fn total(&self) -> u64 {
        self.all.as_ref().map_or(self.own, |all| *lock(all))
    }

    pub fn own(&self) -> u64 {
        self.own
    }

    /// Lets `work` change this store's part of the total, which no other store can change meanwhile.
    #[inline]
    pub fn raise<T>(&mut self, work: impl FnOnce(&mut u64) -> T) -> T {
        let mut all = self.all.as_deref().map(lock);
        let before = all.as_deref().copied().unwrap_or(self.own);
        let mut total = before;
        let result = work(&mut total);
        self.own = self.own + total - before;
        all.iter_mut().for_each(|all| **all = total);
        result
    }

    pub fn is_shared(&self) -> bool {
        self.all.is_some()
    }

    /// If others share the total, this much of it goes with `heirs` rather than with this store.
    pub fn bequeath(&mut self, amount: u64, heirs: &mut Vec<Tally>) {
        let Some(all) = &self.all else { return };
        self.own -= amount;
        match heirs
            .iter_mut()
            .find(|heir| heir.all.as_ref().is_some_and(|its| Arc::ptr_eq(its, all)))
        {
            Some(heir) => heir.own += amount,
            None => heirs.push(Tally { own: amount, all: Some(all.clone()) }),
        }
    }

    /// Leaves its own total for the other's.
    pub fn join(&mut self, other: &mut Tally) {
        let (own, all) = (self.own, other.all.get_or_insert_with(|| Arc::new(other.own.into())));
        *lock(all) += own;
        *self = Tally { own, all: Some(all.clone()) };
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.all.iter().for_each(|all| *lock(all) -= self.own);
    }
}
