//! The [`Context`] methods, each handed to the part of LIRC that does its work.

use lowir::{
    CallConv, Context, Initial, LoopOutlook, NextUse, Outlook, Param, Reg, RegSet, StackDepth,
    StackSlot, Target, Type, Value, Var,
};

use crate::id::Id;
use crate::{Action, Lirc, target};

impl Context for Lirc {
    type Native = target::Native;

    #[inline(always)]
    fn imm(&mut self, bits: u64) -> Value {
        self.new_imm(bits).into_value()
    }

    #[inline]
    fn unknown(&mut self) -> Value {
        Id::label(self.asm.new_label()).into_value()
    }

    #[inline]
    fn symbol(&mut self, symbol: u32) -> Value {
        if symbol >= Id::LIMIT {
            self.misuse("a symbol is 2^28 or more");
        }
        match self.addresses.get(symbol as usize) {
            Some(&Some(address)) => self.new_imm(address).into_value(),
            _ => Id::symbol(symbol % Id::LIMIT).into_value(),
        }
    }

    #[inline(always)]
    fn pinned(&mut self, reg: Reg) -> Value {
        if !self.abi.pinned.contains(reg) {
            self.misuse("`pinned` names a register that is not pinned");
        }
        Id::pinned(reg).into_value()
    }

    #[inline(always)]
    fn copy(&mut self, value: &Value) -> Value {
        self.retain(Id::of(value)).into_value()
    }

    #[inline]
    fn discard(&mut self, value: Value) {
        self.discard_value(Id::of(&value));
    }

    #[inline]
    fn known(&self, value: &Value) -> Option<u64> {
        self.imm_of(Id::of(value))
    }

    #[inline(always)]
    fn action<const N: usize>(&mut self, action: Action, args: [Value; N]) -> Value {
        self.submit(action, ids(&args)).into_value()
    }

    #[inline(always)]
    fn action_discard<const N: usize>(&mut self, action: Action, args: [Value; N]) {
        match (action, ids(&args)) {
            (Action::Store(access), [base, value, _]) if N == 2 => {
                self.store(access, base, Id::NONE, value);
            }
            (Action::Store(access), [base, index, value]) => self.store(access, base, index, value),
            (Action::Br, [label, ..]) => self.branch(label),
            (Action::BrIf, [condition, label, _]) => self.branch_if(condition, label),
            (Action::BrLink, [callee, ..]) => self.call(callee),
            (Action::BrTail, [callee, ..]) => self.tail_call(callee),
            (Action::ServeIf(request), [condition, ..]) => self.serve_if(condition, request),
            (Action::CountDown(reg, trap), [amount, ..]) => self.count_down(reg, amount, trap),
            (Action::CopyBlock | Action::ClearBlock, args) => self.block(action, args),
            (Action::Fence, _) => self.fence(),
            (Action::Ret, _) => self.leave(),
            (Action::Trap(code), _) => self.trap(code),
            (Action::TrapIf(code), [condition, ..]) => self.trap_if(condition, code),
            _ => self.misuse("`action_discard` is given an action that has a value"),
        }
    }

    #[inline]
    fn new_cc(
        &mut self,
        _: StackDepth,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        // The frame never changes size, so what uses the convention implies its depth.
        self.conventions.declare(preserved, params)
    }

    #[inline(always)]
    fn pass_cc(&mut self, cc: CallConv, args: impl IntoIterator<Item = Value>) {
        self.transfer.cc = cc;
        self.transfer.args.clear();
        args.into_iter().for_each(|arg| self.transfer.args.push(Id::of(&arg)));
    }

    #[inline]
    fn set_cc(&mut self, cc: CallConv, mut receive: impl FnMut(Value)) {
        self.transfer.args.clear();
        if std::mem::take(&mut self.transfer.receiving) {
            self.receive(cc);
        } else {
            self.arrive(cc);
        }
        self.transfer.args.iter().for_each(|id| receive(id.into_value()));
    }

    #[inline]
    fn define_label(&mut self, label: Value) {
        let label = self.take_label(Id::of(&label));
        self.asm.define(label);
    }

    fn switch(&mut self, index: Value, cases: &[u32], targets: impl IntoIterator<Item = Target>) {
        self.transfer.targets.clear();
        for Target { label, cc } in targets {
            let label = self.take_label(Id::of(&label));
            self.transfer.targets.push((label, cc));
        }
        self.branch_table(Id::of(&index), cases);
    }

    fn catch(&mut self, Target { label, cc }: Target) {
        self.handle_unwinding(Id::of(&label), cc);
    }

    #[inline]
    fn new_var(&mut self, ty: Type, initial: Initial) -> Var {
        self.variables.declare(ty, initial)
    }

    fn new_slot(&mut self, size: u32) -> StackSlot {
        self.frame.new_slot(size).unwrap_or_else(|| {
            self.misuse("the stack slots exceed 64 MiB");
            StackSlot(0)
        })
    }

    #[inline(always)]
    fn get(&mut self, var: Var, next: NextUse) -> Value {
        self.get_variable(var, next).into_value()
    }

    #[inline]
    fn set(&mut self, var: Var, value: Value, next: NextUse) {
        self.set_variable(var, Id::of(&value), next);
    }

    #[inline(always)]
    fn set_position(&mut self, position: u32) {
        self.asm.set_position(position);
    }

    #[inline(always)]
    fn expect(&mut self, outlook: &Outlook) {
        self.kill_all(outlook.dead);
        self.leave_loops(outlook.loop_depth);
        self.outlook = *outlook;
    }

    #[inline]
    fn foresee(&mut self, cc: CallConv, outlook: &Outlook) {
        let state = self.conventions.state_of(cc);
        self.conventions[state].outlook = *outlook;
    }

    fn foresee_loop(&mut self, cc: CallConv, outlook: Option<&LoopOutlook>) {
        self.plan_loop(cc, outlook);
    }

    #[inline]
    fn has_failed(&self) -> bool {
        self.error.is_some() || self.asm.is_full()
    }
}

/// An action's arguments, padded with [`Id::NONE`].
#[inline(always)]
fn ids(args: &[Value]) -> [Id; 3] {
    std::array::from_fn(|index| args.get(index).map_or(Id::NONE, Id::of))
}
