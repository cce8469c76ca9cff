//! The Microwasm for each SIMD operator.

use lowir::Half::{High, Low};
use lowir::Lanes::{self, *};
use lowir::Sign::{self, Signed, Unsigned};
use lowir::VectorOp::{self, *};
use lowir::{Cond, FloatCond, FloatUnaryOp, Size, Type};
use wasmparser::{MemArg, V128};

use super::Decoder;
use super::operators::operators;
use crate::microwasm::{Op, Relaxed};

impl Decoder<'_> {
    fn emit_vector(&mut self, (op, lanes): (VectorOp, Lanes)) {
        self.emit(Op::Vector(op, lanes));
    }

    fn emit_constant(&mut self, bits: u128) {
        let bits = self.out.function.add_vector(bits);
        self.emit(Op::VectorConst(bits));
    }

    pub(super) fn visit_v128_const(&mut self, value: V128) {
        self.emit_constant(value.into());
    }

    pub(super) fn visit_v128_not(&mut self) {
        self.emit_constant(u128::MAX);
        self.emit_vector((Xor, I64));
    }

    pub(super) fn visit_i8x16_shuffle(&mut self, lanes: [u8; 16]) {
        let lanes = self.out.function.add_vector(u128::from_le_bytes(lanes));
        self.emit(Op::Shuffle(lanes));
    }

    pub(super) fn visit_v128_store(&mut self, memarg: MemArg) {
        self.emit_access(Op::Store(Type::V128, Size::B128, 0), memarg);
    }

    fn emit_load(&mut self, (memarg, size): (MemArg, Size)) {
        self.emit_access(Op::Load(Type::V128, size, Unsigned, 0), memarg);
    }

    // The other accesses are made of two operators, which LIRC fuses again.

    fn emit_load_extend(&mut self, (memarg, lanes, sign): (MemArg, Lanes, Sign)) {
        self.emit_load((memarg, Size::B64));
        self.emit_vector((Extend(Low, sign), lanes));
    }

    fn emit_load_splat(&mut self, (memarg, lanes): (MemArg, Lanes)) {
        self.emit_access(Op::Load(lanes.scalar(), lanes.size(), Unsigned, 0), memarg);
        self.emit_vector((Splat, lanes));
    }

    fn emit_load_lane(&mut self, (memarg, lanes, lane): (MemArg, Lanes, u8)) {
        self.emit(Op::Swap);
        self.emit_access(Op::Load(lanes.scalar(), lanes.size(), Unsigned, 0), memarg);
        self.emit_vector((Replace(lane), lanes));
    }

    fn emit_store_lane(&mut self, (memarg, lanes, lane): (MemArg, Lanes, u8)) {
        self.emit_vector((Extract(lane, Unsigned), lanes));
        self.emit_access(Op::Store(lanes.scalar(), lanes.size(), 0), memarg);
    }
}

operators! { emit_load:
    visit_v128_load(at: MemArg) => (at, Size::B128);
    visit_v128_load32_zero(at: MemArg) => (at, Size::B32);
    visit_v128_load64_zero(at: MemArg) => (at, Size::B64);
}

operators! { emit_load_extend:
    visit_v128_load8x8_s(at: MemArg) => (at, I8, Signed);
    visit_v128_load8x8_u(at: MemArg) => (at, I8, Unsigned);
    visit_v128_load16x4_s(at: MemArg) => (at, I16, Signed);
    visit_v128_load16x4_u(at: MemArg) => (at, I16, Unsigned);
    visit_v128_load32x2_s(at: MemArg) => (at, I32, Signed);
    visit_v128_load32x2_u(at: MemArg) => (at, I32, Unsigned);
}

operators! { emit_load_splat:
    visit_v128_load8_splat(at: MemArg) => (at, I8);
    visit_v128_load16_splat(at: MemArg) => (at, I16);
    visit_v128_load32_splat(at: MemArg) => (at, F32);
    visit_v128_load64_splat(at: MemArg) => (at, F64);
}

operators! { emit_load_lane:
    visit_v128_load8_lane(at: MemArg, lane: u8) => (at, I8, lane);
    visit_v128_load16_lane(at: MemArg, lane: u8) => (at, I16, lane);
    visit_v128_load32_lane(at: MemArg, lane: u8) => (at, I32, lane);
    visit_v128_load64_lane(at: MemArg, lane: u8) => (at, I64, lane);
}

operators! { emit_store_lane:
    visit_v128_store8_lane(at: MemArg, lane: u8) => (at, I8, lane);
    visit_v128_store16_lane(at: MemArg, lane: u8) => (at, I16, lane);
    visit_v128_store32_lane(at: MemArg, lane: u8) => (at, I32, lane);
    visit_v128_store64_lane(at: MemArg, lane: u8) => (at, I64, lane);
}

operators! { emit_all:
visit_f32x4_pmin => [Op::Swap, Op::Vector(IfLess, F32)];
visit_f32x4_pmax => [Op::Swap, Op::Vector(IfGreater, F32)];
visit_f64x2_pmin => [Op::Swap, Op::Vector(IfLess, F64)];
visit_f64x2_pmax => [Op::Swap, Op::Vector(IfGreater, F64)];
}

operators! { emit:
    visit_i8x16_relaxed_swizzle => Op::Relaxed(Relaxed::Swizzle, I8);
    visit_i32x4_relaxed_trunc_f32x4_s => Op::Relaxed(Relaxed::Truncate, F32);
    visit_i32x4_relaxed_trunc_f64x2_s_zero => Op::Relaxed(Relaxed::Truncate, F64);
    visit_i8x16_relaxed_laneselect => Op::Relaxed(Relaxed::LaneSelect, I8);
    visit_i16x8_relaxed_laneselect => Op::Relaxed(Relaxed::LaneSelect, I16);
    visit_i32x4_relaxed_laneselect => Op::Relaxed(Relaxed::LaneSelect, I32);
    visit_i64x2_relaxed_laneselect => Op::Relaxed(Relaxed::LaneSelect, I64);
    visit_f32x4_relaxed_min => Op::Relaxed(Relaxed::Min, F32);
    visit_f32x4_relaxed_max => Op::Relaxed(Relaxed::Max, F32);
    visit_f64x2_relaxed_min => Op::Relaxed(Relaxed::Min, F64);
    visit_f64x2_relaxed_max => Op::Relaxed(Relaxed::Max, F64);
    visit_i16x8_relaxed_q15mulr_s => Op::Relaxed(Relaxed::MulFixed, I16);
    visit_i16x8_relaxed_dot_i8x16_i7x16_s => Op::Relaxed(Relaxed::Dot, I16);
    visit_i32x4_relaxed_dot_i8x16_i7x16_add_s => Op::Relaxed(Relaxed::DotAdd, I32);
}

operators! { emit_vector:
    visit_i32x4_relaxed_trunc_f32x4_u => (ToInt(Unsigned), F32);
    visit_i32x4_relaxed_trunc_f64x2_u_zero => (ToInt(Unsigned), F64);
    visit_f32x4_relaxed_madd => (MulAdd, F32);
    visit_f32x4_relaxed_nmadd => (NegMulAdd, F32);
    visit_f64x2_relaxed_madd => (MulAdd, F64);
    visit_f64x2_relaxed_nmadd => (NegMulAdd, F64);
    visit_i8x16_extract_lane_s(lane: u8) => (Extract(lane, Signed), I8);
    visit_i8x16_extract_lane_u(lane: u8) => (Extract(lane, Unsigned), I8);
    visit_i8x16_replace_lane(lane: u8) => (Replace(lane), I8);
    visit_i16x8_extract_lane_s(lane: u8) => (Extract(lane, Signed), I16);
    visit_i16x8_extract_lane_u(lane: u8) => (Extract(lane, Unsigned), I16);
    visit_i16x8_replace_lane(lane: u8) => (Replace(lane), I16);
    visit_i32x4_extract_lane(lane: u8) => (Extract(lane, Unsigned), I32);
    visit_i32x4_replace_lane(lane: u8) => (Replace(lane), I32);
    visit_i64x2_extract_lane(lane: u8) => (Extract(lane, Unsigned), I64);
    visit_i64x2_replace_lane(lane: u8) => (Replace(lane), I64);
    visit_f32x4_extract_lane(lane: u8) => (Extract(lane, Unsigned), F32);
    visit_f32x4_replace_lane(lane: u8) => (Replace(lane), F32);
    visit_f64x2_extract_lane(lane: u8) => (Extract(lane, Unsigned), F64);
    visit_f64x2_replace_lane(lane: u8) => (Replace(lane), F64);
    visit_i8x16_swizzle => (Swizzle, I8);
    visit_i8x16_splat => (Splat, I8);
    visit_i16x8_splat => (Splat, I16);
    visit_i32x4_splat => (Splat, I32);
    visit_i64x2_splat => (Splat, I64);
    visit_f32x4_splat => (Splat, F32);
    visit_f64x2_splat => (Splat, F64);
    visit_i8x16_eq => (Cmp(Cond::Eq), I8);
    visit_i8x16_ne => (Cmp(Cond::Ne), I8);
    visit_i8x16_lt_s => (Cmp(Cond::SLt), I8);
    visit_i8x16_lt_u => (Cmp(Cond::ULt), I8);
    visit_i8x16_gt_s => (Cmp(Cond::SGt), I8);
    visit_i8x16_gt_u => (Cmp(Cond::UGt), I8);
    visit_i8x16_le_s => (Cmp(Cond::SLe), I8);
    visit_i8x16_le_u => (Cmp(Cond::ULe), I8);
    visit_i8x16_ge_s => (Cmp(Cond::SGe), I8);
    visit_i8x16_ge_u => (Cmp(Cond::UGe), I8);
    visit_i16x8_eq => (Cmp(Cond::Eq), I16);
    visit_i16x8_ne => (Cmp(Cond::Ne), I16);
    visit_i16x8_lt_s => (Cmp(Cond::SLt), I16);
    visit_i16x8_lt_u => (Cmp(Cond::ULt), I16);
    visit_i16x8_gt_s => (Cmp(Cond::SGt), I16);
    visit_i16x8_gt_u => (Cmp(Cond::UGt), I16);
    visit_i16x8_le_s => (Cmp(Cond::SLe), I16);
    visit_i16x8_le_u => (Cmp(Cond::ULe), I16);
    visit_i16x8_ge_s => (Cmp(Cond::SGe), I16);
    visit_i16x8_ge_u => (Cmp(Cond::UGe), I16);
    visit_i32x4_eq => (Cmp(Cond::Eq), I32);
    visit_i32x4_ne => (Cmp(Cond::Ne), I32);
    visit_i32x4_lt_s => (Cmp(Cond::SLt), I32);
    visit_i32x4_lt_u => (Cmp(Cond::ULt), I32);
    visit_i32x4_gt_s => (Cmp(Cond::SGt), I32);
    visit_i32x4_gt_u => (Cmp(Cond::UGt), I32);
    visit_i32x4_le_s => (Cmp(Cond::SLe), I32);
    visit_i32x4_le_u => (Cmp(Cond::ULe), I32);
    visit_i32x4_ge_s => (Cmp(Cond::SGe), I32);
    visit_i32x4_ge_u => (Cmp(Cond::UGe), I32);
    visit_i64x2_eq => (Cmp(Cond::Eq), I64);
    visit_i64x2_ne => (Cmp(Cond::Ne), I64);
    visit_i64x2_lt_s => (Cmp(Cond::SLt), I64);
    visit_i64x2_gt_s => (Cmp(Cond::SGt), I64);
    visit_i64x2_le_s => (Cmp(Cond::SLe), I64);
    visit_i64x2_ge_s => (Cmp(Cond::SGe), I64);
    visit_f32x4_eq => (FloatCmp(FloatCond::Eq), F32);
    visit_f32x4_ne => (FloatCmp(FloatCond::Ne), F32);
    visit_f32x4_lt => (FloatCmp(FloatCond::Lt), F32);
    visit_f32x4_gt => (FloatCmp(FloatCond::Gt), F32);
    visit_f32x4_le => (FloatCmp(FloatCond::Le), F32);
    visit_f32x4_ge => (FloatCmp(FloatCond::Ge), F32);
    visit_f64x2_eq => (FloatCmp(FloatCond::Eq), F64);
    visit_f64x2_ne => (FloatCmp(FloatCond::Ne), F64);
    visit_f64x2_lt => (FloatCmp(FloatCond::Lt), F64);
    visit_f64x2_gt => (FloatCmp(FloatCond::Gt), F64);
    visit_f64x2_le => (FloatCmp(FloatCond::Le), F64);
    visit_f64x2_ge => (FloatCmp(FloatCond::Ge), F64);
    visit_v128_and => (And, I64);
    visit_v128_andnot => (AndNot, I64);
    visit_v128_or => (Or, I64);
    visit_v128_xor => (Xor, I64);
    visit_v128_bitselect => (BitSelect, I64);
    visit_v128_any_true => (AnyTrue, I64);
    visit_i8x16_abs => (Abs, I8);
    visit_i8x16_neg => (Neg, I8);
    visit_i8x16_popcnt => (CountOnes, I8);
    visit_i8x16_all_true => (AllTrue, I8);
    visit_i8x16_bitmask => (Bitmask, I8);
    visit_i8x16_narrow_i16x8_s => (Narrow(Signed), I16);
    visit_i8x16_narrow_i16x8_u => (Narrow(Unsigned), I16);
    visit_i8x16_shl => (Shl, I8);
    visit_i8x16_shr_s => (Shr(Signed), I8);
    visit_i8x16_shr_u => (Shr(Unsigned), I8);
    visit_i8x16_add => (Add, I8);
    visit_i8x16_add_sat_s => (AddSaturating(Signed), I8);
    visit_i8x16_add_sat_u => (AddSaturating(Unsigned), I8);
    visit_i8x16_sub => (Sub, I8);
    visit_i8x16_sub_sat_s => (SubSaturating(Signed), I8);
    visit_i8x16_sub_sat_u => (SubSaturating(Unsigned), I8);
    visit_i8x16_min_s => (Least(Signed), I8);
    visit_i8x16_min_u => (Least(Unsigned), I8);
    visit_i8x16_max_s => (Greatest(Signed), I8);
    visit_i8x16_max_u => (Greatest(Unsigned), I8);
    visit_i8x16_avgr_u => (Average, I8);
    visit_i16x8_extadd_pairwise_i8x16_s => (AddPairs(Signed), I8);
    visit_i16x8_extadd_pairwise_i8x16_u => (AddPairs(Unsigned), I8);
    visit_i16x8_abs => (Abs, I16);
    visit_i16x8_neg => (Neg, I16);
    visit_i16x8_q15mulr_sat_s => (MulFixed, I16);
    visit_i16x8_all_true => (AllTrue, I16);
    visit_i16x8_bitmask => (Bitmask, I16);
    visit_i16x8_narrow_i32x4_s => (Narrow(Signed), I32);
    visit_i16x8_narrow_i32x4_u => (Narrow(Unsigned), I32);
    visit_i16x8_extend_low_i8x16_s => (Extend(Low, Signed), I8);
    visit_i16x8_extend_high_i8x16_s => (Extend(High, Signed), I8);
    visit_i16x8_extend_low_i8x16_u => (Extend(Low, Unsigned), I8);
    visit_i16x8_extend_high_i8x16_u => (Extend(High, Unsigned), I8);
    visit_i16x8_shl => (Shl, I16);
    visit_i16x8_shr_s => (Shr(Signed), I16);
    visit_i16x8_shr_u => (Shr(Unsigned), I16);
    visit_i16x8_add => (Add, I16);
    visit_i16x8_add_sat_s => (AddSaturating(Signed), I16);
    visit_i16x8_add_sat_u => (AddSaturating(Unsigned), I16);
    visit_i16x8_sub => (Sub, I16);
    visit_i16x8_sub_sat_s => (SubSaturating(Signed), I16);
    visit_i16x8_sub_sat_u => (SubSaturating(Unsigned), I16);
    visit_i16x8_mul => (Mul, I16);
    visit_i16x8_min_s => (Least(Signed), I16);
    visit_i16x8_min_u => (Least(Unsigned), I16);
    visit_i16x8_max_s => (Greatest(Signed), I16);
    visit_i16x8_max_u => (Greatest(Unsigned), I16);
    visit_i16x8_avgr_u => (Average, I16);
    visit_i16x8_extmul_low_i8x16_s => (ExtendMul(Low, Signed), I8);
    visit_i16x8_extmul_high_i8x16_s => (ExtendMul(High, Signed), I8);
    visit_i16x8_extmul_low_i8x16_u => (ExtendMul(Low, Unsigned), I8);
    visit_i16x8_extmul_high_i8x16_u => (ExtendMul(High, Unsigned), I8);
    visit_i32x4_extadd_pairwise_i16x8_s => (AddPairs(Signed), I16);
    visit_i32x4_extadd_pairwise_i16x8_u => (AddPairs(Unsigned), I16);
    visit_i32x4_abs => (Abs, I32);
    visit_i32x4_neg => (Neg, I32);
    visit_i32x4_all_true => (AllTrue, I32);
    visit_i32x4_bitmask => (Bitmask, I32);
    visit_i32x4_extend_low_i16x8_s => (Extend(Low, Signed), I16);
    visit_i32x4_extend_high_i16x8_s => (Extend(High, Signed), I16);
    visit_i32x4_extend_low_i16x8_u => (Extend(Low, Unsigned), I16);
    visit_i32x4_extend_high_i16x8_u => (Extend(High, Unsigned), I16);
    visit_i32x4_shl => (Shl, I32);
    visit_i32x4_shr_s => (Shr(Signed), I32);
    visit_i32x4_shr_u => (Shr(Unsigned), I32);
    visit_i32x4_add => (Add, I32);
    visit_i32x4_sub => (Sub, I32);
    visit_i32x4_mul => (Mul, I32);
    visit_i32x4_min_s => (Least(Signed), I32);
    visit_i32x4_min_u => (Least(Unsigned), I32);
    visit_i32x4_max_s => (Greatest(Signed), I32);
    visit_i32x4_max_u => (Greatest(Unsigned), I32);
    visit_i32x4_dot_i16x8_s => (Dot, I16);
    visit_i32x4_extmul_low_i16x8_s => (ExtendMul(Low, Signed), I16);
    visit_i32x4_extmul_high_i16x8_s => (ExtendMul(High, Signed), I16);
    visit_i32x4_extmul_low_i16x8_u => (ExtendMul(Low, Unsigned), I16);
    visit_i32x4_extmul_high_i16x8_u => (ExtendMul(High, Unsigned), I16);
    visit_i64x2_abs => (Abs, I64);
    visit_i64x2_neg => (Neg, I64);
    visit_i64x2_all_true => (AllTrue, I64);
    visit_i64x2_bitmask => (Bitmask, I64);
    visit_i64x2_extend_low_i32x4_s => (Extend(Low, Signed), I32);
    visit_i64x2_extend_high_i32x4_s => (Extend(High, Signed), I32);
    visit_i64x2_extend_low_i32x4_u => (Extend(Low, Unsigned), I32);
    visit_i64x2_extend_high_i32x4_u => (Extend(High, Unsigned), I32);
    visit_i64x2_shl => (Shl, I64);
    visit_i64x2_shr_s => (Shr(Signed), I64);
    visit_i64x2_shr_u => (Shr(Unsigned), I64);
    visit_i64x2_add => (Add, I64);
    visit_i64x2_sub => (Sub, I64);
    visit_i64x2_mul => (Mul, I64);
    visit_i64x2_extmul_low_i32x4_s => (ExtendMul(Low, Signed), I32);
    visit_i64x2_extmul_high_i32x4_s => (ExtendMul(High, Signed), I32);
    visit_i64x2_extmul_low_i32x4_u => (ExtendMul(Low, Unsigned), I32);
    visit_i64x2_extmul_high_i32x4_u => (ExtendMul(High, Unsigned), I32);
    visit_f32x4_ceil => (Float(FloatUnaryOp::Ceil), F32);
    visit_f32x4_floor => (Float(FloatUnaryOp::Floor), F32);
    visit_f32x4_trunc => (Float(FloatUnaryOp::Trunc), F32);
    visit_f32x4_nearest => (Float(FloatUnaryOp::Nearest), F32);
    visit_f32x4_abs => (Abs, F32);
    visit_f32x4_neg => (Neg, F32);
    visit_f32x4_sqrt => (Float(FloatUnaryOp::Sqrt), F32);
    visit_f32x4_add => (Add, F32);
    visit_f32x4_sub => (Sub, F32);
    visit_f32x4_mul => (Mul, F32);
    visit_f32x4_div => (Div, F32);
    visit_f32x4_min => (Min, F32);
    visit_f32x4_max => (Max, F32);
    visit_f64x2_ceil => (Float(FloatUnaryOp::Ceil), F64);
    visit_f64x2_floor => (Float(FloatUnaryOp::Floor), F64);
    visit_f64x2_trunc => (Float(FloatUnaryOp::Trunc), F64);
    visit_f64x2_nearest => (Float(FloatUnaryOp::Nearest), F64);
    visit_f64x2_abs => (Abs, F64);
    visit_f64x2_neg => (Neg, F64);
    visit_f64x2_sqrt => (Float(FloatUnaryOp::Sqrt), F64);
    visit_f64x2_add => (Add, F64);
    visit_f64x2_sub => (Sub, F64);
    visit_f64x2_mul => (Mul, F64);
    visit_f64x2_div => (Div, F64);
    visit_f64x2_min => (Min, F64);
    visit_f64x2_max => (Max, F64);
    visit_i32x4_trunc_sat_f32x4_s => (ToInt(Signed), F32);
    visit_i32x4_trunc_sat_f32x4_u => (ToInt(Unsigned), F32);
    visit_f32x4_convert_i32x4_s => (FromInt(Signed), F32);
    visit_f32x4_convert_i32x4_u => (FromInt(Unsigned), F32);
    visit_i32x4_trunc_sat_f64x2_s_zero => (ToInt(Signed), F64);
    visit_i32x4_trunc_sat_f64x2_u_zero => (ToInt(Unsigned), F64);
    visit_f64x2_convert_low_i32x4_s => (FromInt(Signed), F64);
    visit_f64x2_convert_low_i32x4_u => (FromInt(Unsigned), F64);
    visit_f32x4_demote_f64x2_zero => (Resize, F64);
    visit_f64x2_promote_low_f32x4 => (Resize, F32);
}
