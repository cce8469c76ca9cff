//! The calls that cross a component's edge: from the host, to the host, and from one component to another.

mod intrinsics;
mod lifted;
mod lowered;
mod pause;

pub(crate) use intrinsics::{drop_for_host, intrinsic};
pub(crate) use lifted::{Lifted, entered};
pub(crate) use lowered::{HostCall, Lowered};
pub(crate) use pause::{Held, run_async, wait};
