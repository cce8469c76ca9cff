//! The names of the instructions.

use lowir::{Cond, FloatCond, FloatOp, IntOp};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Op {
    Load,
    Store,
    LoadVia { is_indexed: bool },
    StoreVia { is_indexed: bool },
    AddIndex,
    Swap,
    Clear,
    Increment { gives_old: bool },
    Call { has_result: bool },
    CallVia { has_result: bool },
    Return,
    Label,
    Jump,
    JumpVia,
    JumpCompare,
    JumpTest(Cond),
    JumpReturn,
    StartMerge,
    ResetMerge,
    EndMerge,
    Duplicate,
    Unload,
    Data,
    Type,
    Hint,
    Compute(Compute),
}

/// What only takes values from the stack and puts others there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compute {
    Arithmetic(IntOp, FloatOp),
    /// For signed and for unsigned types.
    Int(IntOp, IntOp),
    Divide,
    DivideWithRemainder,
    Min,
    Max,
    Power,
    Neg,
    Abs,
    BitNot,
    Sqrt,
    Compare,
    Test(Cond),
    Maths(usize),
    Pun,
    ToReal,
    ToInt,
    Widen,
    ResizeReal,
}

#[rustfmt::skip]
pub const OPCODES: &[(&str, Op)] = &[
    ("load", Op::Load), ("store", Op::Store), ("addpx", Op::AddIndex), ("iswap", Op::Swap), ("clear", Op::Clear),
    ("iload", Op::LoadVia { is_indexed: false }), ("iloadx", Op::LoadVia { is_indexed: true }),
    ("istore", Op::StoreVia { is_indexed: false }), ("istorex", Op::StoreVia { is_indexed: true }),
    ("incrload", Op::Increment { gives_old: false }), ("loadincr", Op::Increment { gives_old: true }),
    ("callp", Op::Call { has_result: false }), ("callf", Op::Call { has_result: true }),
    ("icallp", Op::CallVia { has_result: false }), ("icallf", Op::CallVia { has_result: true }),
    ("retp", Op::Return), ("retproc", Op::Return), ("retf", Op::Return), ("retfn", Op::Return),
    ("label", Op::Label), ("jump", Op::Jump), ("ijump", Op::JumpVia), ("jumpcc", Op::JumpCompare),
    ("jumpt", Op::JumpTest(Cond::Ne)), ("jumpf", Op::JumpTest(Cond::Eq)), ("jumpret", Op::JumpReturn),
    ("startmx", Op::StartMerge), ("resetmx", Op::ResetMerge), ("endmx", Op::EndMerge),
    ("dupl", Op::Duplicate), ("double", Op::Duplicate), ("unload", Op::Unload), ("eval", Op::Unload),
    ("data", Op::Data), ("type", Op::Type),
    ("setcall", Op::Hint), ("setarg", Op::Hint), ("loadall", Op::Hint), ("nop", Op::Hint),
];

#[rustfmt::skip]
pub const COMPUTATIONS: &[(&str, Compute)] = {
    use {Compute::*, IntOp::*};
    &[
        ("add", Arithmetic(Add, FloatOp::Add)), ("sub", Arithmetic(Sub, FloatOp::Sub)),
        ("mul", Arithmetic(Mul, FloatOp::Mul)), ("div", Divide),
        ("idiv", Int(DivS, DivU)), ("irem", Int(RemS, RemU)), ("idivrem", DivideWithRemainder),
        ("bitand", Int(And, And)), ("bitor", Int(Or, Or)), ("bitxor", Int(Xor, Xor)), ("bitnot", BitNot),
        ("shl", Int(Shl, Shl)), ("shr", Int(ShrS, ShrU)),
        ("min", Min), ("max", Max), ("power", Power), ("neg", Neg), ("abs", Abs), ("sqrt", Sqrt),
        ("setcc", Compare), ("not", Test(Cond::Eq)), ("toboolf", Test(Cond::Eq)), ("toboolt", Test(Cond::Ne)),
        ("maths", Maths(1)), ("maths2", Maths(2)), ("typepun", Pun), ("float", ToReal), ("fix", ToInt),
        ("widen", Widen), ("fwiden", ResizeReal), ("fnarrow", ResizeReal),
    ]
};

/// For signed integers, unsigned integers and reals.
pub type Condition = (Cond, Cond, FloatCond);

pub const CONDITIONS: &[(&str, Condition)] = &[
    ("eq", (Cond::Eq, Cond::Eq, FloatCond::Eq)),
    ("ne", (Cond::Ne, Cond::Ne, FloatCond::Ne)),
    ("lt", (Cond::SLt, Cond::ULt, FloatCond::Lt)),
    ("le", (Cond::SLe, Cond::ULe, FloatCond::Le)),
    ("ge", (Cond::SGe, Cond::UGe, FloatCond::Ge)),
    ("gt", (Cond::SGt, Cond::UGt, FloatCond::Gt)),
];

/// The functions of libm that `maths` and `maths2` may name, with their numbers of arguments.
#[rustfmt::skip]
pub const MATHS: &[(&str, usize)] = &[
    ("sin", 1), ("cos", 1), ("tan", 1), ("asin", 1), ("acos", 1), ("atan", 1), ("exp", 1), ("log", 1),
    ("log2", 1), ("log10", 1), ("round", 1), ("floor", 1), ("ceil", 1), ("atan2", 2), ("fmod", 2), ("pow", 2),
];
