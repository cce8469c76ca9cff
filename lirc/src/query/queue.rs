//! The bounded buffer in which actions wait.

use std::ops::{Index, IndexMut};

use lowir::{Access, RegSet, TrapCode, Type};

use crate::id::Id;
use crate::values::{Entry, Kind};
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

/// Each mask has a bit for each node.
// Side by side, the masks would be updated as one vector, which has to wait for the stores to each.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Queue {
    busy: u32,
    nodes: [Node; CAPACITY as usize],
    /// The trap of all waiting loads. Being the same, it does not matter which faults first.
    pub trap: Option<TrapCode>,
    /// The nodes whose result no other action has taken.
    pub roots: u32,
}

impl Default for Queue {
    fn default() -> Self {
        let node = Node { action: Action::Ret, args: [Id::NONE; 3], position: 0, result: Id::NONE };
        Queue { nodes: [node; CAPACITY as usize], busy: 0, trap: None, roots: 0 }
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
        let entry = id.may_wait().then(|| &self.values[id])?;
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
        let id = NodeId(self.queue.busy.trailing_ones());
        let result = self
            .values
            .insert(Entry::new(Kind::Waiting, action.result().unwrap_or(Type::I64), id.0))
            .computed();
        let queue = &mut self.queue;
        let node = &mut queue[id];
        (node.action, node.position, node.result) = (action, self.asm.position, result);
        node.args = std::array::from_fn(|index| args.get(index).copied().unwrap_or(Id::NONE));
        queue.busy |= id.bit();
        queue.roots = queue.roots & !operands | id.bit();
        result
    }

    #[inline(always)]
    pub(crate) fn make_room(&mut self, actions: u32) {
        // The lowest free node is always taken, so the highest are free unless it is nearly full.
        if self.queue.busy >> (NodeId::EFFECT.0 - actions) != 0 {
            self.compute_all(self.queue.roots);
        }
    }

    /// Removes an action that an instruction has done, or that is no longer needed.
    #[inline(always)]
    pub(super) fn dequeue(&mut self, node: NodeId) {
        self.queue.busy &= !node.bit();
        self.queue.roots &= !node.bit();
    }

    /// The same for an action whose result never needed a place.
    #[inline(always)]
    pub(crate) fn absorb(&mut self, node: NodeId) {
        self.dequeue(node);
        self.values.remove(self.queue[node].result);
    }

    /// Takes a waiting action apart, and gives its arguments back as roots.
    pub(crate) fn dismantle(&mut self, id: Id) -> [Id; 3] {
        let node = NodeId::of(&self.values[id]);
        self.absorb(node);
        let args = self.queue[node].args;
        self.queue.roots |= args.into_iter().fold(0, |roots, arg| roots | self.bit_of(arg));
        args
    }

    fn may_trap(&self, node: NodeId) -> bool {
        let Node { action, args, .. } = self.queue[node];
        matches!(action, Action::Load(Access { trap: Some(_), .. }))
            || args
                .into_iter()
                .filter_map(|arg| self.node_of(arg))
                .any(|child| self.may_trap(child))
    }

    /// Drops a reference to a value that was never used. A load that may trap still happens.
    #[inline]
    pub(crate) fn discard_value(&mut self, id: Id) {
        if self.node_of(id).is_some_and(|node| self.may_trap(node)) {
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
        if self.queue.roots != 0 {
            self.compute_all(self.queue.roots);
        }
    }

    /// Computes the trees that may trap.
    #[cold]
    pub(super) fn flush_traps(&mut self) {
        let mut roots = self.queue.roots;
        while roots != 0 {
            let node = NodeId(roots.trailing_zeros());
            roots &= roots - 1;
            if self.may_trap(node) {
                self.compute(node, RegSet::EMPTY);
            }
        }
    }

    #[cold]
    fn compute_all(&mut self, mut roots: u32) {
        while roots != 0 {
            self.compute(NodeId(roots.trailing_zeros()), RegSet::EMPTY);
            roots &= roots - 1;
        }
    }
}
