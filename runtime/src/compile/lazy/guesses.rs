//! Which functions are likely to be called next.
//!
//! A function that has been called has one vote, which it shares out among its callees that have no code. One that has
//! been compiled on a guess passes on the votes that it had.

use std::collections::BinaryHeap;

use lirc::Object;

/// That of a function which has been called.
pub(super) const WHOLE_VOTE: u32 = 1 << 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Open,
    /// It is being compiled on a guess.
    Guessed,
    /// It has been compiled, or called.
    Closed,
}

pub(super) struct Guesses {
    /// Both by index.
    pub status: Vec<Status>,
    votes: Vec<u32>,
    /// A function is here once for each time that it has had votes.
    ranking: BinaryHeap<(u32, u32)>,
}

impl Guesses {
    pub fn new(functions: usize) -> Self {
        Guesses {
            status: vec![Status::Open; functions],
            votes: vec![0; functions],
            ranking: BinaryHeap::new(),
        }
    }

    pub fn votes(&self, function: u32) -> u32 {
        self.votes[function as usize].min(WHOLE_VOTE)
    }

    /// Shares votes out among those of the code's callees that are `eligible`, and gives those.
    pub fn vote(&mut self, votes: u32, code: &Object, eligible: impl Fn(u32) -> bool) -> Vec<u32> {
        let is_open =
            |&callee: &u32| self.status[callee as usize] == Status::Open && eligible(callee);
        let mut callees: Vec<_> = code.calls().map(|(_, callee)| callee).filter(is_open).collect();
        callees.sort_unstable();
        callees.dedup();
        for &callee in &callees {
            let total = &mut self.votes[callee as usize];
            // It may call none of them.
            *total = total.saturating_add(votes / (callees.len() as u32 + 1));
            self.ranking.push((*total, callee));
        }
        callees
    }

    /// The open function that has the most votes.
    pub fn best(&mut self) -> Option<u32> {
        loop {
            let &(_, function) = self.ranking.peek()?;
            if self.status[function as usize] == Status::Open {
                return Some(function);
            }
            self.ranking.pop();
        }
    }
}
