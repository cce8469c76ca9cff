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
pub(crate) mod rows;

use lowir::{Access, Cond, RegSet, TrapCode, Type};

use crate::target::{self, Condition};
use crate::values::{Entry, Id, Kind};
use crate::{Action, Lirc, Optimization};

/// How many actions can wait. It also bounds the depth of every recursion over a tree.
const CAPACITY: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Node {
    pub action: Action,
    /// Padded with [`Id::NONE`]. A memory access has its base, its index, then any value.
    pub args: [Id; 3],
    pub position: u32,
    result: Id,
    /// Whether the tree has a load that may trap.
    traps: bool,
}

#[derive(Debug)]
pub(crate) struct Queue {
    nodes: [Node; CAPACITY],
    /// A bit for each node in use.
    busy: u16,
    /// A bit for each node whose result no other action has taken.
    roots: u16,
    /// The trap of all waiting loads. Being the same, it does not matter which faults first.
    trap: Option<TrapCode>,
}

impl Default for Queue {
    fn default() -> Self {
        let args = [Id::NONE; 3];
        let node = Node { action: Action::Ret, args, position: 0, result: Id::NONE, traps: false };
        Queue { nodes: [node; CAPACITY], busy: 0, roots: 0, trap: None }
    }
}

impl Queue {
    pub fn reset(&mut self) {
        (self.busy, self.roots, self.trap) = (0, 0, None);
    }
}

impl Lirc {
    /// The action that will give a value, if it is still waiting.
    #[inline]
    pub(crate) fn node(&self, id: Id) -> Option<&Node> {
        let entry = &self.values[id];
        (entry.kind == Kind::Waiting).then(|| &self.queue.nodes[entry.data as usize % CAPACITY])
    }

    /// Accepts an action that gives a value.
    #[inline(always)]
    pub(crate) fn submit(&mut self, action: Action, args: [Id; 3]) -> Id {
        match action {
            Action::Load(access) => self.load(access, args),
            _ => self.fold(action, args),
        }
    }

    fn load(&mut self, access: Access, args: [Id; 3]) -> Id {
        if access.trap.is_some() && access.trap != self.queue.trap {
            self.flush_if(|node| node.traps);
            self.queue.trap = access.trap;
        }
        let (access, args) = self.fold_address(access, args);
        self.enqueue(Action::Load(access), args)
    }

    pub(crate) fn store(&mut self, access: Access, args: [Id; 3]) {
        let (access, args) = self.fold_address(access, args);
        if access.trap != self.queue.trap {
            self.flush_if(|node| node.traps);
        }
        args.into_iter().for_each(|arg| self.set_aside(arg));
        self.flush();
        let (action, position) = (Action::Store(access), self.asm.position);
        target::select_effect(
            self,
            &Node { action, args, position, result: Id::NONE, traps: true },
        );
        self.release_all(args);
        self.end_instruction();
    }

    /// Makes an action wait.
    #[inline]
    pub(crate) fn enqueue(&mut self, action: Action, args: [Id; 3]) -> Id {
        self.make_room(1);
        let mut traps = matches!(action, Action::Load(Access { trap: Some(_), .. }));
        for arg in args {
            let entry = &self.values[arg];
            if entry.kind == Kind::Waiting {
                let index = entry.data as usize % CAPACITY;
                self.queue.roots &= !(1 << index);
                traps |= self.queue.nodes[index].traps;
            }
        }
        let index = self.queue.busy.trailing_ones() as usize % CAPACITY;
        let ty = action.result().unwrap_or(Type::I64);
        let result = self.values.insert(Entry::new(Kind::Waiting, ty, index as u64));
        self.queue.nodes[index] = Node { action, args, position: self.asm.position, result, traps };
        self.queue.busy |= 1 << index;
        self.queue.roots |= 1 << index;
        result
    }

    #[inline]
    pub(crate) fn make_room(&mut self, actions: u32) {
        // The lowest free node is always taken, so the highest are free unless the queue is nearly full.
        if self.queue.busy.leading_zeros() < actions {
            self.flush();
        }
    }

    /// The action of a waiting value, to be changed into one with the same arguments and types.
    pub(crate) fn action_mut(&mut self, id: Id) -> &mut Action {
        &mut self.queue.nodes[self.values[id].data as usize % CAPACITY].action
    }

    /// Removes an action from the queue, and drops its arguments.
    pub(crate) fn retire(&mut self, index: usize) {
        let args = self.unqueue(index);
        self.release_all(args);
    }

    #[inline]
    fn unqueue(&mut self, index: usize) -> [Id; 3] {
        let index = index % CAPACITY;
        self.queue.busy &= !(1 << index);
        self.queue.roots &= !(1 << index);
        self.queue.nodes[index].args
    }

    /// Takes a waiting action that is not a load apart, and gives its arguments back as roots.
    pub(crate) fn dismantle(&mut self, id: Id) -> [Id; 3] {
        let args = self.unqueue(self.values[id].data as usize);
        self.values.remove(id);
        for arg in args {
            if self.values[arg].kind == Kind::Waiting {
                self.queue.roots |= 1 << self.values[arg].data;
            }
        }
        args
    }

    #[inline]
    fn release_all(&mut self, args: [Id; 3]) {
        for arg in args {
            if arg != Id::NONE {
                self.release(arg);
            }
        }
    }

    /// Drops a reference to a value that was never used. A load that may trap still happens.
    #[inline]
    pub(crate) fn discard_value(&mut self, id: Id) {
        if self.node(id).is_some_and(|node| node.traps) {
            self.compute(id, RegSet::EMPTY);
        }
        self.release(id);
    }

    /// Keeps an operand of the coming effect out of the next flush, so that the effect can fuse it.
    #[inline]
    pub(crate) fn set_aside(&mut self, id: Id) {
        let entry = &self.values[id];
        if entry.kind == Kind::Waiting {
            self.queue.roots &= !(1 << (entry.data as usize % CAPACITY));
        }
    }

    /// Computes every tree that has not been set aside.
    #[inline]
    pub(crate) fn flush(&mut self) {
        if self.queue.roots != 0 {
            self.flush_if(|_| true);
        }
    }

    #[inline(never)]
    fn flush_if(&mut self, chosen: impl Fn(&Node) -> bool) {
        let mut roots = self.queue.roots;
        while roots != 0 {
            let node = &self.queue.nodes[roots.trailing_zeros() as usize];
            roots &= roots - 1;
            if chosen(node) {
                self.compute(node.result, RegSet::EMPTY);
            }
        }
    }

    /// Computes a value now if it is waiting, preferably into one of `want`.
    #[inline]
    pub(crate) fn force(&mut self, id: Id, want: RegSet) {
        if self.values[id].kind == Kind::Waiting {
            self.compute(id, want);
        }
    }

    fn compute(&mut self, id: Id, want: RegSet) {
        let index = self.values[id].data as usize % CAPACITY;
        let mut node = self.queue.nodes[index];
        let reg = match node.action {
            Action::Cmp(..) | Action::FloatCmp(..) => {
                let condition = self.compare(id);
                let reg = self.allocate(Type::I32, want);
                self.asm.set_if(condition, reg);
                reg
            }
            action => {
                let [a, b, _] = node.args;
                if matches!(action, Action::Int(op, _) if op.commutes())
                    && self.overwrites_better(b, a, want)
                {
                    node.args.swap(0, 1);
                }
                let reg = target::select_value(self, &node, want);
                self.retire(index);
                reg
            }
        };
        self.values[id].kind = Kind::Placed;
        self.occupy(reg, id);
        self.end_instruction();
    }

    /// Turns a condition into a waiting comparison.
    #[inline]
    pub(crate) fn as_comparison(&mut self, id: Id) -> Id {
        match self.node(id) {
            Some(Node { action: Action::Cmp(..) | Action::FloatCmp(..), .. }) => id,
            _ => {
                let zero = self.new_imm(0);
                self.enqueue(Action::Cmp(Cond::Ne, Type::I32), [id, zero, Id::NONE])
            }
        }
    }

    /// Makes a waiting comparison set the flags. Until the caller has read them it may only move
    /// values about.
    pub(crate) fn compare(&mut self, id: Id) -> Condition {
        let index = self.values[id].data as usize % CAPACITY;
        let node = self.queue.nodes[index];
        let condition = target::select_condition(self, &node);
        self.retire(index);
        self.values[id].kind = Kind::Flags;
        self.registers.unlock();
        self.asm.flags_are_live = true;
        condition
    }

    #[inline]
    pub(crate) fn fuses(&self) -> bool {
        self.optimizations.has(Optimization::Fuse)
    }

    /// Whether an instruction that overwrites one operand should overwrite `a` rather than `b`.
    #[inline]
    pub(crate) fn overwrites_better(&self, a: Id, b: Id, want: RegSet) -> bool {
        self.expendability(a, want) > self.expendability(b, want)
    }

    /// Whether overwriting a value costs no copy, and leaves the result in a good place.
    #[inline]
    pub(crate) fn is_expendable(&self, id: Id, want: RegSet) -> bool {
        let entry = &self.values[id];
        entry.reg.is_none_or(|reg| entry.is_dying() && self.suits(reg, entry.ty, want))
    }

    /// Whether `reg` is as good for a result as any register that is free.
    #[inline]
    pub(crate) fn suits(&self, reg: lowir::Reg, ty: Type, want: RegSet) -> bool {
        want.contains(reg) || (want & self.registers.free(ty)).is_empty()
    }

    #[inline]
    fn expendability(&self, id: Id, want: RegSet) -> u8 {
        let entry = &self.values[id];
        match (entry.kind, entry.reg) {
            (Kind::Imm, _) => 0,
            (_, Some(_)) if !entry.is_dying() => 1,
            (_, Some(reg)) => 3 + 2 * want.contains(reg) as u8,
            _ => match self.node(id) {
                None | Some(Node { action: Action::Load(_), .. }) => 2,
                Some(_) => 4,
            },
        }
    }
}
