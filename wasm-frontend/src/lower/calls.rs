//! Calls and returns. What finds no register goes through the overflow area.

use std::mem::offset_of;

use lowir::Action::{BrLink, BrTail, Cmp, Convert, Load, Ret, ServeIf, Store};
use lowir::Type::{F32, F64, I32, I64, V128};
use lowir::{
    Access, CallConv, Cond, Context, Conversion, Lanes, Param, RegSet, Sign, StackDepth, Type,
    Value, VectorOp,
};

use super::Lowering;
use crate::Architecture;
use crate::architecture::{context_field, read, widen};
use crate::environment::{Signature, ValueList};
use crate::types::Sort;
use crate::vm::{Builtin, FuncRef, Header, Request};

/// Whether a call comes back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Return {
    Here,
    ToCaller,
}

impl Return {
    fn depth(self) -> StackDepth {
        if self == Return::Here { StackDepth::Any } else { StackDepth::Entry }
    }
}

/// The bits of a scalar, and their type.
pub(super) fn as_integer<C: Context>(ctx: &mut C, value: Value, ty: Type) -> (Value, Type) {
    let integer = match ty {
        F32 => I32,
        F64 => I64,
        _ => return (value, ty),
    };
    (ctx.action(Convert(Conversion::Bitcast, ty, integer), [value]), integer)
}

impl<A: Architecture, C: Context<Native = A::Native>> Lowering<'_, A, C> {
    fn overflow_area(&mut self) -> Value {
        context_field::<A, C>(self.ctx, I64, offset_of!(Header, overflow) as u32)
    }

    /// Pops the values of a list. Those that have registers are left in `args`, and the rest are stored.
    #[inline(always)]
    fn send(&mut self, list: &ValueList) {
        self.stack.take(self.ctx, list.sorts.len(), &mut self.args);
        if list.overflows() {
            self.send_overflow(list);
        }
    }

    #[cold]
    fn send_overflow(&mut self, list: &ValueList) {
        let area = self.overflow_area();
        for (value, (sort, place)) in std::mem::take(&mut self.args).into_iter().zip(list.places())
        {
            match place {
                Ok(_) => self.args.push(value),
                Err(offset) => {
                    let area = self.ctx.copy(&area);
                    self.ctx.action_discard(Store(Access::new(sort.ty(), offset)), [area, value]);
                }
            }
        }
        self.ctx.discard(area);
    }

    #[inline(never)]
    fn convention(&mut self, depth: StackDepth, preserved: RegSet, params: &[Param]) -> CallConv {
        self.ctx.new_cc(depth, preserved, params.iter().copied())
    }

    /// Applies the convention of parameters or results, and pushes them.
    #[inline(never)]
    pub(super) fn receive(&mut self, depth: StackDepth, list: &ValueList) {
        let cc = self.convention(depth, RegSet::EMPTY, &list.in_registers);
        if list.overflows() {
            return self.receive_overflow(cc, list);
        }
        self.apply(cc, &list.sorts);
    }

    #[cold]
    fn receive_overflow(&mut self, cc: CallConv, list: &ValueList) {
        let mut in_registers = Vec::new();
        self.ctx.set_cc(cc, |value| in_registers.push(value));
        in_registers.reverse();
        let area = self.overflow_area();
        for (sort, place) in list.places() {
            let value = match place {
                Ok(_) => {
                    in_registers.pop().expect("the convention has a parameter for each register")
                }
                Err(offset) => {
                    let area = self.ctx.copy(&area);
                    self.ctx.action(Load(Access::new(sort.ty(), offset)), [area])
                }
            };
            self.stack.push(value, sort);
        }
        self.ctx.discard(area);
    }

    #[inline(never)]
    pub(super) fn leave(&mut self) {
        let results = &self.env.signature(self.type_index).results;
        self.send(results);
        self.stack.abandon(self.ctx);
        let cc = self.convention(StackDepth::Entry, RegSet::EMPTY, &results.in_registers);
        self.pass(cc);
        self.ctx.action_discard(Ret, []);
    }

    /// Makes a call with the arguments that are in `args`.
    #[inline(always)]
    fn transfer(&mut self, cc: CallConv, callee: Value, results: &ValueList, to: Return) {
        if to == Return::ToCaller {
            self.stack.abandon(self.ctx);
            self.pass(cc);
            return self.ctx.action_discard(BrTail, [callee]);
        }
        self.link(cc, callee);
        self.receive(StackDepth::Any, results);
    }

    #[inline(always)]
    fn link(&mut self, cc: CallConv, callee: Value) {
        self.stack.trace(self.ctx, 0);
        self.pass(cc);
        self.ctx.action_discard(BrLink, [callee]);
        if self.handler.is_some() {
            self.catch();
        }
    }

    #[cold]
    fn catch(&mut self) {
        self.handler.take().into_iter().for_each(|handler| self.ctx.catch(handler));
    }

    /// A call that comes back. Most are to the module's own functions, with every value in a register.
    #[inline(never)]
    pub(super) fn call(&mut self, function: u32) {
        let Signature { params, results, .. } =
            self.env.signature(self.env.type_of_function(function));
        if function < self.env.module.imported.functions
            || params.overflows()
            || results.sorts.len() > 1
        {
            return self.any_call(function, Return::Here);
        }
        self.stack.trace(self.ctx, params.sorts.len());
        let args = self.stack.drain(self.ctx, params.sorts.len());
        let cc =
            self.ctx.new_cc(StackDepth::Any, A::CALLEE_SAVED, params.in_registers.iter().copied());
        let callee = self.ctx.symbol(function);
        self.ctx.pass_cc(cc, args);
        self.ctx.action_discard(BrLink, [callee]);
        if self.handler.is_some() {
            self.catch();
        }
        let result = results.in_registers.first().copied();
        let cc = self.ctx.new_cc(StackDepth::Any, RegSet::EMPTY, result);
        self.ctx.set_cc(cc, |value| self.stack.push(value, results.sorts[0]));
    }

    #[cold]
    pub(super) fn any_call(&mut self, function: u32, to: Return) {
        let signature = self.env.signature(self.env.type_of_function(function));
        self.send(&signature.params);
        if function < self.env.module.imported.functions {
            return self.call_import(function, signature, to);
        }
        let cc = self.convention(to.depth(), A::CALLEE_SAVED, &signature.params.in_registers);
        let callee = self.ctx.symbol(function);
        self.transfer(cc, callee, &signature.results, to);
    }

    #[inline(never)]
    fn call_import(&mut self, function: u32, signature: &Signature, to: Return) {
        let record = A::ref_func(self.ctx, self.env, function);
        let callee =
            read(self.ctx, &record, Access::new(I64, offset_of!(FuncRef, foreign_code) as i32));
        self.call_record(signature, callee, record, to);
    }

    #[inline(never)]
    pub(super) fn call_indirect(&mut self, [type_index, table]: [u32; 2], to: Return) {
        let (signature, index) = (self.env.signature(type_index), self.stack.pop(self.ctx));
        let record = A::table_get(self.ctx, self.env, table, index);
        A::check_signature(self.ctx, self.env, type_index, &record);
        self.send(&signature.params);
        let callee = A::entry_of(self.ctx, &record, false);
        self.call_record(signature, callee, record, to);
    }

    pub(super) fn call_ref(&mut self, type_index: u32, to: Return) {
        let (signature, record) = (self.env.signature(type_index), self.stack.pop(self.ctx));
        self.send(&signature.params);
        let callee = A::entry_of(self.ctx, &record, true);
        self.call_record(signature, callee, record, to);
    }

    /// Calls with the arguments that were sent, and the callee's [`FuncRef`].
    #[inline(never)]
    fn call_record(&mut self, signature: &Signature, callee: Value, record: Value, to: Return) {
        let params = signature.params.in_registers.iter().copied();
        let cc = self.ctx.new_cc(
            to.depth(),
            A::CALLEE_SAVED,
            params.chain([Param::in_reg(I64, A::FUNC_REF)]),
        );
        self.args.push(record);
        self.transfer(cc, callee, &signature.results, to);
    }

    /// Has the runtime look at the epoch, if the condition holds. The host may then do anything.
    pub(super) fn look_at_epoch_if(&mut self, condition: Value) {
        self.stack.trace(self.ctx, 0);
        self.ctx.action_discard(ServeIf(Request::Epoch.code()), [condition]);
    }

    /// Has the instance get its own table and records, if they are needed and it may lack them.
    pub(super) fn stop_sharing_if(&mut self, are_needed: bool) {
        if are_needed && self.env.types.may_share_table {
            self.stack.trace(self.ctx, 0);
            let word = context_field::<A, C>(self.ctx, I64, self.env.layout.sharing(0));
            let zero = self.ctx.imm(0);
            let is_sharing = self.ctx.action(Cmp(Cond::Ne, I64), [word, zero]);
            self.ctx.action_discard(ServeIf(Request::OWN_TABLE), [is_sharing]);
        }
    }

    #[inline(never)]
    pub(super) fn builtin(&mut self, builtin: Builtin, result: Option<Sort>, immediates: [u64; 2]) {
        let (immediate_count, operands) = builtin.arity();
        let mut upper_half = None;
        for _ in 0..operands {
            let (operand, ty) = self.stack.pop_typed(self.ctx);
            let half =
                |lane| lowir::Action::Vector(VectorOp::Extract(lane, Sign::Unsigned), Lanes::I64);
            let (bits, ty) = match ty {
                V128 => {
                    let [low, high] = self.ctx.clone(operand);
                    upper_half = Some(self.ctx.action(half(1), [high]));
                    (self.ctx.action(half(0), [low]), I64)
                }
                _ => as_integer(self.ctx, operand, ty),
            };
            self.args.push(widen(self.ctx, ty, bits));
        }
        self.args
            .extend(immediates[..immediate_count].iter().rev().map(|&bits| self.ctx.imm(bits)));
        self.args.reverse();
        self.args.extend(upper_half);

        let params = A::PARAMS.ints[..self.args.len()].iter().chain([&A::FUNC_REF]);
        let cc = self.ctx.new_cc(
            StackDepth::Any,
            A::CALLEE_SAVED,
            params.map(|&reg| Param::in_reg(I64, reg)),
        );
        self.args.push(self.ctx.imm(builtin as u64));
        let callee = context_field::<A, C>(self.ctx, I64, offset_of!(Header, builtin) as u32);
        self.link(cc, callee);

        let word = [Param::in_reg(I64, A::RESULTS.ints[0])];
        let cc =
            self.convention(StackDepth::Any, RegSet::EMPTY, &word[..usize::from(result.is_some())]);
        self.apply(cc, result.as_slice());
        if result == Some(I32.into()) {
            self.unary(I32, |ctx, word| ctx.action(Convert(Conversion::Wrap, I64, I32), [word]));
        }
    }
}
