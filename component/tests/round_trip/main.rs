//! Sends random values of random types through guests and back, and checks each step against a model of the canonical ABI.
//!
//! `LOWBEAM_SEEDS=1000..9000` runs other seeds.

mod driver;
mod journey;
#[expect(dead_code, reason = "the fuzzer uses the rest")]
#[path = "../../../fuzz/src/generate/random.rs"]
mod random;
mod typed;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use journey::{Event, Journey, Referee};
use lowbeam::{self as api, Config, Engine, ErrorKind};
use lowbeam_component as component;
use random::Random;

fn new_store<T>(engine: &Engine, data: T) -> api::Store<T> {
    api::Store::new(engine, data)
}

fn is_guests_fault(error: &api::Error) -> bool {
    error.kind() == ErrorKind::Trap
}

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(range) = std::env::var("LOWBEAM_SEEDS") else { return usual };
    let (start, end) = range.split_once("..").expect("LOWBEAM_SEEDS is a range");
    start.parse().unwrap()..end.parse().unwrap()
}

/// Gives how many times the host got a value, and how many calls trapped.
fn check(seeds: Range<u64>, instances: usize, is_hostile: bool) -> (usize, usize) {
    // With explicit checks, a memory may move when it grows.
    let engines = [false, true]
        .map(|is_on| Engine::new(Config::new().explicit_bounds_checks(is_on)).unwrap());
    let (mut arrivals, mut traps) = (0, 0);
    for seed in seeds {
        let random = &mut Random::new(seed);
        let journey = Journey::new(seed, random);
        let engine = &engines[random.below(2)];
        let referees = (0..instances).map(|_| Referee::new(&journey, random.bits(), is_hostile));
        let travel =
            AssertUnwindSafe(|| driver::travel(engine, journey.text().as_bytes(), referees));
        let referees = catch_unwind(travel).unwrap_or_else(|_| panic!("seed {seed} panicked"));
        for Referee { fault, events, .. } in
            referees.unwrap_or_else(|error| panic!("seed {seed}: {error:#}"))
        {
            if let Some(fault) = fault {
                panic!("seed {seed}: {fault}\n{journey:?}");
            }
            arrivals += events.iter().filter(|event| matches!(event, Event::HostGot(_))).count();
            traps += events.iter().filter(|&event| *event == Event::Failed).count();
        }
    }
    (arrivals, traps)
}

#[test]
fn values_arrive_unchanged_and_laid_out_as_specified() {
    let (arrivals, traps) = check(seeds(0..360), 1, false);
    assert!(arrivals > 0 && traps == 0, "{arrivals} arrivals and {traps} traps");
}

#[test]
fn what_a_hostile_guest_gives_is_a_value_or_a_trap_as_specified() {
    let (arrivals, traps) = check(seeds(360..720), 6, true);
    assert!(arrivals > traps && traps > arrivals / 20, "{arrivals} arrivals and {traps} traps");
}
