//! Microwasm: Wasm made flat.
//!
//! It is still a stack machine, but blocks have become labels, every edge is an explicit branch, code
//! that cannot be reached is gone, and the operators of all types share a few families.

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

/// 64 bits of immediates, as an index into [`Function::wide`]. That keeps an operator to one word.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Wide(u32);

const _: () = assert!(size_of::<Step>() == 16);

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
    /// Its immediates are a type and a table.
    CallIndirect(Wide),
    /// An operator that the runtime carries out, with its immediates.
    Builtin(Builtin, Wide),
    Drop,
    Select,
    LocalGet(u32),
    LocalSet(u32),
    LocalTee(u32),
    GlobalGet(u32),
    GlobalSet(u32),
    Load(Type, Size, Sign, u32),
    Store(Type, Size, u32),
    MemorySize(u32),
    TableGet(u32),
    TableSet(u32),
    TableSize(u32),
    Const(Type, u32),
    WideConst(Type, Wide),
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

impl Op {
    /// A load or store, with this offset instead of its own.
    #[inline(always)]
    pub fn at_offset(self, offset: u32) -> Op {
        match self {
            Op::Load(ty, size, sign, _) => Op::Load(ty, size, sign, offset),
            Op::Store(ty, size, _) => Op::Store(ty, size, offset),
            other => other,
        }
    }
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
            Carried::Params(index) => &env.signature(*index).params.types,
            Carried::Results(index) => &env.signature(*index).results.types,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct LabelInfo {
    /// How many operands stay under those that a branch carries.
    pub height: u32,
    pub carried: Carried,
    /// How many types that is.
    pub arity: u32,
    /// With look-ahead, labels that have nothing between them become the first.
    pub same_as: Label,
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
    wide: Vec<u64>,
}

impl Function {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.labels.clear();
        self.tables.clear();
        self.wide.clear();
    }

    pub fn add_wide(&mut self, bits: u64) -> Wide {
        self.wide.push(bits);
        Wide(self.wide.len() as u32 - 1)
    }

    pub fn add_pair(&mut self, [first, second]: [u32; 2]) -> Wide {
        self.add_wide(u64::from(second) << 32 | u64::from(first))
    }

    pub fn wide(&self, wide: Wide) -> u64 {
        self.wide[wide.0 as usize]
    }

    pub fn pair(&self, wide: Wide) -> [u32; 2] {
        [self.wide(wide) as u32, (self.wide(wide) >> 32) as u32]
    }

    #[inline]
    pub fn label(&self, label: Label) -> &LabelInfo {
        &self.labels[label.0 as usize]
    }

    pub fn describe(&self, op: Op) -> String {
        let name = |label: Label| format!("L{}", self.label(label).same_as.0);
        let narrow = |ty: Type, size: Size, sign: &str| {
            if size == ty.size() { ty.to_string() } else { format!("{ty}.{sign}{}", size.bits()) }
        };
        match op {
            Op::Label(label) => format!("{}:", name(label)),
            Op::Loop(header) => format!("loop {}:", name(header)),
            Op::EndLoop { header, .. } => format!("end_loop {}", name(header)),
            Op::Br(label) => format!("br {}", name(label)),
            Op::BrIf(label) => format!("br_if {}", name(label)),
            Op::BrUnless(label) => format!("br_unless {}", name(label)),
            Op::BrTable(index) => {
                let Table { targets, cases, default } = &self.tables[index as usize];
                let cases: Vec<_> =
                    cases.iter().map(|&case| name(targets[case as usize])).collect();
                format!("br_table [{}] {}", cases.join(" "), name(targets[*default as usize]))
            }
            Op::CallIndirect(pair) => format!("call_indirect {:?}", self.pair(pair)),
            Op::Builtin(builtin, pair) => {
                format!("{} {:?}", snake_case(&format!("{builtin:?}")), self.pair(pair))
            }
            Op::Load(ty, size, sign, offset) => {
                format!(
                    "load {} offset={offset}",
                    narrow(ty, size, if sign == Sign::Signed { "s" } else { "u" })
                )
            }
            Op::Store(ty, size, offset) => {
                format!("store {} offset={offset}", narrow(ty, size, ""))
            }
            Op::Const(ty, bits) => constant(ty, bits.into()),
            Op::WideConst(ty, bits) => constant(ty, self.wide(bits)),
            // The rest read well as their names and fields.
            _ => {
                let debug = format!("{op:?}").replace(['(', ')', ','], " ");
                debug.split_whitespace().map(snake_case).collect::<Vec<_>>().join(" ")
            }
        }
    }
}

fn constant(ty: Type, bits: u64) -> String {
    if ty.is_int() {
        format!("const {ty} {}", ty.size().sign_extend(bits))
    } else {
        format!("const {ty} {bits:#x}")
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
