//! `wasi:io`.

mod channel;
mod error;
mod poll;
mod streams;
mod through_descriptor;

pub(super) use channel::{Channel, MAX_READ};
pub(super) use error::StreamFault;
pub(super) use poll::{AlwaysReady, Awaited, Pollable, Source, is_ready};
pub(super) use streams::{Input, Output, Stream, write_all};
pub(super) use through_descriptor::{DescriptorChannel, Held, Position};

use super::interface::World;
use crate::view::WasiView;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    error::define(world)?;
    poll::define(world)?;
    streams::define(world)
}
