//! The streams of `wasi:sockets/udp`.

use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lowbeam_component::{ComponentType, Lift, Lower, Resource};
use rustix::buffer::spare_capacity;
use rustix::event::PollFlags;
use rustix::io::Errno as HostErrno;
use rustix::net::{self, RecvFlags, SendFlags};

use super::network::ErrorCode::{self, *};
use super::network::{Answer, SocketAddress};
use super::permission::Inquiry;
use super::socket::{Socket, internet_address, is_allowed};
use crate::network::SocketAddrUse::{UdpReceive, UdpSend};
use crate::p2::call::{Call, Failure};
use crate::p2::interface::World;
use crate::p2::io::{Awaited, Pollable, Source, is_ready};
use crate::patience::Progress;
use crate::readiness::Condition;
use crate::view::WasiView;

/// The most that one call sends or receives.
const MAX_DATAGRAMS: usize = 16;
const MAX_DATAGRAM_SIZE: usize = u16::MAX as usize;

/// What a pair of streams share.
pub(super) struct Association {
    socket: Arc<Socket>,
    local: SocketAddr,
    pub peer: Option<SocketAddr>,
    /// The socket has a newer pair.
    has_ended: AtomicBool,
}

impl Association {
    pub fn new(socket: Arc<Socket>, local: SocketAddr, peer: Option<SocketAddr>) -> Self {
        Association { socket, local, peer, has_ended: false.into() }
    }

    pub fn end(&self) {
        self.has_ended.store(true, Relaxed);
    }

    fn current(self: &Arc<Self>) -> Answer<Arc<Self>> {
        InvalidState.unless(!self.has_ended.load(Relaxed)).map(|()| self.clone())
    }
}

impl Source for Association {
    fn awaits(&self, interest: PollFlags) -> Awaited<'_> {
        if self.has_ended.load(Relaxed) {
            Condition::Ready
        } else {
            Condition::Host(self.socket.as_fd(), interest)
        }
    }
}

pub(super) struct Incoming(pub Arc<Association>);

pub(super) struct Outgoing {
    pub association: Arc<Association>,
    /// What is left of what `check-send` gave.
    pub permit: usize,
}

#[derive(ComponentType, Lower)]
#[component(record)]
struct IncomingDatagram {
    data: Vec<u8>,
    remote_address: SocketAddress,
}

#[derive(ComponentType, Lift)]
#[component(record)]
struct OutgoingDatagram {
    data: Vec<u8>,
    remote_address: Option<SocketAddress>,
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut udp = world.failing_with::<ErrorCode>("sockets/udp")?;
    udp.resource::<Incoming>("incoming-datagram-stream")?;
    udp.waiting("incoming-datagram-stream.receive", receive)?;
    udp.plain("incoming-datagram-stream.subscribe", |call, (this,): &(Resource<Incoming>,)| {
        Pollable::subscribe(call, call.table.get(this)?.0.clone(), PollFlags::IN)
    })?;
    udp.resource::<Outgoing>("outgoing-datagram-stream")?;
    udp.fallible(
        "outgoing-datagram-stream.check-send",
        |call, (this,): &(Resource<Outgoing>,)| {
            let stream = call.table.get_mut(this)?;
            let has_room = is_ready(
                stream.association.current()?.socket.as_fd(),
                PollFlags::OUT,
                call.patience,
            )?;
            stream.permit = if has_room { MAX_DATAGRAMS } else { 0 };
            Ok(stream.permit as u64)
        },
    )?;
    udp.waiting("outgoing-datagram-stream.send", send)?;
    udp.plain("outgoing-datagram-stream.subscribe", |call, (this,): &(Resource<Outgoing>,)| {
        Pollable::subscribe(call, call.table.get(this)?.association.clone(), PollFlags::OUT)
    })
}

fn receive(
    call: &mut Call,
    (this, most): &(Resource<Incoming>, u64),
) -> Answer<Vec<IncomingDatagram>> {
    let association = call.table.get(this)?.0.current()?;
    let (inquiry, arrived) = call.notes.get::<(Inquiry, Vec<(Vec<u8>, SocketAddr)>)>();
    // A later try goes on with those that it has.
    if arrived.is_empty() {
        let mut buffer = Vec::with_capacity(MAX_DATAGRAM_SIZE);
        for _ in 0..(*most).min(MAX_DATAGRAMS as u64) {
            buffer.clear();
            match net::recvfrom(
                &association.socket,
                spare_capacity(&mut buffer),
                RecvFlags::empty(),
            ) {
                Ok((_, _, sender)) => arrived.push((buffer.clone(), internet_address(sender)?)),
                Err(errno) if errno == HostErrno::AGAIN || !arrived.is_empty() => break,
                Err(errno) => return Err(ErrorCode::of_reaching(errno).into()),
            }
        }
    }
    let mut are_kept = Vec::new();
    for &(_, sender) in arrived.iter() {
        // Others' datagrams may have been waiting from before it had a peer.
        let is_expected = association
            .peer
            .is_none_or(|peer| (peer.ip(), peer.port()) == (sender.ip(), sender.port()));
        let local = Some(association.local);
        are_kept.push(
            is_expected && inquiry.allows((sender, UdpReceive), local, call.wasi, call.patience)?,
        );
    }
    let kept = arrived.drain(..).zip(are_kept).filter(|&(_, is_kept)| is_kept);
    Ok(kept
        .map(|((data, sender), _)| IncomingDatagram { data, remote_address: sender.into() })
        .collect())
}

fn send(
    call: &mut Call,
    (this, datagrams): &(Resource<Outgoing>, Vec<OutgoingDatagram>),
) -> Answer<u64> {
    let stream = call.table.get(this)?;
    if datagrams.len() > stream.permit {
        return Err(Failure::misuse("more datagrams were sent than `check-send` had permitted"));
    }
    let association = stream.association.current()?;
    let mut sent = call.patience.progress.get().entries;
    for datagram in &datagrams[sent as usize..] {
        match send_one(call, &association, datagram) {
            Ok(()) => sent += 1,
            Err(Failure::Code(code)) if code == WouldBlock || sent > 0 => break,
            Err(failure) => return Err(failure),
        }
        call.patience.progress.set(Progress { bytes: 0, entries: sent });
    }
    call.table.get_mut(this)?.permit -= sent as usize;
    Ok(sent)
}

/// No socket has `SO_BROADCAST`, so the kernel refuses a broadcast even if its address is open.
fn send_one(call: &mut Call, association: &Association, datagram: &OutgoingDatagram) -> Answer<()> {
    let socket = &association.socket;
    let named = datagram.remote_address.map(|address| address.remote(socket.family)).transpose()?;
    let peer = named.or(association.peer).ok_or(InvalidArgument)?;
    InvalidArgument.unless(association.peer.is_none_or(|own| own == peer))?;
    AccessDenied.unless(is_allowed(call, peer, UdpSend)?)?;
    DatagramTooLarge.unless(datagram.data.len() <= MAX_DATAGRAM_SIZE)?;
    let sent = match association.peer {
        Some(_) => net::send(socket, &datagram.data, SendFlags::NOSIGNAL),
        None => net::sendto(socket, &datagram.data, SendFlags::NOSIGNAL, &peer),
    };
    Ok(sent.map(drop).map_err(ErrorCode::of_reaching)?)
}
