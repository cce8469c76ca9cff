//! The operand stack.
//!
//! A Low IR value cannot cross a label, so the operands under a branch are *parked* in variables.
//! That happens to each at most once, however many branches it lies under.

use lowir::{Context, Initial, NextUse, Type, Value, Var};

use crate::types::Sort;

const FEW: usize = 8;
/// Each stack map takes time for the operands that are not parked, so no more than this many are left so.
const MANY: usize = 16;

#[inline]
pub(super) fn new_var<C: Context>(ctx: &mut C, sort: Sort, initial: Initial) -> Var {
    match sort {
        Sort::Plain(ty) => ctx.new_var(ty, initial),
        Sort::Traced => ctx.new_traced_var(initial),
    }
}

#[derive(Debug)]
enum Parked {
    Constant(u64),
    In(Var),
}

#[derive(Debug, Default)]
pub(super) struct Stack {
    /// The bottom of the stack.
    parked: Vec<(Parked, Sort)>,
    /// The rest.
    top: Vec<(Value, Sort)>,
    /// Variables that no operand is parked in now, by sort.
    spare: [Vec<Var>; Sort::COUNT],
}

impl Stack {
    pub fn clear(&mut self) {
        self.parked.clear();
        self.top.clear();
        self.spare.iter_mut().for_each(Vec::clear);
    }

    #[inline(always)]
    pub fn push(&mut self, value: Value, sort: impl Into<Sort>) {
        self.top.push((value, sort.into()));
    }

    #[inline(always)]
    pub fn pop_sorted<C: Context>(&mut self, ctx: &mut C) -> (Value, Sort) {
        self.top.pop().unwrap_or_else(|| self.unpark(ctx))
    }

    #[inline(always)]
    pub fn pop_typed<C: Context>(&mut self, ctx: &mut C) -> (Value, Type) {
        let (value, sort) = self.pop_sorted(ctx);
        (value, sort.ty())
    }

    #[inline(always)]
    pub fn pop<C: Context>(&mut self, ctx: &mut C) -> Value {
        self.pop_sorted(ctx).0
    }

    #[inline(always)]
    pub fn pop_two<C: Context>(&mut self, ctx: &mut C) -> [Value; 2] {
        let second = self.pop(ctx);
        [self.pop(ctx), second]
    }

    /// The top `N` operands, deepest first.
    pub fn pop_many<C: Context, const N: usize>(&mut self, ctx: &mut C) -> [Value; N] {
        let mut operands = std::array::from_fn(|_| self.pop(ctx));
        operands.reverse();
        operands
    }

    #[cold]
    fn unpark<C: Context>(&mut self, ctx: &mut C) -> (Value, Sort) {
        match self.parked.pop().expect("the operator has been validated") {
            (Parked::Constant(bits), sort) => (ctx.imm(bits), sort),
            (Parked::In(var), sort) => {
                self.spare[sort.index()].push(var);
                (ctx.get(var, NextUse::NEVER), sort)
            }
        }
    }

    /// Makes values of the top `count` operands, and gives the place of the first in `top`.
    #[inline(always)]
    fn expose<C: Context>(&mut self, ctx: &mut C, count: usize) -> usize {
        if count > self.top.len() {
            self.unpark_many(ctx, count - self.top.len());
        }
        self.top.len() - count
    }

    #[cold]
    fn unpark_many<C: Context>(&mut self, ctx: &mut C, count: usize) {
        let unparked: Vec<_> = (0..count).map(|_| self.unpark(ctx)).collect();
        self.top.splice(..0, unparked.into_iter().rev());
    }

    /// Moves the top `count` operands to `out`, deepest first.
    #[inline(always)]
    pub fn take<C: Context>(&mut self, ctx: &mut C, count: usize, out: &mut Vec<Value>) {
        if count > 0 {
            self.take_some(ctx, count, out);
        }
    }

    /// The same, one by one.
    #[inline(always)]
    pub fn drain<C: Context>(
        &mut self,
        ctx: &mut C,
        count: usize,
    ) -> impl Iterator<Item = Value> + use<'_, C> {
        let first = self.expose(ctx, count);
        self.top.drain(first..).map(|(value, _)| value)
    }

    #[inline(never)]
    fn take_some<C: Context>(&mut self, ctx: &mut C, count: usize, out: &mut Vec<Value>) {
        out.extend(self.drain(ctx, count));
    }

    /// Like [`take`](Self::take), but the operands also stay.
    #[inline(always)]
    pub fn copy<C: Context>(&mut self, ctx: &mut C, count: usize, out: &mut Vec<Value>) {
        if count > 0 {
            self.copy_some(ctx, count, out);
        }
    }

    #[cold]
    fn copy_some<C: Context>(&mut self, ctx: &mut C, count: usize, out: &mut Vec<Value>) {
        let first = self.expose(ctx, count);
        out.extend(self.top[first..].iter().map(|(value, _)| ctx.copy(value)));
    }

    /// Parks at least the lowest `height` operands.
    #[inline]
    pub fn park<C: Context>(&mut self, ctx: &mut C, height: u32) {
        if self.parked.len() < height as usize {
            self.park_more(ctx, height as usize - self.parked.len());
        }
    }

    #[cold]
    fn park_more<C: Context>(&mut self, ctx: &mut C, count: usize) {
        // What stays has to move down. Doing that to many, time after time, would be quadratic.
        let count = if self.top.len() - count > FEW { self.top.len() } else { count };
        for (value, sort) in self.top.drain(..count) {
            if let Some(bits) = ctx.known(&value) {
                ctx.discard(value);
                self.parked.push((Parked::Constant(bits), sort));
            } else {
                let spare = self.spare[sort.index()].pop();
                let var = spare.unwrap_or_else(|| new_var(ctx, sort, Initial::Unset));
                ctx.set(var, value, NextUse::AFTER_CALL);
                self.parked.push((Parked::In(var), sort));
            }
        }
    }

    /// Comes before whatever may collect, and traces the references under the `passed` operands of that.
    #[inline(always)]
    pub fn trace<C: Context>(&mut self, ctx: &mut C, passed: usize) {
        if self.top.len() > passed {
            self.trace_top(ctx, passed, passed);
        }
    }

    /// The same for an allocation, whose operands outlast it.
    pub fn trace_with<C: Context>(&mut self, ctx: &mut C, operands: usize) {
        self.trace_top(ctx, operands, 0);
    }

    #[inline(never)]
    fn trace_top<C: Context>(&mut self, ctx: &mut C, operands: usize, passed: usize) {
        if self.top.len() > operands + MANY {
            self.park_more(ctx, self.top.len() - operands);
        }
        let staying = &self.top[..self.top.len().saturating_sub(passed)];
        let references = staying.iter().filter(|(_, sort)| *sort == Sort::Traced);
        references.for_each(|(value, _)| ctx.trace(value));
    }

    /// Comes after a label, and ends the references that the edges to it have left behind.
    #[inline(always)]
    pub fn forget_references<C: Context>(&mut self, ctx: &mut C) {
        for &var in self.spare[Sort::Traced.index()].iter().rev().take(MANY) {
            std::hint::cold_path();
            let null = ctx.imm(0);
            ctx.set(var, null, NextUse::NEVER);
        }
    }

    /// Drops the operands that are not parked, before control leaves for good.
    #[inline(always)]
    pub fn abandon<C: Context>(&mut self, ctx: &mut C) {
        if !self.top.is_empty() {
            self.discard_top(ctx);
        }
    }

    #[cold]
    fn discard_top<C: Context>(&mut self, ctx: &mut C) {
        while let Some((value, _)) = self.top.pop() {
            ctx.discard(value);
        }
    }

    /// Cuts the stack to the height of a label.
    #[inline(always)]
    pub fn cut(&mut self, height: u32) {
        if self.parked.len() > height as usize {
            self.drop_parked(height);
        }
    }

    #[cold]
    fn drop_parked(&mut self, height: u32) {
        while self.parked.len() > height as usize {
            if let Some((Parked::In(var), sort)) = self.parked.pop() {
                self.spare[sort.index()].push(var);
            }
        }
    }
}
