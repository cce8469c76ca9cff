//! Actions enter the queue, and leave it as instructions.

use lowir::{Access, RegSet, Type};

use super::queue::{EFFECT, Node, Queue, bit};
use crate::abi::Abi;
use crate::alloc::Allocator;
use crate::id::{Id, NodeId};
use crate::optimization::Optimization;
use crate::target::{Action, Select};

#[derive(Debug)]
pub(crate) struct Selector {
    pub alloc: Allocator,
    pub(super) queue: Queue,
}

impl std::ops::Index<NodeId> for Selector {
    type Output = Node;
    #[inline(always)]
    fn index(&self, node: NodeId) -> &Node {
        &self.queue[node]
    }
}

impl Selector {
    pub fn new(abi: Abi) -> Self {
        Selector { alloc: Allocator::new(abi), queue: Queue::default() }
    }

    pub fn reset(&mut self) {
        self.alloc.reset();
        self.queue.reset();
    }

    #[inline]
    pub fn fuses(&self) -> bool {
        self.alloc.has(Optimization::Fuse)
    }

    /// Whether some tree is waiting and has not been set aside.
    #[inline(always)]
    pub fn has_roots(&self) -> bool {
        self.queue.roots != 0
    }

    /// The node that will give a value, if it is still waiting.
    #[inline(always)]
    pub fn node_of(&self, id: Id) -> Option<NodeId> {
        id.may_wait().then(|| &self.alloc.values()[id])?.node()
    }

    #[inline(always)]
    pub fn node(&self, id: Id) -> Option<&Node> {
        self.node_of(id).map(|node| &self.queue[node])
    }

    #[inline(always)]
    fn bit_of(&self, id: Id) -> u32 {
        self.node_of(id).map_or(0, bit)
    }

    /// Makes an action wait. All that is rare is behind one test, so that the usual path saves no registers. The
    /// action comes as a closure so that it is never in memory, where its parts would be read as a whole too soon.
    #[inline(always)]
    pub(super) fn enqueue<const N: usize>(
        &mut self,
        action: impl FnOnce() -> Action,
        args: [Id; N],
    ) -> Id {
        if self.has_room(1) && self.alloc.values().has_vacancy() {
            self.add(action(), args)
        } else {
            self.enqueue_slowly(action, args)
        }
    }

    #[cold]
    #[inline(never)]
    fn enqueue_slowly<const N: usize>(
        &mut self,
        action: impl FnOnce() -> Action,
        args: [Id; N],
    ) -> Id {
        self.make_room(1);
        self.add(action(), args)
    }

    #[inline(always)]
    fn add<const N: usize>(&mut self, action: Action, args: [Id; N]) -> Id {
        let operands = args.into_iter().fold(0, |bits, arg| bits | self.bit_of(arg));
        let id = NodeId(self.queue.busy.trailing_ones() as u8);
        let result = self.alloc.new_waiting(action.result().unwrap_or(Type::I64), id);
        let queue = &mut self.queue;
        let node = &mut queue[id];
        (node.action, node.position, node.result) = (action, self.alloc.asm.position, result);
        node.args = std::array::from_fn(|index| args.get(index).copied().unwrap_or(Id::NONE));
        queue.busy |= bit(id);
        queue.roots = queue.roots & !operands | bit(id);
        result
    }

    #[inline(always)]
    fn has_room(&self, actions: u32) -> bool {
        // The lowest free node is always taken, so the highest are free unless it is nearly full.
        self.queue.busy >> (u32::from(EFFECT.0) - actions) == 0
    }

    #[inline(always)]
    pub(super) fn make_room(&mut self, actions: u32) {
        if !self.has_room(actions) {
            self.compute_all(self.queue.roots);
        }
    }

    /// Removes an action that an instruction has done, or that is no longer needed.
    #[inline(always)]
    fn dequeue(&mut self, node: NodeId) {
        self.queue.busy &= !bit(node);
        self.queue.roots &= !bit(node);
    }

    /// The same for an action whose result never needed a place.
    #[inline(always)]
    pub fn absorb(&mut self, node: NodeId) {
        self.dequeue(node);
        self.alloc.cancel(self.queue[node].result);
    }

    /// Takes a waiting action apart, and gives its arguments back as roots.
    pub(super) fn dismantle(&mut self, id: Id) -> [Id; 3] {
        let node = self.alloc.values().waits_for(id);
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

    /// Computes a value now if it is waiting, preferably into one of `want`.
    #[inline(always)]
    pub fn force(&mut self, id: Id, want: RegSet) {
        if let Some(node) = self.node_of(id) {
            self.compute(node, want);
        }
    }

    #[inline(never)]
    fn compute(&mut self, node: NodeId, want: RegSet) {
        let reg = self.select_value(node, want);
        self.dequeue(node);
        self.alloc.settle(self.queue[node].result, reg);
        self.alloc.end_instruction();
    }

    /// Adds a reference. A waiting action is done first, so that it is not done twice.
    #[inline(always)]
    pub fn retain(&mut self, id: Id) -> Id {
        if id.has_entry() {
            self.force(id, RegSet::EMPTY);
            self.alloc.retain(id);
        }
        id
    }

    /// Drops a reference. A waiting action then vanishes undone.
    #[inline]
    pub fn release(&mut self, id: Id) {
        if self.node_of(id).is_some() { self.drop_tree(id) } else { self.alloc.release(id) }
    }

    #[inline(never)]
    fn drop_tree(&mut self, id: Id) {
        self.dismantle(id).into_iter().for_each(|arg| self.release(arg));
    }

    /// Drops a reference to a value that was never used. A load that may trap still happens.
    #[inline]
    pub fn discard_value(&mut self, id: Id) {
        match self.node_of(id) {
            Some(node) => self.discard_tree(id, node),
            None => self.alloc.release(id),
        }
    }

    #[inline(never)]
    fn discard_tree(&mut self, id: Id, node: NodeId) {
        if self.may_trap(node) {
            self.compute(node, RegSet::EMPTY);
        }
        self.release(id);
    }

    /// Keeps an operand of the coming effect out of the next flush, so that the effect can fuse it.
    #[inline(always)]
    pub fn set_aside(&mut self, id: Id) {
        self.queue.roots &= !self.bit_of(id);
    }

    /// Computes every tree that has not been set aside.
    #[inline(always)]
    pub fn flush(&mut self) {
        if self.queue.roots != 0 {
            self.compute_all(self.queue.roots);
        }
    }

    /// Computes the trees that may trap.
    #[cold]
    pub(super) fn flush_traps(&mut self) {
        let mut roots = self.queue.roots;
        while roots != 0 {
            let node = NodeId(roots.trailing_zeros() as u8);
            roots &= roots - 1;
            if self.may_trap(node) {
                self.compute(node, RegSet::EMPTY);
            }
        }
    }

    #[cold]
    fn compute_all(&mut self, mut roots: u32) {
        while roots != 0 {
            self.compute(NodeId(roots.trailing_zeros() as u8), RegSet::EMPTY);
            roots &= roots - 1;
        }
    }
}
