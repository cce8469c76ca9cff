//! TCP, over loopback.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use crate::mirror::*;
use crate::waiting::fill;

/// Gives the socket and its two streams.
pub fn connect(g: &mut Guest, to: SocketAddr) -> [u64; 3] {
    let socket = g.socket("tcp", to);
    assert_eq!(g.start("tcp-socket.start-connect", socket, to), "ok");
    g.wait("tcp-socket", socket);
    let [input, output] = g.numbers("tcp-socket.finish-connect", socket);
    [socket, input, output]
}

pub fn listen(g: &mut Guest, at: SocketAddr) -> (u64, SocketAddr) {
    let (socket, at) = g.bound("tcp", at);
    g.expect("tcp-socket.start-listen", socket, "ok");
    g.expect("tcp-socket.finish-listen", socket, "ok");
    (socket, at)
}

fn connected(mode: Mode) -> (Guest, [u64; 3], TcpStream) {
    let (mut g, server) = (Guest::on_loopback(mode), TcpListener::bind("127.0.0.1:0").unwrap());
    let handles = connect(&mut g, server.local_addr().unwrap());
    (g, handles, server.accept().unwrap().0)
}

#[test]
fn a_guest_talks_to_itself() {
    for (mode, any_port) in
        MODES.into_iter().flat_map(|mode| loopbacks().into_iter().map(move |at| (mode, at)))
    {
        let mut g = Guest::on_loopback(mode);
        let (listener, at) = listen(&mut g, any_port);
        g.expect("tcp-socket.accept", listener, "err(would-block)");
        assert!(!g.is_ready("tcp-socket", listener));
        let [client, _, output] = connect(&mut g, at);
        g.wait("tcp-socket", listener);
        let [server, input, _] = g.numbers("tcp-socket.accept", listener);
        g.expect("tcp-socket.remote-address", client, format!("ok({})", address(at)));
        assert_eq!(
            g.call("tcp-socket.remote-address", server),
            g.call("tcp-socket.local-address", client)
        );
        g.expect("tcp-socket.address-family", server, if at.is_ipv4() { "ipv4" } else { "ipv6" });
        g.expect("input-stream.read", format!("{input} | 9"), "ok([])");
        g.expect(
            "output-stream.blocking-write-and-flush",
            format!("{output} | {}", bytes("hello")),
            "ok",
        );
        g.expect("tcp-socket.shutdown", format!("{client} | send"), "ok");
        g.expect("output-stream.write", format!("{output} | [1]"), "err(closed)");
        g.expect(
            "input-stream.blocking-read",
            format!("{input} | {}", u64::MAX),
            ok_bytes("hello"),
        );
        g.expect("input-stream.blocking-read", format!("{input} | 9"), "err(closed)");
    }
}

/// Asserts what each method that depends on the state gives, but for those that would change it.
#[track_caller]
fn refuses(g: &mut Guest, socket: u64, to: SocketAddr, start_code: &str, permitted: &str) {
    let checks = [
        ("start-bind", start_code),
        ("start-connect", start_code),
        ("start-listen", start_code),
        ("finish-bind", "not-in-progress"),
        ("finish-connect", "not-in-progress"),
        ("finish-listen", "not-in-progress"),
        ("accept", "invalid-state"),
        ("local-address", "invalid-state"),
        ("remote-address", "invalid-state"),
        ("shutdown", "invalid-state"),
        ("set-listen-backlog-size", "invalid-state"),
    ];
    for (method, code) in checks.into_iter().filter(|(method, _)| !permitted.contains(method)) {
        let name = format!("tcp-socket.{method}");
        let result = match method {
            "start-bind" | "start-connect" => g.start(&name, socket, to),
            "shutdown" => g.call(&name, format!("{socket} | both")),
            _ => g.call(&name, format!("{socket} | 1")),
        };
        assert_eq!(result, format!("err({code})"), "{method}");
    }
    g.expect("tcp-socket.is-listening", socket, permitted.contains("accept"));
}

#[test]
fn each_state_permits_only_its_own_operations() {
    let (g, any) = (&mut Guest::on_loopback(Mode::Plain), at("127.0.0.1:0"));
    let socket = g.socket("tcp", any);
    refuses(g, socket, any, "invalid-state", "start-bind start-connect set-listen-backlog-size");
    assert_eq!(g.start("tcp-socket.start-bind", socket, any), "ok");
    refuses(g, socket, any, "concurrency-conflict", "finish-bind set-listen-backlog-size");
    g.expect("tcp-socket.finish-bind", socket, "ok");
    refuses(
        g,
        socket,
        any,
        "invalid-state",
        "start-connect start-listen local-address set-listen-backlog-size",
    );
    g.expect("tcp-socket.start-listen", socket, "ok");
    refuses(
        g,
        socket,
        any,
        "concurrency-conflict",
        "finish-listen local-address set-listen-backlog-size",
    );
    g.expect("tcp-socket.finish-listen", socket, "ok");
    refuses(g, socket, any, "invalid-state", "accept local-address set-listen-backlog-size");
    g.expect("tcp-socket.set-listen-backlog-size", format!("{socket} | {}", u64::MAX), "ok");

    let (to, (client, _)) = (listen(g, any).1, g.bound("tcp", any));
    assert_eq!(g.start("tcp-socket.start-connect", client, to), "ok");
    refuses(g, client, to, "concurrency-conflict", "finish-connect local-address");
    g.wait("tcp-socket", client);
    g.numbers::<2>("tcp-socket.finish-connect", client);
    refuses(g, client, to, "invalid-state", "local-address remote-address shutdown");

    // This one is bound but does not listen.
    let (to, client) = (g.bound("tcp", any).1, g.socket("tcp", any));
    assert_eq!(g.start("tcp-socket.start-connect", client, to), "ok");
    g.wait("tcp-socket", client);
    g.expect("tcp-socket.finish-connect", client, "err(connection-refused)");
    refuses(g, client, to, "invalid-state", "");
}

#[test]
fn a_failed_bind_can_be_tried_again_and_a_port_is_free_once_closed() {
    let mut g = Guest::on_loopback(Mode::Plain);
    let ((listener, taken), socket) =
        (listen(&mut g, at("127.0.0.1:0")), g.socket("tcp", at("127.0.0.1:0")));
    assert_eq!(g.start("tcp-socket.start-bind", socket, taken), "err(address-in-use)");
    let mut client = TcpStream::connect(taken).unwrap();
    g.wait("tcp-socket", listener);
    let [server, input, output] = g.numbers("tcp-socket.accept", listener);
    for (resource, handle) in [
        ("tcp-socket", server),
        ("input-stream", input),
        ("output-stream", output),
        ("tcp-socket", listener),
    ] {
        g.call(&format!("{resource}.drop"), handle);
    }
    assert_eq!(client.read(&mut [0]).unwrap(), 0);
    assert_eq!(g.start("tcp-socket.start-bind", socket, taken), "ok");
}

#[test]
fn options_are_clamped_read_back_and_inherited() {
    for any_port in loopbacks() {
        let mut g = Guest::on_loopback(Mode::Plain);
        let (listener, at) = listen(&mut g, any_port);
        let options = [
            ("keep-alive-idle-time", u64::MAX, 42_000_000_000u64),
            ("keep-alive-interval", u64::MAX, 43_000_000_000),
            ("keep-alive-count", u32::MAX.into(), 44),
            ("hop-limit", 255, 45),
            ("receive-buffer-size", u64::MAX, 0x10000),
            ("send-buffer-size", u64::MAX, 0x11000),
        ];
        for (option, most, usual) in options {
            for (value, result) in
                [(0, "err(invalid-argument)"), (1, "ok"), (most, "ok"), (usual, "ok")]
            {
                g.expect(
                    &format!("tcp-socket.set-{option}"),
                    format!("{listener} | {value}"),
                    result,
                );
            }
        }
        g.expect("tcp-socket.set-keep-alive-enabled", format!("{listener} | true"), "ok");
        let _client = TcpStream::connect(at).unwrap();
        g.wait("tcp-socket", listener);
        let [server, ..] = g.numbers::<3>("tcp-socket.accept", listener);
        g.expect("tcp-socket.keep-alive-enabled", server, "ok(true)");
        for (option, _, usual) in options {
            g.expect(&format!("tcp-socket.{option}"), server, format!("ok({usual})"));
        }
    }
}

#[test]
fn what_was_written_arrives_although_the_guest_only_shuts_down() {
    for mode in MODES {
        let (mut g, [socket, _, output], mut peer) = connected(mode);
        g.expect("tcp-socket.set-send-buffer-size", format!("{socket} | 4096"), "ok");
        let written = fill(&mut g, output);
        g.expect("tcp-socket.shutdown", format!("{socket} | send"), "ok");
        assert_eq!(peer.read_to_end(&mut Vec::new()).unwrap() as u64, written);
    }
}

#[test]
fn a_flush_waits_for_a_slow_peer() {
    for mode in MODES {
        let (mut g, [socket, _, output], mut peer) = connected(mode);
        g.expect("tcp-socket.set-send-buffer-size", format!("{socket} | 4096"), "ok");
        let written = fill(&mut g, output) as usize;
        let reader = thread::spawn(move || {
            thread::sleep(Duration::from_millis(30));
            let mut all = vec![9; written + 1];
            peer.read_exact(&mut all).map(|()| all).unwrap()
        });
        g.expect("output-stream.blocking-flush", output, "ok");
        assert!(g.number("output-stream.check-write", output) > 0);
        g.expect("output-stream.write", format!("{output} | [1]"), "ok");
        assert!(reader.join().unwrap() == [vec![0; written], vec![1]].concat());
    }
}

#[test]
fn an_async_read_pauses_until_the_peer_writes() {
    let (mut g, [_, input, _], mut peer) = connected(Mode::Async);
    g.pauses = 0;
    // One needless poll must not lead to more.
    thread::current().unpark();
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(200));
        peer.write_all(b"x").unwrap();
    });
    g.expect("input-stream.blocking-read", format!("{input} | 9"), ok_bytes("x"));
    assert!((1..10).contains(&g.pauses), "{}", g.pauses);
}

#[test]
fn shutting_down_input_discards_what_has_arrived() {
    let (mut g, [socket, input, _], mut peer) = connected(Mode::Plain);
    peer.write_all(b"unread").unwrap();
    g.wait("input-stream", input);
    for _ in 0..2 {
        g.expect("tcp-socket.shutdown", format!("{socket} | receive"), "ok");
        g.expect("input-stream.read", format!("{input} | 9"), "err(closed)");
    }
}

#[test]
fn a_reset_is_an_error_of_the_network() {
    let (mut g, [_, input, output], peer) = connected(Mode::Plain);
    rustix::net::sockopt::set_socket_linger(&peer, Some(Duration::ZERO)).unwrap();
    drop(peer);
    let error = numbers(&g.call("input-stream.blocking-read", format!("{input} | 9")))[0];
    g.expect("network.network-error-code", error, "some(connection-reset)");
    g.expect("types.filesystem-error-code", error, "none");
    g.expect("output-stream.write", format!("{output} | [1]"), "err(closed)");
}

/// A guest that has written more than its peer and the kernel have taken, and how much.
fn behind(mode: Mode) -> (Guest, [u64; 3], TcpStream, usize) {
    let (mut g, handles @ [socket, _, output], peer) = connected(mode);
    g.expect("tcp-socket.set-send-buffer-size", format!("{socket} | 4096"), "ok");
    let mut written = 0;
    // The peer's kernel goes on taking bytes for a while.
    while let more @ 1.. = fill(&mut g, output) {
        written += more as usize;
        thread::sleep(Duration::from_millis(100));
    }
    (g, handles, peer, written)
}

#[test]
fn dropping_the_output_waits_until_all_is_sent() {
    for (mode, shuts_down) in MODES.into_iter().flat_map(|mode| [(mode, false), (mode, true)]) {
        let (mut g, [socket, input, output], mut peer, written) = behind(mode);
        if shuts_down {
            g.expect("tcp-socket.shutdown", format!("{socket} | send"), "ok");
        }
        let reader = thread::spawn(move || {
            thread::sleep(Duration::from_millis(50));
            peer.read_to_end(&mut Vec::new()).unwrap()
        });
        g.call("output-stream.drop", output);
        g.call("input-stream.drop", input);
        g.call("tcp-socket.drop", socket);
        assert_eq!(reader.join().unwrap(), written);
    }
}

#[test]
fn a_peer_can_tell_if_the_last_bytes_were_never_sent() {
    let (g, _, mut peer, _) = behind(Mode::Plain);
    drop(g);
    thread::sleep(Duration::from_millis(100));
    let error = peer.read_to_end(&mut Vec::new()).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
}

#[test]
fn the_host_can_wait_for_what_a_guest_has_left_unsent() {
    crate::limits::alone("tcp::the_host_can_wait_for_what_a_guest_has_left_unsent", || {
        let (g, _, mut peer, written) = behind(Mode::Plain);
        assert!(!lowbeam_wasi::p2::finish_sending(Duration::from_millis(20)));
        let reader = thread::spawn(move || peer.read_to_end(&mut Vec::new()).unwrap());
        assert!(lowbeam_wasi::p2::finish_sending(Duration::MAX));
        drop(g);
        assert_eq!(reader.join().unwrap(), written);
    });
}
