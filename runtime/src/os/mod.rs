//! Every call that the runtime makes to the operating system.
//!
//! Any of them may fail, and those on a range of pages may do so half way.

#[cfg(not(target_os = "linux"))]
compile_error!("Lowbeam runs only on Linux");

mod aside;
mod code;
mod cores;
mod files;
mod fork;
mod input;
mod memory;
mod private;
mod signals;
mod spare;
mod stack;
mod status;

pub(crate) use aside::SideStack;
pub(crate) use code::{Backing, CodePages};
pub(crate) use cores::Core;
pub(crate) use files::{Image, append_to_perf_map, check_file_size};
pub(crate) use fork::{Process, between_forks, watch_forks};
pub(crate) use input::{Binary, Gaps, MIN_MAPPED, pages_to_fill, regular_size};
#[cfg(feature = "async")]
pub(crate) use memory::STACK_GUARD;
pub(crate) use memory::{Reservation, has_guard_marks};
pub(crate) use private::{Entry, open_private_directory};
pub(crate) use signals::catch_faults;
pub(crate) use spare::{Spares, with_room};
pub(crate) use stack::{is_one_stack, thread_stack};
pub(crate) use status::{is_address_space_limited, page_size};
