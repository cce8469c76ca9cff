//! Labels and branches.

use std::hint::cold_path;

use lowir::Action::{Br, BrIf, Cmp, Trap};
use lowir::Type::I32;
use lowir::{CallConv, Cond, Context, Outlook, Param, RegSet, StackDepth, Target, Type, Value};

use super::Lowering;
use crate::Architecture;
use crate::decode::Decoded;
use crate::lookahead::Facts;
use crate::microwasm::Label;
use crate::types::Sort;

/// The Low IR label and convention of each Microwasm label that is in use.
pub(super) type Labels = Vec<Option<Target>>;

impl<'a, A: Architecture, C: Context<Native = A::Native>> Lowering<'a, A, C> {
    pub(super) fn unreachable(&mut self) {
        self.stack.abandon(self.ctx);
        self.ctx.action_discard(Trap(crate::Trap::UnreachableCodeReached.code()), []);
    }

    #[inline(never)]
    pub(super) fn enter_block(&mut self, facts: &Facts, index: u32) {
        let block = facts.block(index);
        (self.block, self.horizon) = (index, Some(block.horizon()));
        self.ctx.expect(&facts.outlook(block));
    }

    #[inline(always)]
    pub(super) fn next_block(&mut self, decoded: &Decoded) {
        if let Some(facts) = &decoded.facts {
            self.enter_block(facts, self.block + 1);
        }
    }

    #[cold]
    fn expect_loops(&mut self, depth: u32) {
        self.ctx.expect(&in_loops(depth));
    }

    fn outlook_at(decoded: &Decoded, label: Label) -> Outlook {
        match &decoded.facts {
            Some(facts) => facts.outlook(facts.block(facts.block_at(label))),
            None => {
                cold_path();
                in_loops(decoded.function.label(label).loop_depth)
            }
        }
    }

    /// A reference to a label, with its convention. Both are declared at the first branch.
    #[inline(always)]
    fn target(&mut self, decoded: &Decoded, label: Label) -> Target {
        let label = decoded.function.label(label).same_as;
        match self.labels.get(label.0 as usize) {
            Some(Some(target)) => Target { label: self.ctx.copy(&target.label), cc: target.cc },
            _ => self.declare_target(decoded, label),
        }
    }

    fn declare_target(&mut self, decoded: &Decoded, label: Label) -> Target {
        let cc = match self.arity(decoded, label) {
            0 => self.ctx.new_cc(StackDepth::Any, RegSet::EMPTY, []),
            _ => self.convention_of(decoded, label),
        };
        self.ctx.foresee(cc, &Self::outlook_at(decoded, label));
        let value = self.ctx.unknown();
        let target = Target { label: self.ctx.copy(&value), cc };
        if self.labels.len() <= label.0 as usize {
            cold_path();
            self.labels.resize_with(decoded.function.labels.len(), || None);
        }
        self.labels[label.0 as usize] = Some(Target { label: value, cc });
        target
    }

    #[cold]
    fn convention_of(&mut self, decoded: &Decoded, label: Label) -> CallConv {
        let params = self.sorts(decoded, label).iter().map(|sort| Param::any(sort.ty()));
        self.ctx.new_cc(StackDepth::Any, RegSet::EMPTY, params)
    }

    #[inline(always)]
    fn arity(&self, decoded: &Decoded, label: Label) -> usize {
        decoded.function.label(label).arity as usize
    }

    #[inline(always)]
    fn sorts<'d>(&self, decoded: &'d Decoded, label: Label) -> &'d [Sort]
    where
        'a: 'd,
    {
        let info = decoded.function.label(label);
        if info.arity == 0 { &[] } else { self.env.sorts_of(&info.carried) }
    }

    /// Passes the arguments that have been taken. Mostly there are none.
    #[inline(always)]
    pub(super) fn pass(&mut self, cc: CallConv) {
        if self.args.is_empty() {
            return self.ctx.pass_cc(cc, []);
        }
        cold_path();
        self.pass_some(cc)
    }

    #[inline(never)]
    fn pass_some(&mut self, cc: CallConv) {
        self.ctx.pass_cc(cc, self.args.drain(..));
    }

    /// Applies a convention, and pushes its arguments.
    #[inline(never)]
    pub(super) fn apply(&mut self, cc: CallConv, sorts: &[Sort]) {
        let mut sorts = sorts.iter().copied();
        self.ctx.set_cc(cc, |arg| self.stack.push(arg, sorts.next().unwrap_or(I32.into())));
    }

    /// Takes the operands that a branch carries, parks those under `height`, and drops those between.
    #[inline]
    fn unwind(&mut self, arity: usize, height: u32) {
        if arity > 0 {
            cold_path();
            self.stack.take(self.ctx, arity, &mut self.args);
        }
        self.stack.park(self.ctx, height);
        self.stack.abandon(self.ctx);
    }

    #[inline(never)]
    pub(super) fn branch(&mut self, decoded: &Decoded, label: Label) {
        self.unwind(self.arity(decoded, label), decoded.function.label(label).height);
        let Target { label, cc } = self.target(decoded, label);
        self.pass(cc);
        self.ctx.action_discard(Br, [label]);
    }

    /// `br_if`, or its opposite.
    #[inline(never)]
    pub(super) fn branch_on(&mut self, decoded: &Decoded, label: Label, nonzero: bool) {
        let operand = self.stack.pop(self.ctx);
        let condition = if nonzero { operand } else { A::is_zero(self.ctx, I32, operand) };
        self.branch_if(decoded, label, condition);
        self.next_block(decoded);
    }

    pub(super) fn branch_on_null(&mut self, decoded: &Decoded, label: Label) {
        let (reference, sort) = self.stack.pop_sorted(self.ctx);
        let [tested, reference] = self.ctx.clone(reference);
        let is_null = A::is_zero(self.ctx, Type::I64, tested);
        self.branch_if(decoded, label, is_null);
        self.stack.push(reference, sort);
        self.next_block(decoded);
    }

    /// Makes the next call lead to a label if it throws.
    pub(super) fn guard_call(&mut self, decoded: &Decoded, handler: Label) {
        self.stack.park(self.ctx, decoded.function.label(handler).height);
        self.handler = Some(self.target(decoded, handler));
    }

    #[inline(always)]
    fn branch_if(&mut self, decoded: &Decoded, label: Label, condition: Value) {
        self.stack.park(self.ctx, decoded.function.label(label).height);
        self.stack.copy(self.ctx, self.arity(decoded, label), &mut self.args);
        let Target { label, cc } = self.target(decoded, label);
        self.pass(cc);
        self.ctx.action_discard(BrIf, [condition, label]);
    }

    #[inline(never)]
    pub(super) fn branch_table(&mut self, decoded: &Decoded, table: u32) {
        let table = &decoded.function.tables[table as usize];
        let index = self.stack.pop(self.ctx);
        let default = table.targets[table.default as usize];
        let heights = table.targets.iter().map(|&label| decoded.function.label(label).height);
        self.stack.park(self.ctx, heights.max().unwrap_or(0));
        let [checked, index] = self.ctx.clone(index);
        let count = self.ctx.imm(table.cases.len() as u64);
        let outside = self.ctx.action(Cmp(Cond::UGe, I32), [checked, count]);
        self.branch_if(decoded, default, outside);

        self.unwind(self.arity(decoded, default), 0);
        let targets: Vec<Target> =
            table.targets.iter().map(|&label| self.target(decoded, label)).collect();
        self.pass(targets[0].cc);
        self.ctx.switch(index, &table.cases, targets);
    }

    #[inline(never)]
    pub(super) fn define(&mut self, decoded: &Decoded, label: Label) {
        let target =
            self.labels[label.0 as usize].take().expect("a label is defined after a branch to it");
        self.arrive(decoded, label, target.label, target.cc);
    }

    #[inline(always)]
    fn arrive(&mut self, decoded: &Decoded, label: Label, value: Value, cc: CallConv) {
        let info = decoded.function.label(label);
        self.ctx.define_label(value);
        self.stack.cut(info.height);
        match info.arity {
            0 => self.ctx.set_cc(cc, |_| {}),
            _ => {
                cold_path();
                self.apply(cc, self.sorts(decoded, label))
            }
        }
        self.stack.forget_references(self.ctx);
        match &decoded.facts {
            Some(facts) => self.enter_block(facts, facts.block_at(label)),
            None => self.expect_loops(info.loop_depth),
        }
    }

    #[inline(never)]
    pub(super) fn enter_loop(&mut self, decoded: &Decoded, header: Label) {
        let Target { label, cc } = self.target(decoded, header);
        self.stack.park(self.ctx, decoded.function.label(header).height);
        self.ctx.foresee_loop(
            cc,
            decoded.facts.as_ref().map(|facts| facts.loop_outlook(header)).as_ref(),
        );
        self.branch(decoded, header);
        self.arrive(decoded, header, label, cc);
    }

    pub(super) fn end_loop(&mut self, decoded: &Decoded, header: Label, reachable: bool) {
        if let Some(target) = self.labels[header.0 as usize].take() {
            self.ctx.discard(target.label);
        }

        if decoded.facts.is_none() {
            self.expect_loops(decoded.function.label(header).loop_depth - 1);
        } else if reachable {
            self.next_block(decoded);
        }
    }
}

/// All that is known without look-ahead.
fn in_loops(depth: u32) -> Outlook {
    let mut outlook = Outlook::default();
    outlook.loop_depth = depth;
    outlook
}
