//! Simplification of actions as they arrive.
//!
//! Every rule must give the same bits as the action it replaces, for all operands, and must keep
//! every load that may trap: an operand that is no longer needed goes to `discard_value`. No rule
//! computes with floats, whose NaNs could differ from the machine's.

mod block;
mod divide;
mod evaluate;
mod vector;

use lowir::Action::{Cmp, Convert, Count, FloatCmp, Int, Load, Select};
use lowir::IntOp::*;
use lowir::{Access, Cond, Conversion, IntOp, Size, Type};

use crate::id::Id;
use crate::optimization::Optimization;
use crate::query::queue::Node;
use crate::query::selector::Selector;
use crate::target::Action;

impl Selector {
    /// The value of an action: something simpler if a rule applies, or else the action, waiting.
    #[inline(always)]
    pub fn fold(&mut self, action: Action, args: [Id; 3]) -> Id {
        let [a, b, condition] = args;
        match action {
            Int(op, ty) => self.int(op, ty, a, b),
            Cmp(cond, ty) => self.cmp(cond, ty, a, b),
            Select(_) => self.select(action, a, b, condition),
            Convert(how, from, to) => self.convert(how, from, to, a),
            Count(..) if self.folds() => self.unary(action, a),
            Action::AddressOf if a.is_imm() => a,
            Action::Vector(..) | Action::Shuffle(_) if self.folds() => self.vector(action, args),
            _ => self.enqueue_other(action, args),
        }
    }

    #[inline(never)]
    pub(super) fn enqueue_other(&mut self, action: Action, args: [Id; 3]) -> Id {
        self.enqueue(move || action, args)
    }

    #[inline(never)]
    fn enqueue_int(&mut self, op: IntOp, ty: Type, a: Id, b: Id) -> Id {
        self.enqueue(move || Int(op, ty), [a, b])
    }

    #[inline(never)]
    pub(super) fn enqueue_cmp(&mut self, cond: Cond, ty: Type, a: Id, b: Id) -> Id {
        self.enqueue(move || Cmp(cond, ty), [a, b])
    }

    #[inline]
    fn folds(&self) -> bool {
        self.alloc.has(Optimization::Fold)
    }

    /// A constant index becomes part of the offset.
    #[inline]
    pub fn fold_address(&mut self, access: Access, base: Id, index: Id) -> (Access, Id) {
        if let Some(bits) = self.alloc.imm_of(index)
            && let Some(offset) =
                i32::try_from(bits).ok().and_then(|i| i.checked_add(access.offset))
            && self.folds()
        {
            let mut folded = access;
            folded.offset = offset;
            if self.bound_of(base).is_none_or(|bound| bound.covers_alone(folded)) {
                return (folded, Id::NONE);
            }
        }
        (access, index)
    }

    fn zero_instead_of(&mut self, unused: Id) -> Id {
        self.discard_value(unused);
        self.alloc.new_imm(0)
    }

    fn int(&mut self, op: IntOp, ty: Type, a: Id, b: Id) -> Id {
        // By far the commonest cases, which no rule applies to.
        let adds_to_leaf =
            op == Add && !a.may_wait() && b != self.alloc.new_imm(0) && b.as_small_imm().is_some();
        if !a.is_imm() && (adds_to_leaf || !b.is_imm()) {
            return self.enqueue_int(op, ty, a, b);
        }
        self.int_with_constant(op, ty, a, b)
    }

    #[inline(never)]
    fn int_with_constant(&mut self, op: IntOp, ty: Type, a: Id, b: Id) -> Id {
        match (self.alloc.imm_of(a), self.alloc.imm_of(b)) {
            _ if !self.folds() => {}
            (Some(x), Some(y)) => return self.alloc.new_imm(evaluate::int(op, ty, x, y)),
            (None, Some(k)) => return self.int_by_imm(op, ty, a, b, k),
            (Some(k), None) if op.commutes() => return self.int_by_imm(op, ty, b, a, k),
            _ => {}
        }
        self.enqueue_int(op, ty, a, b)
    }

    /// `a op k`, for a constant that is not a value yet.
    fn int_k(&mut self, op: IntOp, ty: Type, a: Id, k: u64) -> Id {
        let k = self.alloc.new_imm(ty.size().truncate(k));
        self.int(op, ty, a, k)
    }

    fn int_by_imm(&mut self, op: IntOp, ty: Type, a: Id, b: Id, k: u64) -> Id {
        let (ones, bits) = (ty.size().truncate(u64::MAX), u64::from(ty.size().bits()));
        let (op, k) = match op {
            Add | Sub | Or | Xor if k == 0 => return a,
            Shl | ShrU | ShrS | Rotl | Rotr if k.is_multiple_of(bits) => return a,
            Mul | DivU | DivS if k == 1 => return a,
            And if k == ones => return a,
            And | Mul if k == 0 => return self.zero_instead_of(a),
            RemU | RemS if k == 1 => return self.zero_instead_of(a),
            Sub => (Add, k.wrapping_neg()),
            Mul if k.is_power_of_two() => (Shl, k.ilog2().into()),
            DivU if k.is_power_of_two() => (ShrU, k.ilog2().into()),
            RemU if k.is_power_of_two() => (And, k - 1),
            DivU | DivS | RemU | RemS
                if k != 0 && self.alloc.has(Optimization::DivideByConstant) =>
            {
                return self.divide_by_constant(op, ty, a, k);
            }
            _ => return self.reassociate(op, ty, a, b, k),
        };

        self.int_k(op, ty, a, k)
    }

    /// Rules for `a op k` that look at how `a` is computed.
    #[inline]
    fn reassociate(&mut self, op: IntOp, ty: Type, a: Id, b: Id, k: u64) -> Id {
        match (op, self.node(a).map(|node| (node.action, node.args[1]))) {
            // (x op j) op k = x op (j op k)
            (Add | And | Or | Xor, Some((Int(inner, _), j)))
                if inner == op && self.alloc.imm_of(j).is_some() =>
            {
                let [x, j, _] = self.dismantle(a);
                let joined = self.int(op, ty, j, b);
                self.int(op, ty, x, joined)
            }
            (And, Some((Cmp(..) | FloatCmp(..), _))) if k & 1 == 1 => a,
            (Xor, Some((Cmp(..) | FloatCmp(..), _))) if k == 1 => self.negate(a),
            (And, Some((Load(Access { size, signed: false, .. }), _)))
                if size.truncate(!k) == 0 =>
            {
                a
            }
            _ => self.enqueue_int(op, ty, a, b),
        }
    }

    /// The opposite of a waiting comparison.
    fn negate(&mut self, comparison: Id) -> Id {
        match &mut self.queue[self.alloc.values().waits_for(comparison)].action {
            Cmp(cond, _) => *cond = !*cond,
            FloatCmp(cond, _) => *cond = !*cond,
            _ => unreachable!("only a comparison can be negated"),
        }
        comparison
    }

    fn cmp(&mut self, cond: Cond, ty: Type, a: Id, b: Id) -> Id {
        // By far the commonest cases, which no rule applies to.
        let tests_result = b == self.alloc.new_imm(0)
            && self.node(a).is_some_and(|node| !matches!(node.action, Load(_)));
        if a.is_imm() || tests_result {
            self.cmp_with_constant(cond, ty, a, b)
        } else {
            self.enqueue_cmp(cond, ty, a, b)
        }
    }

    #[inline(never)]
    fn cmp_with_constant(&mut self, cond: Cond, ty: Type, a: Id, b: Id) -> Id {
        match (self.alloc.imm_of(a), self.alloc.imm_of(b)) {
            _ if !self.folds() => {}
            (Some(x), Some(y)) => {
                return self.alloc.new_imm(evaluate::cmp(cond, ty, x, y).into());
            }
            (Some(_), None) => return self.cmp(cond.swapped(), ty, b, a),
            (None, Some(0)) if matches!(cond, Cond::Eq | Cond::Ne) => match self.node(a) {
                Some(Node { action: Cmp(..) | FloatCmp(..), .. }) => {
                    return if cond == Cond::Eq { self.negate(a) } else { a };
                }
                Some(Node { action: Convert(Conversion::ZeroExtend, Type::I32, _), .. }) => {
                    let [x, ..] = self.dismantle(a);
                    return self.cmp(cond, Type::I32, x, b);
                }
                Some(Node { action: Int(Sub | Xor, _), .. }) => {
                    let [x, y, _] = self.dismantle(a);
                    return self.cmp(cond, ty, x, y);
                }
                _ => {}
            },
            _ => {}
        }
        self.enqueue_cmp(cond, ty, a, b)
    }

    fn select(&mut self, action: Action, a: Id, b: Id, condition: Id) -> Id {
        if let Some(holds) = self.alloc.imm_of(condition).filter(|_| self.folds()) {
            let (kept, unused) = if holds != 0 { (a, b) } else { (b, a) };
            self.discard_value(unused);
            return kept;
        }
        if self.alloc.abi().bound.is_some() {
            [a, b].into_iter().for_each(|choice| self.compute_bounded_load(choice));
        }
        // A flush between these two would take the comparison out of the queue again.
        self.make_room(2);
        let condition = self.as_comparison(condition);
        self.enqueue_other(action, [a, b, condition])
    }

    #[inline(never)]
    fn convert(&mut self, how: Conversion, from: Type, to: Type, a: Id) -> Id {
        if (a.is_imm() || matches!(self.node(a), Some(Node { action: Convert(..), .. })))
            && self.folds()
        {
            return self.unary(Convert(how, from, to), a);
        }
        self.enqueue(move || Convert(how, from, to), [a])
    }

    #[inline(never)]
    fn unary(&mut self, action: Action, a: Id) -> Id {
        if let Some(bits) = self.alloc.imm_of(a).and_then(|x| evaluate::unary(action, x)) {
            return self.alloc.new_imm(bits);
        }
        match (action, self.node(a).map(|node| node.action)) {
            (
                Convert(Conversion::Wrap, ..),
                Some(Convert(
                    Conversion::ZeroExtend | Conversion::SignExtend(Size::B32),
                    Type::I32,
                    _,
                )),
            ) => self.dismantle(a)[0],
            _ => self.enqueue_other(action, [a, Id::NONE, Id::NONE]),
        }
    }
}
