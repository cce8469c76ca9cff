//! Microwasm to Low IR. This module keeps the operand stack and the labels, and asks an
//! [`Architecture`] for the actions of each operator.

mod calls;
mod control;
mod stack;

use std::marker::PhantomData;

use lowir::Type::{I32, I64};
use lowir::{Context, Initial, NextUse, Type, Value, Var, VarSet};

use crate::decode::Decoded;
use crate::environment::lower_type;
use crate::locals::Local;
use crate::lookahead::Block;
use crate::microwasm::{NextAccess, Op, Step};
use crate::{Architecture, Environment};
use control::Labels;
use stack::Stack;

/// The lowering's buffers, which are kept between functions.
#[derive(Debug, Default)]
pub(crate) struct Buffers {
    stack: Stack,
    labels: Labels,
    /// The arguments of the transfer of control in hand.
    args: Vec<Value>,
}

pub(crate) struct Lowering<'a, A, C> {
    ctx: &'a mut C,
    env: &'a Environment<'a>,
    stack: &'a mut Stack,
    labels: &'a mut Labels,
    args: &'a mut Vec<Value>,
    type_index: u32,
    /// With look-ahead, the current basic block and its index.
    block: Option<(u32, Block)>,
    reachable: bool,
    architecture: PhantomData<A>,
}

impl<'a, A: Architecture, C: Context<Native = A::Native>> Lowering<'a, A, C> {
    pub fn new(
        ctx: &'a mut C,
        env: &'a Environment,
        buffers: &'a mut Buffers,
        type_index: u32,
    ) -> Self {
        let Buffers { stack, labels, args } = buffers;
        stack.clear();
        labels.clear();
        args.clear();
        let architecture = PhantomData;
        Lowering {
            ctx,
            env,
            stack,
            labels,
            args,
            type_index,
            block: None,
            reachable: true,
            architecture,
        }
    }

    /// Receives the parameters, and gives the locals their first values.
    pub fn begin(&mut self, decoded: &mut Decoded) {
        let params = self.env.signature(self.type_index).params();
        if let Some(facts) = &decoded.facts {
            // The outlooks speak of variables by these numbers.
            for rank in 0..decoded.locals.mentioned.len() {
                let index = decoded.locals.mentioned[rank];
                let local = &mut decoded.locals[index];
                // A local that liveness covers gets its zero below, if it needs one.
                local.reads_zero &= local.bit == VarSet::EMPTY;
                self.declare(local);
            }
            self.enter_block(facts, 0);
        }
        self.receive_params(params);
        let mut values = std::mem::take(self.args);
        self.stack.take(self.ctx, params.len(), &mut values);
        for (index, value) in (0..).zip(values.drain(..)) {
            let (var, next) = self.local(decoded, index, decoded.locals[index].first_access);
            self.ctx.set(var, value, next);
        }
        *self.args = values;
        let Some((_, entry)) = self.block else { return };
        for &index in decoded.locals.mentioned.iter().take(VarSet::CAPACITY) {
            let local = &decoded.locals[index];
            if let Some(var) =
                local.var.filter(|_| index as usize >= params.len() && entry.needs(local))
            {
                let zero = self.ctx.imm(0);
                self.ctx.set(var, zero, entry.next_use(local, local.first_access));
            }
        }
    }

    #[inline(never)]
    fn declare(&mut self, local: &mut Local) -> Var {
        let initial = if local.reads_zero { Initial::Zero } else { Initial::Unset };
        *local.var.insert(self.ctx.new_var(local.ty.unwrap_or(I32), initial))
    }

    /// A local's variable, and its next use after an access.
    #[inline(always)]
    fn local(&mut self, decoded: &mut Decoded, index: u32, next: NextAccess) -> (Var, NextUse) {
        let local = &mut decoded.locals[index];
        let var = local.var.unwrap_or_else(|| self.declare(local));
        (
            var,
            self.block.as_ref().map_or(NextUse::Unknown, |(_, block)| block.next_use(local, next)),
        )
    }

    /// Lowers the operators that have been decoded. Gives false if the context has given up.
    pub fn run(&mut self, decoded: &mut Decoded) -> bool {
        for index in 0..decoded.function.steps.len() {
            let step = decoded.function.steps[index];
            self.ctx.set_position(step.position);
            if !self.lower_plain(decoded, step) {
                self.lower_control(decoded, step.op);
                // Only these operators can make much code from few bytes.
                if self.ctx.has_failed() {
                    return false;
                }
            }
        }
        decoded.function.steps.clear();
        true
    }

    /// Lowers an operator unless it moves control.
    #[inline(always)]
    fn lower_plain(&mut self, decoded: &mut Decoded, Step { op, next, .. }: Step) -> bool {
        let env = self.env;
        match op {
            Op::LocalGet(index) => {
                let (var, next) = self.local(decoded, index, next);
                self.stack.push(self.ctx.get(var, next), decoded.locals[index].ty.unwrap_or(I32));
            }
            Op::LocalSet(index) => {
                let ((var, next), value) =
                    (self.local(decoded, index, next), self.stack.pop(self.ctx));
                self.ctx.set(var, value, next);
            }
            Op::LocalTee(index) => {
                let (var, next) = self.local(decoded, index, next);
                // If the local is never read, the operand may as well stay as it is.
                if next != NextUse::Never {
                    let (value, ty) = self.stack.pop_typed(self.ctx);
                    self.ctx.set(var, value, next);
                    self.stack.push(self.ctx.get(var, next), ty);
                }
            }
            Op::Const(ty, bits) => self.stack.push(self.ctx.imm(bits), ty),
            Op::Drop => self.consume(|ctx, value| ctx.discard(value)),
            Op::Select => {
                let (condition, (b, ty)) =
                    (self.stack.pop(self.ctx), self.stack.pop_typed(self.ctx));
                self.unary(ty, |ctx, a| A::select(ctx, ty, [a, b, condition]));
            }
            Op::GlobalGet(global) => {
                let ty = lower_type(env.module.globals[global as usize].content_type);
                self.stack.push(A::global_get(self.ctx, env, global), ty);
            }
            Op::GlobalSet(global) => {
                self.consume(|ctx, value| A::global_set(ctx, env, global, value))
            }
            Op::Load(access) => self.unary(access.ty, |ctx, index| A::load(ctx, access, index)),
            Op::Store(access) => {
                let [index, value] = self.stack.pop_two(self.ctx);
                A::store(self.ctx, access, index, value);
            }
            Op::MemorySize(memory) => self.stack.push(A::memory_size(self.ctx, env, memory), I32),
            Op::TableGet(table) => {
                self.unary(I64, |ctx, index| A::table_get(ctx, env, table, index))
            }
            Op::TableSet(table) => {
                let [index, value] = self.stack.pop_two(self.ctx);
                A::table_set(self.ctx, env, table, index, value);
            }
            Op::TableSize(table) => self.stack.push(A::table_size(self.ctx, env, table), I32),
            Op::Int(op, ty) => self.binary(ty, |ctx, args| A::int(ctx, op, ty, args)),
            Op::Divide(op, ty) => self.binary(ty, |ctx, args| A::divide(ctx, op, ty, args)),
            Op::Count(op, ty) => self.unary(ty, |ctx, a| A::count(ctx, op, ty, a)),
            Op::IsZero(ty) => self.unary(I32, |ctx, a| A::is_zero(ctx, ty, a)),
            Op::Cmp(cond, ty) => self.binary(I32, |ctx, args| A::compare(ctx, cond, ty, args)),
            Op::Float(op, ty) => self.binary(ty, |ctx, args| A::float(ctx, op, ty, args)),
            Op::FloatUnary(op, ty) => self.unary(ty, |ctx, a| A::float_unary(ctx, op, ty, a)),
            Op::FloatCmp(cond, ty) => {
                self.binary(I32, |ctx, args| A::float_compare(ctx, cond, ty, args))
            }
            Op::Abs(ty) => self.unary(ty, |ctx, a| A::abs(ctx, ty, a)),
            Op::Neg(ty) => self.unary(ty, |ctx, a| A::neg(ctx, ty, a)),
            Op::Copysign(ty) => self.binary(ty, |ctx, args| A::copysign(ctx, ty, args)),
            Op::Min(ty) => self.binary(ty, |ctx, args| A::min(ctx, ty, args)),
            Op::Max(ty) => self.binary(ty, |ctx, args| A::max(ctx, ty, args)),
            Op::Convert(how, from, to) => {
                self.unary(to, |ctx, a| A::convert(ctx, how, from, to, a))
            }
            Op::UnsignedToFloat(from, to) => {
                self.unary(to, |ctx, a| A::unsigned_to_float(ctx, from, to, a))
            }
            Op::Truncate(sign, from, to) => {
                self.unary(to, |ctx, a| A::truncate(ctx, sign, from, to, a))
            }
            Op::Saturate(sign, from, to) => {
                self.unary(to, |ctx, a| A::saturate(ctx, sign, from, to, a))
            }
            _ => return false,
        }
        true
    }

    #[inline(always)]
    fn consume(&mut self, lower: impl FnOnce(&mut C, Value)) {
        let operand = self.stack.pop(self.ctx);
        lower(self.ctx, operand);
    }

    #[inline(always)]
    fn unary(&mut self, result: Type, lower: impl FnOnce(&mut C, Value) -> Value) {
        let operand = self.stack.pop(self.ctx);
        self.stack.push(lower(self.ctx, operand), result);
    }

    #[inline(always)]
    fn binary(&mut self, result: Type, lower: impl FnOnce(&mut C, [Value; 2]) -> Value) {
        let operands = self.stack.pop_two(self.ctx);
        self.stack.push(lower(self.ctx, operands), result);
    }
}
