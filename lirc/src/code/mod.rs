//! Machine code, from the buffer that a function is assembled in to executable memory.

mod assembler;
mod data;
mod image;
mod layout;
#[allow(unsafe_code)]
mod memory;
mod object;
mod saved;

pub(crate) use assembler::{Assembler, Label, Room};
pub use image::{Executable, Image, Site};
pub(crate) use layout::Pieces;
pub use object::{Object, Span};
