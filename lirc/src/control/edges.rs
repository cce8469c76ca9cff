//! Making the present state conform to a label's, on one edge.
//!
//! An edge is *planned* as a parallel move. Planning changes nothing in the allocator but for giving variables their
//! homes, since the moves may run only when a branch is taken. The invariants of a plan:
//!
//! - After it, each of the label's registers has its variable.
//! - After it, each variable that is not dead at the label has its value in its home, or in a register that the label
//!   calls dirty.
//! - It writes no place twice, and no slot that it reads.
//!
//! Until a label is applied its state *gives way* where that saves a move, but only so that the edges which have been
//! emitted still conform:
//!
//! - A register becomes dirty rather than be stored. It never becomes clean.
//! - A register leaves rather than be loaded, unless it is dirty or firm. None is added, and none changes its variable.

use std::hint::select_unpredictable as pick;

use lowir::{Reg, RegSet, Var};

use super::state::{Phase, State};
use super::verify::{is_verified, verify_edge};
use crate::alloc::Allocator;
use crate::code::{Destination, Move};
use crate::operand::Source;

impl State {
    /// The registers that have the variable which the label expects in them.
    #[inline(never)]
    pub fn in_place(&self, alloc: &Allocator) -> RegSet {
        alloc.registers().matching(self.regs, &self.vars)
    }

    /// Keeps only what is confined on the edge that leaves from here. Every edge must come by this, after its last
    /// instruction but for its moves.
    #[inline(always)]
    pub fn meet_confined(&mut self, alloc: &mut Allocator) {
        if !self.confined.is_empty() {
            self.narrow_confined(alloc);
        }
    }

    #[cold]
    fn narrow_confined(&mut self, alloc: &mut Allocator) {
        let confined = self.confined & self.in_place(alloc) & alloc.registers().confined;
        if self.phase == Phase::Applied && confined != self.confined {
            alloc.misuse("with a bound, the header of a loop must be foreseen");
        }
        self.confined = confined;
    }

    /// Makes `moves`, which are empty, the plan of an edge from here, and says whether there are any.
    #[inline(never)]
    pub fn plan_edge(
        &mut self,
        alloc: &mut Allocator,
        in_place: RegSet,
        moves: &mut Vec<Move>,
    ) -> bool {
        let (registers, before) = (alloc.registers(), is_verified(alloc).then_some(*self));
        self.dirty |= pick(self.phase != Phase::Applied, in_place & registers.dirty, RegSet::EMPTY);
        let unsaved = (registers.held & registers.dirty) - (in_place & self.dirty);
        let conforms = in_place == self.regs
            && alloc.variables().constants.is_empty()
            && unsaved.iter().all(|reg| self.outlook.dead.contains(registers.vars.get(reg)));
        let has_moves = !conforms && self.plan_moves(alloc, in_place, unsaved, moves);
        if let Some(before) = before {
            verify_edge(&before, self, alloc, moves);
        }
        has_moves
    }

    /// `unsaved` are the registers that must be stored, unless they are dead or move to a dirty one.
    #[inline(never)]
    fn plan_moves(
        &mut self,
        alloc: &mut Allocator,
        in_place: RegSet,
        mut unsaved: RegSet,
        moves: &mut Vec<Move>,
    ) -> bool {
        let (gives_way, dead) = (self.phase != Phase::Applied, self.outlook.dead);
        let mut carried_constants = 0u32;
        for reg in (self.regs - in_place).iter() {
            let var = self.vars.get(reg);
            let from = if let Some(now) = alloc.register_of(var) {
                self.dirty |= RegSet::EMPTY.with(reg, gives_way && unsaved.contains(now));
                unsaved -= RegSet::EMPTY.with(now, self.dirty.contains(reg));
                Source::Reg(now)
            } else if let Some(index) = alloc.variables().constant_index(var) {
                self.dirty |= RegSet::EMPTY.with(reg, gives_way);
                carried_constants |= u32::from(self.dirty.contains(reg)) << index;
                Source::Imm(alloc.variables().constants[index].1)
            } else if (self.dirty | self.firm).contains(reg) || !gives_way {
                Source::Slot(alloc.home(var))
            } else {
                self.regs -= reg;
                continue;
            };
            moves.push(Move { ty: alloc.variables()[var].ty, to: Destination::Reg(reg), from });
        }
        for reg in unsaved.iter() {
            let var = alloc.registers().vars.get(reg);
            if !dead.contains(var) {
                moves.push(store(alloc, var, Source::Reg(reg)));
            }
        }
        for index in 0..alloc.variables().constants.len() {
            let (var, bits) = alloc.variables().constants[index];
            if carried_constants >> index & 1 == 0 && !dead.contains(var) {
                moves.push(store(alloc, var, Source::Imm(bits)));
            }
        }
        !moves.is_empty()
    }

    /// Does, on both paths of a branch, those moves of an edge that harm neither: stores, and moves
    /// into free registers. That saves a stub, and later edges to the label find the work done.
    pub fn approach(&self, alloc: &mut Allocator) {
        let (in_place, dead) = (self.in_place(alloc), self.outlook.dead);
        let mut carried = in_place & self.dirty;
        for reg in (self.regs - in_place).iter() {
            let var = self.vars.get(reg);
            if !alloc.registers().used.contains(reg) {
                bring(alloc, var, reg, self.phase == Phase::Applied);
            }
            carried |= alloc.register_of(var).filter(|_| self.dirty.contains(reg));
        }
        for reg in ((alloc.registers().held & alloc.registers().dirty) - carried).iter() {
            if !dead.contains(alloc.registers().vars.get(reg)) {
                alloc.write_back(reg);
            }
        }
        for index in (0..alloc.variables().constants.len()).rev() {
            let (var, _) = alloc.variables().constants[index];
            if !dead.contains(var) && self.register_of(var).is_none() {
                alloc.store_constant(var);
            }
        }
        alloc.end_instruction();
    }
}

#[inline]
fn store(alloc: &mut Allocator, var: Var, from: Source) -> Move {
    Move { ty: alloc.variables()[var].ty, to: Destination::Slot(alloc.home(var)), from }
}

/// Puts a variable in a free register. Unless the edge is `likely`, a variable that is well
/// placed for the other path stays.
fn bring(alloc: &mut Allocator, var: Var, reg: Reg, likely: bool) {
    let Some(now) = alloc.register_of(var) else { return alloc.load_variable(var, reg) };
    let own = alloc.variables()[var].reserved();
    let settled = alloc.abi().callee_saved | own;
    if likely || !settled.contains(now) || settled.contains(reg) && Some(now) != own {
        alloc.relocate(now, reg);
    }
}
