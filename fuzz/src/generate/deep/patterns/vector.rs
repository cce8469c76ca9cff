//! Patterns of SIMD and relaxed SIMD. A line's weight is about the number of operators in it.

use super::Patterns;

pub const INTEGER_LANES: Patterns = &[
    (10, "y y {i8x16,i16x8,i32x4,i64x2}.{add,sub}"),
    (4, "y y {i16x8,i32x4,i64x2}.mul"),
    (8, "y y {i8x16,i16x8}.{add,sub}_sat_{s,u}"),
    (12, "y y {i8x16,i16x8,i32x4}.{min,max}_{s,u}"),
    (2, "y y {i8x16,i16x8}.avgr_u"),
    (2, "y y {i16x8.q15mulr_sat_s,i32x4.dot_i16x8_s}"),
    (4, "y y {i8x16.narrow_i16x8,i16x8.narrow_i32x4}_{s,u}"),
    (4, "y y i16x8.extmul_{low,high}_i8x16_{s,u}"),
    (4, "y y i32x4.extmul_{low,high}_i16x8_{s,u}"),
    (4, "y y i64x2.extmul_{low,high}_i32x4_{s,u}"),
    (28, "y y cmp"),
    (2, "a a cmp"),
    (2, "a a {i8x16,i16x8,i32x4,i64x2}.{add,sub}"),
    (1, "a a {i16x8.mul,i64x2.mul,i16x8.q15mulr_sat_s,i32x4.dot_i16x8_s,i8x16.narrow_i16x8_u}"),
    (1, "a a {i16x8.extmul_high_i8x16,i32x4.extmul_low_i16x8,i64x2.extmul_high_i32x4}_{s,u}"),
    (2, "y v128.const i64x2 {0,-1} {0,-1} cmp"),
    (8, "y {i8x16,i16x8,i32x4,i64x2}.{abs,neg}"),
    (2, "y i8x16.popcnt"),
    (4, "y {i16x8.extadd_pairwise_i8x16,i32x4.extadd_pairwise_i16x8}_{s,u}"),
    (4, "y i16x8.extend_{low,high}_i8x16_{s,u}"),
    (4, "y i32x4.extend_{low,high}_i16x8_{s,u}"),
    (4, "y i64x2.extend_{low,high}_i32x4_{s,u}"),
    (10, "y i32 {i8x16,i16x8,i32x4,i64x2}.{shl,shr_s,shr_u}"),
    (
        12,
        "y i32.const {0,1,2,3,7,8,9,15,16,17,31,32,33,63,64,65,-1} \
         {i8x16,i16x8,i32x4,i64x2}.{shl,shr_s,shr_u}",
    ),
    (2, "y i32 i32.const {7,15,31,63} i32.and {i8x16,i16x8,i32x4,i64x2}.{shl,shr_s,shr_u}"),
];

pub const BITS: Patterns = &[
    (8, "y y v128.{and,or,xor,andnot}"),
    (1, "a a v128.{and,or,xor,andnot}"),
    (2, "y v128.not"),
    (1, "y y v128.not v128.{and,or,xor}"),
    (1, "y v128.not y v128.and"),
    (1, "y y cmp v128.not"),
    (3, "y y y v128.bitselect"),
    (4, "y y y y cmp v128.bitselect"),
    (2, "a b a b cmp v128.bitselect"),
    (1, "y y x:f32x4 x:f32x4 f32x4.{eq,ne,lt,ge} v128.bitselect"),
    (1, "y y x:f64x2 x:f64x2 f64x2.{eq,ne,le,gt} v128.bitselect"),
    // Masks whose lanes are not all ones or all zeros, or stop being so.
    (1, "y y y y cmp y v128.{and,or,xor} v128.bitselect"),
    (1, "y y y y cmp i32.const {1,4,8} {i16x8,i32x4,i64x2}.{shl,shr_u} v128.bitselect"),
    (1, "y y y i32.const {7,15,31,63} {i8x16,i16x8,i32x4,i64x2}.shr_s v128.bitselect"),
];

pub const REARRANGEMENTS: Patterns = &[
    (20, "y y shuffle"),
    (5, "a a shuffle"),
    (2, "y v128.const i64x2 0 0 shuffle"),
    (2, "y y i8x16.swizzle"),
    (2, "y indices i8x16.swizzle"),
    (1, "y y v128.const i64x2 0x1f0f1f0f1f0f1f0f 0x8f0f0f0f0f0f0f7f v128.and i8x16.swizzle"),
    (4, "i32 {i8x16,i16x8,i32x4}.splat"),
    (2, "i64 i64x2.splat"),
    (2, "p i32.load{,8_u,8_s,16_u} o {i8x16,i16x8,i32x4}.splat"),
    (1, "p i64.load{,,32_u} o i64x2.splat"),
    (2, "y i32 i8x16.replace_lane lane:16"),
    (2, "y i32 i16x8.replace_lane lane:8"),
    (2, "y i32 i32x4.replace_lane lane:4"),
    (2, "y i64 i64x2.replace_lane lane:2"),
    (1, "y p i32.load{,8_u,16_s} o {i8x16,i16x8,i32x4}.replace_lane lane:4"),
    (1, "y y i32x4.extract_lane lane:4 i32x4.replace_lane lane:4"),
    (1, "y {i8x16,i16x8}.extract_lane_{s,u} lane:8 {i8x16,i16x8,i32x4}.splat"),
];

/// Mostly the one that an operator can take as its operand.
pub const WHOLE_VECTOR_LOADS: Patterns = &[(8, "p v128.load o"), (1, "p v128.load{32,64}_splat o")];

pub const VECTOR_LOADS: Patterns = &[
    (4, "p v128.load{8,16,32,64}_splat o"),
    (6, "p v128.load{8x8,16x4,32x2}_{s,u} o"),
    (2, "p v128.load{32,64}_zero o"),
    (1, "p y v128.load8_lane o lane:16"),
    (1, "p y v128.load16_lane o lane:8"),
    (1, "p y v128.load32_lane o lane:4"),
    (1, "p y v128.load64_lane o lane:2"),
    (1, "p v128.load64_zero o {i16x8.extend_low_i8x16,i64x2.extend_low_i32x4}_{s,u}"),
];

pub const VECTOR_SELECTS: Patterns =
    &[(4, "y y c select"), (1, "x x c select (result v128)"), (1, "a a c select")];

pub const VECTOR_TO_I32: Patterns = &[
    (3, "y i8x16.extract_lane_{s,u} lane:16"),
    (3, "y i16x8.extract_lane_{s,u} lane:8"),
    (3, "y i32x4.extract_lane lane:4"),
    (4, "y {i8x16,i16x8,i32x4,i64x2}.bitmask"),
    (1, "y y cmp {i8x16,i16x8,i32x4,i64x2}.bitmask"),
    (3, "y {v128.any_true,i8x16.all_true,i16x8.all_true,i32x4.all_true,i64x2.all_true}"),
];

pub const VECTOR_CONDITIONS: Patterns = &[
    (2, "y v128.any_true"),
    (4, "y {i8x16,i16x8,i32x4,i64x2}.all_true"),
    (3, "y y cmp v128.any_true"),
    (4, "y y cmp {i8x16,i16x8,i32x4,i64x2}.all_true"),
    (2, "y y v128.{and,andnot,xor} v128.any_true"),
    (1, "y y cmp {i8x16,i16x8,i32x4,i64x2}.bitmask"),
    (1, "y i8x16.extract_lane_u lane:16 i32.const 1 i32.and"),
];

pub const FLOAT_LANE_CONDITIONS: Patterns =
    &[(1, "y y cmp {v128.any_true,i32x4.all_true,i64x2.all_true,i32x4.bitmask}")];

pub const FLOAT_LANES: Patterns = &[
    (10, "y y T.{add,sub,mul,div}"),
    (4, "y y T.{min,max}"),
    (1, "a a T.{add,sub,mul,div,min,max}"),
    (1, "a T.neg a T.{min,max}"),
    (2, "y y T.mul y T.{add,sub}"),
    (5, "y T.{ceil,floor,trunc,nearest,sqrt}"),
];

pub const FLOAT_LANE_BITS: Patterns = &[
    (3, "y T.{abs,neg}"),
    (4, "y y T.{pmin,pmax}"),
    (1, "a T.neg a T.{pmin,pmax}"),
    (3, "scalar T.splat"),
    (3, "y scalar T.replace_lane lane"),
    (1, "y y T.extract_lane lane T.replace_lane lane"),
    (2, "y y y y cmp v128.bitselect"),
    (1, "a b a b cmp v128.bitselect"),
    (2, "x:v128"),
];

pub const RELAXED_INTEGER_LANES: Patterns = &[
    (1, "y y i8x16.relaxed_swizzle"),
    (1, "y indices i8x16.relaxed_swizzle"),
    (4, "y y y {i8x16,i16x8,i32x4,i64x2}.relaxed_laneselect"),
    (1, "y y y y cmp {i8x16,i16x8,i32x4,i64x2}.relaxed_laneselect"),
    (3, "y y i16x8.{relaxed_q15mulr_s,relaxed_dot_i8x16_i7x16_s}"),
    (2, "y y y i32x4.relaxed_dot_i8x16_i7x16_add_s"),
];

pub const RELAXED_FLOAT_LANES: Patterns = &[
    (5, "y y y T.relaxed_{madd,nmadd}"),
    (1, "a b a T.relaxed_{madd,nmadd}"),
    (1, "a a b T.relaxed_{madd,nmadd}"),
    (3, "y y T.relaxed_{min,max}"),
    (1, "a T.neg a T.relaxed_{min,max}"),
];

pub const VECTOR_STORES: Patterns = &[
    (10, "p y v128.store o"),
    (2, "p y v128.store8_lane o lane:16"),
    (2, "p y v128.store16_lane o lane:8"),
    (2, "p y v128.store32_lane o lane:4"),
    (2, "p y v128.store64_lane o lane:2"),
    (1, "p y {i8x16,i16x8}.extract_lane_{s,u} lane:8 i32.store{,8,16} o"),
    (1, "p y i32x4.extract_lane lane:4 i32.store{,8} o"),
    (1, "p y i64x2.extract_lane lane:2 i64.store{,32} o"),
    (1, "p y f32x4.extract_lane lane:4 f32.store o"),
    (1, "p y f64x2.extract_lane lane:2 f64.store o"),
    (2, "P P v128.load O y {i32x4.add,i8x16.sub,v128.xor} v128.store O"),
    // A read that must happen before the write above it.
    (2, "p P v128.load O P y v128.store O y i16x8.add v128.store o"),
    (3, "y global.set G"),
    (1, "m drop"),
];
