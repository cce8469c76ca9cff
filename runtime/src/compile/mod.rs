//! Compiles a module's functions, by joining the frontend to LIRC.

mod cache;
mod checksum;
mod code;
mod compiled;
mod error;
mod file;
mod function;
mod inspect;
mod lazy;
mod link;
mod origin;
mod parallel;
mod perfmap;
mod pipeline;
mod saved;
mod several;
mod stopwatch;
mod stream;
mod symbols;
mod tasks;

pub(crate) use code::{Code, Site};
pub(crate) use compiled::{Compiled, validate};
pub(crate) use file::read_file;
pub use inspect::Listing;
pub(crate) use inspect::list_functions;
pub(crate) use lazy::{Compilers, FirstCall, selected};
pub(crate) use origin::Origin;
pub use origin::Recompiled;
pub(crate) use saved::{copy_code, fingerprint, has_saved_code, map_code};
pub(crate) use several::make_several;
pub(crate) use stream::Stream;
pub(crate) use symbols::Demangler;
pub use symbols::FrameSymbol;
