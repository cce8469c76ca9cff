//! What TCP and UDP sockets have in common.

use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use lowbeam_component::Resource;
use rustix::net::{self, AddressFamily, SocketAddrAny, SocketFlags, SocketType, sockopt};

use super::network::{Answer, ErrorCode, Family};
use super::permission::Inquiry;
use crate::context::Guest;
use crate::network::SocketAddrUse;
use crate::p2::call::Call;
use crate::p2::interface::Interface;
use crate::table::Vacancy;
use crate::view::WasiView;

pub(super) const FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);

pub(super) struct Socket {
    pub fd: OwnedFd,
    pub family: Family,
    pub _vacancy: Vacancy,
}

impl Socket {
    /// `protocol` is what the host has said of this kind.
    pub fn new(
        wasi: &Guest,
        protocol: Option<bool>,
        family: Family,
        kind: SocketType,
    ) -> Answer<Socket> {
        ErrorCode::AccessDenied.unless(wasi.p2.network.allows(protocol))?;
        let _vacancy = wasi.descriptors.vacancy()?;
        let domain =
            if family == Family::Ipv4 { AddressFamily::INET } else { AddressFamily::INET6 };
        let fd = net::socket_with(domain, kind, FLAGS, None)?;
        if family == Family::Ipv6 {
            sockopt::set_ipv6_v6only(&fd, true)?;
        }
        Ok(Socket { fd, family, _vacancy })
    }

    pub fn local_address(&self) -> Answer<SocketAddr> {
        internet_address(Some(net::getsockname(self)?))
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

pub(super) fn internet_address(address: Option<SocketAddrAny>) -> Answer<SocketAddr> {
    address.and_then(|address| address.try_into().ok()).ok_or(ErrorCode::Unknown.into())
}

/// Whether the host allows a use of an address. The call's notes are then an [`Inquiry`].
pub(super) fn is_allowed(
    call: &mut Call,
    address: SocketAddr,
    usage: SocketAddrUse,
) -> Answer<bool> {
    Ok(call.notes.get::<Inquiry>().allows((address, usage), None, call.wasi, call.patience)?)
}

/// A socket of either protocol. The table has it in an `Arc`, which its streams and pollables share.
pub(super) trait Protocol: Send + Sync + 'static {
    const RESOURCE: &str;
    const HOP_LIMIT: &str;

    fn socket(&self) -> &Socket;

    /// Fails if its options are out of reach.
    fn configurable(&self) -> Answer<&Socket> {
        Ok(self.socket())
    }
}

pub(super) type Handle<P> = Resource<Arc<P>>;

pub(super) fn configurable<'a, P: Protocol>(
    call: &'a Call,
    this: &Handle<P>,
) -> Answer<&'a Socket> {
    call.table.get(this)?.configurable()
}

/// No option may be set to zero, and any other value is clamped.
pub(super) fn clamped(value: impl Into<u64>, most: u32) -> Answer<u32> {
    let value = value.into();
    ErrorCode::InvalidArgument.unless(value != 0).map(|()| value.min(most.into()) as u32)
}

/// Defines the resource, and the methods that both protocols have.
pub(super) fn define<T: WasiView, P: Protocol>(
    interface: &mut Interface<T, ErrorCode>,
) -> lowbeam::Result<()> {
    const MAX_BUFFER: u32 = i32::MAX as u32;
    let name = |method: &str| format!("{}.{method}", P::RESOURCE);
    interface.resource::<Arc<P>>(P::RESOURCE)?;
    interface.plain(&name("address-family"), |call, (this,): &(Handle<P>,)| {
        Ok((call.table.get(this)?.socket().family,))
    })?;
    interface.fallible(&name(P::HOP_LIMIT), |call, (this,)| {
        let socket = configurable::<P>(call, this)?;
        Ok(match socket.family {
            Family::Ipv4 => sockopt::ip_ttl(socket)? as u8,
            Family::Ipv6 => sockopt::ipv6_unicast_hops(socket)?,
        })
    })?;
    interface.fallible(
        &name(&format!("set-{}", P::HOP_LIMIT)),
        |call, &(ref this, hops): &(_, u8)| {
            let (socket, hops) = (configurable::<P>(call, this)?, clamped(hops, u8::MAX.into())?);
            Ok(match socket.family {
                Family::Ipv4 => sockopt::set_ip_ttl(socket, hops),
                Family::Ipv6 => sockopt::set_ipv6_unicast_hops(socket, Some(hops as u8)),
            }?)
        },
    )?;
    // Linux doubles a size that is set, for its own bookkeeping.
    interface.fallible(&name("receive-buffer-size"), |call, (this,)| {
        Ok(sockopt::socket_recv_buffer_size(configurable::<P>(call, this)?)? as u64 / 2)
    })?;
    interface.fallible(&name("send-buffer-size"), |call, (this,)| {
        Ok(sockopt::socket_send_buffer_size(configurable::<P>(call, this)?)? as u64 / 2)
    })?;
    interface.fallible(&name("set-receive-buffer-size"), |call, (this, size): &(_, u64)| {
        let socket = configurable::<P>(call, this)?;
        Ok(sockopt::set_socket_recv_buffer_size(socket, clamped(*size, MAX_BUFFER)? as usize)?)
    })?;
    interface.fallible(&name("set-send-buffer-size"), |call, (this, size): &(_, u64)| {
        let socket = configurable::<P>(call, this)?;
        Ok(sockopt::set_socket_send_buffer_size(socket, clamped(*size, MAX_BUFFER)? as usize)?)
    })
}
