//! Calls and returns. What finds no register goes through the overflow area.

use std::mem::offset_of;

use lowir::Action::{BrLink, Cmp, Convert, Load, Ret, Store};
use lowir::Type::{I32, I64};
use lowir::{
    Access, CallConv, Cond, Context, Conversion, Param, Reg, RegSet, StackDepth, Type, Value,
};

use super::Lowering;
use crate::architecture::{context_field, trap_if};
use crate::vm::{Builtin, CELL_SIZE, FuncRef, Header};
use crate::{Architecture, Registers, Trap};

/// Where each value of a list goes: a register, or an offset in the overflow area.
fn places(types: &[Type], registers: Registers) -> impl Iterator<Item = (Type, Result<Reg, i32>)> {
    let (mut ints, mut floats) = (registers.ints.iter(), registers.floats.iter());
    let mut offsets = (0..).step_by(CELL_SIZE as usize);
    types.iter().map(move |&ty| {
        let reg = if ty.is_int() { ints.next() } else { floats.next() };
        (ty, reg.copied().ok_or_else(|| offsets.next().unwrap_or(0)))
    })
}

fn params(types: &[Type], registers: Registers) -> impl Iterator<Item = Param> {
    places(types, registers).filter_map(|(ty, place)| Some(Param::in_reg(ty, place.ok()?)))
}

fn fits(types: &[Type], registers: Registers) -> bool {
    types.len() <= registers.ints.len().min(registers.floats.len())
        || places(types, registers).all(|(_, place)| place.is_ok())
}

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

    /// Pops values of these types. Those that have registers are left in `args`, and the rest are stored.
    #[inline]
    fn send(&mut self, types: &[Type], registers: Registers) {
        self.stack.take(self.ctx, types.len(), &mut self.args);
        if !fits(types, registers) {
            self.send_overflow(types, registers);
        }
    }

    #[cold]
    fn send_overflow(&mut self, types: &[Type], registers: Registers) {
        let area = self.overflow_area();
        for (value, (ty, place)) in
            std::mem::take(&mut self.args).into_iter().zip(places(types, registers))
        {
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

    /// Applies the convention of parameters or results, and pushes them.
    #[inline]
    fn receive(&mut self, depth: StackDepth, types: &[Type], registers: Registers) {
        let cc = self.ctx.new_cc(depth, RegSet::EMPTY, params(types, registers));
        if fits(types, registers) {
            let mut types = types.iter();
            self.ctx
                .set_cc(cc, |value| self.stack.push(value, types.next().copied().unwrap_or(I32)));
        } else {
            self.receive_overflow(cc, types, registers);
        }
    }

    #[cold]
    fn receive_overflow(&mut self, cc: CallConv, types: &[Type], registers: Registers) {
        let mut in_registers = Vec::new();
        self.ctx.set_cc(cc, |value| in_registers.push(value));
        in_registers.reverse();
        let area = self.overflow_area();
        for (ty, place) in places(types, registers) {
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

    pub(super) fn receive_params(&mut self, types: &[Type]) {
        self.receive(StackDepth::Entry, types, A::PARAMS);
    }

    pub(super) fn leave(&mut self) {
        let types = self.env.signature(self.type_index).results();
        self.send(types, A::RESULTS);
        self.stack.abandon(self.ctx);
        let cc = self.ctx.new_cc(StackDepth::Entry, RegSet::EMPTY, params(types, A::RESULTS));
        self.ctx.pass_cc(cc, self.args.drain(..));
        self.ctx.action_discard(Ret, []);
    }

    pub(super) fn call(&mut self, function: u32) {
        let type_index = self.env.type_of_function(function);
        self.send(self.env.signature(type_index).params(), A::PARAMS);
        if function >= self.env.module.imported.functions {
            let callee = self.ctx.symbol(function);
            return self.complete_call(type_index, callee, None);
        }
        let record =
            context_field::<A, C>(self.ctx, I64, self.env.layout.imported_function(function));
        let [record, base] = self.ctx.clone(record);
        let entry = Access::new(I64, offset_of!(FuncRef, foreign_code) as i32);
        let callee = self.ctx.action(Load(entry), [base]);
        self.complete_call(type_index, callee, Some(record));
    }

    pub(super) fn call_indirect(&mut self, type_index: u32, table: u32) {
        let index = self.stack.pop(self.ctx);
        let record = A::table_get(self.ctx, self.env, table, index);
        A::check_signature(self.ctx, self.env, type_index, &record);
        self.send(self.env.signature(type_index).params(), A::PARAMS);
        let callee = A::entry_of(self.ctx, &record);
        self.complete_call(type_index, callee, Some(record));
    }

    /// Calls with the arguments that were sent, and the callee's [`FuncRef`] if it has one.
    #[inline]
    fn complete_call(&mut self, type_index: u32, callee: Value, record: Option<Value>) {
        let signature = self.env.signature(type_index);
        let extra = record.as_ref().map(|_| Param::in_reg(I64, A::FUNC_REF));
        let cc = self.ctx.new_cc(
            StackDepth::Any,
            A::CALLEE_SAVED,
            params(signature.params(), A::PARAMS).chain(extra),
        );
        self.args.extend(record);
        self.ctx.pass_cc(cc, self.args.drain(..));
        self.ctx.action_discard(BrLink, [callee]);
        self.receive(StackDepth::Any, signature.results(), A::RESULTS);
    }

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
        self.ctx.pass_cc(cc, self.args.drain(..));
        self.ctx.action_discard(BrLink, [callee]);

        self.receive(StackDepth::Any, &[I64], Registers { ints: &[A::C_RESULT], floats: &[] });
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
