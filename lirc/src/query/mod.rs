//! AsmQuery: which instruction does these actions, on operands in these places?
//!
//! An action that gives a value does not become code at once. It waits in a small queue, where
//! actions that use each other's results form trees. When something needs the value of a tree, the
//! first row of the machine description to match its root chooses an instruction, which may take in
//! further actions of the tree. Whatever it leaves is selected the same way, first.
//!
//! Waiting is safe because a tree refers to SSA values, which never change, and because every effect
//! empties the queue before it happens.

pub(crate) mod places;
mod queue;
pub(crate) mod rows;

use lowir::{Access, Cond, Reg, RegSet, Type};

use crate::id::Id;
use crate::target::{self, Condition};
use crate::values::{Kind, NO_REG, NO_VAR};
use crate::{Action, Lirc, Optimization};
pub(crate) use queue::{Node, NodeId, Queue};

impl Lirc {
    /// Accepts an action that gives a value.
    #[inline(always)]
    pub(crate) fn submit(&mut self, action: Action, args: [Id; 3]) -> Id {
        match action {
            Action::Load(access) => self.load(access, args[0], args[1]),
            Action::Atomic(..) => self.atomic(action, args),
            _ => self.fold(action, args),
        }
    }

    fn atomic(&mut self, action: Action, args: [Id; 3]) -> Id {
        self.flush();
        let old = self.enqueue(action, args);
        self.force(old, RegSet::EMPTY);
        old
    }

    pub(crate) fn fence(&mut self) {
        self.flush();
        self.asm.fence();
    }

    fn load(&mut self, access: Access, base: Id, index: Id) -> Id {
        if access.trap.is_some() && access.trap != self.queue.trap {
            self.flush_traps();
            self.queue.trap = access.trap;
        }
        let (access, index) = self.fold_address(access, index);
        self.enqueue(Action::Load(access), [base, index])
    }

    pub(crate) fn store(&mut self, access: Access, base: Id, index: Id, value: Id) {
        let (access, index) = self.fold_address(access, index);
        let args = [base, index, value];
        if self.queue.roots != 0 {
            if access.trap != self.queue.trap {
                self.flush_traps();
            }
            args.into_iter().for_each(|arg| self.set_aside(arg));
            self.flush();
        }
        self.select_effect(Action::Store(access), args);
    }

    /// An effect that takes in no other action.
    pub(crate) fn effect(&mut self, action: Action, args: [Id; 3]) {
        self.flush();
        self.select_effect(action, args);
    }

    #[inline(always)]
    fn select_effect(&mut self, action: Action, args: [Id; 3]) {
        let node = &mut self.queue[NodeId::EFFECT];
        (node.action, node.args, node.position) = (action, args, self.asm.position);
        target::select_effect(self, NodeId::EFFECT);

        self.end_instruction();
    }

    /// Computes a value now if it is waiting, preferably into one of `want`.
    #[inline(always)]
    pub(crate) fn force(&mut self, id: Id, want: RegSet) {
        if let Some(node) = self.node_of(id) {
            self.compute(node, want);
        }
    }

    #[inline(never)]
    fn compute(&mut self, node: NodeId, want: RegSet) {
        let reg = target::select_value(self, node, want);
        self.dequeue(node);
        let id = self.queue[node].result;
        let entry = &mut self.values[id];
        (entry.kind, entry.reg, entry.number) = (Kind::Placed, reg, NO_VAR.0);
        self.occupy_afresh(reg, id.settled());
        self.end_instruction();
    }

    /// Turns a condition into a waiting comparison.
    #[inline]
    pub(crate) fn as_comparison(&mut self, id: Id) -> Id {
        match self.node(id) {
            Some(Node { action: Action::Cmp(..) | Action::FloatCmp(..), .. }) => id,
            _ => self.compare_with_zero(id),
        }
    }

    #[inline(never)]
    fn compare_with_zero(&mut self, id: Id) -> Id {
        let zero = self.new_imm(0);
        self.enqueue(Action::Cmp(Cond::Ne, Type::I32), [id, zero])
    }

    /// Makes a waiting comparison set the flags, and drops it.
    #[inline(always)]
    pub(crate) fn compare(&mut self, id: Id) -> Condition {
        let node = NodeId::of(&self.values[id]);
        let condition = target::select_condition(self, node);
        self.absorb(node);
        self.registers.unlock();
        condition
    }

    #[inline]
    pub(crate) fn fuses(&self) -> bool {
        self.optimizations.has(Optimization::Fuse)
    }

    /// Puts first the operand of a commutative action that is better to overwrite.
    #[inline]
    pub(crate) fn commute(&mut self, node: NodeId, want: RegSet) {
        let [a, b, _] = self.queue[node].args;
        if !b.is_imm() && self.overwrites_better(b, a, want) {
            self.queue[node].args.swap(0, 1);
        }
    }

    /// Whether an instruction that overwrites one operand should overwrite `a` rather than `b`.
    pub(crate) fn overwrites_better(&self, a: Id, b: Id, want: RegSet) -> bool {
        self.expendability(a, want) > self.expendability(b, want)
    }

    /// Whether overwriting a value costs no copy, and leaves the result in a good place.
    #[inline]
    pub(crate) fn is_expendable(&self, id: Id, want: RegSet) -> bool {
        let Some(entry) = self.values.get(id) else { return id.is_imm() };
        entry.reg == NO_REG || entry.is_dying() && self.suits(entry.reg, entry.ty, want)
    }

    /// Whether `reg` is as good for a result as any register that is free.
    #[inline]
    pub(crate) fn suits(&self, reg: Reg, ty: Type, want: RegSet) -> bool {
        want.is_empty() || want.contains(reg) || (want & self.registers.free(ty)).is_empty()
    }

    #[inline]
    fn expendability(&self, id: Id, want: RegSet) -> u8 {
        let Some(entry) = self.values.get(id) else { return 0 };
        match entry.register() {
            // Its other references are probably in the other operand, which is computed first.
            Some(reg) if !entry.held && want.contains(reg) => 5,
            Some(_) => {
                if entry.is_dying() {
                    3
                } else {
                    1
                }
            }
            None => match self.node(id) {
                None | Some(Node { action: Action::Load(_), .. }) => 2,
                Some(_) => 4,
            },
        }
    }
}
