//! The collected heap, which holds structs, arrays, exceptions and the host's data.
//!
//! Objects lie one after another in one [space](space), in the order of their making, and each new one goes on top. A
//! collection [marks](mark) what can be reached, and [slides](slide) that down over the rest. So there are no holes, and
//! it needs no room to copy to.
//!
//! Most collections cover only the *young* objects at the top. The old ones then count as live, and their
//! [cards](cards) tell which may refer to a young one. An object becomes old at the second collection that it
//! survives. The [pace](pace) decides when to collect, and how much.

mod allocate;
mod cards;
mod check;
mod collect;
mod grey;
mod heap;
mod mark;
mod marks;
mod object;
mod pace;
mod roots;
mod slide;
mod space;
mod visit;
mod words;

pub(crate) use allocate::Allocator;
pub(crate) use heap::Heap;
pub(crate) use object::i31_bits;
pub(crate) use roots::Root;
pub(crate) use visit::{Visit, visit_bits};
