//! The references that the host holds.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::visit::Visit;
use crate::error::Result;
use crate::sync::lock;
use crate::vm::id::StoreId;

/// Keeps an object alive, and follows it as it moves.
///
/// All roots of one object share a cell. So they can be compared and hashed without the store, even during a collection.
#[derive(Debug, Clone)]
pub(crate) struct Root {
    store: StoreId,
    /// It changes only while the store is borrowed exclusively.
    cell: Arc<AtomicU64>,
}

impl Root {
    /// Fails unless it belongs to this store.
    #[inline]
    pub fn bits(&self, store: StoreId) -> Result<u64> {
        self.store.check(store).map(|()| self.cell.load(Relaxed))
    }

    /// An `i31` is odd, and the address of a cell is not.
    fn identity(&self) -> (StoreId, u64) {
        let bits = self.cell.load(Relaxed);
        (self.store, if bits & 1 == 1 { bits } else { Arc::as_ptr(&self.cell).addr() as u64 })
    }
}

impl PartialEq for Root {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Root {}

impl Hash for Root {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// By the address of the object.
type Cells = HashMap<u64, Weak<AtomicU64>>;

#[derive(Default)]
struct Lists {
    /// It has those of all young objects.
    recent: Cells,
    old: Cells,
    /// Those that the collection in progress is to visit. There is always room for all.
    gathered: Vec<Arc<AtomicU64>>,
}

/// Roots are made through a shared borrow of the store, hence the lock. A collection needs no memory for them.
#[derive(Default)]
pub(super) struct Roots(Mutex<Lists>);

impl Roots {
    pub fn add(&self, store: StoreId, bits: u64) -> Root {
        if bits & 1 == 1 {
            return Root { store, cell: Arc::new(bits.into()) };
        }
        let Lists { recent, old, gathered } = &mut *lock(&self.0);
        let known = [&*recent, &*old].into_iter().find_map(|cells| cells.get(&bits)?.upgrade());
        let cell = known.unwrap_or_else(|| {
            // Dropping the dead whenever the list is full keeps it in proportion to the living.
            if recent.len() == recent.capacity() {
                recent.retain(|_, cell| cell.strong_count() > 0);
                recent.reserve(recent.len());
            }
            gathered.reserve(recent.len() + old.len() + 1);
            let cell = Arc::new(bits.into());
            recent.insert(bits, Arc::downgrade(&cell));
            cell
        });
        Root { store, cell }
    }

    fn lists(&mut self) -> &mut Lists {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes up the living ones for a collection, so that other threads cannot end them meanwhile.
    pub fn gather(&mut self, with_old: bool) {
        let Lists { recent, old, gathered } = self.lists();
        let cells = recent.drain().chain(with_old.then(|| old.drain()).into_iter().flatten());
        cells.filter_map(|(_, cell)| cell.upgrade()).for_each(|cell| gathered.push(cell));
    }

    pub fn visit(&mut self, visit: Visit) {
        for cell in &self.lists().gathered {
            let mut reference = cell.load(Relaxed);
            visit(&mut reference);
            cell.store(reference, Relaxed);
        }
    }

    /// Lists them again. The young objects begin at this address.
    pub fn scatter(&mut self, young: usize) {
        let Lists { recent, old, gathered } = self.lists();
        for cell in gathered.drain(..) {
            let object = cell.load(Relaxed);
            // What is young or finds no room has been recent before.
            let is_old = object < young as u64 && old.try_reserve(1).is_ok();
            (if is_old { &mut *old } else { &mut *recent }).insert(object, Arc::downgrade(&cell));
        }
    }
}
