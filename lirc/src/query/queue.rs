//! The bounded buffer in which actions wait.

use std::ops::{Index, IndexMut};

use lowir::{Access, RegSet, TrapCode, Type};

use crate::values::{Entry, Id, Kind};
use crate::{Action, Lirc};

/// How many actions can wait, with room for one effect. It bounds every recursion over a tree.
const CAPACITY: u32 = 32;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Node {
    pub action: Action,
    /// Padded with [`Id::NONE`]. A memory access has its base, its index, then any value.
    pub args: [Id; 3],
    pub position: u32,
    pub result: Id,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct NodeId(u32);

impl NodeId {
    /// Holds an effect while it is selected.
    pub const EFFECT: NodeId = NodeId(CAPACITY - 1);

    /// The node of a waiting value.
    #[inline]
    pub fn of(entry: &Entry) -> NodeId {
        NodeId(entry.number)
    }

    #[inline]
    fn bit(self) -> u32 {
        1 << (self.0 % CAPACITY)
    }
}

impl From<NodeId> for u32 {
    fn from(node: NodeId) -> u32 {
        node.0
    }
}

/// Each mask has a bit for each node.
#[derive(Debug)]
pub(crate) struct Queue {
    nodes: [Node; CAPACITY as usize],
    busy: u32,
    /// The trap of all waiting loads. Being the same, it does not matter which faults first.
    pub trap: Option<TrapCode>,
    /// The nodes whose result no other action has taken.
    pub roots: u32,
    /// Of the busy nodes, those whose tree has a load that may trap.
    pub trapping: u32,
}

impl Default for Queue {
    fn default() -> Self {
        let node = Node { action: Action::Ret, args: [Id::NONE; 3], position: 0, result: Id::NONE };
        Queue { nodes: [node; CAPACITY as usize], busy: 0, trap: None, roots: 0, trapping: 0 }
    }
}

impl Queue {
    pub fn reset(&mut self) {
        (self.busy, self.roots, self.trap) = (0, 0, None);
    }
}

impl Index<NodeId> for Queue {
    type Output = Node;
    #[inline]
    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[(node.0 % CAPACITY) as usize]
    }
}

impl IndexMut<NodeId> for Queue {
    #[inline]
    fn index_mut(&mut self, node: NodeId) -> &mut Node {
        &mut self.nodes[(node.0 % CAPACITY) as usize]
    }
}

impl Lirc {
    /// The node that will give a value, if it is still waiting.
    #[inline(always)]
    pub(crate) fn node_of(&self, id: Id) -> Option<NodeId> {
        let entry = &self.values[id];
        (entry.kind == Kind::Waiting).then(|| NodeId::of(entry))
    }

    #[inline(always)]
    pub(crate) fn node(&self, id: Id) -> Option<&Node> {
        self.node_of(id).map(|node| &self.queue[node])
    }

    #[inline(always)]
    fn bit_of(&self, id: Id) -> u32 {
        self.node_of(id).map_or(0, NodeId::bit)
    }

    /// Makes an action wait.
    #[inline(always)]
    pub(crate) fn enqueue<const N: usize>(&mut self, action: Action, args: [Id; N]) -> Id {
        self.make_room(1);
        let operands = args.into_iter().fold(0, |bits, arg| bits | self.bit_of(arg));
        let traps = matches!(action, Action::Load(Access { trap: Some(_), .. }))
            | (operands & self.queue.trapping != 0);
        let id = NodeId(self.queue.busy.trailing_ones());
        let result = self.values.insert(Entry::new(
            Kind::Waiting,
            action.result().unwrap_or(Type::I64),
            id.0,
        ));
        let queue = &mut self.queue;
        let node = &mut queue[id];
        (node.action, node.position, node.result) = (action, self.asm.position, result);
        node.args = std::array::from_fn(|index| args.get(index).copied().unwrap_or(Id::NONE));
        queue.busy |= id.bit();
        queue.roots = queue.roots & !operands | id.bit();
        queue.trapping = if traps { queue.trapping | id.bit() } else { queue.trapping & !id.bit() };
        result
    }

    #[inline(always)]
    pub(crate) fn make_room(&mut self, actions: u32) {
        // The lowest free node is always taken, so the highest are free unless it is nearly full.
        if self.queue.busy >> (NodeId::EFFECT.0 - actions) != 0 {
            self.flush_among(u32::MAX);
        }
    }

    /// Removes an action from the queue, and drops its arguments.
    #[inline(always)]
    pub(crate) fn retire(&mut self, node: NodeId) {
        self.queue.busy &= !node.bit();
        self.queue.roots &= !node.bit();
        self.release(self.queue[node].args[0]);
        for index in 1..3 {
            let arg = self.queue[node].args[index];
            if arg != Id::NONE {
                self.release(arg);
            }
        }
    }

    /// The same, out of line.
    #[inline(never)]
    pub(crate) fn retire_inner(&mut self, node: u32) {
        self.retire(NodeId(node));
    }

    /// Takes a waiting action that is not a load apart, and gives its arguments back as roots.
    pub(crate) fn dismantle(&mut self, id: Id) -> [Id; 3] {
        let node = NodeId::of(&self.values[id]);
        self.values.remove(id);
        let args = self.queue[node].args;
        self.queue.busy &= !node.bit();
        self.queue.roots = args
            .into_iter()
            .fold(self.queue.roots & !node.bit(), |roots, arg| roots | self.bit_of(arg));
        args
    }

    /// Drops a reference to a value that was never used. A load that may trap still happens.
    pub(crate) fn discard_value(&mut self, id: Id) {
        if self.bit_of(id) & self.queue.trapping != 0 {
            self.force(id, RegSet::EMPTY);
        }
        self.release(id);
    }

    /// Keeps an operand of the coming effect out of the next flush, so that the effect can fuse it.
    #[inline(always)]
    pub(crate) fn set_aside(&mut self, id: Id) {
        self.queue.roots &= !self.bit_of(id);
    }

    /// Computes every tree that has not been set aside.
    #[inline(always)]
    pub(crate) fn flush(&mut self) {
        self.flush_among(u32::MAX);
    }

    #[inline(always)]
    pub(super) fn flush_among(&mut self, nodes: u32) {
        if self.queue.roots & nodes != 0 {
            self.compute_all(self.queue.roots & nodes);
        }
    }

    #[inline(never)]
    fn compute_all(&mut self, mut roots: u32) {
        while roots != 0 {
            self.compute(NodeId(roots.trailing_zeros()), RegSet::EMPTY);
            roots &= roots - 1;
        }
    }
}
