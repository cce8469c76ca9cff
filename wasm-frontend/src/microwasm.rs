//! Microwasm: Wasm made flat.
//!
//! It is still a stack machine, but blocks have become labels, every edge is an explicit branch, code
//! that cannot be reached is gone, and the operators of all types share a few families.

use lowir::{
    AtomicOp, Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp, Lanes, Sign,
    Size, Type, VectorOp,
};

use crate::types::Sort;
use crate::vm::Builtin;

/// An index into [`Function::labels`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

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
    pub offset: u64,
    /// The index of the memory.
    pub memory: u32,
}

/// What a cast or a test asks of a reference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cast {
    /// Whether null passes.
    pub nullable: bool,
    /// What else does.
    pub target: CastTarget,
}

/// The references other than null that pass a [`Cast`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum CastTarget {
    All,
    Nothing,
    Eq,
    I31,
    Struct,
    Array,
    /// Those of the type with this index, or of a subtype.
    Defined(u32),
}

/// An operator of relaxed SIMD that has more than one allowed result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Relaxed {
    Swizzle,
    Truncate,
    LaneSelect,
    Min,
    Max,
    MulFixed,
    Dot,
    DotAdd,
}

/// An operator that gives the low and the high half of a 128-bit integer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum WideOp {
    Add,
    Sub,
    Mul(Sign),
}

/// What an [`Op::Access`] does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum AccessKind {
    Load,
    Store,
    Atomic(AtomicOp),
}

/// Larger immediates, as an index into [`Function::wide`]. That keeps an operator to one word.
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
    /// Its immediate is a type.
    CallRef(u32),
    TailCall(u32),
    TailCallIndirect(Wide),
    TailCallRef(u32),
    /// An operator that the runtime carries out, with the type of its result and its immediates.
    Builtin(Builtin, Option<Sort>, Wide),
    /// Comes before a call, and leads to this label if that throws.
    Try(Label),
    /// Whether the exception that led here has this tag.
    HasTag(u32),
    /// The fields of that exception, which has this tag.
    Payload(u32),
    /// That exception, which is then no longer pending.
    TakeException,
    /// Moves the top operand into a slot, and copies it from there, for `rethrow`.
    KeepException(u32),
    KeptException(u32),
    NewException(u32),
    /// Looks at the top operand, and drops it only if it branches.
    BrOnNull(Label),
    /// Ends a stretch of the decoder, if fuel is counted.
    Checkpoint,
    Dup,
    Swap,
    Drop,
    Select,
    LocalGet(u32),
    LocalSet(u32),
    LocalTee(u32),
    GlobalGet(u32),
    GlobalSet(u32),
    /// These two are for memory 0, with an offset that is [plain](crate::Environment::plain_offsets).
    Load(Type, Size, Sign, u32),
    Store(Type, Size, u32),
    /// Any other access, as an index into [`Function::accesses`].
    Access(AccessKind, u32),
    Fence,
    MemorySize(u32),
    /// Its immediates are the memories that it copies to and from.
    MemoryCopy(Wide),
    MemoryFill(u32),
    TableGet(u32),
    TableSet(u32),
    TableSize(u32),
    RefFunc(u32),
    AsNonNull,
    /// An index into [`Function::casts`].
    RefTest(u32),
    RefCast(u32),
    NewI31,
    I31Get(Sign),
    StructNew(u32),
    StructNewDefault(u32),
    /// These two have the field's offset.
    FieldGet(Sort, Size, Sign, u32),
    FieldSet(Sort, Size, u32),
    /// Its immediates are a type and a length.
    ArrayNewFixed(Wide),
    ArrayLen,
    /// These two have the sort and the size of an element.
    ArrayCopy(Sort, Size),
    ArrayFill(Sort, Size),
    ElementGet(Sort, Size, Sign),
    ElementSet(Sort, Size),
    Vector(VectorOp, Lanes),
    Relaxed(Relaxed, Lanes),
    /// These two have two words.
    VectorConst(Wide),
    Shuffle(Wide),
    WideInt(WideOp),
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
    /// Changes the offset of a load or a store.
    #[inline(always)]
    pub fn set_offset(&mut self, new: u32) {
        if let Op::Load(.., offset) | Op::Store(.., offset) = self {
            *offset = new;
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
    One(Sort),
    Params(u32),
    Results(u32),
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
    pub accesses: Vec<MemoryAccess>,
    pub casts: Vec<Cast>,
    wide: Vec<u64>,
}

impl Function {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.labels.clear();
        self.tables.clear();
        self.accesses.clear();
        self.casts.clear();
        self.wide.clear();
    }

    pub fn add_wide(&mut self, bits: u64) -> Wide {
        self.wide.push(bits);
        Wide(self.wide.len() as u32 - 1)
    }

    pub fn add_pair(&mut self, [first, second]: [u32; 2]) -> Wide {
        self.add_wide(u64::from(second) << 32 | u64::from(first))
    }

    pub fn add_words(&mut self, words: [u64; 2]) -> Wide {
        self.wide.extend(words);
        Wide(self.wide.len() as u32 - 2)
    }

    pub fn add_vector(&mut self, bits: u128) -> Wide {
        self.add_words([bits as u64, (bits >> 64) as u64])
    }

    pub fn words(&self, wide: Wide) -> [u64; 2] {
        [self.wide(wide), self.wide(Wide(wide.0 + 1))]
    }

    pub fn vector(&self, wide: Wide) -> u128 {
        let [low, high] = self.words(wide).map(u128::from);
        high << 64 | low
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
}
