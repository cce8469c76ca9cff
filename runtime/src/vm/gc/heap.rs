//! The state of a heap.

use std::any::Any;
use std::collections::HashSet;

use wasm_frontend::vm::{CARD_SIZE, MAX_INLINE_SIZE, MovingHeap, Run};

use super::pace::Pace;
use super::roots::{Root, Roots};
use super::space::{Ages, Space};
use crate::types::DefinedType;
use crate::vm::block::Block;
use crate::vm::id::StoreId;
use crate::vm::tally::Tally;

pub(super) type HostData = Box<dyn Any + Send + Sync>;

/// What a piece of the host's data is taken to cost, in deciding when to collect.
pub(super) fn host_cost(data: &HostData) -> usize {
    const BESIDE_SIZE: usize = 256;
    size_of_val(&**data) + BESIDE_SIZE
}

/// The part that generated code uses.
pub(super) struct Shared(Block);

impl Shared {
    #[inline]
    pub fn get(&mut self) -> &mut MovingHeap {
        // SAFETY: zeros are a valid one, and no generated code runs while the store is borrowed.
        unsafe { self.0.at(0).as_mut() }
    }
}

/// Objects are named by their addresses, as in generated code. Every method that takes one relies on its
/// being an object of this heap that has been allocated or visited since the last collection began.
pub(crate) struct Heap {
    pub(super) shared: Shared,
    /// Mapped by the first allocation.
    pub(super) space: Option<Space>,
    /// The address up to which objects may be made before the next collection.
    pub(super) end: usize,
    /// Whether that is lower than the pace would have it, for want of memory.
    pub(super) is_cramped: bool,
    pub(super) pace: Pace,
    /// The bytes from the floor to that end.
    pub(super) size: Tally,
    /// How large the store's limiter has let that become.
    pub(super) granted: usize,
    pub(super) roots: Roots,
    /// Each with its object, which has its index here. They are in the order of their addresses.
    pub(super) host_data: Vec<(u64, HostData)>,
    /// Of all that, and of what has been added since the last collection.
    pub(super) host_cost: usize,
    pub(super) debt: usize,
    /// The types of what the host has made. Modules keep the others alive.
    types: HashSet<DefinedType>,
    /// Values that the runtime has in hand, each with whether it is a reference.
    pub(in crate::vm) operands: Vec<(u128, bool)>,
}

impl Heap {
    pub fn new() -> Self {
        let (pace, size, roots, host_data, types, operands) = Default::default();
        Heap {
            shared: Shared(Block::zeroed(size_of::<MovingHeap>())),
            space: None,
            end: 0,
            is_cramped: false,
            pace,
            size,
            granted: usize::MAX,
            roots,
            host_data,
            host_cost: 0,
            debt: 0,
            types,
            operands,
        }
    }

    /// For when the store gets a limiter.
    pub(in crate::vm) fn ask_from_now_on(&mut self) {
        self.granted = self.capacity();
    }

    /// The bytes of its objects, and of the room that it has for new ones.
    pub fn capacity(&self) -> usize {
        self.size.own() as usize
    }

    pub(in crate::vm) fn share_size(&mut self, other: &mut Heap) {
        self.size.join(&mut other.size);
    }

    pub(in crate::vm) fn address(&self) -> usize {
        self.shared.0.address()
    }

    /// Leaves an exception for a handler.
    pub(in crate::vm) fn set_exception(&mut self, exception: u64) {
        self.shared.get().exception = exception;
    }

    pub(super) fn ages(&self) -> Ages {
        self.space.as_ref().map_or_else(Ages::default, |space| space.ages)
    }

    /// Learns how far allocation has come.
    pub(super) fn catch_up(&mut self) {
        if let Some(space) = &mut self.space {
            space.ages.top = space.place_of(self.shared.get().free.next);
        }
    }

    /// Lets this many bytes be allocated above the top, and tells generated code all that may have changed.
    pub(super) fn set_room(&mut self, bytes: usize) {
        let Some(space) = &mut self.space else { return };
        let (shared, next) = (self.shared.get(), space.address_of(space.ages.top));
        let cards = space.tables.cards.marks.as_mut_ptr().expose_provenance();
        self.end = next + bytes;
        shared.free = Run { next, end: (self.end + 1).saturating_sub(MAX_INLINE_SIZE as usize) };
        shared.cards = cards.wrapping_sub(space.address_of(0) / CARD_SIZE);
    }

    /// The bytes that may be allocated before the next collection.
    #[inline]
    pub(super) fn room(&mut self) -> usize {
        self.end - self.shared.get().free.next
    }

    /// `bits` must be an `i31`, or an object of this heap that no collection has passed over.
    pub(in crate::vm) fn root(&self, store: StoreId, bits: u64) -> Root {
        self.roots.add(store, bits)
    }

    pub fn keep_type(&mut self, ty: &DefinedType) {
        self.types.insert(ty.clone());
    }
}
