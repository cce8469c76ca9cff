//! Machine code, from the buffer that a function is assembled in to executable memory.

mod assembler;
mod buffer;
mod constants;
mod data;
mod executable;
mod flags;
mod image;
mod late;
mod layout;
mod maps;
#[allow(unsafe_code)]
mod memory;
mod moves;
mod notes;
mod object;
mod padding;
mod row;
mod saved;
mod sites;
mod tables;
#[allow(unsafe_code)]
mod walk;

pub(crate) use assembler::Assembler;
pub(crate) use buffer::Room;
pub use executable::Executable;
pub use image::Image;
pub use late::{Placed, Route};
pub(crate) use layout::Pieces;
pub(crate) use maps::Map;
pub use maps::{Root, StackMap};
pub(crate) use moves::{Destination, Move};
pub use object::{Object, Span};
pub use tables::Site;
