//! Compares components. A seed is the whole case, since what the guests do depends on what they are given.

mod binaries;
mod reference;
mod resources;
mod subject;

use crate::case::Settings;
use crate::compare::{Excuse, Fault, Report, Verdict};
use crate::generate::Random;
use crate::journey::{Event, Journey, Referee};
use resources::Director;
use serde::{Deserialize, Serialize};
use std::fmt::Debug;

/// How many instances a seed makes of its component. Compiling that takes longer than they do.
const INSTANCES: usize = 12;

/// What is done with a component.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Trial {
    /// Random values of random types pass through one guest or two.
    Values,
    /// The same, but the guests spoil the values and their `realloc` lies.
    Hostile,
    /// Two guests and the host make, pass and drop resources.
    Resources,
    /// Lowbeam alone loads and instantiates components with changed bytes.
    Binaries,
}

impl Trial {
    /// Each has twelve seeds in a row, which is all the encodings and their pairs.
    pub fn for_seed(seed: u64) -> Self {
        [Self::Values, Self::Hostile, Self::Resources, Self::Binaries][(seed / 12 % 4) as usize]
    }

    /// The name that the command line uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Values => "values",
            Self::Hostile => "hostile",
            Self::Resources => "resources",
            Self::Binaries => "binaries",
        }
    }

    /// The seed's component in the text format, before any bytes are changed.
    pub fn text(self, seed: u64) -> String {
        let random = &mut Random::new(seed);
        match self {
            Self::Values | Self::Hostile => Journey::new(seed, random).text(),
            Self::Resources => resources::text(),
            Self::Binaries => binaries::original(seed, random),
        }
    }

    pub(crate) fn binary(self, seed: u64) -> Vec<u8> {
        wat::parse_str(self.text(seed)).expect("a generated component is well formed")
    }

    pub(crate) fn run(self, seed: u64) -> Report {
        let mut report = Report::default();
        report.verdict = self.compare(seed, &mut report).err().unwrap_or_default();
        report
    }

    fn compare(self, seed: u64, report: &mut Report) -> Result<(), Verdict> {
        let (binary, random) = (self.binary(seed), &mut Random::new(!seed));
        let mut settings = Settings::random(random);
        // Only that can stop a changed module.
        settings.fuel |= self == Self::Binaries;
        let (ours, theirs) = (settings.engine().map_err(our_error)?, reference::engine());
        let seeds = [(); INSTANCES].map(|()| random.bits());
        match self {
            Self::Values | Self::Hostile => {
                let journey = Journey::new(seed, &mut Random::new(seed));
                let referees = || {
                    seeds.iter().map(|&seed| Referee::new(&journey, seed, self == Self::Hostile))
                };
                let actual = subject::travel(&ours, &binary, referees()).map_err(our_error)?;
                let expected =
                    reference::travel(theirs, &binary, referees()).map_err(their_error)?;
                expected.iter().zip(&actual).try_for_each(|(expected, actual)| {
                    same_journey(expected, actual)?;
                    report
                        .count(actual.finished_calls, actual.events.last() == Some(&Event::Failed));
                    Ok(())
                })
            }
            Self::Resources => {
                let directors = || seeds.iter().map(|&seed| Director::new(seed));
                let component = subject::Component::new(&ours, &binary).map_err(our_error)?;
                let actual = subject::perform(&component, directors()).map_err(our_error)?;
                let component = reference::resources(&binary).map_err(their_error)?;
                let expected = reference::perform(component, directors()).map_err(their_error)?;
                expected.iter().zip(&actual).try_for_each(|(expected, actual)| {
                    let errors =
                        format!("Wasmtime: {:?}, Lowbeam: {:?}", expected.error, actual.error);
                    same_events(&expected.events, &actual.events, &errors)?;
                    report.count(actual.actions, actual.error.is_some());
                    Ok(())
                })
            }
            Self::Binaries => binaries::try_mutants(&ours, &binary, random, report),
        }
    }
}

impl Report {
    fn count(&mut self, calls: usize, has_last_failed: bool) {
        self.calls += calls as u64;
        self.returned += calls as u64 - u64::from(has_last_failed);
    }
}

fn our_error(error: lowbeam::Error) -> Verdict {
    Verdict::Found(Fault::Error, format!("{error:#}"))
}

fn their_error(error: wasmtime::Error) -> Verdict {
    Verdict::Excused(Excuse::Reference(format!("{error:#}")))
}

/// The model of the canonical ABI settles which engine is at fault.
fn same_journey(expected: &Referee, actual: &Referee) -> Result<(), Verdict> {
    match (&expected.fault, &actual.fault) {
        (None, Some(fault)) => Err(Verdict::Found(Fault::Difference, fault.clone())),
        (Some(_), Some(fault)) => Err(Verdict::Found(
            Fault::Difference,
            format!("both engines differ from the model: {fault}"),
        )),
        (Some(fault), None) => Err(Verdict::Excused(Excuse::Reference(fault.clone()))),
        (None, None) => {
            same_events(&expected.events, &actual.events, &format!("{:?}", actual.journey.guests))
        }
    }
}

fn same_events<E: PartialEq + Debug>(
    expected: &[E],
    actual: &[E],
    context: &str,
) -> Result<(), Verdict> {
    if expected == actual {
        return Ok(());
    }
    let same =
        expected.iter().zip(actual).take_while(|(expected, actual)| expected == actual).count();
    let (before, expected, actual) =
        (&actual[same.saturating_sub(4)..same], expected.get(same), actual.get(same));
    let message = format!(
        "after {before:?}, Wasmtime has {expected:?} and Lowbeam has {actual:?} ({context})"
    );
    Err(Verdict::Found(Fault::Difference, message))
}
