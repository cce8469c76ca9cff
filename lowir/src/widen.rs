//! A context that does 8- and 16-bit arithmetic in 32 bits.

use crate::Action::{Atomic, Cmp, Convert, Count, Int, Load, Select, Store};
use crate::Conversion::{SignExtend, Wrap, ZeroExtend};
use crate::IntOp::{self, *};
use crate::Type::{I8, I16, I32, I64};
use crate::compose::with_imm;
use crate::context::forward;
use crate::{
    Access, Action, CallConv, Cond, Context, Conversion, CountOp, Initial, Param, RegSet, Size,
    StackDepth, Type, Value, Var,
};

/// Gives `I8` and `I16` to a context that lacks them. Inside, each is an `I32` whose other bits are zero.
#[derive(Debug)]
pub struct Widen<C>(pub C);

fn wide(ty: Type) -> Type {
    if matches!(ty, I8 | I16) { I32 } else { ty }
}

fn wide_access(access: Access) -> Access {
    Access { ty: wide(access.ty), ..access }
}

impl<C: Context> Widen<C> {
    fn int(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        self.0.action(Int(op, I32), [a, b])
    }

    fn int_imm(&mut self, op: IntOp, a: Value, bits: u32) -> Value {
        with_imm(&mut self.0, Int(op, I32), a, bits.into())
    }

    fn truncate(&mut self, size: Size, a: Value) -> Value {
        if size < Size::B32 { self.int_imm(And, a, size.truncate(u64::MAX) as u32) } else { a }
    }

    fn signed(&mut self, size: Size, a: Value) -> Value {
        self.0.action(Convert(SignExtend(size), I32, I32), [a])
    }

    fn arithmetic(&mut self, op: IntOp, size: Size, [mut a, mut b]: [Value; 2]) -> Value {
        if matches!(op, ShrS | DivS | RemS | MulHighS) {
            a = self.signed(size, a);
        }
        b = match op {
            DivS | RemS | MulHighS => self.signed(size, b),
            Shl | ShrU | ShrS | Rotl | Rotr => self.int_imm(And, b, size.bits() - 1),
            _ => b,
        };
        let result = match op {
            And | Or | Xor | ShrU | DivU | RemU => return self.int(op, a, b),
            MulHighU | MulHighS => {
                let product = self.int(Mul, a, b);
                self.int_imm(ShrU, product, size.bits())
            }
            Rotl | Rotr => {
                let ([a, again], [count, other], width) =
                    (self.0.clone(a), self.0.clone(b), self.0.imm(size.bits().into()));
                let rest = self.int(Sub, width, other);
                let (left, right) = if op == Rotl { (count, rest) } else { (rest, count) };
                let (high, low) = (self.int(Shl, a, left), self.int(ShrU, again, right));
                self.int(Or, high, low)
            }
            _ => self.int(op, a, b),
        };
        self.truncate(size, result)
    }

    fn count(&mut self, op: CountOp, size: Size, mut a: Value) -> Value {
        if op == CountOp::TrailingZeros {
            a = self.int_imm(Or, a, 1 << size.bits());
        }
        let count = self.0.action(Count(op, I32), [a]);
        if op == CountOp::LeadingZeros { self.int_imm(Sub, count, 32 - size.bits()) } else { count }
    }

    fn convert(&mut self, how: Conversion, from: Type, to: Type, a: Value) -> Value {
        let converted = match (how, wide(from), wide(to)) {
            (Wrap | ZeroExtend, I32, I32) => a,
            (_, from, to) => self.0.action(Convert(how, from, to), [a]),
        };
        if how == ZeroExtend { converted } else { self.truncate(to.size(), converted) }
    }
}

/// An array whose length the action has fixed.
fn exactly<const N: usize, const M: usize>(args: [Value; N]) -> [Value; M] {
    Vec::from(args).try_into().expect("the action has the right number of arguments")
}

impl<C: Context> Context for Widen<C> {
    forward!(@basics [.0]);

    fn action<const N: usize>(&mut self, action: Action<C::Native>, args: [Value; N]) -> Value {
        match action {
            Int(op, ty @ (I8 | I16)) => self.arithmetic(op, ty.size(), exactly(args)),
            Count(op, ty @ (I8 | I16)) => {
                let [a] = exactly(args);
                self.count(op, ty.size(), a)
            }
            Cmp(cond @ (Cond::SLt | Cond::SLe | Cond::SGt | Cond::SGe), ty @ (I8 | I16)) => {
                let args = args.map(|arg| self.signed(ty.size(), arg));
                self.0.action(Cmp(cond, I32), args)
            }
            Convert(how, from @ (I8 | I16), to)
            | Convert(how, from @ (I32 | I64), to @ (I8 | I16)) => {
                let [a] = exactly(args);
                self.convert(how, from, to, a)
            }
            Load(access) if access.signed => {
                let loaded = self.0.action(Load(wide_access(access)), args);
                self.truncate(access.ty.size(), loaded)
            }
            Load(access) => self.0.action(Load(wide_access(access)), args),
            Atomic(op, access) => self.0.action(Atomic(op, wide_access(access)), args),
            Cmp(cond, ty) => self.0.action(Cmp(cond, wide(ty)), args),
            Select(ty) => self.0.action(Select(wide(ty)), args),
            _ => self.0.action(action, args),
        }
    }

    fn action_discard<const N: usize>(&mut self, action: Action<C::Native>, args: [Value; N]) {
        self.0.action_discard(
            if let Store(access) = action { Store(wide_access(access)) } else { action },
            args,
        );
    }

    fn new_cc(
        &mut self,
        depth: StackDepth,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        self.0.new_cc(
            depth,
            preserved,
            params.into_iter().map(|param| Param { ty: wide(param.ty), ..param }),
        )
    }

    fn new_var(&mut self, ty: Type, initial: Initial) -> Var {
        self.0.new_var(wide(ty), initial)
    }
}
