//! How much of the network the host has opened to a guest.

#![cfg_attr(not(feature = "p2"), allow(dead_code))]

use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;

/// What a guest wants to do with the address that
/// [`socket_addr_check`](crate::WasiCtxBuilder::socket_addr_check) is asked about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SocketAddrUse {
    /// Bind a TCP socket to it. Connecting an unbound socket counts as binding it to port 0 of the unspecified address.
    TcpBind,
    /// Listen there.
    TcpListen,
    /// Accept a connection from there. If that is refused, the connection is closed unseen.
    TcpAccept,
    /// Connect to it.
    TcpConnect,
    /// Bind a UDP socket to it.
    UdpBind,
    /// Send a datagram there.
    UdpSend,
    /// Receive a datagram from there. If that is refused, the datagram is discarded.
    UdpReceive,
}

pub(crate) type Verdict = Pin<Box<dyn Future<Output = bool> + Send + Sync>>;

/// Who judges the uses that the opened addresses do not cover.
#[derive(Default)]
pub(crate) enum Judge {
    #[default]
    RefusesAll,
    AllowsAll,
    Embedder(Box<dyn Fn(SocketAddr, SocketAddrUse) -> Verdict + Send + Sync>),
}

#[derive(Default)]
pub(crate) struct NetworkPolicy {
    /// Without a port, all of them.
    pub opened: Vec<(IpAddr, Option<u16>)>,
    pub judge: Judge,
    /// What the host has said of each protocol, if anything.
    pub tcp: Option<bool>,
    pub udp: Option<bool>,
    pub allows_lookup: bool,
}

impl NetworkPolicy {
    /// Whether a guest may make sockets of a protocol. Opening an address would be pointless otherwise.
    pub fn allows(&self, protocol: Option<bool>) -> bool {
        protocol.unwrap_or(!self.opened.is_empty())
    }

    /// Whether the opened addresses cover a use of `address`, by a socket that may be bound to `local`.
    pub fn covers(
        &self,
        address: SocketAddr,
        usage: SocketAddrUse,
        local: Option<SocketAddr>,
    ) -> bool {
        let is_open = |address: SocketAddr| {
            let mut opened = self.opened.iter();
            opened.any(|&(ip, port)| {
                ip == address.ip() && port.is_none_or(|port| port == address.port())
            })
        };
        is_open(address)
            || match usage {
                // A server cannot know its clients beforehand.
                SocketAddrUse::TcpAccept | SocketAddrUse::UdpReceive => local.is_some_and(is_open),
                // A client must bind before it can send. It then hears only from opened addresses.
                SocketAddrUse::UdpBind if address.port() == 0 => self
                    .opened
                    .iter()
                    .any(|(ip, _)| *ip == address.ip() || address.ip().is_unspecified()),
                _ => false,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::SocketAddrUse::*;
    use super::*;

    #[test]
    fn an_opened_address_covers_only_itself_and_what_its_use_needs() {
        let opened = vec![([127, 0, 0, 1].into(), Some(80)), ([127, 0, 0, 2].into(), None)];
        let policy = NetworkPolicy { opened, ..NetworkPolicy::default() };
        for (usage, address, local, is_covered) in [
            (TcpConnect, "127.0.0.1:80", None, true),
            (TcpConnect, "127.0.0.1:81", Some("127.0.0.1:80"), false),
            (TcpConnect, "127.0.0.2:81", None, true),
            (TcpConnect, "[::ffff:127.0.0.1]:80", None, false),
            (TcpBind, "0.0.0.0:80", None, false),
            (TcpBind, "127.0.0.1:0", None, false),
            (TcpAccept, "127.0.0.3:9", Some("127.0.0.1:80"), true),
            (UdpBind, "0.0.0.0:0", None, true),
            (UdpBind, "0.0.0.0:80", None, false),
            (UdpBind, "127.0.0.3:0", None, false),
            (UdpSend, "127.0.0.3:9", Some("127.0.0.1:80"), false),
            (UdpReceive, "127.0.0.3:9", Some("127.0.0.1:80"), true),
            (UdpReceive, "127.0.0.3:9", Some("0.0.0.0:5000"), false),
            (UdpReceive, "127.0.0.1:80", Some("0.0.0.0:5000"), true),
        ] {
            let local = local.map(|local: &str| local.parse().unwrap());
            assert_eq!(
                policy.covers(address.parse().unwrap(), usage, local),
                is_covered,
                "{usage:?} {address}"
            );
        }
    }
}
