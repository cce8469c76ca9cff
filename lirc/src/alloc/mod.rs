//! Where each value and variable is, and the moves that change that.
//!
//! The [`Allocator`] has five tables, each with its invariants at the head of its file: [`values`], [`registers`],
//! [`variables`], the [`frame`] and the [`traced`]. The other files are its methods, and say which tables they change. The
//! parts above can read the tables, and change them only through those methods. [`verify`] checks the invariants.

mod allocator;
mod bindings;
mod confinement;
mod crossing;
mod frame;
mod placement;
mod references;
mod registers;
mod steering;
mod traced;
mod tracing;
mod values;
mod variables;
mod verify;

pub(crate) use allocator::Allocator;
pub(crate) use registers::Assignment;
pub(crate) use traced::Living;
pub(crate) use variables::Ticket;
