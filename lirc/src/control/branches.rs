//! Branches and traps.

use lowir::{CallConv, NextUse, RegSet, TrapCode, Type};

use super::Stub;
use super::conventions::Role;
use crate::code::Label;
use crate::target::Condition;
use crate::values::{Id, Kind};
use crate::{Lirc, Optimization};

impl Lirc {
    pub(crate) fn take_label(&mut self, id: Id) -> Label {
        let entry = self.values[id];
        self.discard_value(id);
        if entry.kind == Kind::Label {
            return Label(entry.data as u32);
        }
        self.misuse("a value is used as a label");
        self.asm.new_label()
    }

    /// Computes everything that is waiting and not set aside, and gives the arguments that were
    /// passed to their carriers.
    #[inline]
    fn depart(&mut self) -> CallConv {
        let cc = self.transfer.cc;
        for position in 0..self.transfer.args.len() {
            let carrier = self.carrier(cc, position);
            // Other labels may have had this carrier since.
            if self.values[self.transfer.args[position]].kind == Kind::Waiting {
                let mut bindings = self.conventions[cc]
                    .bindings
                    .clone()
                    .map(|i| self.conventions.bindings[i as usize]);
                self.variables[carrier].expected =
                    bindings.find(|b| b.var == carrier).map(|b| (b.reg, cc));
            }
            self.set_variable(
                carrier,
                self.transfer.args[position],
                NextUse::At(self.asm.position),
            );
        }
        self.flush();
        cc
    }

    pub(crate) fn branch(&mut self, label: Id) {
        let (label, cc) = (self.take_label(label), self.depart());
        let first = !self.conventions[cc].concrete;
        if first {
            self.make_concrete(cc, true);
        }
        let start = self.transfer.moves.len();
        if self.plan_edge(cc) {
            self.emit_moves(start);
        }
        self.asm.jump(label);
        if first
            && matches!(self.conventions[cc].role, Role::PlannedLoop { innermost: true, .. })
            && self.optimizations.has(Optimization::AlignLoops)
        {
            self.asm.align_next_label();
        }
    }

    pub(crate) fn branch_if(&mut self, condition: Id, label: Id) {
        let label = self.take_label(label);
        let comparison = self.as_comparison(condition);
        self.set_aside(comparison);
        let cc = self.depart();
        let depth = self.conventions[cc].outlook.loop_depth;
        // What only the way out of a loop needs must not be done in every iteration.
        let leaves_loop = depth < self.outlook.loop_depth;
        if !self.conventions[cc].concrete {
            self.make_concrete(cc, self.outlook.loop_depth == 0);
        }
        let start = self.transfer.moves.len();
        let mut has_moves = self.plan_edge(cc);
        if has_moves && !leaves_loop {
            self.approach(cc);
        }
        let changes = self.registers.changes;
        let condition = self.test(comparison);
        if has_moves || changes != self.registers.changes {
            self.transfer.moves.truncate(start);
            has_moves = self.plan_edge(cc);
        }
        if !has_moves {
            self.asm.jump_if(condition, label);
        } else if self.conventions[cc].applied && !leaves_loop {
            // A back edge is usually taken, so it gets the path with one jump.
            let skip = self.asm.new_label();
            self.asm.jump_if(!condition, skip);
            self.emit_moves(start);
            self.asm.jump(label);
            self.asm.define(skip);
        } else {
            let stub = self.edge_stub(start, label);
            self.asm.jump_if(condition, stub);
        }
        for position in 0..self.transfer.args.len() {
            let carrier = self.carrier(cc, position);
            self.kill(carrier);
        }
        self.end_instruction();
    }

    /// Jumps through a table to one of [`Transfer::targets`](super::Transfer::targets).
    pub(crate) fn branch_table(&mut self, index: Id, cases: &[u32]) {
        self.depart();
        // Targets that are new here all take the present state, so they need no moves of their own.
        for target in 0..self.transfer.targets.len() {
            let (_, cc) = self.transfer.targets[target];
            if !self.conventions[cc].concrete {
                self.make_concrete(cc, false);
                let start = self.transfer.moves.len();
                if self.plan_edge(cc)
                    && self.conventions[cc].outlook.loop_depth == self.outlook.loop_depth
                {
                    self.approach(cc);
                }
                self.transfer.moves.truncate(start);
            }
        }
        let index_reg = self.lock_in_register(index, Type::I32);
        let table = self.allocate(Type::I64, RegSet::EMPTY);
        let entry = self.allocate_result(Type::I64, RegSet::EMPTY);
        self.release(index);
        for target in 0..self.transfer.targets.len() {
            let (label, cc) = self.transfer.targets[target];
            let start = self.transfer.moves.len();
            if self.plan_edge(cc) {
                self.transfer.targets[target].0 = self.edge_stub(start, label);
            }
        }
        let labels = cases.iter().map(|&case| self.transfer.targets[case as usize].0);
        let label = self.asm.jump_table(labels);
        self.asm.jump_through(label, index_reg, [table, entry]);
        self.end_instruction();
    }

    pub(crate) fn trap(&mut self, code: TrapCode) {
        self.flush();
        self.asm.trap(code, self.asm.position);
    }

    pub(crate) fn trap_if(&mut self, condition: Id, code: TrapCode) {
        if self.imm_of(condition) == Some(0) {
            return self.release(condition);
        }
        let comparison = self.as_comparison(condition);
        self.set_aside(comparison);
        self.flush();
        let (condition, stub) = (self.test(comparison), self.asm.new_label());
        self.asm.jump_if(condition, stub);
        // Each has its own, since that is how a backtrace knows which it was.
        self.transfer.stubs.push((stub, Stub::Trap { code, position: self.asm.position }));
        self.end_instruction();
    }

    /// Sets the flags for a jump that follows at once.
    fn test(&mut self, comparison: Id) -> Condition {
        let condition = self.compare(comparison);
        self.asm.flags_are_live = false;
        self.release(comparison);
        condition
    }

    pub(super) fn emit_moves(&mut self, start: usize) {
        self.asm.parallel_move(&self.transfer.moves[start..]);
        self.transfer.moves.truncate(start);
    }

    /// A label from which the moves from `start` on lead to `target`.
    fn edge_stub(&mut self, start: usize, target: Label) -> Label {
        let (stub, moves) = (self.asm.new_label(), start..self.transfer.moves.len());
        self.asm.owe(moves.len());
        self.transfer.stubs.push((stub, Stub::Edge { moves, target }));
        stub
    }

    pub(crate) fn emit_stubs(&mut self) {
        self.asm.begin_stubs();
        for (label, stub) in self.transfer.stubs.drain(..) {
            self.asm.define(label);
            match stub {
                Stub::Trap { code, position } => self.asm.trap(code, position),
                Stub::Edge { moves, target } => {
                    self.asm.parallel_move(&self.transfer.moves[moves]);
                    self.asm.jump(target);
                }
            }
        }
    }
}
