//! Gives [lives](super::lives) that do not overlap the same local. A frame then has room only for the locals that
//! are in use together, and the masks cover more of the function.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::lives::Lives;
use crate::locals::Locals;
use crate::microwasm::{Function, NextAccess, Op, Step};
use crate::types::Sort;

/// The local that each life is to have. One that begins with the function keeps its own.
fn assign(lives: &Lives, locals: &Locals) -> Vec<u32> {
    let mut assigned: Vec<u32> = lives.all.iter().map(|life| life.local).collect();
    let mut is_taken = vec![false; locals.mentioned.len()];
    let (mut ending, mut starting) = (BinaryHeap::new(), Vec::new());
    for (index, life) in lives.all.iter().enumerate() {
        if life.is_initial {
            is_taken[locals[life.local].rank as usize] = true;
            ending.push(Reverse((*life.steps.end(), life.local)));
        } else {
            starting.push((*life.steps.start(), index));
        }
    }
    // The parameters are taken first, since they have variables anyway.
    let mut free: [Vec<u32>; Sort::COUNT] = Default::default();
    for (&local, _) in locals.mentioned.iter().zip(is_taken).rev().filter(|(_, is_taken)| !is_taken)
    {
        free[locals[local].sort.index()].push(local);
    }
    starting.sort_unstable();
    for (start, index) in starting {
        while let Some(&Reverse((_, local))) = ending.peek().filter(|next| next.0.0 < start) {
            free[locals[local].sort.index()].push(local);
            ending.pop();
        }
        let life = &lives.all[index];
        let local = free[locals[life.local].sort.index()].pop();
        assigned[index] = local.expect("a local has one life at a time");
        ending.push(Reverse((*life.steps.end(), assigned[index])));
    }
    assigned
}

/// Renames and unlinks the accesses, and forgets the locals that are left with none. Gives false, and changes nothing, if
/// most would stay: an optimiser has then shared them already.
pub(super) fn share(function: &mut Function, locals: &mut Locals) -> bool {
    let lives = Lives::of(function, locals);
    let assigned = assign(&lives, locals);
    let mut is_used = vec![false; locals.mentioned.len()];
    assigned.iter().for_each(|&local| is_used[locals[local].rank as usize] = true);
    if 4 * is_used.iter().filter(|&&is_used| is_used).count() > 3 * is_used.len() {
        return false;
    }
    for &(step, life) in &lives.members {
        let Step { op, next, .. } = &mut function.steps[step as usize];
        if let Op::LocalGet(local) | Op::LocalSet(local) | Op::LocalTee(local) = op {
            (*local, *next) = (assigned[life as usize], NextAccess::NONE);
        }
    }
    for own in lives.all.chunk_by(|a, b| a.local == b.local) {
        locals[own[0].local].reads_zero &= own[0].is_initial;
    }
    locals.retain(&is_used);
    true
}
