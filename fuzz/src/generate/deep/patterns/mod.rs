//! Every operator, and every combination that a compiler might fuse, with its near misses.
//!
//! `template` explains the notation. A new operator or fusion is a new line in one of the lists.

mod memory;
mod reference;
mod scalar;
mod vector;

pub(super) use memory::{
    ADDRESSES, ATOMIC_STORES, BULK, POINTERS, RISKY_ADDRESSES, RISKY_WIDE_ADDRESSES,
    WIDE_ADDRESSES, accesses,
};
pub(super) use reference::{
    ARRAY_INDICES, RISKY_OBJECTS, SURVIVORS, TABLES, THROWN_SURVIVOR, new_arrays,
};
pub(super) use scalar::{DEAD_CODE, DIVISORS, INITIAL_VALUES, RISKY_DIVISORS, TRAPS};

use super::Feature::{self, Gc, RelaxedSimd, Simd, Threads, WideArithmetic};
use super::Kind::{self, *};
use super::template::Patterns;
use memory::*;
use reference::*;
use scalar::*;
use vector::*;

/// Patterns that give a value of one type.
#[derive(Clone, Copy)]
pub(super) struct Family {
    /// What `T` may be, if it is not the type of the result.
    pub operands: Option<&'static [Kind]>,
    /// NaN bits of the operands do not matter, and those of a float result are unspecified.
    pub loose_operands: bool,
    pub feature: Option<Feature>,
    pub patterns: Patterns,
}

/// Passes on the bits of its operands.
const fn exact(patterns: Patterns) -> Family {
    Family { operands: None, loose_operands: false, feature: None, patterns }
}

const fn computed(operands: &'static [Kind], patterns: Patterns) -> Family {
    Family { operands: Some(operands), loose_operands: true, ..exact(patterns) }
}

impl Family {
    const fn with(self, feature: Feature) -> Self {
        Self { feature: Some(feature), ..self }
    }

    const fn of(self, operands: &'static [Kind]) -> Self {
        Self { operands: Some(operands), ..self }
    }
}

type Families = &'static [(usize, Family)];

pub(super) fn families(result: Kind) -> Families {
    match result {
        I32 => FOR_I32,
        I64 => FOR_I64,
        F32 => FOR_F32,
        F64 => FOR_F64,
        V128 => FOR_V128,
        F32x4 => FOR_F32X4,
        F64x2 => FOR_F64X2,
        FuncRef | ExnRef => const { &[(2, exact(REFERENCES)), (1, STORED)] },
        ExternRef => FOR_EXTERNREF,
        AnyRef => const { &[(2, exact(REFERENCES)), (6, exact(ANY)), (2, STORED)] },
        Struct(_) => const { &[(5, exact(OBJECTS)), (2, exact(STRUCTS))] },
        Array(_) => const { &[(1, exact(OBJECTS))] },
    }
}

const STORED: Family = exact(&[(1, "stored")]).with(Gc);

const FOR_I32: Families = &[
    (60, exact(INTEGER)),
    (8, exact(SELECTS)),
    (10, exact(TO_I32)),
    (5, exact(I32_LOADS)),
    (10, exact(&[(1, "c")])),
    (3, computed(&[F32, F64], TRUNCATE_TO_I32)),
    (10, exact(VECTOR_TO_I32).of(&[V128]).with(Simd)),
    (12, exact(ATOMICS).with(Threads)),
    (3, exact(&[(2, "wait"), (1, "aligned x memory.atomic.notify ao")]).with(Threads)),
    (14, STORED),
    (8, exact(REFERENCE_TO_I32).with(Gc)),
];

const FOR_I64: Families = &[
    (60, exact(INTEGER)),
    (8, exact(SELECTS)),
    (16, exact(TO_I64)),
    (5, exact(I64_LOADS)),
    (4, computed(&[F32, F64], TRUNCATE_TO_I64)),
    (5, exact(&[(1, "y i64x2.extract_lane lane:2")]).of(&[V128]).with(Simd)),
    (12, exact(ATOMICS).with(Threads)),
    (5, exact(I64_ATOMICS).with(Threads)),
    (25, exact(WIDE).with(WideArithmetic)),
    (12, STORED),
];

const FOR_F32: Families = &[
    (20, computed(&[F32], FLOAT)),
    (8, exact(FLOAT_BITS)),
    (4, exact(SELECTS)),
    (2, computed(&[F64], &[(2, "x f32.demote_f64"), (1, "m f32.demote_f64")])),
    (1, exact(&[(1, "i32 f32.reinterpret_i32")])),
    (4, exact(&[(1, "y T.extract_lane lane:4")]).of(&[F32x4]).with(Simd)),
    (5, STORED),
];

const FOR_F64: Families = &[
    (20, computed(&[F64], FLOAT)),
    (8, exact(FLOAT_BITS)),
    (4, exact(SELECTS)),
    (2, computed(&[F32], &[(2, "x f64.promote_f32"), (1, "m f64.promote_f32")])),
    (1, exact(&[(1, "i64 f64.reinterpret_i64")])),
    (4, exact(&[(1, "y T.extract_lane lane:2")]).of(&[F64x2]).with(Simd)),
    (5, STORED),
];

const FOR_V128: Families = &[
    (60, exact(INTEGER_LANES)),
    (16, exact(BITS)),
    (16, exact(REARRANGEMENTS)),
    (8, exact(VECTOR_LOADS)),
    (3, exact(VECTOR_SELECTS)),
    (5, computed(&[F32x4, F64x2], &[(1, "y y cmp")])),
    (2, computed(&[F32x4], &[(1, "y i32x4.trunc_sat_f32x4_{s,u}")])),
    (2, computed(&[F64x2], &[(1, "y i32x4.trunc_sat_f64x2_{s,u}_zero")])),
    (4, exact(&[(1, "x:f32x4"), (1, "x:f64x2")])),
    (10, exact(RELAXED_INTEGER_LANES).with(RelaxedSimd)),
    (2, computed(&[F32x4], &[(1, "y i32x4.relaxed_trunc_f32x4_{s,u}")]).with(RelaxedSimd)),
    (2, computed(&[F64x2], &[(1, "y i32x4.relaxed_trunc_f64x2_{s,u}_zero")]).with(RelaxedSimd)),
    (8, STORED),
];

const FOR_F32X4: Families = &[
    (20, computed(&[F32x4], FLOAT_LANES)),
    (12, exact(FLOAT_LANE_BITS)),
    (2, exact(VECTOR_SELECTS)),
    (2, exact(&[(1, "y f32x4.convert_i32x4_{s,u}")]).of(&[V128])),
    (2, computed(&[F64x2], &[(1, "y f32x4.demote_f64x2_zero")])),
    (8, computed(&[F32x4], RELAXED_FLOAT_LANES).with(RelaxedSimd)),
];

const FOR_F64X2: Families = &[
    (20, computed(&[F64x2], FLOAT_LANES)),
    (12, exact(FLOAT_LANE_BITS)),
    (2, exact(VECTOR_SELECTS)),
    (2, exact(&[(1, "y f64x2.convert_low_i32x4_{s,u}")]).of(&[V128])),
    (2, computed(&[F32x4], &[(1, "y f64x2.promote_low_f32x4")])),
    (8, computed(&[F64x2], RELAXED_FLOAT_LANES).with(RelaxedSimd)),
];

const FOR_EXTERNREF: Families =
    &[(2, exact(REFERENCES)), (2, exact(&[(1, "x:any extern.convert_any")]).with(Gc)), (1, STORED)];

pub(super) fn conditions(operand: Kind) -> Patterns {
    match operand {
        I32 | I64 => INTEGER_CONDITIONS,
        F32 | F64 => FLOAT_CONDITIONS,
        V128 => VECTOR_CONDITIONS,
        F32x4 | F64x2 => FLOAT_LANE_CONDITIONS,
        FuncRef | ExternRef | ExnRef => &[(1, "x ref.is_null")],
        AnyRef => &[(1, "x ref.is_null"), (5, "x ref.test target")],
        Struct(_) | Array(_) => OBJECT_CONDITIONS,
    }
}

/// `kind` is not a reference.
pub(super) fn loads(kind: Kind) -> Patterns {
    match kind {
        I32 => I32_LOADS,
        I64 => I64_LOADS,
        V128 | F32x4 | F64x2 => WHOLE_VECTOR_LOADS,
        _ => &[(1, "p T.load o")],
    }
}

pub(super) fn stores(kind: Kind) -> Patterns {
    match kind {
        I32 | I64 => INTEGER_STORES,
        F32 | F64 => FLOAT_STORES,
        V128 | F32x4 | F64x2 => VECTOR_STORES,
        FuncRef | ExternRef | AnyRef | ExnRef => &[(1, "below:8 idx x table.set $T")],
        Struct(_) => &[(6, "set_field"), (1, "below:8 idx x table.set $anyref")],
        Array(element) => array_stores(element.kind()),
    }
}

/// Combines the value on the stack with another of its type, which is not a reference.
pub(super) fn difference(kind: Kind) -> &'static str {
    if kind == V128 { "{i8x16,i16x8,i32x4,i64x2}.sub" } else { "T.sub" }
}

/// Changes the value on the stack, which is not a reference, without losing it.
pub(super) fn update(kind: Kind) -> &'static str {
    match kind {
        I32 | I64 => "x T.{add,sub,xor}",
        V128 => "x {i8x16.add,i16x8.sub,i32x4.add,i64x2.sub,v128.xor}",
        _ => "x T.{add,sub,mul}",
    }
}
