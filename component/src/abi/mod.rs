//! The canonical ABI: how values lie in a guest's memory, and how they get in and out.
//!
//! Everything here reads and writes the layout that a value has in memory. One that is passed as core values has that layout
//! too, in a [buffer](flat::Flat) of the host's, so only [`flat`] knows of core values.
//!
//! A memory never shrinks, so a range that has been checked once stays valid.

mod check;
mod flat;
mod lift;
mod lower;
mod text;
mod transfer;

pub use flat::Place;
pub(crate) use flat::Received;
pub use lift::Lifter;
pub use lower::Lowerer;
pub(crate) use text::Text;
pub(crate) use transfer::Transfer;
