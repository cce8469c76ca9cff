//! Components with changed bytes. Each must be refused or instantiated, without a panic, a hang or an internal error.

use super::{resources, subject};
use crate::compare::{Fault, Report, Verdict};
use crate::generate::Random;
use crate::journey::Journey;
use lowbeam::{Engine, ErrorKind, StoreLimitsBuilder};
use lowbeam_component::{Component, Linker};
use wasmparser::{Parser, Payload};

const MUTANTS: usize = 100;

pub(super) fn original(seed: u64, random: &mut Random) -> String {
    match random.below(6) {
        0 => resources::text(),
        1 => Journey::new(seed, random).text(),
        _ => include_str!("linking.wat").to_owned(),
    }
}

/// Each mutant counts as a call, which has returned if it was instantiated.
pub(super) fn try_mutants(
    engine: &Engine,
    original: &[u8],
    random: &mut Random,
    report: &mut Report,
) -> Result<(), Verdict> {
    instantiate(engine, original).map_err(super::our_error)?;
    let (places, mut parent) = (places(original), original.to_vec());
    for number in 0..MUTANTS {
        let mut mutant = parent.clone();
        (0..=random.few(2)).for_each(|_| mutate(&mut mutant, &places, random));
        let outcome = instantiate(engine, &mutant);
        report.count(1, outcome.is_err());
        match outcome {
            // Changes pile up, so that a mutant can get far from the original and still be valid.
            Ok(()) if mutant.len() == parent.len() => parent = mutant,
            Err(error) if error.kind() == ErrorKind::Internal => {
                return Err(Verdict::Found(Fault::Error, format!("mutant {number}: {error:#}")));
            }
            _ => {}
        }
    }
    Ok(())
}

fn instantiate(engine: &Engine, binary: &[u8]) -> lowbeam::Result<()> {
    let component = Component::from_binary(engine, binary)?;
    let mut linker = Linker::new(engine);
    linker.define_unknown_imports_as_traps(&component)?;
    let mut store = subject::new_store(engine, ());
    store.set_fuel(1_000_000)?;
    store.set_limits(StoreLimitsBuilder::new().memory_size(1 << 26).table_elements(10_000).build());
    linker.instantiate(&mut store, &component).map(drop)
}

/// The bytes outside core modules and custom sections, which other fuzzers see to.
fn places(binary: &[u8]) -> Vec<usize> {
    let mut is_wanted = vec![true; binary.len()];
    for payload in Parser::new(0).parse_all(binary) {
        let range = match payload.expect("the original is valid") {
            Payload::ModuleSection { unchecked_range, .. } => unchecked_range,
            Payload::CustomSection(section) => section.range(),
            _ => continue,
        };
        is_wanted[range.start as usize..range.end as usize].fill(false);
    }
    (0..binary.len()).filter(|&place| is_wanted[place]).collect()
}

fn mutate(binary: &mut Vec<u8>, places: &[usize], random: &mut Random) {
    let place = |random: &mut Random| {
        // Small bytes are indices and sorts, whose changes are the likeliest to be valid.
        let tries = [(); 3].map(|()| random.pick(places) % binary.len());
        let small = tries.into_iter().find(|&place| binary[place] < 32);
        if random.percent(15) { random.below(binary.len()) } else { small.unwrap_or(tries[0]) }
    };
    let (here, there) = (place(random), place(random));
    match random.below(20) {
        0..8 => {
            binary[here] = binary[here].wrapping_add_signed(random.pick(&[-2, -1, -1, 1, 1, 2]))
        }
        8..11 => binary[here] = random.below(6) as u8,
        11..13 => binary[here] = binary[there],
        13 => binary.swap(here, there),
        14 => binary[here] ^= 1 << random.below(8),
        15 => binary[here] = random.bits() as u8,
        16 => binary.insert(here, random.bits() as u8),
        17 => binary.truncate(here + 1),
        _ => {
            let length = random.between(2, 8).min(binary.len() - here.max(there));
            binary.copy_within(there..there + length, here);
        }
    }
}
