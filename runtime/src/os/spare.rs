//! Reservations that are kept to be used again, which saves making and freeing their page tables.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

use super::memory::Reservation;
use crate::sync::lock;

type List = Mutex<Vec<Reservation>>;

/// Every list in the process, since they all count against its limits.
static LISTS: Mutex<Vec<Weak<List>>> = Mutex::new(Vec::new());

/// How many spares have been given up. It changes under the lock of [`LISTS`], once they are unmapped.
static GIVEN_UP: AtomicUsize = AtomicUsize::new(0);

/// A few reservations of one size.
#[derive(Debug)]
pub(crate) struct Spares {
    list: Arc<List>,
    most: usize,
}

impl Spares {
    pub fn new(most: usize) -> Self {
        let (list, mut lists) = (Arc::default(), lock(&LISTS));
        // Dropping the dead whenever the list is full keeps it in proportion to the living.
        if lists.len() == lists.capacity() {
            lists.retain(|list| list.strong_count() > 0);
            let living = lists.len();
            lists.reserve(living);
        }
        lists.push(Arc::downgrade(&list));
        Spares { list, most }
    }

    pub fn take(&self) -> Option<Reservation> {
        lock(&self.list).pop()
    }

    /// Keeps it with nothing but zeros in it, if there is room.
    pub fn offer(&self, used: Reservation) {
        let has_room = lock(&self.list).len() < self.most;
        has_room.then(|| used.emptied()).flatten().into_iter().for_each(|empty| self.keep(empty));
    }

    /// The same as it is.
    pub fn keep(&self, spare: Reservation) {
        let mut list = lock(&self.list);
        if list.len() < self.most {
            list.push(spare);
        }
    }
}

/// Makes an attempt to get memory. If it fails while there are spare reservations, gives them all up and
/// makes another.
pub(crate) fn with_room<T, E>(mut attempt: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    let before = GIVEN_UP.load(Relaxed);
    attempt().or_else(|error| if give_up_spares() != before { attempt() } else { Err(error) })
}

/// Gives the new total, which counts those that another thread has just given up.
#[cold]
fn give_up_spares() -> usize {
    let lists = lock(&LISTS);
    let living = lists.iter().filter_map(Weak::upgrade);
    let count = living.map(|list| std::mem::take(&mut *lock(&list)).len()).sum();
    GIVEN_UP.fetch_add(count, Relaxed) + count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_that_another_thread_has_made_is_tried() {
        let (spares, mut attempts) = (Spares::new(1), 0);
        let attempt = || {
            attempts += 1;
            spares.offer(Reservation::new(1 << 16).unwrap());
            give_up_spares();
            Err::<(), ()>(())
        };
        assert_eq!((with_room(attempt), attempts), (Err(()), 2));
    }
}
