//! UDP, over loopback.

use std::net::{SocketAddr, UdpSocket};

use crate::mirror::*;

/// Gives the incoming stream and the outgoing one.
pub fn streams(g: &mut Guest, socket: u64, peer: Option<SocketAddr>) -> [u64; 2] {
    g.numbers(
        "udp-socket.stream",
        format!(
            "{socket} | {}",
            peer.map_or("none".into(), |peer| format!("some({})", address(peer)))
        ),
    )
}

pub fn send(g: &mut Guest, outgoing: u64, datagrams: &[(&str, Option<SocketAddr>)]) -> String {
    let spell = |&(data, to): &(&str, Option<SocketAddr>)| {
        format!(
            "{{data: {}, remote-address: {}}}",
            bytes(data),
            to.map_or("none".into(), |to| format!("some({})", address(to)))
        )
    };
    assert!(g.number("outgoing-datagram-stream.check-send", outgoing) > 0);
    let list = datagrams.iter().map(spell).collect::<Vec<_>>().join(",");
    g.call("outgoing-datagram-stream.send", format!("{outgoing} | [{list}]"))
}

/// Asserts that this is the next datagram, after any that are discarded.
#[track_caller]
pub fn receives(g: &mut Guest, incoming: u64, data: &str, from: SocketAddr) {
    let next = || {
        g.wait("incoming-datagram-stream", incoming);
        g.call("incoming-datagram-stream.receive", format!("{incoming} | 1"))
    };
    let result = std::iter::repeat_with(next).find(|result| result != "ok([])").unwrap();
    assert_eq!(
        result,
        format!("ok([{{data: {}, remote-address: {}}}])", bytes(data), address(from))
    );
}

pub fn host_socket(at: SocketAddr) -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind(at).unwrap();
    let at = socket.local_addr().unwrap();
    (socket, at)
}

#[test]
fn datagrams_go_both_ways_with_their_addresses() {
    for mode in MODES {
        for any_port in loopbacks() {
            let mut g = Guest::on_loopback(mode);
            let [(first, from), (second, to)] = [(); 2].map(|()| g.bound("udp", any_port));
            let ([_, outgoing], [incoming, _]) =
                (streams(&mut g, first, None), streams(&mut g, second, Some(from)));
            g.expect(
                "incoming-datagram-stream.receive",
                format!("{incoming} | {}", u64::MAX),
                "ok([])",
            );
            assert!(
                !g.is_ready("incoming-datagram-stream", incoming)
                    && g.is_ready("outgoing-datagram-stream", outgoing)
            );
            assert_eq!(
                send(&mut g, outgoing, &[("one", Some(to)), ("", Some(to)), ("lost", None)]),
                "ok(2)"
            );
            g.expect("incoming-datagram-stream.receive", format!("{incoming} | 0"), "ok([])");
            receives(&mut g, incoming, "one", from);
            receives(&mut g, incoming, "", from);
            assert_eq!(send(&mut g, outgoing, &[("lost", None)]), "err(invalid-argument)");
            assert_eq!(
                send(&mut g, outgoing, &[(&"x".repeat(65_530), Some(to))]),
                "err(datagram-too-large)"
            );
        }
    }
}

#[test]
fn a_socket_must_be_bound_once_before_it_streams() {
    let (mut g, any) = (Guest::on_loopback(Mode::Plain), at("127.0.0.1:0"));
    let socket = g.socket("udp", any);
    g.expect("udp-socket.finish-bind", socket, "err(not-in-progress)");
    for result in ["ok", "err(concurrency-conflict)"] {
        for method in ["stream", "local-address", "remote-address"] {
            g.expect(
                &format!("udp-socket.{method}"),
                format!("{socket} | none"),
                "err(invalid-state)",
            );
        }
        assert_eq!(g.start("udp-socket.start-bind", socket, any), result);
    }
    g.expect("udp-socket.finish-bind", socket, "ok");
    assert_eq!(g.start("udp-socket.start-bind", socket, any), "err(invalid-state)");
    let (taken, other) = (g.bound("udp", any).1, g.socket("udp", any));
    assert_eq!(g.start("udp-socket.start-bind", other, taken), "err(address-in-use)");
    g.expect("udp-socket.set-unicast-hop-limit", format!("{socket} | 42"), "ok");
    g.expect("udp-socket.unicast-hop-limit", socket, "ok(42)");
}

#[test]
fn a_new_peer_ends_the_old_streams_and_keeps_the_port() {
    let (mut g, any) = (Guest::on_loopback(Mode::Plain), at("127.0.0.1:0"));
    let ((socket, own), (peer, peer_at), (stranger, stranger_at)) =
        (g.bound("udp", any), host_socket(any), host_socket(any));
    let [old, _] = streams(&mut g, socket, None);
    stranger.send_to(b"early", own).unwrap();
    g.wait("incoming-datagram-stream", old);

    let [incoming, outgoing] = streams(&mut g, socket, Some(peer_at));
    g.expect("incoming-datagram-stream.receive", format!("{old} | 1"), "err(invalid-state)");
    g.expect("udp-socket.remote-address", socket, format!("ok({})", address(peer_at)));
    assert_eq!(send(&mut g, outgoing, &[("x", Some(stranger_at))]), "err(invalid-argument)");
    assert_eq!(send(&mut g, outgoing, &[("x", None), ("y", Some(peer_at))]), "ok(2)");
    peer.send_to(b"reply", peer.recv_from(&mut [0; 9]).unwrap().1).unwrap();
    receives(&mut g, incoming, "reply", peer_at);

    let [incoming, _] = streams(&mut g, socket, None);
    g.expect("udp-socket.remote-address", socket, "err(invalid-state)");
    g.expect("udp-socket.local-address", socket, format!("ok({})", address(own)));
    stranger.send_to(b"late", own).unwrap();
    receives(&mut g, incoming, "late", stranger_at);
}

#[test]
fn one_call_moves_only_so_many_datagrams() {
    let (mut g, any) = (Guest::on_loopback(Mode::Plain), at("127.0.0.1:0"));
    let ((socket, own), (peer, _)) = (g.bound("udp", any), host_socket(any));
    let [incoming, outgoing] = streams(&mut g, socket, None);
    (0..40).for_each(|_| _ = peer.send_to(b"x", own).unwrap());
    g.wait("incoming-datagram-stream", incoming);
    let received = g.call("incoming-datagram-stream.receive", format!("{incoming} | {}", u64::MAX));
    assert!((1..=16).contains(&received.matches("data").count()));
    g.expect("outgoing-datagram-stream.send", format!("{outgoing} | []"), "ok(0)");
    g.traps("outgoing-datagram-stream.send", format!("{outgoing} | [{{data: []}}]"), "check-send");
}
