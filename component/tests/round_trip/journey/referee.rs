//! Follows the calls of one instance. It checks what arrives at each stop, and decides what leaves.

use super::guest::{self, HEADER, set_word, word};
use super::layout::{MAX_FLAT_PARAMS, MAX_FLAT_RESULTS};
use super::reader::{Block, Notes, Refusal, read};
use super::sabotage::{sabotage, widen_strings};
use super::types::Type;
use super::values::{Value, of_each};
use super::{Encoding, Journey};
use crate::Random;

/// A hostile guest passes on no more than this, for speed. Another encoding may make it a few times as much.
const MOST_BYTES: usize = 70_000;

/// What an engine was seen to do.
#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// The four arguments and the answer.
    Realloc([usize; 5]),
    /// The bits of each part of a guest's value, be it a core value or in memory. All NaNs are one.
    GuestGot(Vec<u64>),
    HostGot(Value),
    Failed,
}

/// What the referee has told a guest to do wrong.
#[derive(Default, Clone, Copy)]
struct Plot {
    /// `realloc` will lie if it is called often enough.
    may_lie: bool,
    has_bad_return_area: bool,
}

pub struct Referee {
    pub journey: Journey,
    random: Random,
    is_hostile: bool,
    /// The tuple that is on its way. If there is none, the call must trap before anything arrives.
    passing: Option<Value>,
    /// How many places the call has reached: the guests, the host, and the guests again.
    reached: usize,
    pub finished_calls: usize,
    plots: [Plot; 2],
    pub events: Vec<Event>,
    /// The first breach of the canonical ABI.
    pub fault: Option<String>,
}

impl Referee {
    pub fn new(journey: &Journey, seed: u64, is_hostile: bool) -> Self {
        Referee {
            journey: journey.clone(),
            random: Random::new(seed),
            is_hostile,
            passing: None,
            reached: 0,
            finished_calls: 0,
            plots: Default::default(),
            events: Vec::new(),
            fault: None,
        }
    }

    /// Gives the arguments of a new call.
    pub fn begin(&mut self) -> Vec<Value> {
        let arguments = of_each(&self.journey.params, &mut self.random);
        (self.reached, self.passing) = (0, Some(Value::Many(arguments.clone())));
        arguments
    }

    /// The last guest has called the host. Gives the results.
    pub fn turn(&mut self, arguments: Vec<Value>) -> Vec<Value> {
        self.host_got(self.journey.guests.len(), arguments);
        let results = of_each(&self.journey.results, &mut self.random);
        self.send(Some(Value::Many(results.clone())));
        results
    }

    /// The call has ended with these results, or with this error.
    pub fn end(&mut self, outcome: Result<Vec<Value>, String>) {
        match outcome {
            Ok(results) => self.host_got(2 * self.journey.guests.len() + 1, results),
            Err(error) => {
                let may_lie = self.receiver().is_some_and(|guest| self.plots[guest].may_lie);
                if self.passing.is_some() && !may_lie {
                    self.blame(format!("a valid value was refused: {error}"));
                }
                self.events.push(Event::Failed);
            }
        }
        self.finished_calls += 1;
    }

    /// A guest has handed over its memory.
    pub fn stop(&mut self, memory: &mut [u8]) {
        // After a fault, the guest has not been steered and its memory makes no sense.
        let Some(guest) = self.receiver().filter(|_| self.fault.is_none()) else {
            return self.blame("a guest ran out of turn".into());
        };
        let is_outward = self.reached < self.journey.guests.len();
        let (tuple, most) = match is_outward {
            true => (Type::tuple(&self.journey.params), MAX_FLAT_PARAMS),
            false => (Type::tuple(&self.journey.results), MAX_FLAT_RESULTS),
        };
        let encoding = self.journey.guests[guest];
        let (value, notes) = read(memory, encoding, (&tuple, most), 8 * MOST_BYTES);
        // The guest, not `realloc`, has provided the return area.
        let area = usize::from(!is_outward && tuple.flat().len() > most);
        if let Err(fault) = self.check_guest(memory, value, &notes, area) {
            return self.blame(fault);
        }

        self.steer(memory, guest, is_outward);
        if encoding == Encoding::Compact && self.random.percent(30) {
            widen_strings(memory, &notes);
        }
        let mut leaving = self.passing.take();
        if self.is_hostile && self.random.percent(25) {
            let mut changed = memory.to_vec();
            sabotage(&mut changed, &notes, &mut self.random);
            let (value, _) = read(&changed, encoding, (&tuple, most), MOST_BYTES);
            if value != Err(Refusal::TooLarge) {
                memory.copy_from_slice(&changed);
                leaving = value.ok();
            }
        }
        self.send(leaving);
    }

    fn blame(&mut self, fault: String) {
        let (call, place) = (self.finished_calls, self.reached);
        self.fault
            .get_or_insert_with(|| format!("call {call}, on the way to place {place}: {fault}"));
    }

    /// The guest that the call reaches next, unless the host is next.
    fn receiver(&self) -> Option<usize> {
        let count = self.journey.guests.len();
        (0..count).find(|&guest| self.reached == guest || self.reached == 2 * count - guest)
    }

    fn send(&mut self, tuple: Option<Value>) {
        self.reached += 1;
        let has_nowhere =
            self.receiver().is_some_and(|guest| self.plots[guest].has_bad_return_area);
        self.passing = tuple.filter(|_| !has_nowhere);
    }

    fn check_arrival(&self, tuple: &Value) -> Result<(), String> {
        match &self.passing {
            Some(sent) if sent == tuple => Ok(()),
            Some(sent) => Err(format!("sent {sent:x?}, but there arrived {tuple:x?}")),
            None => Err(format!("it should have trapped, but there arrived {tuple:x?}")),
        }
    }

    fn host_got(&mut self, place: usize, values: Vec<Value>) {
        let tuple = Value::Many(values);
        if place != self.reached {
            self.blame("the host was reached out of turn".into());
        } else if let Err(fault) = self.check_arrival(&tuple) {
            self.blame(fault);
        }
        self.events.push(Event::HostGot(tuple));
    }

    /// The first `own_blocks` that the value points to need not come from `realloc`.
    fn check_guest(
        &mut self,
        memory: &[u8],
        value: Result<Value, Refusal>,
        notes: &Notes,
        own_blocks: usize,
    ) -> Result<(), String> {
        if word(memory, guest::HAS_LIED) != 0 {
            return Err("a bad answer from `realloc` was accepted".into());
        }
        if word(memory, guest::POST_RETURNS) != self.finished_calls {
            return Err("post-return has not run once for each call".into());
        }
        self.check_arrival(
            &value.map_err(|refusal| format!("the guest got no value: {refusal:?}"))?,
        )?;
        notes.blemish.clone().map_or(Ok(()), Err)?;

        let reallocs = reallocs(memory);
        let mut live: Vec<Block> = Vec::new();
        for &[old, old_size, alignment, size, start] in &reallocs {
            if (old, old_size) != (0, 0)
                && live.pop().is_none_or(|block| (block.start, block.size) != (old, old_size))
            {
                return Err(format!(
                    "`realloc` was given {old_size} bytes at {old:#x}, which is not its latest block"
                ));
            }
            live.push(Block { start, size, alignment });
        }
        let used = &notes.blocks[own_blocks..];
        if live != used {
            return Err(format!(
                "the blocks {live:x?} were allocated for a value that has {used:x?}"
            ));
        }
        self.events.extend(reallocs.into_iter().map(Event::Realloc));
        self.events.push(Event::GuestGot(notes.integers.clone()));
        Ok(())
    }

    /// Sets how the guest will take the next value that it is given.
    fn steer(&mut self, memory: &mut [u8], guest: usize, is_outward: bool) {
        let random = &mut self.random;
        let mut countdown = |chance| if random.percent(chance) { 1 + random.few(6) } else { 0 };
        let (growth, lie) = (countdown(8), countdown(if self.is_hostile { 6 } else { 0 }));
        let mut plot = Plot { may_lie: lie > 0, has_bad_return_area: false };

        let results = Type::tuple(&self.journey.results);
        let (size, alignment) = (results.size(), results.alignment());
        let mut area = guest::AREA;
        if is_outward
            && self.is_hostile
            && results.flat().len() > MAX_FLAT_RESULTS
            && random.percent(4)
        {
            let misaligned = area + alignment / 2;
            area = random.pick(&[
                misaligned,
                misaligned,
                guest::MOST_MEMORY - size + alignment,
                (1 << 32) - alignment,
            ]);
            plot.has_bad_return_area = area != guest::AREA;
        }
        self.plots[guest] = plot;
        for (address, word) in [
            // The engine is about to write this length, and a hostile pointer may lead to it.
            (4, memory.len()),
            (guest::LATEST, 0),
            (guest::UNTIL_GROWTH, growth),
            (guest::UNTIL_LIE, lie),
            (guest::KIND_OF_LIE, random.below(3)),
            (guest::RETURN_AREA, area),
        ] {
            set_word(memory, address, word);
        }
    }
}

/// The calls of `realloc` since the last stop, in order.
fn reallocs(memory: &[u8]) -> Vec<[usize; 5]> {
    let (mut calls, mut block) = (Vec::new(), word(memory, guest::LATEST));
    while block != 0 {
        let [old, old_size, alignment, size, previous] =
            std::array::from_fn(|index| word(memory, block - HEADER + 4 * index));
        calls.push([old, old_size, alignment, size, block]);
        block = if previous < block { previous } else { 0 };
    }
    calls.reverse();
    calls
}
