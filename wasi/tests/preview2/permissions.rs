//! The network is closed until the host opens it.

use std::io::{ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::task::Poll;

use lowbeam_wasi::SocketAddrUse::{self, *};
use lowbeam_wasi::{WasiCtx, WasiCtxBuilder};

use crate::mirror::*;
use crate::tcp::{connect, listen};
use crate::udp::{host_socket, receives, send, streams};

const DENIED: &str = "err(access-denied)";

fn server() -> (TcpListener, SocketAddr) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let at = server.local_addr().unwrap();
    (server, at)
}

fn start_anew(g: &mut Guest, protocol: &str, operation: &str, to: SocketAddr) -> String {
    let socket = g.socket(protocol, to);
    g.start(&format!("{protocol}-socket.start-{operation}"), socket, to)
}

#[test]
fn a_protocol_is_allowed_by_name_or_by_an_opened_address() {
    let own = Ipv4Addr::LOCALHOST.into();
    let allowed = |builder: &mut WasiCtxBuilder| {
        let mut g = Guest::with(Mode::Plain, builder);
        ["tcp", "udp"].map(|protocol| {
            g.call(&format!("{protocol}-create-socket.create-{protocol}-socket"), "ipv4") != DENIED
        })
    };
    assert_eq!(allowed(&mut WasiCtx::builder()), [false, false]);
    assert_eq!(allowed(WasiCtx::builder().inherit_network()), [false, false]);
    assert_eq!(allowed(WasiCtx::builder().allow_udp(true)), [false, true]);
    assert_eq!(allowed(WasiCtx::builder().allow_address(own, None)), [true, true]);
    assert_eq!(
        allowed(WasiCtx::builder().allow_udp(false).allow_address(own, None)),
        [true, false]
    );
}

#[test]
fn an_allowed_protocol_reaches_nothing_until_the_network_is_inherited() {
    let (server, to) = server();
    let mut g = Guest::with(Mode::Plain, WasiCtx::builder().allow_tcp(true).allow_udp(true));
    assert_eq!(start_anew(&mut g, "tcp", "connect", to), DENIED);
    for protocol in ["tcp", "udp"] {
        assert_eq!(start_anew(&mut g, protocol, "bind", at("127.0.0.1:0")), DENIED);
    }
    assert_eq!(server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    let mut g = Guest::with(Mode::Plain, WasiCtx::builder().allow_tcp(true).inherit_network());
    connect(&mut g, to);
}

#[test]
fn an_opened_port_opens_no_other_and_has_no_second_name() {
    let ((_open_server, open), (closed_server, closed)) = (server(), server());
    let mut g =
        Guest::with(Mode::Plain, WasiCtx::builder().allow_address(open.ip(), Some(open.port())));
    connect(&mut g, open);
    assert_eq!(start_anew(&mut g, "tcp", "connect", closed), DENIED);
    assert_eq!(start_anew(&mut g, "tcp", "bind", at("127.0.0.1:0")), DENIED);
    assert_eq!(start_anew(&mut g, "tcp", "connect", at("127.0.0.1:0")), "err(invalid-argument)");
    if loopbacks().len() > 1 {
        let mapped = (Ipv4Addr::LOCALHOST.to_ipv6_mapped(), closed.port()).into();
        for (protocol, operation) in [("tcp", "connect"), ("tcp", "bind"), ("udp", "bind")] {
            assert_eq!(start_anew(&mut g, protocol, operation, mapped), "err(invalid-argument)");
        }
        let socket = g.socket("tcp", mapped);
        assert_eq!(g.start("tcp-socket.start-connect", socket, open), "err(invalid-argument)");
    }
    assert_eq!(closed_server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_udp_client_hears_only_from_what_is_opened() {
    let any = at("127.0.0.1:0");
    let ((open, open_at), (closed, closed_at)) = (host_socket(any), host_socket(any));
    let mut g = Guest::with(
        Mode::Plain,
        WasiCtx::builder().allow_address(open_at.ip(), Some(open_at.port())),
    );
    let (socket, own) = g.bound("udp", any);
    g.expect("udp-socket.stream", format!("{socket} | some({})", address(closed_at)), DENIED);
    let [incoming, outgoing] = streams(&mut g, socket, None);
    assert_eq!(send(&mut g, outgoing, &[("no", Some(closed_at))]), DENIED);
    assert_eq!(send(&mut g, outgoing, &[("yes", Some(open_at)), ("no", Some(closed_at))]), "ok(1)");
    closed.send_to(b"unwanted", own).and(open.send_to(b"wanted", own)).unwrap();
    receives(&mut g, incoming, "wanted", open_at);
    closed.set_nonblocking(true).unwrap();
    assert_eq!(closed.recv(&mut [0; 9]).unwrap_err().kind(), ErrorKind::WouldBlock);
}

type Log = Arc<Mutex<Vec<(SocketAddr, SocketAddrUse)>>>;

/// Its check takes a while, and refuses one use.
fn checked(mode: Mode, refused: SocketAddrUse) -> (Guest, Log) {
    let (log, mut builder) = (Log::default(), WasiCtx::builder());
    let shared = log.clone();
    builder.allow_tcp(true).allow_udp(true).socket_addr_check(move |address, usage| {
        shared.lock().unwrap().push((address, usage));
        let mut polls = [Poll::Pending, Poll::Ready(usage != refused)].into_iter();
        Box::pin(std::future::poll_fn(move |_| polls.next().unwrap()))
    });
    (Guest::with(mode, &mut builder), log)
}

#[test]
fn the_check_is_asked_once_about_each_use() {
    for mode in MODES {
        let ((mut g, log), any) = (checked(mode, UdpReceive), at("127.0.0.1:0"));
        let (listener, to) = listen(&mut g, any);
        let [client, ..] = connect(&mut g, to);
        g.wait("tcp-socket", listener);
        g.numbers::<3>("tcp-socket.accept", listener);
        let from =
            (any.ip(), numbers(&g.call("tcp-socket.local-address", client))[0] as u16).into();

        let (socket, own) = g.bound("udp", any);
        let [incoming, outgoing] = streams(&mut g, socket, None);
        assert_eq!(send(&mut g, outgoing, &[("a", Some(own)), ("b", Some(own))]), "ok(2)");
        g.wait("incoming-datagram-stream", incoming);
        g.expect("incoming-datagram-stream.receive", format!("{incoming} | 9"), "ok([])");
        let tcp = [
            (any, TcpBind),
            (to, TcpListen),
            (at("0.0.0.0:0"), TcpBind),
            (to, TcpConnect),
            (from, TcpAccept),
        ];
        assert_eq!(
            *log.lock().unwrap(),
            [&tcp[..], &[(any, UdpBind), (own, UdpSend), (own, UdpReceive)]].concat()
        );
    }
}

#[test]
fn the_check_can_refuse_each_use_of_tcp() {
    let (_server, to) = server();
    for refused in [TcpBind, TcpConnect] {
        assert_eq!(start_anew(&mut checked(Mode::Plain, refused).0, "tcp", "connect", to), DENIED);
    }
    let (mut g, _) = checked(Mode::Plain, TcpListen);
    let (socket, _) = g.bound("tcp", at("127.0.0.1:0"));
    g.expect("tcp-socket.start-listen", socket, DENIED);

    let (mut g, _) = checked(Mode::Plain, TcpAccept);
    let (listener, to) = listen(&mut g, at("127.0.0.1:0"));
    let mut client = TcpStream::connect(to).unwrap();
    g.wait("tcp-socket", listener);
    g.expect("tcp-socket.accept", listener, "err(would-block)");
    assert_eq!(client.read(&mut [0]).unwrap(), 0);
}
