//! Operations on vectors: one Low IR action where there is one, and otherwise a lane at a time.

use lirc::Function;
use lowir::Action::{Int, Vector};
use lowir::Sign::{Signed, Unsigned};
use lowir::Type::I32;
use lowir::{Context, FloatOp, IntOp, Lanes, Value, VectorOp, compose};

use crate::common::emit::Emit;
use crate::operations::{Op, resize, scalar};
use crate::types::{Ty, Typed};

pub fn constant(f: &mut Function, ty: Ty, bits: u128) -> Value {
    if !ty.is_vector() {
        return f.imm(bits as u64);
    }
    let halves = [f.imm(bits as u64), f.imm((bits >> 64) as u64)];
    f.action(Vector(VectorOp::Constant, Lanes::I64), halves)
}

pub fn extract(f: &mut Function, ty: Ty, vector: Value, index: u8) -> Value {
    let (held, element) = (ty.lanes().scalar(), ty.element().low());
    let lane = f.action(Vector(VectorOp::Extract(index, Unsigned), ty.lanes()), [vector]);
    let lane = resize(f, lane, held, element, Unsigned);
    if ty.lane.is_none() { f.with_imm(Int(IntOp::And, I32), lane, 1) } else { lane }
}

/// A scalar as Low IR wants it for a lane of `ty`.
fn as_lane(f: &mut Function, ty: Ty, scalar: Value) -> Value {
    let held = ty.lanes().scalar();
    let lane = resize(f, scalar, ty.element().low(), held, Unsigned);
    if ty.lane.is_none() { f.negate(held, lane) } else { lane }
}

pub fn insert(f: &mut Function, ty: Ty, vector: Value, index: u8, scalar: Value) -> Value {
    let lane = as_lane(f, ty, scalar);
    f.action(Vector(VectorOp::Replace(index), ty.lanes()), [vector, lane])
}

pub fn splat(f: &mut Function, ty: Ty, scalar: Value) -> Value {
    let lane = as_lane(f, ty, scalar);
    f.action(Vector(VectorOp::Splat, ty.lanes()), [lane])
}

/// The vector whose lanes `lane` gives.
pub fn build(f: &mut Function, ty: Ty, mut lane: impl FnMut(&mut Function, u8) -> Value) -> Value {
    let first = lane(f, 0);
    (1..ty.count).fold(splat(f, ty, first), |vector, index| {
        let scalar = lane(f, index);
        insert(f, ty, vector, index, scalar)
    })
}

fn counterpart(op: Op) -> Option<VectorOp> {
    Some(match op {
        Op::Int(IntOp::Add) | Op::Float(FloatOp::Add) => VectorOp::Add,
        Op::Int(IntOp::Sub) | Op::Float(FloatOp::Sub) => VectorOp::Sub,
        Op::Int(IntOp::Mul) | Op::Float(FloatOp::Mul) => VectorOp::Mul,
        Op::Float(FloatOp::Div) => VectorOp::Div,
        Op::Bitwise(IntOp::And, _) => VectorOp::And,
        Op::Bitwise(IntOp::Or, _) => VectorOp::Or,
        Op::Bitwise(IntOp::Xor, _) => VectorOp::Xor,
        Op::Shift(IntOp::Shl) => VectorOp::Shl,
        Op::Shift(IntOp::ShrU) => VectorOp::Shr(Unsigned),
        Op::Shift(IntOp::ShrS) => VectorOp::Shr(Signed),
        Op::Neg | Op::FloatNeg => VectorOp::Neg,
        Op::Abs => VectorOp::Abs,
        Op::Min => VectorOp::Min,
        Op::Max => VectorOp::Max,
        Op::MulAdd => VectorOp::MulAdd,
        Op::Count(lowir::CountOp::Ones) => VectorOp::CountOnes,
        Op::FloatUnary(op) => VectorOp::Float(op),
        Op::Compare(cond) => VectorOp::Cmp(cond),
        Op::FloatCompare(cond) => VectorOp::FloatCmp(cond),
        _ => return None,
    })
}

/// Does an operation on scalars or vectors. The arguments have one type, except for a shift's scalar count.
pub fn apply(f: &mut Function, op: Op, to: Ty, mut args: Vec<Typed>) -> Value {
    let from = args[0].1;
    let counterpart = counterpart(op)
        .filter(|vector_op| from.is_vector() && vector_op.signature(from.lanes()).is_some());
    if let Op::Shift(_) = op {
        let wanted = if counterpart.is_some() { Ty::scalar(I32) } else { from.element() };
        let (count, ty) = args.remove(1);
        args.push((resize(f, count, ty.low(), wanted.low(), Unsigned), wanted));
    }
    if !from.is_vector() {
        return scalar(f, op, from, to, args.into_iter().map(|(value, _)| value).collect());
    }
    if let Some(vector_op) = counterpart {
        let args = args.into_iter().map(|(value, _)| value).collect();
        let result = compose::perform(f, Vector(vector_op, from.lanes()), args);
        return result.ok().flatten().expect("a vector action gives a value");
    }
    let result = build(f, to, |f, index| {
        let lane = |(value, ty): &Typed| {
            let value = f.copy(value);
            if ty.is_vector() { extract(f, *ty, value, index) } else { value }
        };
        let lanes = args.iter().map(lane).collect();
        scalar(f, op, from.element(), to.element(), lanes)
    });
    args.into_iter().for_each(|(value, _)| f.discard(value));
    result
}
