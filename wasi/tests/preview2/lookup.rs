//! Looking up `localhost` and literal addresses.

use lowbeam_wasi::WasiCtx;

use crate::mirror::*;

/// All that a stream gives, up to its end or an error.
fn resolve(g: &mut Guest, name: &str) -> Vec<String> {
    let network = g.number("instance-network.instance-network", "");
    let stream = g.number("ip-name-lookup.resolve-addresses", format!("{network} | {name}"));
    let mut all = Vec::new();
    while all.last().is_none_or(|last: &String| last.starts_with("ok(some")) {
        g.wait("resolve-address-stream", stream);
        all.push(g.call("resolve-address-stream.resolve-next-address", stream));
    }
    all
}

const LOOPBACK: &str = "ok(some(ipv4((127, 0, 0, 1))))";

#[test]
fn localhost_is_found() {
    for mode in MODES {
        let found = resolve(
            &mut Guest::with(mode, WasiCtx::builder().allow_ip_name_lookup(true)),
            "localhost",
        );
        assert_eq!(found.iter().filter(|address| *address == LOOPBACK).count(), 1, "{found:?}");
    }
}

#[test]
fn an_address_needs_no_permission_and_is_never_mapped() {
    let mut g = Guest::new(Mode::Plain);
    let v6 = "ok(some(ipv6((0, 0, 0, 0, 0, 0, 0, 1))))";
    for (name, address) in
        [("127.0.0.1", LOOPBACK), ("::ffff:127.0.0.1", LOOPBACK), ("::1", v6), ("[::1]", v6)]
    {
        assert_eq!(resolve(&mut g, name), [address, "ok(none)"]);
    }
}

#[test]
fn lookup_is_off_by_default() {
    let mut g = Guest::with(Mode::Plain, WasiCtx::builder().inherit_network());
    assert_eq!(resolve(&mut g, "localhost"), ["err(permanent-resolver-failure)"]);
    let network = g.number("instance-network.instance-network", "");
    g.expect(
        "ip-name-lookup.resolve-addresses",
        format!("{network} | 127.0.0.1:80"),
        "err(invalid-argument)",
    );
}
