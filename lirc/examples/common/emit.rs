//! Shorthands for writing Low IR, and the faults that it can end in.

use lirc::{Function, Lirc, Trapped};
use lowir::Action::{Cmp, Int, Load, Select, SlotAddress, Store, TrapIf};
use lowir::{Access, Cond, Context, IntOp, NextUse, TrapCode, Type, Value, Var, compose};

use super::{Error, STACK_SIZE, error};

pub type Action = lowir::Action<<Lirc as Context>::Native>;

/// Why a program stopped. A frontend may have more codes of its own, from [`Fault::COUNT`] + 1 up.
#[derive(Debug, Clone, Copy)]
pub enum Fault {
    DivisionByZero = 1,
    Overflow,
    OutOfBounds,
    BadJump,
    StackOverflow,
    Explicit,
}

const MESSAGES: [&str; Fault::COUNT as usize] = [
    "division by zero",
    "integer overflow",
    "out of bounds",
    "no such label here",
    "stack overflow",
    "trap",
];

impl Fault {
    pub const COUNT: u8 = 6;
}

impl From<Fault> for TrapCode {
    fn from(fault: Fault) -> Self {
        TrapCode::new(fault as u8).expect("faults count from 1")
    }
}

impl From<Trapped> for Error {
    fn from(trap: Trapped) -> Self {
        error(trap.position, *MESSAGES.get(usize::from(trap.code.get()) - 1).unwrap_or(&"trap"))
    }
}

/// More methods for a [`Function`].
pub trait Emit {
    fn read(&mut self, var: Var) -> Value;
    fn write(&mut self, var: Var, value: Value);
    fn load(&mut self, ty: Type, base: Value, offset: i32) -> Value;
    fn store(&mut self, ty: Type, base: Value, offset: i32, value: Value);
    /// An action whose second operand is an immediate.
    fn with_imm(&mut self, action: Action, a: Value, bits: u64) -> Value;
    /// The same, for a first operand that is needed again.
    fn peek(&mut self, action: Action, a: &Value, bits: u64) -> Value;
    fn negate(&mut self, ty: Type, a: Value) -> Value;
    fn trap_if(&mut self, condition: Value, code: impl Into<TrapCode>);
    /// Traps if half the stack is used up. The code must run on the thread that compiles it.
    fn check_stack(&mut self);
    /// An integer operation, with the guards that division needs.
    fn guarded(&mut self, op: IntOp, ty: Type, args: [Value; 2]) -> Value;
}

impl Emit for Function<'_> {
    fn read(&mut self, var: Var) -> Value {
        self.get(var, NextUse::UNKNOWN)
    }

    fn write(&mut self, var: Var, value: Value) {
        self.set(var, value, NextUse::UNKNOWN);
    }

    fn load(&mut self, ty: Type, base: Value, offset: i32) -> Value {
        self.action(Load(Access::new(ty, offset)), [base])
    }

    fn store(&mut self, ty: Type, base: Value, offset: i32, value: Value) {
        self.action_discard(Store(Access::new(ty, offset)), [base, value]);
    }

    fn with_imm(&mut self, action: Action, a: Value, bits: u64) -> Value {
        compose::with_imm(self, action, a, bits)
    }

    fn peek(&mut self, action: Action, a: &Value, bits: u64) -> Value {
        compose::peek(self, action, a, bits)
    }

    fn negate(&mut self, ty: Type, a: Value) -> Value {
        let zero = self.imm(0);
        self.action(Int(IntOp::Sub, ty), [zero, a])
    }

    fn trap_if(&mut self, condition: Value, code: impl Into<TrapCode>) {
        self.action_discard(TrapIf(code.into()), [condition]);
    }

    fn check_stack(&mut self) {
        let slot = self.new_slot(1);
        let limit = (&raw const slot).addr() - STACK_SIZE / 2;
        let here = self.action(SlotAddress(slot), []);
        let is_too_deep = self.with_imm(Cmp(Cond::ULt, Type::I64), here, limit as u64);
        self.trap_if(is_too_deep, Fault::StackOverflow);
    }

    fn guarded(&mut self, op: IntOp, ty: Type, [a, mut b]: [Value; 2]) -> Value {
        let (equals, minus_one) = (Cmp(Cond::Eq, ty), ty.size().truncate(u64::MAX));
        if matches!(op, IntOp::DivS | IntOp::DivU | IntOp::RemS | IntOp::RemU) {
            let is_zero = self.peek(equals, &b, 0);
            self.trap_if(is_zero, Fault::DivisionByZero);
        }
        if op == IntOp::DivS {
            let both =
                [self.peek(equals, &a, compose::sign_bit(ty)), self.peek(equals, &b, minus_one)];
            let overflows = self.action(Int(IntOp::And, Type::I32), both);
            self.trap_if(overflows, Fault::Overflow);
        } else if op == IntOp::RemS {
            // Dividing by 1 leaves the same remainder as by -1, and cannot overflow.
            let (one, is_minus_one) = (self.imm(1), self.peek(equals, &b, minus_one));
            b = self.action(Select(ty), [one, b, is_minus_one]);
        }
        self.action(Int(op, ty), [a, b])
    }
}
