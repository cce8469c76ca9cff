//! The operations that work lane by lane, and what each does to a scalar.

use lirc::Function;
use lowir::Action::{Cmp, Convert, Count, Float, FloatCmp, FloatUnary, Int, MulAdd, Select};
use lowir::Conversion::{FloatToInt, IntToFloat, Resize, SignExtend, Wrap, ZeroExtend};
use lowir::Sign::{self, Signed, Unsigned};
use lowir::Type::{self, I8, I32, I64};
use lowir::{Cond, Context, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp, Value, compose};

use crate::common::emit::{Emit, Fault};
use crate::types::{BOOL, Ty};

#[derive(Debug, Clone, Copy)]
pub enum Op {
    Int(IntOp),
    Shift(IntOp),
    Bitwise(IntOp, FloatOp),
    Not,
    Neg,
    Count(CountOp),
    CountSigns,
    Compare(Cond),
    FloatCompare(FloatCond),
    Float(FloatOp),
    FloatUnary(FloatUnaryOp),
    FloatNeg,
    Abs,
    CopySign,
    Min,
    Max,
    MinNumber,
    MaxNumber,
    MulAdd,
    Truncate,
    Extend(Sign),
    FloatTruncate,
    FloatExtend,
    ToInt(Sign),
    ToFloat(Sign),
}

pub const AND: Op = Op::Bitwise(IntOp::And, FloatOp::And);
pub const OR: Op = Op::Bitwise(IntOp::Or, FloatOp::Or);

#[rustfmt::skip]
pub const OPERATIONS: &[(&str, Op)] = &[
    ("iadd", Op::Int(IntOp::Add)), ("isub", Op::Int(IntOp::Sub)), ("imul", Op::Int(IntOp::Mul)),
    ("udiv", Op::Int(IntOp::DivU)), ("sdiv", Op::Int(IntOp::DivS)), ("ineg", Op::Neg),
    ("urem", Op::Int(IntOp::RemU)), ("srem", Op::Int(IntOp::RemS)),
    ("and", AND), ("or", OR), ("xor", Op::Bitwise(IntOp::Xor, FloatOp::Xor)), ("not", Op::Not),
    ("rotl", Op::Shift(IntOp::Rotl)), ("rotr", Op::Shift(IntOp::Rotr)),
    ("ishl", Op::Shift(IntOp::Shl)), ("ushr", Op::Shift(IntOp::ShrU)), ("sshr", Op::Shift(IntOp::ShrS)),
    ("clz", Op::Count(CountOp::LeadingZeros)), ("ctz", Op::Count(CountOp::TrailingZeros)),
    ("popcnt", Op::Count(CountOp::Ones)), ("cls", Op::CountSigns),
    ("fadd", Op::Float(FloatOp::Add)), ("fsub", Op::Float(FloatOp::Sub)),
    ("fmul", Op::Float(FloatOp::Mul)), ("fdiv", Op::Float(FloatOp::Div)),
    ("fneg", Op::FloatNeg), ("fabs", Op::Abs), ("fcopysign", Op::CopySign), ("fma", Op::MulAdd),
    ("fmin", Op::Min), ("fmax", Op::Max), ("fminnum", Op::MinNumber), ("fmaxnum", Op::MaxNumber),
    ("ceil", Op::FloatUnary(FloatUnaryOp::Ceil)), ("floor", Op::FloatUnary(FloatUnaryOp::Floor)),
    ("trunc", Op::FloatUnary(FloatUnaryOp::Trunc)), ("nearest", Op::FloatUnary(FloatUnaryOp::Nearest)),
    ("sqrt", Op::FloatUnary(FloatUnaryOp::Sqrt)),
    ("itrunc", Op::Truncate), ("uext", Op::Extend(Unsigned)), ("sext", Op::Extend(Signed)),
    ("ftrunc", Op::FloatTruncate), ("fext", Op::FloatExtend),
    ("cvt_ftou", Op::ToInt(Unsigned)), ("cvt_ftos", Op::ToInt(Signed)),
    ("cvt_utof", Op::ToFloat(Unsigned)), ("cvt_stof", Op::ToFloat(Signed)),
];

#[rustfmt::skip]
pub const INT_CONDITIONS: &[(&str, Cond)] = &[
    ("eq", Cond::Eq), ("slt", Cond::SLt), ("sge", Cond::SGe), ("sgt", Cond::SGt), ("sle", Cond::SLe),
    ("ne", Cond::Ne), ("ult", Cond::ULt), ("uge", Cond::UGe), ("ugt", Cond::UGt), ("ule", Cond::ULe),
];

/// Low IR lacks `one` and `ueq`, which are two comparisons each.
#[rustfmt::skip]
pub const FLOAT_CONDITIONS: &[(&str, &[FloatCond])] = {
    use FloatCond::*;
    &[
        ("ord", &[Ordered]), ("uno", &[Unordered]), ("oeq", &[Eq]), ("ueq", &[Eq, Unordered]),
        ("one", &[Lt, Gt]), ("une", &[Ne]), ("olt", &[Lt]), ("ult", &[NotGe]), ("oge", &[Ge]),
        ("uge", &[NotLt]), ("ogt", &[Gt]), ("ugt", &[NotLe]), ("ole", &[Le]), ("ule", &[NotGt]),
    ]
};

impl Op {
    pub fn arity(self) -> usize {
        use Op::*;
        match self {
            MulAdd => 3,
            Int(_) | Shift(_) | Bitwise(..) | Compare(_) | FloatCompare(_) | Float(_) => 2,
            CopySign | Min | Max | MinNumber | MaxNumber => 2,
            _ => 1,
        }
    }

    /// Whether it can make a `to` from a `from`.
    pub fn gives(self, from: Ty, to: Ty) -> bool {
        use Op::*;
        let (narrows, widens) =
            (to.lane_bits() < from.lane_bits(), to.lane_bits() > from.lane_bits());
        let (ints, floats) = (from.is_int() && to.is_int(), from.is_float() && to.is_float());
        from.count == to.count
            && match self {
                Bitwise(..) | Not => from == to,
                Int(_) | Shift(_) | Neg => ints && from == to,
                Count(_) | CountSigns => ints && (to.is_vector() || to == Ty::scalar(I8)),
                Compare(_) => from.is_int() && to.element() == BOOL,
                FloatCompare(_) => from.is_float() && to.element() == BOOL,
                Truncate => ints && narrows,
                Extend(_) => ints && widens,
                FloatTruncate => floats && narrows,
                FloatExtend => floats && widens,
                ToInt(_) => from.is_float() && to.is_int(),
                ToFloat(_) => from.is_int() && to.is_float(),
                _ => floats && from == to,
            }
    }

    /// The result's type, unless it is a conversion's, which the program chooses.
    pub fn result(self, from: Ty) -> Option<Ty> {
        use Op::*;
        match self {
            Truncate | Extend(_) | FloatTruncate | FloatExtend | ToInt(_) | ToFloat(_) => None,
            Compare(_) | FloatCompare(_) => Some(Ty { lane: None, ..from }),
            Count(_) | CountSigns if !from.is_vector() => Some(Ty::scalar(I8)),
            _ => Some(from),
        }
    }
}

/// An integer at another width.
pub fn resize(f: &mut Function, a: Value, from: Type, to: Type, sign: Sign) -> Value {
    let how = match sign {
        _ if from == to => return a,
        _ if from.size() > to.size() => Wrap,
        Signed => SignExtend(from.size()),
        Unsigned => ZeroExtend,
    };
    f.action(Convert(how, from, to), [a])
}

/// Does an operation on scalars, which are all of type `from`.
pub fn scalar(f: &mut Function, op: Op, from: Ty, to: Ty, args: Vec<Value>) -> Value {
    let (ty, to, mut args) = (from.low(), to.low(), args.into_iter());
    let mut next = || args.next().expect("the arity has been checked");
    let (a, ones) = (next(), if from == BOOL { 1 } else { ty.size().truncate(u64::MAX) });
    match op {
        Op::Bitwise(_, op) if from.is_float() => f.action(Float(op, ty), [a, next()]),
        Op::Int(op) | Op::Shift(op) | Op::Bitwise(op, _) => f.guarded(op, ty, [a, next()]),
        Op::Not if from.is_float() => f.with_imm(Float(FloatOp::Xor, ty), a, ones),
        Op::Not => f.with_imm(Int(IntOp::Xor, ty), a, ones),
        Op::Neg => f.negate(ty, a),
        Op::Count(op) => {
            let count = f.action(Count(op, ty), [a]);
            resize(f, count, ty, to, Unsigned)
        }
        Op::CountSigns => {
            let signs = f.peek(Int(IntOp::ShrS, ty), &a, (ty.size().bits() - 1).into());
            let differences = f.action(Int(IntOp::Xor, ty), [a, signs]);
            let with_sign_bit = f.action(Count(CountOp::LeadingZeros, ty), [differences]);
            let count = f.with_imm(Int(IntOp::Sub, ty), with_sign_bit, 1);
            resize(f, count, ty, to, Unsigned)
        }
        Op::Compare(cond) => f.action(Cmp(cond, ty), [a, next()]),
        Op::FloatCompare(cond) => f.action(FloatCmp(cond, ty), [a, next()]),
        Op::Float(op) => f.action(Float(op, ty), [a, next()]),
        Op::FloatUnary(op) => f.action(FloatUnary(op, ty), [a]),
        Op::FloatNeg => compose::neg(f, ty, a),
        Op::Abs => compose::abs(f, ty, a),
        Op::CopySign => compose::copysign(f, ty, [a, next()]),
        Op::Min => compose::min(f, ty, [a, next()]),
        Op::Max => compose::max(f, ty, [a, next()]),
        Op::MinNumber | Op::MaxNumber => {
            let ([a, other_a], [b, other_b]) = (f.clone(a), f.clone(next()));
            let numbers = [unless_nan(f, ty, a, other_b), unless_nan(f, ty, b, other_a)];
            let extreme = if let Op::MinNumber = op { Op::Min } else { Op::Max };
            scalar(f, extreme, from, from, numbers.into())
        }
        Op::MulAdd => f.action(MulAdd(ty), [a, next(), next()]),
        Op::Truncate => resize(f, a, ty, to, Unsigned),
        Op::Extend(sign) => resize(f, a, ty, to, sign),
        Op::FloatTruncate | Op::FloatExtend => f.action(Convert(Resize, ty, to), [a]),
        Op::ToInt(sign) => to_int(f, a, ty, to, sign),
        Op::ToFloat(Unsigned) => compose::unsigned_to_float(f, ty, to, a),
        Op::ToFloat(Signed) => {
            let wide = resize(f, a, ty, I64, Signed);
            f.action(Convert(IntToFloat, I64, to), [wide])
        }
    }
}

fn unless_nan(f: &mut Function, ty: Type, a: Value, otherwise: Value) -> Value {
    let is_number = f.peek(FloatCmp(FloatCond::Ordered, ty), &a, 0);
    f.action(Select(ty), [a, otherwise, is_number])
}

fn to_int(f: &mut Function, a: Value, from: Type, to: Type, sign: Sign) -> Value {
    let half = compose::sign_bit(to) as f64;
    let (least, limit) = if sign == Signed { (-half, half) } else { (0.0, 2.0 * half) };
    let whole = f.action(FloatUnary(FloatUnaryOp::Trunc, from), [a]);
    let outside = [(FloatCond::NotGe, least), (FloatCond::NotLt, limit)].map(|(cond, bound)| {
        f.peek(FloatCmp(cond, from), &whole, compose::float_bits(from, bound))
    });
    let overflows = f.action(Int(IntOp::Or, I32), outside);
    f.trap_if(overflows, Fault::Overflow);
    if sign == Unsigned {
        return compose::float_to_unsigned(f, from, to, whole);
    }
    let wide = f.action(Convert(FloatToInt, from, I64), [whole]);
    resize(f, wide, I64, to, sign)
}
