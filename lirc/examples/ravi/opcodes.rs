//! The names of the instructions.

use lowir::{Cond, FloatCond, FloatOp, IntOp};

use crate::helpers::Helper;
use crate::value::tag;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Op {
    Move,
    Init,
    Branch,
    BranchIf,
    Return,
    Call,
    Closure,
    Close,
    Int(IntOp),
    Shift {
        is_left: bool,
    },
    DivideInts,
    Float(FloatOp),
    CompareInts(Cond),
    CompareFloats(FloatCond),
    NegateInt,
    NegateFloat,
    Not,
    /// That a register has this tag.
    Assert(u64),
    /// Of an array with this tag.
    ArrayGet(u64),
    ArrayPut(u64),
    /// The host does it, with this many operands and then a target.
    Host(Helper, usize),
    /// The same with no target.
    HostEffect(Helper, usize),
    Concat,
}

impl Op {
    /// How many operands and targets it may have together.
    pub fn counts(self) -> std::ops::RangeInclusive<usize> {
        use Op::*;
        let exactly = match self {
            Return => return 1..=usize::MAX,
            Concat => return 2..=usize::MAX,
            Call => return 3..=usize::MAX,
            Init | Branch | Close | Assert(_) => 1,
            Move | Closure | NegateInt | NegateFloat | Not => 2,
            Host(_, operands) => operands + 1,
            HostEffect(_, operands) => operands,
            _ => 3,
        };
        exactly..=exactly
    }
}

/// Each operation with all its names. Those that differ only in what is known of a key share a helper.
#[rustfmt::skip]
const OPCODES: &[(&str, Op)] = {
    use Op::*;
    &[
        ("MOV MOVi MOVf", Move), ("INIT", Init), ("BR", Branch), ("CBR", BranchIf), ("RET", Return),
        ("CALL", Call), ("CLOSURE", Closure), ("CLOSE", Close), ("CONCAT", Concat), ("NOT", Not),
        ("ADDii", Int(IntOp::Add)), ("SUBii", Int(IntOp::Sub)), ("MULii", Int(IntOp::Mul)),
        ("BANDii", Int(IntOp::And)), ("BORii", Int(IntOp::Or)), ("BXORii", Int(IntOp::Xor)),
        ("SHLii", Shift { is_left: true }), ("SHRii", Shift { is_left: false }), ("DIVii", DivideInts),
        ("ADDff ADDfi", Float(FloatOp::Add)), ("SUBff SUBfi SUBif", Float(FloatOp::Sub)),
        ("MULff MULfi", Float(FloatOp::Mul)), ("DIVff DIVfi DIVif", Float(FloatOp::Div)),
        ("EQii", CompareInts(Cond::Eq)), ("LTii", CompareInts(Cond::SLt)), ("LEii", CompareInts(Cond::SLe)),
        ("EQff", CompareFloats(FloatCond::Eq)), ("LTff", CompareFloats(FloatCond::Lt)),
        ("LEff", CompareFloats(FloatCond::Le)), ("UNMi", NegateInt), ("UNMf", NegateFloat),
        ("TOINT", Assert(tag::INT)), ("TOFLT", Assert(tag::FLOAT)), ("TOSTRING", Assert(tag::STRING)),
        ("TOCLOSURE", Assert(tag::FUNCTION)), ("TOTABLE", Assert(tag::TABLE)),
        ("TOIARRAY", Assert(tag::INT_ARRAY)), ("TOFARRAY", Assert(tag::FLOAT_ARRAY)),
        ("TOTYPE", HostEffect(Helper::AssertType, 2)),
        ("IAGET IAGETik", ArrayGet(tag::INT_ARRAY)), ("FAGET FAGETik", ArrayGet(tag::FLOAT_ARRAY)),
        ("IAPUT IAPUTiv", ArrayPut(tag::INT_ARRAY)), ("FAPUT FAPUTfv", ArrayPut(tag::FLOAT_ARRAY)),
        ("LOADGLOBAL GET GETsk GETik TGET TGETik TGETsk", Host(Helper::Get, 2)),
        ("STOREGLOBAL PUT PUTsk PUTik TPU TPUT TPUTik TPUTsk", HostEffect(Helper::Put, 3)),
        ("NEWTABLE", Host(Helper::NewTable, 0)), ("NEWIARRAY", Host(Helper::NewIntArray, 0)),
        ("NEWFARRAY", Host(Helper::NewFloatArray, 0)), ("LEN LENi", Host(Helper::Length, 1)),
        ("EQ", Host(Helper::Equal, 2)), ("LT", Host(Helper::Less, 2)), ("LE", Host(Helper::AtMost, 2)),
        ("ADD", Host(Helper::Add, 2)), ("SUB", Host(Helper::Sub, 2)), ("MUL", Host(Helper::Mul, 2)),
        ("DIV", Host(Helper::Div, 2)), ("IDIV", Host(Helper::FloorDiv, 2)), ("MOD", Host(Helper::Mod, 2)),
        ("POW", Host(Helper::Pow, 2)), ("UNM", Host(Helper::Negate, 1)), ("BNOT", Host(Helper::Invert, 1)),
        ("BAND", Host(Helper::And, 2)), ("BOR", Host(Helper::Or, 2)), ("BXOR", Host(Helper::Xor, 2)),
        ("SHL", Host(Helper::Shl, 2)), ("SHR", Host(Helper::Shr, 2)),
    ]
};

pub fn opcode(name: &str) -> Option<Op> {
    OPCODES.iter().find(|(names, _)| names.split(' ').any(|own| own == name)).map(|&(_, op)| op)
}
