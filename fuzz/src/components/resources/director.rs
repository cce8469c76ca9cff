//! Chooses what each party does next, and records what comes of it.
//!
//! It knows who holds what only so as to make most orders valid. Whether one is valid is for the engines to agree on.

use super::actions::{Action, Operand, Party, Verb, functions, repertoire};
use crate::generate::Random;
use std::collections::VecDeque;

#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// Who is to do what, and with which operands.
    Ordered(Party, String, Vec<u32>),
    /// A function got these handles or representations.
    Entered(String, Vec<u32>),
    Returning(Option<u32>),
    Done(u32),
    Destroyed(Party, u32),
    Failed,
}

#[derive(Clone, Copy)]
struct Held {
    handle: u32,
    resource: Party,
    is_owner: bool,
}

/// A function that is running, or at the bottom the host.
struct Frame {
    party: Party,
    /// The type of resource that it has to return.
    owes: Option<Party>,
    orders_left: usize,
    doing: Option<Action>,
}

pub struct Director {
    random: Random,
    /// One choice in this many breaks a rule, or tries to.
    care: usize,
    frames: Vec<Frame>,
    held: [Vec<Held>; 3],
    highest_handles: [u32; 3],
    operands: VecDeque<u32>,
    made_by_host: Vec<u32>,
    pub actions: usize,
    pub events: Vec<Event>,
    pub error: Option<String>,
}

impl Director {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        Director {
            care: random.pick(&[15, 60, 200, 1000]),
            random,
            frames: vec![Frame { party: Party::Host, owes: None, orders_left: 40, doing: None }],
            held: Default::default(),
            highest_handles: [0; 3],
            operands: VecDeque::new(),
            made_by_host: Vec::new(),
            actions: 0,
            events: Vec::new(),
            error: None,
        }
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the host's frame stays")
    }

    fn slips(&mut self) -> bool {
        self.random.below(self.care) == 0
    }

    fn hold(&mut self, party: Party, held: Held) {
        self.held[party as usize].push(held);
        let highest = &mut self.highest_handles[party as usize];
        *highest = held.handle.max(*highest);
    }

    pub fn representation(&mut self) -> u32 {
        let any = self.random.bits() as u32;
        self.random.pick(&[0, 1, u32::MAX, any, any, any])
    }

    /// A guest's function has begun. Its number has its party in the lowest two bits.
    pub fn entered(&mut self, number: u32, arguments: [u32; 2]) {
        let party = Party::ALL[number as usize & 3];
        let action = functions(party).nth(number as usize >> 2).expect("the guest has it");
        for (&operand, handle) in action.params.iter().zip(arguments) {
            let is_owner = operand == Operand::Own;
            // A borrow of its own resource is only the representation.
            if is_owner || action.resource != party {
                self.hold(party, Held { handle, resource: action.resource, is_owner });
            }
        }
        self.events.push(Event::Entered(action.name(), arguments.to_vec()));
        let (owes, orders_left) = (action.result.map(|_| action.resource), self.random.few(8));
        self.frames.push(Frame { party, owes, orders_left, doing: None });
    }

    /// The next action of whoever is running, with its place in the repertoire. Without one, that returns.
    pub fn order(&mut self) -> Option<(usize, Action)> {
        let party = self.frame().party;
        let actions = repertoire(party);
        let Some((action, operands)) = self.choose(party, &actions) else {
            if party != Party::Host {
                self.leave(party);
            }
            return None;
        };
        for (operand, handle) in action.params.iter().zip(&operands) {
            if matches!(operand, Operand::Own | Operand::Dropped) {
                self.held[party as usize].retain(|held| held.handle != *handle);
            }
        }
        self.actions += 1;
        self.frame().doing = Some(action);
        self.operands.extend(&operands);
        self.events.push(Event::Ordered(party, action.name(), operands));
        actions.iter().position(|&other| other == action).map(|index| (index, action))
    }

    pub fn operand(&mut self) -> u32 {
        self.operands.pop_front().expect("an order has all its operands")
    }

    /// The latest order has been carried out.
    pub fn done(&mut self, result: u32) {
        let Frame { party, doing, .. } = *self.frame();
        if let Some(Action { resource, result: Some(Operand::Own), .. }) = doing {
            self.hold(party, Held { handle: result, resource, is_owner: true });
        }
        if party == Party::Host && doing.is_some_and(|action| action.verb == Verb::New) {
            self.made_by_host.push(result);
        }
        self.events.push(Event::Done(result));
    }

    pub fn destroyed(&mut self, resource: Party, representation: u32) {
        // If the host drops a handle that no guest has owned, only Lowbeam runs the linker's destructor. That is a matter
        // of the API, which the specification leaves to each engine.
        let is_hosts_affair = matches!(self.events.last(), Some(Event::Ordered(Party::Host, _, operands))
            if self.made_by_host.contains(&operands[0]));
        if !is_hosts_affair {
            self.events.push(Event::Destroyed(resource, representation));
        }
    }

    pub fn fail(&mut self, error: String) {
        self.error = Some(error);
        self.events.push(Event::Failed);
    }

    fn choose(&mut self, party: Party, actions: &[Action]) -> Option<(Action, Vec<u32>)> {
        while self.frame().orders_left > 0 {
            let intrinsics =
                actions.iter().take_while(|action| !matches!(action.verb, Verb::Call(_))).count();
            let among = if self.random.percent(30) { &actions[..intrinsics] } else { actions };
            let action = self.random.pick(among);
            if let Some(operands) = self.operands_for(party, action.resource, action.params) {
                self.frame().orders_left -= 1;
                return Some((action, operands));
            }
        }
        if self.slips() {
            return None;
        }
        // Before it returns, it must drop its borrows and own a result.
        let (owes, held) = (self.frame().owes, &self.held[party as usize]);
        if let Some(borrow) = held.iter().find(|held| !held.is_owner) {
            let drop = actions
                .iter()
                .find(|action| (action.verb, action.resource) == (Verb::Drop, borrow.resource));
            return drop.map(|&drop| (drop, vec![borrow.handle]));
        }
        let lacking = owes.filter(|&owed| held.iter().all(|held| held.resource != owed))?;
        let makes = |action: &&Action| {
            action.resource == lacking && (action.verb == Verb::New || action.params.is_empty())
        };
        let make = *actions.iter().find(makes)?;
        Some((make, self.operands_for(party, lacking, make.params)?))
    }

    fn leave(&mut self, party: Party) {
        let owes = self.frames.pop().and_then(|frame| frame.owes);
        let result = owes.map(|owed| {
            self.operands_for(party, owed, &[Operand::Own]).map_or(0, |handles| handles[0])
        });
        self.held[party as usize].retain(|held| Some(held.handle) != result);
        self.operands.extend(result);
        self.events.push(Event::Returning(result));
    }

    fn operands_for(
        &mut self,
        party: Party,
        resource: Party,
        params: &[Operand],
    ) -> Option<Vec<u32>> {
        let mut chosen = Vec::new();
        for &operand in params {
            let highest = self.highest_handles[party as usize];
            let handle = if operand == Operand::Representation {
                self.representation()
            } else if self.slips() {
                // It may be stale, of another type, a mere borrow, or the other operand.
                let any = self.random.between(1, highest.max(1) as usize) as u32;
                let wild = self.random.pick(&[0, highest + 1, u32::MAX]);
                let handle =
                    self.random.pick(&[any, any, chosen.first().copied().unwrap_or(any), wild]);
                // The host cannot make up a handle.
                Some(handle)
                    .filter(|handle| party != Party::Host || (1..=highest).contains(handle))?
            } else {
                let may_repeat = !params.contains(&Operand::Own);
                let fitting = self.held[party as usize].iter().filter(|held| {
                    held.resource == resource
                        && (held.is_owner || operand != Operand::Own)
                        && (may_repeat || !chosen.contains(&held.handle))
                });
                self.random.pick_any(fitting)?.handle
            };
            chosen.push(handle);
        }
        Some(chosen)
    }
}
