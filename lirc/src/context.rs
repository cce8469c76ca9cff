//! The [`Context`] methods, each handed to the part of LIRC that does its work.

use lowir::{
    CallConv, Context, Initial, LoopOutlook, NextUse, Outlook, Param, Reg, RegSet, StackDepth,
    StackSlot, Target, Type, Value, Var,
};

use crate::function::Lirc;
use crate::id::Id;
use crate::target::{Action, Native};

impl Context for Lirc {
    type Native = Native;

    #[inline(always)]
    fn imm(&mut self, bits: u64) -> Value {
        self.selector.alloc.new_imm(bits).into_value()
    }

    #[inline]
    fn unknown(&mut self) -> Value {
        Id::label(self.selector.alloc.asm.new_label()).into_value()
    }

    #[inline]
    fn symbol(&mut self, symbol: u32) -> Value {
        if symbol >= Id::LIMIT {
            self.selector.alloc.misuse("a symbol is 2^28 or more");
        }
        match self.addresses.get(symbol as usize) {
            Some(&Some(address)) => self.selector.alloc.new_imm(address).into_value(),
            _ => Id::symbol(symbol % Id::LIMIT).into_value(),
        }
    }

    #[inline(always)]
    fn pinned(&mut self, reg: Reg) -> Value {
        if !self.selector.alloc.abi().pinned.contains(reg) {
            self.selector.alloc.misuse("`pinned` names a register that is not pinned");
        }
        Id::pinned(reg).into_value()
    }

    #[inline(always)]
    fn copy(&mut self, value: &Value) -> Value {
        self.selector.retain(Id::of(value)).into_value()
    }

    #[inline]
    fn discard(&mut self, value: Value) {
        self.selector.discard_value(Id::of(&value));
    }

    #[inline]
    fn known(&self, value: &Value) -> Option<u64> {
        self.selector.alloc.imm_of(Id::of(value))
    }

    #[inline(always)]
    fn action<const N: usize>(&mut self, action: Action, args: [Value; N]) -> Value {
        self.selector.submit(action, ids(&args)).into_value()
    }

    #[inline(always)]
    fn action_discard<const N: usize>(&mut self, action: Action, args: [Value; N]) {
        let (c, control) = (&mut self.selector, &mut self.control);
        match (action, ids(&args)) {
            (Action::Store(access), [base, value, _]) if N == 2 => {
                c.store(access, base, Id::NONE, value)
            }
            (Action::Store(access), [base, index, value]) => c.store(access, base, index, value),
            (Action::CopyBlock | Action::ClearBlock, args) => c.block(action, args),
            (Action::Fence, _) => c.fence(),
            (Action::Br, [label, ..]) => control.branch(c, label),
            (Action::BrIf, [condition, label, _]) => control.branch_if(c, condition, label),
            (Action::BrLink, [callee, ..]) => {
                control.transfer.call(c, &control.conventions, callee)
            }
            (Action::BrTail, [callee, ..]) => {
                control.transfer.tail_call(c, &control.conventions, callee)
            }
            (Action::Ret, _) => control.transfer.leave(c, &control.conventions),
            (Action::Trap(code), _) => control.stubs.trap(c, code),
            (Action::TrapIf(code), [condition, ..]) => control.stubs.trap_if(c, condition, code),
            (Action::ServeIf(request), [condition, ..]) => {
                control.stubs.serve_if(c, condition, request)
            }
            (Action::CountDown(reg, trap), [amount, ..]) => {
                control.stubs.count_down(c, reg, amount, trap)
            }
            (Action::CountDownAndServe(reg, request), [amount, ..]) => {
                control.stubs.count_down_and_serve(c, reg, amount, request)
            }
            _ => c.alloc.misuse("`action_discard` is given an action that has a value"),
        }
    }

    #[inline]
    fn new_cc(
        &mut self,
        depth: StackDepth,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        // The frame never changes size, so what uses the convention implies its depth.
        self.control.conventions.declare(depth == StackDepth::Walked, preserved, params)
    }

    #[inline(always)]
    fn pass_cc(&mut self, cc: CallConv, args: impl IntoIterator<Item = Value>) {
        self.control.transfer.pass(cc, args.into_iter().map(|arg| Id::of(&arg)));
    }

    #[inline]
    fn set_cc(&mut self, cc: CallConv, mut receive: impl FnMut(Value)) {
        self.control
            .apply(&mut self.selector.alloc, cc)
            .iter()
            .for_each(|id| receive(id.into_value()));
    }

    #[inline]
    fn define_label(&mut self, label: Value) {
        self.control.define_label(&mut self.selector.alloc, Id::of(&label));
    }

    fn switch(&mut self, index: Value, cases: &[u32], targets: impl IntoIterator<Item = Target>) {
        self.control.switch(&mut self.selector, Id::of(&index), cases, targets.into_iter());
    }

    fn catch(&mut self, handler: Target) {
        self.control.catch(&mut self.selector.alloc, handler);
    }

    #[inline]
    fn new_var(&mut self, ty: Type, initial: Initial) -> Var {
        self.selector.alloc.new_variable(ty, initial)
    }

    fn new_traced_var(&mut self, initial: Initial) -> Var {
        self.selector.alloc.new_traced_variable(initial)
    }

    fn trace(&mut self, value: &Value) {
        self.selector.force(Id::of(value), RegSet::EMPTY);
        self.selector.alloc.trace(Id::of(value));
    }

    fn new_slot(&mut self, size: u32) -> StackSlot {
        self.selector.alloc.new_slot(size)
    }

    #[inline(always)]
    fn get(&mut self, var: Var, next: NextUse) -> Value {
        self.selector.alloc.get_variable(var, next).into_value()
    }

    #[inline]
    fn set(&mut self, var: Var, value: Value, next: NextUse) {
        self.selector.set_variable(var, Id::of(&value), next);
    }

    #[inline(always)]
    fn set_position(&mut self, position: u32) {
        self.selector.alloc.asm.set_position(position);
    }

    #[inline(always)]
    fn expect(&mut self, outlook: &Outlook) {
        self.control.expect(&mut self.selector.alloc, outlook);
    }

    #[inline]
    fn foresee(&mut self, cc: CallConv, outlook: &Outlook) {
        self.control.foresee(&mut self.selector.alloc, cc, outlook);
    }

    fn foresee_loop(&mut self, cc: CallConv, outlook: Option<&LoopOutlook>) {
        self.control.foresee_loop(&mut self.selector.alloc, cc, outlook);
    }

    #[inline]
    fn has_failed(&self) -> bool {
        self.selector.alloc.error().is_some() || self.selector.alloc.asm.is_full()
    }
}

/// An action's arguments, padded with [`Id::NONE`].
#[inline(always)]
fn ids(args: &[Value]) -> [Id; 3] {
    std::array::from_fn(|index| args.get(index).map_or(Id::NONE, Id::of))
}
