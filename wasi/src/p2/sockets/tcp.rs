//! `wasi:sockets/tcp` and `tcp-create-socket`. A bind or a listen is done at its start.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lowbeam_component::{ComponentType, Lift, Resource};
use rustix::event::PollFlags;
use rustix::io::Errno as HostErrno;
use rustix::net::{self, SocketType, sockopt};

use super::connection::Connection;
use super::network::ErrorCode::{self, *};
use super::network::{Answer, Family, Network, SocketAddress};
use super::permission::Inquiry;
use super::socket::{self, Protocol, Socket, clamped, configurable, internet_address, is_allowed};
use crate::network::SocketAddrUse::{TcpAccept, TcpBind, TcpConnect, TcpListen};
use crate::p2::call::Call;
use crate::p2::interface::{Interface, World};
use crate::p2::io::{Awaited, Input, Output, Pollable, Source, Stream, is_ready};
use crate::readiness::Condition;
use crate::sync::lock;
use crate::view::WasiView;

const DEFAULT_BACKLOG: u32 = 128;

type Handle = socket::Handle<Tcp>;
type Accepted = (Handle, Resource<Stream<Input>>, Resource<Stream<Output>>);
type Streams = (Resource<Stream<Input>>, Resource<Stream<Output>>);

struct Tcp {
    socket: Arc<Socket>,
    state: Mutex<State>,
    backlog: AtomicU32,
}

#[derive(Clone)]
enum State {
    Unbound,
    BindInProgress,
    Bound,
    ListenInProgress,
    Listening,
    ConnectInProgress,
    Connected(Arc<Connection>),
    Closed,
}

#[derive(ComponentType, Lift, Clone, Copy, PartialEq)]
#[component(enum)]
enum ShutdownType {
    Receive,
    Send,
    Both,
}

impl Tcp {
    fn new(socket: Socket) -> Arc<Tcp> {
        Arc::new(Tcp {
            socket: socket.into(),
            state: State::Unbound.into(),
            backlog: DEFAULT_BACKLOG.into(),
        })
    }

    fn state(&self) -> State {
        lock(&self.state).clone()
    }

    fn enter(&self, state: State) {
        *lock(&self.state) = state;
    }

    /// Fails unless an operation can start from the state that it is in.
    fn start(&self, can_start: fn(&State) -> bool) -> Answer<()> {
        match self.state() {
            State::BindInProgress | State::ListenInProgress | State::ConnectInProgress => {
                Err(ConcurrencyConflict.into())
            }
            state => InvalidState.unless(can_start(&state)),
        }
    }

    fn connected(&self, call: &mut Call) -> Answer<Streams> {
        let connection = Connection::new(self.socket.clone());
        self.enter(State::Connected(connection.clone()));
        Ok((
            call.table.push(Stream::new(connection.clone()))?,
            call.table.push(Stream::new(connection))?,
        ))
    }

    /// Only one attempt to connect is allowed.
    fn close<T>(&self, reason: ErrorCode) -> Answer<T> {
        self.enter(State::Closed);
        Err(reason.into())
    }
}

impl Protocol for Tcp {
    const RESOURCE: &str = "tcp-socket";
    const HOP_LIMIT: &str = "hop-limit";

    fn socket(&self) -> &Socket {
        &self.socket
    }

    fn configurable(&self) -> Answer<&Socket> {
        InvalidState.unless(!matches!(self.state(), State::Closed)).map(|()| self.socket())
    }
}

impl Source for Tcp {
    fn awaits(&self, _: PollFlags) -> Awaited<'_> {
        match self.state() {
            State::ConnectInProgress => Condition::Host(self.socket.as_fd(), PollFlags::OUT),
            State::Listening => Condition::Host(self.socket.as_fd(), PollFlags::IN),
            _ => Condition::Ready,
        }
    }
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut create = world.failing_with::<ErrorCode>("sockets/tcp-create-socket")?;
    create.fallible("create-tcp-socket", |call, &(family,)| {
        let socket = Socket::new(call.wasi, call.wasi.p2.network.tcp, family, SocketType::STREAM)?;
        Ok(call.table.push(Tcp::new(socket))?)
    })?;

    let mut tcp = world.failing_with::<ErrorCode>("sockets/tcp")?;
    socket::define::<T, Tcp>(&mut tcp)?;
    define_keep_alive(&mut tcp)?;
    tcp.waiting("tcp-socket.start-bind", start_bind)?;
    tcp.fallible("tcp-socket.finish-bind", |call, (this,): &(Handle,)| {
        let tcp = call.table.get(this)?;
        NotInProgress
            .unless(matches!(tcp.state(), State::BindInProgress))
            .map(|()| tcp.enter(State::Bound))
    })?;
    tcp.waiting("tcp-socket.start-listen", start_listen)?;
    tcp.fallible("tcp-socket.finish-listen", |call, (this,): &(Handle,)| {
        let tcp = call.table.get(this)?;
        NotInProgress
            .unless(matches!(tcp.state(), State::ListenInProgress))
            .map(|()| tcp.enter(State::Listening))
    })?;
    tcp.waiting("tcp-socket.start-connect", start_connect)?;
    tcp.fallible("tcp-socket.finish-connect", finish_connect)?;
    tcp.waiting("tcp-socket.accept", accept)?;
    tcp.fallible("tcp-socket.shutdown", shut_down)?;
    tcp.fallible("tcp-socket.set-listen-backlog-size", set_backlog)?;
    tcp.fallible("tcp-socket.local-address", |call, (this,): &(Handle,)| {
        let tcp = call.table.get(this)?;
        InvalidState.unless(!matches!(
            tcp.state(),
            State::Unbound | State::BindInProgress | State::Closed
        ))?;
        tcp.socket.local_address().map(SocketAddress::from)
    })?;
    tcp.fallible("tcp-socket.remote-address", |call, (this,): &(Handle,)| {
        let tcp = call.table.get(this)?;
        InvalidState.unless(matches!(tcp.state(), State::Connected(_)))?;
        internet_address(net::getpeername(&tcp.socket)?).map(SocketAddress::from)
    })?;
    tcp.plain("tcp-socket.is-listening", |call, (this,): &(Handle,)| {
        Ok((matches!(call.table.get(this)?.state(), State::Listening),))
    })?;
    tcp.plain("tcp-socket.subscribe", |call, (this,): &(Handle,)| {
        Pollable::subscribe(call, call.table.get(this)?.clone(), PollFlags::empty())
    })
}

fn define_keep_alive<T: WasiView>(tcp: &mut Interface<T, ErrorCode>) -> lowbeam::Result<()> {
    /// Linux's bounds.
    const MAX_SECONDS: u32 = i16::MAX as u32;
    const MAX_COUNT: u32 = i8::MAX as u32;
    fn seconds(nanoseconds: u64) -> Answer<Duration> {
        Ok(Duration::from_secs(clamped(nanoseconds.div_ceil(1_000_000_000), MAX_SECONDS)?.into()))
    }
    macro_rules! options {
        ($($name:literal: $ty:ty = $get:ident as $to_guest:expr, $set:ident as $to_host:expr;)*) => {$(
            tcp.fallible(concat!("tcp-socket.keep-alive-", $name), |call, (this,)| {
                Ok::<$ty, _>($to_guest(sockopt::$get(configurable::<Tcp>(call, this)?)?))
            })?;
            tcp.fallible(concat!("tcp-socket.set-keep-alive-", $name), |call, (this, value): &(_, $ty)| {
                Ok(sockopt::$set(configurable::<Tcp>(call, this)?, $to_host(*value)?)?)
            })?;
        )*};
    }
    options! {
        "enabled": bool = socket_keepalive as bool::from, set_socket_keepalive as Answer::Ok;
        "idle-time": u64 = tcp_keepidle as |time: Duration| time.as_nanos() as u64, set_tcp_keepidle as seconds;
        "interval": u64 = tcp_keepintvl as |time: Duration| time.as_nanos() as u64, set_tcp_keepintvl as seconds;
        "count": u32 = tcp_keepcnt as u32::from, set_tcp_keepcnt as |count| clamped(count, MAX_COUNT);
    }
    Ok(())
}

fn unicast(address: SocketAddr) -> Answer<SocketAddr> {
    let ip = address.ip();
    InvalidArgument.unless(!ip.is_multicast() && ip != Ipv4Addr::BROADCAST).map(|()| address)
}

fn start_bind(
    call: &mut Call,
    (this, _, address): &(Handle, Resource<Network>, SocketAddress),
) -> Answer<()> {
    let tcp = call.table.get(this)?.clone();
    tcp.start(|state| matches!(state, State::Unbound))?;
    let address = unicast(address.local(tcp.socket.family)?)?;
    AccessDenied.unless(is_allowed(call, address, TcpBind)?)?;
    // Linux passes over a socket in `TIME_WAIT` only if both have this, so even one with any port needs it.
    sockopt::set_socket_reuseaddr(&tcp.socket, true)?;
    net::bind(&tcp.socket, &address)?;
    tcp.enter(State::BindInProgress);
    Ok(())
}

fn start_listen(call: &mut Call, (this,): &(Handle,)) -> Answer<()> {
    let tcp = call.table.get(this)?.clone();
    tcp.start(|state| matches!(state, State::Bound))?;
    AccessDenied.unless(is_allowed(call, tcp.socket.local_address()?, TcpListen)?)?;
    net::listen(&tcp.socket, tcp.backlog.load(Relaxed) as i32)?;
    tcp.enter(State::ListenInProgress);
    Ok(())
}

fn set_backlog(call: &mut Call, (this, size): &(Handle, u64)) -> Answer<()> {
    let (tcp, size) = (call.table.get(this)?, clamped(*size, i32::MAX as u32)?);
    match tcp.state() {
        State::ConnectInProgress | State::Connected(_) | State::Closed => {
            return Err(InvalidState.into());
        }
        State::ListenInProgress | State::Listening => net::listen(&tcp.socket, size as i32)?,
        State::Unbound | State::BindInProgress | State::Bound => {}
    }
    tcp.backlog.store(size, Relaxed);
    Ok(())
}

fn start_connect(
    call: &mut Call,
    (this, _, address): &(Handle, Resource<Network>, SocketAddress),
) -> Answer<()> {
    let tcp = call.table.get(this)?.clone();
    tcp.start(|state| matches!(state, State::Unbound | State::Bound))?;
    let address = unicast(address.remote(tcp.socket.family)?)?;
    let any: IpAddr = match tcp.socket.family {
        Family::Ipv4 => Ipv4Addr::UNSPECIFIED.into(),
        Family::Ipv6 => Ipv6Addr::UNSPECIFIED.into(),
    };
    // The implicit bind exposes nothing but this connection, so an opened address brings it along.
    let may_bind = matches!(tcp.state(), State::Bound)
        || call.wasi.p2.network.covers(address, TcpConnect, None)
        || is_allowed(call, (any, 0).into(), TcpBind)?;
    if !may_bind || !is_allowed(call, address, TcpConnect)? {
        return tcp.close(AccessDenied);
    }
    match net::connect(&tcp.socket, &address) {
        Ok(()) | Err(HostErrno::INPROGRESS | HostErrno::INTR) => {
            tcp.enter(State::ConnectInProgress)
        }
        Err(errno) => return tcp.close(ErrorCode::of_reaching(errno)),
    }
    Ok(())
}

fn finish_connect(call: &mut Call, (this,): &(Handle,)) -> Answer<Streams> {
    let tcp = call.table.get(this)?.clone();
    NotInProgress.unless(matches!(tcp.state(), State::ConnectInProgress))?;
    WouldBlock.unless(is_ready(tcp.socket.as_fd(), PollFlags::OUT, call.patience)?)?;
    match sockopt::socket_error(&tcp.socket)? {
        Ok(()) => tcp.connected(call),
        Err(errno) => tcp.close(ErrorCode::of_reaching(errno)),
    }
}

/// Linux passes the listener's options on.
fn accept(call: &mut Call, (this,): &(Handle,)) -> Answer<Accepted> {
    let listener = call.table.get(this)?.clone();
    InvalidState.unless(matches!(listener.state(), State::Listening))?;
    let (inquiry, accepted) = call.notes.get::<(Inquiry, Option<(Arc<Tcp>, SocketAddr)>)>();
    let (tcp, peer) = match accepted {
        Some(accepted) => accepted.clone(),
        None => {
            let _vacancy = call.wasi.descriptors.vacancy()?;
            let (fd, peer) = net::acceptfrom_with(&listener.socket, socket::FLAGS)
                .map_err(ErrorCode::of_reaching)?;
            let socket = Socket { fd, family: listener.socket.family, _vacancy };
            accepted.insert((Tcp::new(socket), internet_address(peer)?)).clone()
        }
    };
    let local = Some(listener.socket.local_address()?);
    WouldBlock.unless(inquiry.allows((peer, TcpAccept), local, call.wasi, call.patience)?)?;
    let (input, output) = tcp.connected(call)?;
    Ok((call.table.push(tcp)?, input, output))
}

fn shut_down(call: &mut Call, (this, which): &(Handle, ShutdownType)) -> Answer<()> {
    let State::Connected(connection) = call.table.get(this)?.state() else {
        return Err(InvalidState.into());
    };
    if *which != ShutdownType::Send {
        connection.stop_receiving();
    }
    if *which != ShutdownType::Receive {
        connection.stop_sending();
    }
    Ok(())
}
