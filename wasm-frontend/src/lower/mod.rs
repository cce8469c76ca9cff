//! Microwasm to Low IR. This module keeps the operand stack and the labels, and asks an
//! [`Architecture`] for the actions of each operator.

mod bulk;
mod calls;
mod control;
mod metering;
mod nans;
mod objects;
mod stack;
mod vectors;

use std::hint::cold_path;
use std::marker::PhantomData;

use lowir::Type::{I32, I64};
use lowir::{
    Action, AtomicOp, Context, Initial, IntOp, NextUse, Sign, Size, StackDepth, Target, Type,
    Value, Var, VarSet,
};

use crate::architecture::memory;
use crate::decode::Decoded;
use crate::locals::{Local, UNDECLARED};
use crate::lookahead::Horizon;
use crate::microwasm::{AccessKind, MemoryAccess, NextAccess, Op, Step, WideOp};
use crate::types::Sort;
use crate::{Architecture, Environment};
use calls::Return;
use control::Labels;
use stack::Stack;

/// How often to ask whether the context has given up. No operator makes more than 200 KB of code, but
/// for each operand that it takes.
const STEPS_BETWEEN_CHECKS: usize = 128;

#[inline(always)]
fn plain(ty: Type, size: Size, sign: Sign, offset: u32) -> MemoryAccess {
    MemoryAccess { ty, size, sign, offset: offset.into(), memory: 0 }
}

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
    stack: Stack,
    labels: Labels,
    args: Vec<Value>,
    type_index: u32,
    /// With look-ahead, the index of the current basic block.
    block: u32,
    horizon: Option<Horizon>,
    /// Where the next call leads if it throws.
    handler: Option<Target>,
    /// The variable of each slot that has kept an exception.
    kept: Vec<Option<Var>>,
    /// With metering: whether the function or a loop has just begun.
    is_at_header: bool,
    /// Whether the body is over [`metering::SHORT_BODY`].
    is_long: bool,
    architecture: PhantomData<A>,
}

impl<'a, A: Architecture, C: Context<Native = A::Native>> Lowering<'a, A, C> {
    pub fn new(
        ctx: &'a mut C,
        env: &'a Environment,
        buffers: Buffers,
        body: &crate::module::Body,
    ) -> Self {
        let Buffers { mut stack, mut labels, mut args } = buffers;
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
            type_index: body.validation.ty,
            block: 0,
            horizon: None,
            handler: None,
            kept: Vec::new(),
            is_at_header: true,
            is_long: body.code.len() > metering::SHORT_BODY,
            architecture,
        }
    }

    pub fn into_buffers(self) -> Buffers {
        Buffers { stack: self.stack, labels: self.labels, args: self.args }
    }

    /// Receives the parameters, and gives the locals their first values.
    pub fn begin(&mut self, decoded: &mut Decoded) {
        let params = &self.env.signature(self.type_index).params;
        if let Some(facts) = &decoded.facts {
            // The outlooks speak of variables by these numbers.
            for rank in 0..decoded.locals.mentioned.len() {
                let index = decoded.locals.mentioned[rank];
                let local = &mut decoded.locals[index];
                // A local that liveness covers gets its zero below, if it needs one. So does a reference, which
                // would otherwise be in every stack map.
                let is_set_below = local.bit != VarSet::EMPTY || local.sort == Sort::Traced;
                self.declare(local, local.reads_zero && !is_set_below);
            }
            self.enter_block(facts, 0);
        }
        self.receive(StackDepth::Entry, params);
        let mut values = std::mem::take(&mut self.args);
        self.stack.take(self.ctx, params.sorts.len(), &mut values);
        for (index, value) in (0..).zip(values.drain(..)) {
            let local = &mut decoded.locals[index];
            let (var, next) = self.local(local, local.first_access);
            self.ctx.set(var, value, next);
        }
        self.args = values;
        let Some(entry) = decoded.facts.as_ref().map(|facts| facts.block(0)) else { return };
        for &index in &decoded.locals.mentioned {
            let local = &decoded.locals[index];
            let needs_zero = match local.bit {
                VarSet::EMPTY => local.reads_zero && local.sort == Sort::Traced,
                _ => entry.needs(local),
            };
            if index as usize >= params.sorts.len() && needs_zero {
                let zero = self.ctx.imm(0);
                self.ctx.set(local.var, zero, entry.horizon().next_use(local, local.first_access));
            }
        }
    }

    #[inline(never)]
    fn declare(&mut self, local: &mut Local, is_zero: bool) {
        let initial = if is_zero { Initial::Zero } else { Initial::Unset };
        local.var = stack::new_var(self.ctx, local.sort, initial);
    }

    /// A local's variable, and its next use after an access.
    #[inline(always)]
    fn local(&mut self, local: &mut Local, next: NextAccess) -> (Var, NextUse) {
        if let Some(horizon) = &self.horizon {
            return (local.var, horizon.next_use(local, next));
        }
        cold_path();
        if local.var == UNDECLARED {
            self.declare(local, local.reads_zero);
        }
        (local.var, NextUse::UNKNOWN)
    }

    /// Lowers the operators that have been decoded. Gives false if the context has given up.
    pub fn run(&mut self, decoded: &mut Decoded) -> bool {
        let mut steps = std::mem::take(&mut decoded.function.steps);
        let goes_on = match self.env.options.fuel || self.env.options.epochs {
            true => self.lower_metered(decoded, &steps),
            false => self.lower_all(decoded, &steps),
        };
        steps.clear();
        decoded.function.steps = steps;
        goes_on
    }

    #[inline(never)]
    fn lower_all(&mut self, decoded: &mut Decoded, steps: &[Step]) -> bool {
        steps.chunks(STEPS_BETWEEN_CHECKS).all(|chunk| {
            for step in chunk {
                self.ctx.set_position(step.position);
                self.lower(decoded, step);
            }
            !self.ctx.has_failed()
        })
    }

    #[inline(always)]
    fn lower(&mut self, decoded: &mut Decoded, step: &Step) {
        match step.op {
            Op::LocalGet(index) => {
                let local = &mut decoded.locals[index];
                let (var, next) = self.local(local, step.next);
                self.stack.push(self.ctx.get(var, next), local.sort);
            }
            Op::LocalSet(index) => {
                let (var, next) = self.local(&mut decoded.locals[index], step.next);
                self.consume(|ctx, value| ctx.set(var, value, next));
            }
            Op::LocalTee(index) => {
                let local = &mut decoded.locals[index];
                let (var, next) = self.local(local, step.next);
                // If the local is never read, the operand may as well stay as it is.
                if next == NextUse::NEVER {
                    return cold_path();
                }
                self.consume(|ctx, value| ctx.set(var, value, next));
                self.stack.push(self.ctx.get(var, next), local.sort);
            }
            Op::Const(ty, bits) => self.stack.push(self.ctx.imm(bits.into()), ty),
            Op::Load(ty, size, sign, offset) if let Some(segment) = self.env.segment::<A>() => {
                let access = memory::faulting(plain(ty, size, sign, offset), offset.into());
                self.unary(ty, |ctx, index| {
                    let base = ctx.pinned(segment);
                    ctx.action(Action::Load(access), [base, index])
                });
            }
            Op::Store(ty, size, offset) if let Some(segment) = self.env.segment::<A>() => {
                let access =
                    memory::faulting(plain(ty, size, Sign::Unsigned, offset), offset.into());
                let [index, value] = self.stack.pop_two(self.ctx);
                let base = self.ctx.pinned(segment);
                self.ctx.action_discard(Action::Store(access), [base, index, value]);
            }
            Op::Int(op, ty) => self.binary(ty, |ctx, args| A::int(ctx, op, ty, args)),
            Op::IsZero(ty) => self.unary(I32, |ctx, a| A::is_zero(ctx, ty, a)),
            Op::Cmp(cond, ty) => self.binary(I32, |ctx, args| A::compare(ctx, cond, ty, args)),
            Op::Drop => self.consume(|ctx, value| ctx.discard(value)),
            Op::GlobalGet(global) => {
                let sort = self.env.sort(self.env.module.globals[global as usize].content_type);
                self.stack.push(A::global_get(self.ctx, self.env, global), sort);
            }
            Op::GlobalSet(global) => {
                let env = self.env;
                self.consume(|ctx, value| A::global_set(ctx, env, global, value))
            }
            Op::Convert(how, from, to) if to.is_int() => {
                self.unary(to, |ctx, a| A::convert(ctx, how, from, to, a))
            }
            Op::Label(label) => self.define(decoded, label),
            Op::Br(label) => self.branch(decoded, label),
            Op::BrIf(label) => self.branch_on(decoded, label, true),
            Op::BrUnless(label) => self.branch_on(decoded, label, false),
            Op::Call(function) => {
                self.call(function);
                self.next_block(decoded);
            }
            _ => self.lower_rare(decoded, step.op),
        }
    }

    /// The operators that are kept out of the loop above, so that it stays small in the cache.
    #[inline(never)]
    fn lower_rare(&mut self, decoded: &Decoded, op: Op) {
        let env = self.env;
        match op {
            Op::Loop(header) => self.enter_loop(decoded, header),
            Op::EndLoop { header, reachable } => self.end_loop(decoded, header, reachable),
            Op::BrTable(table) => self.branch_table(decoded, table),
            Op::Return => self.leave(),
            Op::Unreachable => self.unreachable(),
            Op::BrOnNull(label) => self.branch_on_null(decoded, label),
            Op::Try(handler) => self.guard_call(decoded, handler),
            Op::CallIndirect(pair) => {
                self.call_indirect(decoded.function.pair(pair), Return::Here);
                self.next_block(decoded);
            }
            Op::CallRef(type_index) => {
                self.call_ref(type_index, Return::Here);
                self.next_block(decoded);
            }
            Op::Builtin(builtin, result, words) => {
                self.builtin(builtin, result, decoded.function.words(words));
                self.next_block(decoded);
            }
            Op::TailCall(function) => self.any_call(function, Return::ToCaller),
            Op::TailCallIndirect(pair) => {
                self.call_indirect(decoded.function.pair(pair), Return::ToCaller)
            }
            Op::TailCallRef(type_index) => self.call_ref(type_index, Return::ToCaller),
            Op::Load(ty, size, sign, offset) => {
                self.unary(ty, |ctx, index| A::load(ctx, plain(ty, size, sign, offset), index))
            }
            Op::Store(ty, size, offset) => {
                let [index, value] = self.stack.pop_two(self.ctx);
                A::store(self.ctx, plain(ty, size, Sign::Unsigned, offset), index, value);
            }
            Op::Access(kind, index) => self.access(kind, decoded.function.accesses[index as usize]),
            Op::MemoryCopy(memories) => self.memory_copy(decoded.function.pair(memories)),
            Op::MemoryFill(memory) => self.memory_fill(memory),
            Op::ArrayCopy(sort, size) => self.array_copy(sort, size),
            Op::ArrayFill(sort, size) => self.array_fill(sort, size),
            Op::Fence => self.ctx.action_discard(Action::Fence, []),
            Op::Vector(op, lanes) => self.vector(op, lanes),
            Op::Relaxed(op, lanes) => self.relaxed(op, lanes),
            Op::VectorConst(words) => self.vector_constant(decoded.function.words(words)),
            Op::Shuffle(bytes) => self.shuffle(decoded.function.vector(bytes)),
            Op::WideInt(op) => self.wide(op),
            Op::Checkpoint => {}
            Op::Dup => {
                let (operand, sort) = self.stack.pop_sorted(self.ctx);
                self.ctx
                    .clone::<2>(operand)
                    .into_iter()
                    .for_each(|copy| self.stack.push(copy, sort));
            }
            Op::Swap => {
                let operands = [self.stack.pop_sorted(self.ctx), self.stack.pop_sorted(self.ctx)];
                operands.into_iter().for_each(|(operand, sort)| self.stack.push(operand, sort));
            }
            Op::WideConst(ty, bits) => {
                self.stack.push(self.ctx.imm(decoded.function.wide(bits)), ty)
            }
            Op::Select => {
                let condition = self.stack.pop(self.ctx);
                let [(b, second), (a, first)] = [(); 2].map(|()| self.stack.pop_sorted(self.ctx));
                // One may be null, or an `i31`.
                let sort = if first == Sort::Traced { first } else { second };
                self.stack.push(A::select(self.ctx, sort.ty(), [a, b, condition]), sort);
            }
            Op::MemorySize(memory) => self
                .stack
                .push(A::memory_size(self.ctx, env, memory), env.memory_index_type(memory)),
            Op::TableGet(table) => {
                self.stop_sharing_if(table == 0);
                let sort = env.sort(env.module.tables[table as usize].element_type.into());
                self.unary(sort, |ctx, index| A::table_get(ctx, env, table, index))
            }
            Op::TableSet(table) => {
                self.stop_sharing_if(table == 0);
                let [index, value] = self.stack.pop_two(self.ctx);
                A::table_set(self.ctx, env, table, index, value);
            }
            Op::TableSize(table) => {
                self.stack.push(A::table_size(self.ctx, env, table), env.table_index_type(table))
            }
            Op::Divide(op, ty) => self.binary(ty, |ctx, args| A::divide(ctx, op, ty, args)),
            Op::Count(op, ty) => self.unary(ty, |ctx, a| A::count(ctx, op, ty, a)),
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
            _ => self.lower_object(&decoded.function, op),
        }
        if env.options.canonical_nans {
            self.canonicalise_nan(op);
        }
    }

    #[inline(never)]
    fn access(&mut self, kind: AccessKind, access: MemoryAccess) {
        let (env, ty) = (self.env, access.ty);
        match kind {
            AccessKind::Load => self.unary(ty, |ctx, index| {
                let (access, address) = A::address(ctx, env, access, index);
                ctx.action(Action::Load(access), address)
            }),
            AccessKind::Store => {
                let [index, value] = self.stack.pop_two(self.ctx);
                let (access, [base, index]) = A::address(self.ctx, env, access, index);
                self.ctx.action_discard(Action::Store(access), [base, index, value]);
            }
            AccessKind::Atomic(AtomicOp::Load) => self.atomic::<1>(AtomicOp::Load, access),
            AccessKind::Atomic(op @ AtomicOp::CompareExchange) => self.atomic::<3>(op, access),
            AccessKind::Atomic(op) => self.atomic::<2>(op, access),
        }
    }

    fn atomic<const N: usize>(&mut self, op: AtomicOp, access: MemoryAccess) {
        let mut action = None;
        // The first operand is the index.
        let args = self.stack.pop_many::<C, N>(self.ctx).map(|operand| match action {
            Some(_) => operand,
            None => {
                let (atomic, address) = A::atomic(self.ctx, self.env, op, access, operand);
                action = Some(atomic);
                address
            }
        });
        self.stack.push(self.ctx.action(action.expect("there is an index"), args), access.ty);
    }

    #[inline(never)]
    fn wide(&mut self, op: WideOp) {
        let halves = if let WideOp::Mul(sign) = op {
            let factors = self.stack.pop_two(self.ctx);
            A::multiply_wide(self.ctx, sign, factors)
        } else {
            let halves = self.stack.pop_many(self.ctx);
            A::add_wide(self.ctx, if op == WideOp::Add { IntOp::Add } else { IntOp::Sub }, halves)
        };
        halves.into_iter().for_each(|half| self.stack.push(half, I64));
    }

    #[inline(always)]
    fn consume(&mut self, lower: impl FnOnce(&mut C, Value)) {
        let operand = self.stack.pop(self.ctx);
        lower(self.ctx, operand);
    }

    #[inline(always)]
    fn unary(&mut self, result: impl Into<Sort>, lower: impl FnOnce(&mut C, Value) -> Value) {
        let operand = self.stack.pop(self.ctx);
        self.stack.push(lower(self.ctx, operand), result);
    }

    #[inline(always)]
    fn binary(&mut self, result: impl Into<Sort>, lower: impl FnOnce(&mut C, [Value; 2]) -> Value) {
        let operands = self.stack.pop_two(self.ctx);
        self.stack.push(lower(self.ctx, operands), result);
    }
}
