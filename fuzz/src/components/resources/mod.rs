//! Random operations on resources, by the host and two guests.
//!
//! Each of the three defines a type of resource. A guest knows the types and the functions of those before it, and the
//! host calls both guests. A guest's functions do whatever the [`Director`] orders while they run.

mod actions;
mod director;
mod text;

pub(super) use actions::{Action, Party, Verb, functions};
pub(super) use director::{Director, Event};
pub(super) use text::text;
