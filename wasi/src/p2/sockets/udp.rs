//! The socket of `wasi:sockets/udp`, and `udp-create-socket`.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use lowbeam_component::Resource;
use rustix::event::PollFlags;
use rustix::net::{self, SocketType};

use super::datagrams::{Association, Incoming, Outgoing};
use super::network::ErrorCode::{self, *};
use super::network::{Answer, Network, SocketAddress};
use super::permission::Inquiry;
use super::socket::{self, Protocol, Socket, is_allowed};
use crate::network::SocketAddrUse::{UdpBind, UdpReceive, UdpSend};
use crate::p2::call::Call;
use crate::p2::interface::World;
use crate::p2::io::{AlwaysReady, Pollable};
use crate::sync::lock;
use crate::view::WasiView;

type Handle = socket::Handle<Udp>;

struct Udp {
    socket: Arc<Socket>,
    state: Mutex<State>,
}

#[derive(Clone)]
enum State {
    Unbound,
    BindInProgress,
    /// To this address, with the port that it got, and with its latest streams.
    Bound(SocketAddr, Option<Arc<Association>>),
}

impl Udp {
    fn state(&self) -> State {
        lock(&self.state).clone()
    }
}

impl Protocol for Udp {
    const RESOURCE: &str = "udp-socket";
    const HOP_LIMIT: &str = "unicast-hop-limit";

    fn socket(&self) -> &Socket {
        &self.socket
    }
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut create = world.failing_with::<ErrorCode>("sockets/udp-create-socket")?;
    create.fallible("create-udp-socket", |call, &(family,)| {
        let socket = Socket::new(call.wasi, call.wasi.p2.network.udp, family, SocketType::DGRAM)?;
        Ok(call
            .table
            .push(Arc::new(Udp { socket: socket.into(), state: State::Unbound.into() }))?)
    })?;

    let mut udp = world.failing_with::<ErrorCode>("sockets/udp")?;
    socket::define::<T, Udp>(&mut udp)?;
    udp.waiting("udp-socket.start-bind", start_bind)?;
    udp.fallible("udp-socket.finish-bind", |call, (this,): &(Handle,)| {
        let udp = call.table.get(this)?;
        NotInProgress.unless(matches!(udp.state(), State::BindInProgress))?;
        *lock(&udp.state) = State::Bound(udp.socket.local_address()?, None);
        Ok(())
    })?;
    udp.waiting("udp-socket.stream", stream)?;
    udp.fallible("udp-socket.local-address", |call, (this,): &(Handle,)| {
        let udp = call.table.get(this)?;
        InvalidState.unless(matches!(udp.state(), State::Bound(..)))?;
        udp.socket.local_address().map(SocketAddress::from)
    })?;
    udp.fallible("udp-socket.remote-address", |call, (this,): &(Handle,)| {
        let State::Bound(_, Some(association)) = call.table.get(this)?.state() else {
            return Err(InvalidState.into());
        };
        Ok(SocketAddress::from(association.peer.ok_or(InvalidState)?))
    })?;
    udp.plain("udp-socket.subscribe", |call, _: &(Handle,)| {
        Pollable::subscribe(call, Arc::new(AlwaysReady), PollFlags::empty())
    })
}

fn start_bind(
    call: &mut Call,
    (this, _, address): &(Handle, Resource<Network>, SocketAddress),
) -> Answer<()> {
    let udp = call.table.get(this)?.clone();
    ConcurrencyConflict.unless(!matches!(udp.state(), State::BindInProgress))?;
    InvalidState.unless(matches!(udp.state(), State::Unbound))?;
    let address = address.local(udp.socket.family)?;
    AccessDenied.unless(is_allowed(call, address, UdpBind)?)?;
    net::bind(&udp.socket, &address)?;
    *lock(&udp.state) = State::BindInProgress;
    Ok(())
}

fn stream(
    call: &mut Call,
    (this, peer): &(Handle, Option<SocketAddress>),
) -> Answer<(Resource<Incoming>, Resource<Outgoing>)> {
    let udp = call.table.get(this)?.clone();
    let State::Bound(local, earlier) = udp.state() else { return Err(InvalidState.into()) };
    let peer = peer.map(|peer| peer.remote(udp.socket.family)).transpose()?;
    if let Some(peer) = peer {
        // Either direction makes it of use. Each datagram is still checked.
        let inquiry = call.notes.get::<Inquiry>();
        let mut allows =
            |usage| inquiry.allows((peer, usage), Some(local), call.wasi, call.patience);
        AccessDenied.unless(allows(UdpSend)? || allows(UdpReceive)?)?;
    }
    *lock(&udp.state) = State::Bound(local, None);
    if let Some(earlier) = earlier {
        earlier.end();
        if earlier.peer.is_some() {
            net::connect_unspec(&udp.socket)?;
        }
    }
    // Disconnecting makes Linux give up a port that it chose itself. Sending would then bind to one that nobody has checked.
    if udp.socket.local_address()?.port() == 0 {
        net::bind(&udp.socket, &local)?;
    }
    if let Some(peer) = peer {
        net::connect(&udp.socket, &peer).map_err(ErrorCode::of_reaching)?;
    }
    let association = Arc::new(Association::new(udp.socket.clone(), local, peer));
    *lock(&udp.state) = State::Bound(local, Some(association.clone()));
    Ok((
        call.table.push(Incoming(association.clone()))?,
        call.table.push(Outgoing { association, permit: 0 })?,
    ))
}
