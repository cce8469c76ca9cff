//! Microwasm: Wasm made flat.
//!
//! It is still a stack machine, but blocks have become labels, every edge is an explicit branch, code
//! that cannot be reached is gone, and the operators of all types share a few families.

use std::fmt;

use lowir::{Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp, Size, Type};

use crate::Environment;
use crate::vm::Builtin;

/// An index into [`Function::labels`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

/// How an integer is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// As two's complement.
    Signed,
    /// As a natural number.
    Unsigned,
}

/// What a load or store touches, apart from its index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryAccess {
    /// The type of the value.
    pub ty: Type,
    /// Its size in memory.
    pub size: Size,
    /// How a narrow load extends it.
    pub sign: Sign,
    /// Added to the index, without wrapping.
    pub offset: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    /// Defines a label that branches lead forward to. It follows an operator that does not go on.
    Label(Label),
    /// Branches to a loop's header, and defines it.
    Loop(Label),
    /// No more branches lead to this header. Says whether control comes here from the loop's body.
    EndLoop {
        header: Label,
        reachable: bool,
    },
    Br(Label),
    BrIf(Label),
    BrUnless(Label),
    /// An index into [`Function::tables`].
    BrTable(u32),
    Return,
    Unreachable,
    Call(u32),
    CallIndirect {
        type_index: u32,
        table: u32,
    },
    /// An operator that the runtime carries out, with its immediates.
    Builtin(Builtin, [u32; 2]),
    Drop,
    Select,
    LocalGet(u32),
    LocalSet(u32),
    LocalTee(u32),
    GlobalGet(u32),
    GlobalSet(u32),
    Load(MemoryAccess),
    Store(MemoryAccess),
    MemorySize(u32),
    TableGet(u32),
    TableSet(u32),
    TableSize(u32),
    Const(Type, u64),
    Int(IntOp, Type),
    Divide(IntOp, Type),
    Count(CountOp, Type),
    IsZero(Type),
    Cmp(Cond, Type),
    Float(FloatOp, Type),
    FloatUnary(FloatUnaryOp, Type),
    FloatCmp(FloatCond, Type),
    Abs(Type),
    Neg(Type),
    Copysign(Type),
    Min(Type),
    Max(Type),
    /// Each of these four goes from its first type to its second.
    Convert(Conversion, Type, Type),
    UnsignedToFloat(Type, Type),
    Truncate(Sign, Type, Type),
    Saturate(Sign, Type, Type),
}

/// An operator and its place.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub op: Op,
    /// The offset of its Wasm operator from the start of the body.
    pub position: u32,
    /// For an access to a local, once the look-ahead has seen it: the next one in the text.
    pub next: NextAccess,
}

/// A position, and whether the access there is a read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct NextAccess(u32);

impl NextAccess {
    pub const NONE: NextAccess = NextAccess(u32::MAX);

    #[inline]
    pub fn new(position: u32, reads: bool) -> Self {
        NextAccess(position << 1 | u32::from(reads))
    }

    #[inline]
    pub fn position(self) -> u32 {
        self.0 >> 1
    }

    #[inline]
    pub fn reads(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The types of the operands that a branch carries.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Carried {
    Nothing,
    One(Type),
    Params(u32),
    Results(u32),
}

impl Carried {
    #[inline(always)]
    pub fn types<'a>(&'a self, env: &'a Environment) -> &'a [Type] {
        match self {
            Carried::Nothing => &[],
            Carried::One(ty) => std::slice::from_ref(ty),
            Carried::Params(index) => env.signature(*index).params(),
            Carried::Results(index) => env.signature(*index).results(),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct LabelInfo {
    /// How many operands stay under those that a branch carries.
    pub height: u32,
    pub carried: Carried,
    /// How many loops are around it. A header is inside its loop.
    pub loop_depth: u32,
}

/// A `br_table`, with each of its labels listed once.
#[derive(Debug, Default)]
pub(crate) struct Table {
    pub targets: Vec<Label>,
    /// Indices into `targets`.
    pub cases: Vec<u32>,
    pub default: u32,
}

/// As much of a function as has been decoded.
#[derive(Debug, Default)]
pub(crate) struct Function {
    /// The operators that have not been lowered yet.
    pub steps: Vec<Step>,
    pub labels: Vec<LabelInfo>,
    pub tables: Vec<Table>,
}

impl Function {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.labels.clear();
        self.tables.clear();
    }

    #[inline]
    pub fn label(&self, label: Label) -> &LabelInfo {
        &self.labels[label.0 as usize]
    }

    pub fn describe(&self, op: Op) -> String {
        let Op::BrTable(index) = op else { return op.to_string() };
        let Table { targets, cases, default } = &self.tables[index as usize];
        let name = |&case: &u32| targets[case as usize].to_string();
        let cases: Vec<_> = cases.iter().map(name).collect();
        format!("br_table [{}] {}", cases.join(" "), name(default))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "L{}", self.0)
    }
}

impl fmt::Display for MemoryAccess {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.ty)?;
        if self.size != self.ty.size() {
            write!(
                f,
                ".{}{}",
                if self.sign == Sign::Signed { 's' } else { 'u' },
                self.size.bits()
            )?;
        }
        write!(f, " offset={}", self.offset)
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Op::Label(label) => write!(f, "{label}:"),
            Op::Loop(label) => write!(f, "loop {label}:"),
            Op::EndLoop { header, .. } => write!(f, "end_loop {header}"),
            Op::Br(label) => write!(f, "br {label}"),
            Op::BrIf(label) => write!(f, "br_if {label}"),
            Op::BrUnless(label) => write!(f, "br_unless {label}"),
            Op::Load(access) => write!(f, "load {access}"),
            Op::Store(access) => write!(f, "store {access}"),
            Op::Const(Type::I32, bits) => write!(f, "const i32 {}", bits as i32),
            Op::Const(Type::I64, bits) => write!(f, "const i64 {}", bits as i64),
            Op::Const(ty, bits) => write!(f, "const {ty} {bits:#x}"),
            // The rest read well as their names and fields, in snake case.
            op => {
                let debug =
                    format!("{op:?}").replace(['(', ')', '{', '}', '[', ']', ',', ':'], " ");
                let words: Vec<_> = debug.split_whitespace().map(snake_case).collect();
                f.write_str(&words.join(" "))
            }
        }
    }
}

fn snake_case(word: &str) -> String {
    let mut snake = String::new();
    let mut after_lowercase = false;
    for letter in word.chars() {
        if letter.is_uppercase() && after_lowercase {
            snake.push('_');
        }
        after_lowercase = letter.is_lowercase();
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}
