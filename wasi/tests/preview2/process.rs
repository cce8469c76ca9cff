//! Arguments, exiting, clocks and randomness.

use std::time::{Duration, UNIX_EPOCH};

use lowbeam::Trap;
use lowbeam_wasi::{Deterministic, HostMonotonicClock, I32Exit, WasiCtx};

use crate::mirror::*;

#[test]
fn the_guest_gets_only_what_it_was_given() {
    let mut builder = WasiCtx::builder();
    builder.args(["tool", ""]).env("A", "b=c").initial_cwd("/sandbox");
    let (mut given, mut bare) = (Guest::with(Mode::Plain, &mut builder), Guest::new(Mode::Plain));
    for (name, some, none) in [
        ("environment.get-arguments", r#"["tool", ""]"#, "[]"),
        ("environment.get-environment", r#"[("A", "b=c")]"#, "[]"),
        ("environment.initial-cwd", r#"some("/sandbox")"#, "none"),
    ] {
        given.expect(name, "", some);
        bare.expect(name, "", none);
    }
    for stream in ["stdin", "stdout", "stderr"] {
        bare.expect(&format!("terminal-{stream}.get-terminal-{stream}"), "", "none");
    }
}

#[test]
fn exiting_ends_the_call_with_the_status_even_in_a_closed_context() {
    for (name, argument, status) in
        [("exit.exit", "ok", 0), ("exit.exit", "err", 1), ("exit.exit-with-code", "255", 255)]
    {
        let mut g = Guest::new(Mode::Async);
        g.store.data().wasi.close();
        assert_eq!(g.try_call(name, argument).unwrap_err().downcast_ref(), Some(&I32Exit(status)));
    }
}

#[test]
fn a_closed_context_ends_any_other_call() {
    let mut g = Guest::new(Mode::Plain);
    g.store.data().wasi.close();
    assert_eq!(
        g.try_call("wall-clock.now", "").unwrap_err().downcast_ref(),
        Some(&Trap::Interrupt)
    );
}

#[test]
fn the_clocks_are_the_hosts_but_the_zone_is_not() {
    let mut g = Guest::new(Mode::Plain);
    let [seconds, nanoseconds] = g.numbers("wall-clock.now", "");
    assert!(
        UNIX_EPOCH.elapsed().unwrap() - Duration::new(seconds, nanoseconds as u32)
            < Duration::from_secs(60)
    );
    assert!(g.number("monotonic-clock.now", "") < g.number("monotonic-clock.now", ""));
    assert!(
        g.number("monotonic-clock.resolution", "") > 0
            && g.numbers::<2>("wall-clock.resolution", "")[1] > 0
    );
    let when = "{seconds: 1, nanoseconds: 0}";
    g.expect("timezone.utc-offset", when, 0);
    g.expect(
        "timezone.display",
        when,
        r#"{utc-offset: 0, name: "UTC", in-daylight-saving-time: false}"#,
    );
}

#[test]
fn a_timer_fires_although_a_replaced_clock_stands_still() {
    struct Stopped;
    impl HostMonotonicClock for Stopped {
        fn resolution(&self) -> u64 {
            7
        }
        fn now(&self) -> u64 {
            1 << 60
        }
    }
    let mut g = Guest::with(Mode::Plain, WasiCtx::builder().monotonic_clock(Stopped));
    g.expect("monotonic-clock.now", "", 1u64 << 60);
    g.expect("monotonic-clock.resolution", "", 7);
    let timer = g.number("monotonic-clock.subscribe-instant", (1u64 << 60) + 2_000_000);
    g.expect("poll.poll", format!("[{timer}]"), "[0]");
}

#[test]
fn each_source_of_randomness_can_be_replaced() {
    let mut builder = WasiCtx::builder();
    builder
        .secure_random(Deterministic::new(vec![1, 2]))
        .insecure_random(Deterministic::new(vec![0, 0, 0, 9]));
    let mut g = Guest::with(Mode::Plain, builder.insecure_random_seed(5 << 64 | 6));
    g.expect("random.get-random-u64", "", 0x0102_0102_0102_0102u64);
    g.expect("random.get-random-bytes", 3, "[1, 2, 1]");
    g.expect("insecure.get-insecure-random-u64", "", 0x9_0000_0009u64);
    g.expect("insecure.get-insecure-random-bytes", 4, "[0, 0, 0, 9]");
    g.expect("insecure-seed.insecure-seed", "", "(6, 5)");
}

#[test]
fn the_systems_randomness_differs_each_time_but_a_seed_stays() {
    let (mut g, mut other) = (Guest::new(Mode::Plain), Guest::new(Mode::Plain));
    for name in ["random.get-random-u64", "insecure.get-insecure-random-u64"] {
        assert_ne!(g.number(name, ""), g.number(name, ""));
    }
    let seed = g.call("insecure-seed.insecure-seed", "");
    g.expect("insecure-seed.insecure-seed", "", &seed);
    assert_ne!(other.call("insecure-seed.insecure-seed", ""), seed);
    g.expect("random.get-random-bytes", 0, "[]");
}

#[test]
fn many_random_bytes_come_in_order_across_stops() {
    const LEN: usize = (1 << 20) + 5;
    let mut g = Guest::with(
        Mode::Stopping,
        WasiCtx::builder().secure_random(Deterministic::new(vec![1, 2, 3])),
    );
    assert!(g.call("random.get-random-bytes", LEN) == bytes(&[1, 2, 3].repeat(LEN)[..LEN]));
}
