//! What a guest can make the host hold.

use lowbeam_wasi::WasiCtx;
use rustix::process::{Resource, Rlimit, setrlimit};

use crate::mirror::*;

#[test]
fn files_listings_sockets_and_lookups_share_the_limit_on_descriptors() {
    let mut builder = WasiCtx::builder();
    builder
        .max_descriptors(5)
        .allow_address([127, 0, 0, 1].into(), None)
        .allow_ip_name_lookup(true);
    let mut g = Guest::with(Mode::Plain, &mut builder);
    let (root, file, network) =
        (g.root(), g.open("file", "", "read"), g.number("instance-network.instance-network", ""));
    let stream = g.number("descriptor.read-via-stream", format!("{file} | 0"));
    let pollable = g.number("input-stream.subscribe", stream);
    // Each of these keeps the host's descriptor open.
    for (resource, handle) in
        [("descriptor", file), ("input-stream", stream), ("pollable", pollable)]
    {
        g.expect(
            "descriptor.open-at",
            format!("{root} | {{}} | new | {{create}} | {{}}"),
            "err(insufficient-memory)",
        );
        g.expect("descriptor.read-directory", root, "err(insufficient-memory)");
        g.expect("tcp-create-socket.create-tcp-socket", "ipv4", "err(new-socket-limit)");
        g.expect("udp-create-socket.create-udp-socket", "ipv4", "err(new-socket-limit)");
        g.expect(
            "ip-name-lookup.resolve-addresses",
            format!("{network} | localhost"),
            "err(new-socket-limit)",
        );
        g.call(&format!("{resource}.drop"), handle);
    }
    assert!(!g.host("new").exists());
    let (listener, at) = g.bound("tcp", at("127.0.0.1:0"));
    g.expect("tcp-socket.start-listen", listener, "ok");
    g.expect("tcp-socket.finish-listen", listener, "ok");
    let _client = std::net::TcpStream::connect(at).unwrap();
    g.wait("tcp-socket", listener);
    g.expect("tcp-socket.accept", listener, "err(new-socket-limit)");
}

#[test]
fn the_tables_capacity_bounds_the_rest() {
    let mut g = Guest::new(Mode::Plain);
    g.store.data_mut().table.set_max_capacity(2);
    let timer = g.number("monotonic-clock.subscribe-duration", 0);
    g.call("pollable.drop", timer);
    g.number("stdout.get-stdout", "");
    g.root();
    g.traps("monotonic-clock.subscribe-duration", 0, "table is full");
}

#[test]
fn asking_for_too_much_traps() {
    for (method, argument, message) in [
        ("write-zeroes", u64::MAX.to_string(), "check-write"),
        ("write-zeroes", ((1 << 20) + 1).to_string(), "check-write"),
        ("blocking-write-zeroes-and-flush", u64::MAX.to_string(), "4,096"),
        ("blocking-write-and-flush", bytes([0; 4097]), "4,096"),
    ] {
        let mut g = Guest::new(Mode::Plain);
        let out = g.number("stdout.get-stdout", "");
        g.traps(&format!("output-stream.{method}"), format!("{out} | {argument}"), message);
    }
    for name in ["random.get-random-bytes", "insecure.get-insecure-random-bytes"] {
        for (limit, len) in [(8, 9), (u64::MAX, u64::MAX)] {
            Guest::with(Mode::Plain, WasiCtx::builder().max_random_size(limit))
                .traps(name, len, "too many");
        }
        Guest::new(Mode::Plain).traps(name, (64 << 20) + 1, "too many");
    }
}

#[test]
fn a_poll_takes_some_pollables_but_not_too_many() {
    for count in [0, 65_537] {
        let mut g = Guest::new(Mode::Plain);
        let timer = g.number("monotonic-clock.subscribe-duration", 0);
        g.traps("poll.poll", format!("{:?}", vec![timer; count]), "from 1 to 65,536");
    }
}

#[test]
fn the_limit_on_file_size_gives_errors_and_no_signal() {
    alone("limits::the_limit_on_file_size_gives_errors_and_no_signal", || {
        let mut g = Guest::new(Mode::Plain);
        setrlimit(Resource::Fsize, Rlimit { current: Some(12), maximum: Some(12) }).unwrap();
        let file = g.open("file", "", "write");
        g.expect("descriptor.write", format!("{file} | [1, 2, 3] | 10"), "ok(2)");
        g.expect("descriptor.write", format!("{file} | [1] | 12"), "err(file-too-large)");
        g.expect("descriptor.set-size", format!("{file} | 13"), "err(file-too-large)");
        let stream = g.number("descriptor.append-via-stream", file);
        let error = numbers(&g.call("output-stream.write-zeroes", format!("{stream} | 1")))[0];
        g.expect("types.filesystem-error-code", error, "some(file-too-large)");
    });
}

/// Runs a test in a process of its own, whose limits and streams it may change.
pub fn alone(name: &str, body: fn()) {
    if std::env::args().any(|arg| arg == "--include-ignored")
        && std::env::args().any(|arg| arg == name)
    {
        return body();
    }
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let output = command.args(["--include-ignored", "--exact", name]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains(" 1 passed"), "{output:?}");
}
