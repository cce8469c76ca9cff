//! `wasi:sockets/network` and `instance-network`: error codes and addresses.

use std::net::{IpAddr, Ipv6Addr, SocketAddr, SocketAddrV6};

use lowbeam_component::{ComponentType, Lift, Lower, Resource};

use crate::errno::Errno;
use crate::p2::call::{self, Failure};
use crate::p2::interface::World;
use crate::p2::io::StreamFault;
use crate::view::WasiView;

pub(super) type Answer<T> = call::Answer<T, ErrorCode>;

/// All stand for the same network, and the context says what is open of it.
pub(super) struct Network;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut network = world.interface("sockets/network")?;
    network.resource::<Network>("network")?;
    network.plain("network-error-code", |call, (fault,): &(Resource<StreamFault>,)| {
        let fault = call.table.get(fault)?;
        Ok((fault.is_of_network.then(|| ErrorCode::from(fault.errno)),))
    })?;
    world
        .interface("sockets/instance-network")?
        .plain("instance-network", |call, ()| Ok((call.table.push(Network)?,)))
}

#[derive(ComponentType, Lower, Debug, Clone, Copy, PartialEq)]
#[component(enum)]
pub(super) enum ErrorCode {
    Unknown,
    AccessDenied,
    NotSupported,
    InvalidArgument,
    OutOfMemory,
    Timeout,
    ConcurrencyConflict,
    NotInProgress,
    WouldBlock,
    InvalidState,
    NewSocketLimit,
    AddressNotBindable,
    AddressInUse,
    RemoteUnreachable,
    ConnectionRefused,
    ConnectionReset,
    ConnectionAborted,
    DatagramTooLarge,
    NameUnresolvable,
    #[expect(dead_code, reason = "the WIT has it")]
    TemporaryResolverFailure,
    PermanentResolverFailure,
}

impl From<Errno> for ErrorCode {
    fn from(errno: Errno) -> Self {
        match errno {
            Errno::ACCESS | Errno::PERM => Self::AccessDenied,
            Errno::NOTSUP | Errno::AFNOSUPPORT | Errno::PROTONOSUPPORT | Errno::NOPROTOOPT => {
                Self::NotSupported
            }
            Errno::INVAL => Self::InvalidArgument,
            Errno::NOMEM | Errno::NOBUFS => Self::OutOfMemory,
            Errno::TIMEDOUT => Self::Timeout,
            Errno::ALREADY => Self::ConcurrencyConflict,
            Errno::AGAIN | Errno::INTR => Self::WouldBlock,
            Errno::ISCONN | Errno::NOTCONN | Errno::DESTADDRREQ => Self::InvalidState,
            Errno::MFILE | Errno::NFILE => Self::NewSocketLimit,
            Errno::ADDRNOTAVAIL => Self::AddressNotBindable,
            Errno::ADDRINUSE => Self::AddressInUse,
            Errno::HOSTUNREACH | Errno::NETUNREACH | Errno::NETDOWN => Self::RemoteUnreachable,
            Errno::CONNREFUSED => Self::ConnectionRefused,
            Errno::CONNRESET | Errno::NETRESET => Self::ConnectionReset,
            Errno::CONNABORTED => Self::ConnectionAborted,
            Errno::MSGSIZE => Self::DatagramTooLarge,
            _ => Self::Unknown,
        }
    }
}

impl ErrorCode {
    /// For a failure to reach a peer. Preview 1 has no numbers for two of these, and the last is that of an implicit bind.
    pub fn of_reaching(errno: rustix::io::Errno) -> ErrorCode {
        use rustix::io::Errno as Host;
        match errno {
            Host::HOSTDOWN | Host::NONET => Self::RemoteUnreachable,
            Host::ADDRNOTAVAIL => Self::AddressInUse,
            other => Errno::from(other).into(),
        }
    }

    /// Fails with this unless something holds.
    pub fn unless(self, holds: bool) -> Answer<()> {
        if holds { Ok(()) } else { Err(self.into()) }
    }
}

impl From<ErrorCode> for Failure<ErrorCode> {
    fn from(code: ErrorCode) -> Self {
        Failure::Code(code)
    }
}

#[derive(ComponentType, Lift, Lower, Clone, Copy, PartialEq)]
#[component(enum)]
pub(super) enum Family {
    Ipv4,
    Ipv6,
}

type Ipv4Address = (u8, u8, u8, u8);
type Ipv6Address = (u16, u16, u16, u16, u16, u16, u16, u16);

#[derive(ComponentType, Lower)]
#[component(variant)]
pub(super) enum IpAddress {
    Ipv4(Ipv4Address),
    Ipv6(Ipv6Address),
}

impl From<IpAddr> for IpAddress {
    fn from(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => IpAddress::Ipv4(ip.octets().into()),
            IpAddr::V6(ip) => IpAddress::Ipv6(ip.segments().into()),
        }
    }
}

#[derive(ComponentType, Lift, Lower, Clone, Copy)]
#[component(record)]
pub(super) struct Ipv4SocketAddress {
    port: u16,
    address: Ipv4Address,
}

#[derive(ComponentType, Lift, Lower, Clone, Copy)]
#[component(record)]
pub(super) struct Ipv6SocketAddress {
    port: u16,
    flow_info: u32,
    address: Ipv6Address,
    scope_id: u32,
}

#[derive(ComponentType, Lift, Lower, Clone, Copy)]
#[component(variant)]
pub(super) enum SocketAddress {
    Ipv4(Ipv4SocketAddress),
    Ipv6(Ipv6SocketAddress),
}

impl From<SocketAddr> for SocketAddress {
    fn from(address: SocketAddr) -> Self {
        match address {
            SocketAddr::V4(v4) => {
                Self::Ipv4(Ipv4SocketAddress { port: v4.port(), address: v4.ip().octets().into() })
            }
            SocketAddr::V6(v6) => Self::Ipv6(Ipv6SocketAddress {
                port: v6.port(),
                flow_info: v6.flowinfo(),
                address: v6.ip().segments().into(),
                scope_id: v6.scope_id(),
            }),
        }
    }
}

impl SocketAddress {
    /// As one to bind to. An IPv4-mapped address would be a second name for one that the host may have refused.
    pub fn local(self, family: Family) -> Answer<SocketAddr> {
        match (self, family) {
            (Self::Ipv4(v4), Family::Ipv4) => Ok((<[u8; 4]>::from(v4.address), v4.port).into()),
            (Self::Ipv6(v6), Family::Ipv6) => {
                let ip = Ipv6Addr::from(<[u16; 8]>::from(v6.address));
                ErrorCode::InvalidArgument.unless(ip.to_ipv4_mapped().is_none())?;
                Ok(SocketAddrV6::new(ip, v6.port, v6.flow_info, v6.scope_id).into())
            }
            _ => Err(ErrorCode::InvalidArgument.into()),
        }
    }

    /// As that of a peer. Linux would take the unspecified address for loopback.
    pub fn remote(self, family: Family) -> Answer<SocketAddr> {
        let address = self.local(family)?;
        ErrorCode::InvalidArgument.unless(!address.ip().is_unspecified() && address.port() != 0)?;
        Ok(address)
    }
}
