//! `wasi:sockets`. Every socket of the host's is non-blocking, and counts as one of the guest's descriptors.

mod connection;
mod datagrams;
mod lookup;
mod names;
mod network;
mod permission;
mod socket;
mod tcp;
mod udp;

pub use connection::finish_sending;

use super::interface::World;
use crate::view::WasiView;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    [network::define, tcp::define, udp::define, datagrams::define, lookup::define]
        .into_iter()
        .try_for_each(|define| define(world))
}
