//! Calls and returns. What finds no register goes through the overflow area.

use std::mem::offset_of;

use lowir::Action::{BrLink, Cmp, Convert, Load, Ret, Store};
use lowir::Type::{I32, I64};
use lowir::{Access, CallConv, Cond, Context, Conversion, Param, RegSet, StackDepth, Type, Value};

use super::Lowering;
use crate::architecture::{context_field, trap_if};
use crate::environment::{Signature, ValueList};
use crate::vm::{Builtin, FuncRef, Header};
use crate::{Architecture, Trap};

/// What a builtin takes and gives, beside the VM context.
struct BuiltinShape {
    immediates: usize,
    operands: usize,
    outcome: Outcome,
}

enum Outcome {
    Nothing,
    Value(Type),
    MayTrap(Trap),
}

fn shape(builtin: Builtin) -> BuiltinShape {
    use Builtin::*;
    let (immediates, operands, outcome) = match builtin {
        MemoryGrow => (1, 1, Outcome::Value(I32)),
        MemoryCopy | MemoryInit => (2, 3, Outcome::MayTrap(Trap::MemoryOutOfBounds)),
        MemoryFill => (1, 3, Outcome::MayTrap(Trap::MemoryOutOfBounds)),
        DataDrop | ElemDrop => (1, 0, Outcome::Nothing),
        TableGrow => (1, 2, Outcome::Value(I32)),
        TableCopy | TableInit => (2, 3, Outcome::MayTrap(Trap::TableOutOfBounds)),
        TableFill => (1, 3, Outcome::MayTrap(Trap::TableOutOfBounds)),
        RefFunc => (1, 0, Outcome::Value(I64)),
    };
    BuiltinShape { immediates, operands, outcome }
}

impl<A: Architecture, C: Context<Native = A::Native>> Lowering<'_, A, C> {
    fn overflow_area(&mut self) -> Value {
        context_field::<A, C>(self.ctx, I64, offset_of!(Header, overflow) as u32)
    }

    /// Pops the values of a list. Those that have registers are left in `args`, and the rest are stored.
    #[inline(always)]
    fn send(&mut self, list: &ValueList) {
        self.stack.take(self.ctx, list.types.len(), &mut self.args);
        if list.overflows() {
            self.send_overflow(list);
        }
    }

    #[cold]
    fn send_overflow(&mut self, list: &ValueList) {
        let area = self.overflow_area();
        for (value, (ty, place)) in std::mem::take(&mut self.args).into_iter().zip(list.places()) {
            match place {
                Ok(_) => self.args.push(value),
                Err(offset) => {
                    let area = self.ctx.copy(&area);
                    self.ctx.action_discard(Store(Access::new(ty, offset)), [area, value]);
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
        self.apply(cc, &list.types);
    }

    #[cold]
    fn receive_overflow(&mut self, cc: CallConv, list: &ValueList) {
        let mut in_registers = Vec::new();
        self.ctx.set_cc(cc, |value| in_registers.push(value));
        in_registers.reverse();
        let area = self.overflow_area();
        for (ty, place) in list.places() {
            let value = match place {
                Ok(_) => {
                    in_registers.pop().expect("the convention has a parameter for each register")
                }
                Err(offset) => {
                    let area = self.ctx.copy(&area);
                    self.ctx.action(Load(Access::new(ty, offset)), [area])
                }
            };
            self.stack.push(value, ty);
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

    #[inline(never)]
    pub(super) fn call(&mut self, function: u32) {
        let signature = self.env.signature(self.env.type_of_function(function));
        self.send(&signature.params);
        if function < self.env.module.imported.functions {
            return self.call_import(function, signature);
        }
        let cc = self.convention(StackDepth::Any, A::CALLEE_SAVED, &signature.params.in_registers);
        let callee = self.ctx.symbol(function);
        self.pass(cc);
        self.ctx.action_discard(BrLink, [callee]);
        self.receive(StackDepth::Any, &signature.results);
    }

    #[inline(never)]
    fn call_import(&mut self, function: u32, signature: &Signature) {
        let record =
            context_field::<A, C>(self.ctx, I64, self.env.layout.imported_function(function));
        let [record, base] = self.ctx.clone(record);
        let entry = Access::new(I64, offset_of!(FuncRef, foreign_code) as i32);
        let callee = self.ctx.action(Load(entry), [base]);
        self.call_record(signature, callee, record);
    }

    #[inline(never)]
    pub(super) fn call_indirect(&mut self, [type_index, table]: [u32; 2]) {
        let (signature, index) = (self.env.signature(type_index), self.stack.pop(self.ctx));
        let record = A::table_get(self.ctx, self.env, table, index);
        A::check_signature(self.ctx, self.env, type_index, &record);
        self.send(&signature.params);
        let callee = A::entry_of(self.ctx, &record);
        self.call_record(signature, callee, record);
    }

    /// Calls with the arguments that were sent, and the callee's [`FuncRef`].
    fn call_record(&mut self, signature: &Signature, callee: Value, record: Value) {
        let params = signature.params.in_registers.iter().copied();
        let cc = self.ctx.new_cc(
            StackDepth::Any,
            A::CALLEE_SAVED,
            params.chain([Param::in_reg(I64, A::FUNC_REF)]),
        );
        self.args.push(record);
        self.pass(cc);
        self.ctx.action_discard(BrLink, [callee]);
        self.receive(StackDepth::Any, &signature.results);
    }

    #[inline(never)]
    pub(super) fn builtin(&mut self, builtin: Builtin, immediates: [u32; 2]) {
        let shape = shape(builtin);
        for _ in 0..shape.operands {
            let operand = match self.stack.pop_typed(self.ctx) {
                (value, I32) => self.ctx.action(Convert(Conversion::ZeroExtend, I32, I64), [value]),
                (value, _) => value,
            };
            self.args.push(operand);
        }
        let immediates = immediates[..shape.immediates].iter().rev();
        self.args.extend(immediates.map(|&immediate| self.ctx.imm(immediate.into())));
        self.args.push(self.ctx.pinned(A::CONTEXT));
        self.args.reverse();

        let builtins = context_field::<A, C>(self.ctx, I64, offset_of!(Header, builtins) as u32);
        let callee = self.ctx.action(Load(Access::new(I64, 8 * builtin as i32)), [builtins]);
        let params = A::C_PARAMS[..self.args.len()].iter().map(|&reg| Param::in_reg(I64, reg));
        let cc = self.ctx.new_cc(StackDepth::Any, A::C_CALLEE_SAVED, params);
        self.pass(cc);
        self.ctx.action_discard(BrLink, [callee]);

        let cc =
            self.convention(StackDepth::Any, RegSet::EMPTY, &[Param::in_reg(I64, A::C_RESULT)]);
        self.apply(cc, &[I64]);
        let wrap = |ctx: &mut C, value| ctx.action(Convert(Conversion::Wrap, I64, I32), [value]);
        match shape.outcome {
            Outcome::Nothing => self.consume(|ctx, value| ctx.discard(value)),
            Outcome::Value(I32) => self.unary(I32, wrap),
            Outcome::Value(_) => {}
            Outcome::MayTrap(trap) => self.consume(|ctx, status| {
                let zero = ctx.imm(0);
                let failed = ctx.action(Cmp(Cond::Ne, I64), [status, zero]);
                trap_if(ctx, failed, trap);
            }),
        }
    }
}
