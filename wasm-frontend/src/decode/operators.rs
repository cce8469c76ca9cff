//! The Microwasm operator for each Wasm operator that is not about control.

use lowir::Conversion::*;
use lowir::IntOp::*;
use lowir::Sign::*;
use lowir::Size::*;
use lowir::Type::{self, *};
use lowir::{Cond, CountOp, FloatCond, FloatOp, FloatUnaryOp};
use wasmparser::{HeapType, Ieee32, Ieee64, MemArg, ValType};

use super::Decoder;
use crate::microwasm::Op::{self, *};
use crate::microwasm::WideOp;

macro_rules! operators {
    ($emit:ident: $($visit:ident $(($($arg:tt: $ty:ty),*))? => $op:expr;)*) => {
        impl Decoder<'_> {$(
            #[inline(always)]
            pub(super) fn $visit(&mut self $($(, $arg: $ty)*)?) {
                self.$emit($op);
            }
        )*}
    };
}

pub(super) use operators;

impl Decoder<'_> {
    pub(super) fn visit_nop(&mut self) {}

    pub(super) fn visit_i64_const(&mut self, value: i64) {
        self.emit_const(I64, value as u64);
    }

    pub(super) fn visit_f64_const(&mut self, value: Ieee64) {
        self.emit_const(F64, value.bits());
    }

    pub(super) fn emit_const(&mut self, ty: Type, bits: u64) {
        let op = u32::try_from(bits).map_or_else(
            |_| WideConst(ty, self.out.function.add_wide(bits)),
            |bits| Const(ty, bits),
        );
        self.emit(op);
    }

    #[inline(always)]
    pub(super) fn visit_local_get(&mut self, index: u32) {
        self.emit_local(LocalGet(index), index, true);
    }

    #[inline(always)]
    pub(super) fn visit_local_set(&mut self, index: u32) {
        self.emit_local(LocalSet(index), index, false);
    }

    #[inline(always)]
    pub(super) fn visit_local_tee(&mut self, index: u32) {
        self.emit_local(LocalTee(index), index, false);
    }
}

operators! { emit:
    visit_drop => Drop;
    visit_select => Select;
    visit_typed_select(_: ValType) => Select;
    visit_typed_select_multi(_: Vec<ValType>) => Select;
    visit_global_get(global: u32) => GlobalGet(global);
    visit_global_set(global: u32) => GlobalSet(global);
    visit_memory_size(memory: u32) => MemorySize(memory);
    visit_table_get(table: u32) => TableGet(table);
    visit_table_set(table: u32) => TableSet(table);
    visit_table_size(table: u32) => TableSize(table);
    visit_ref_null(_: HeapType) => Const(I64, 0);
    visit_ref_is_null => IsZero(I64);
    visit_ref_func(function: u32) => RefFunc(function);
    visit_i64_add128 => WideInt(WideOp::Add);
    visit_i64_sub128 => WideInt(WideOp::Sub);
    visit_i64_mul_wide_s => WideInt(WideOp::Mul(Signed));
    visit_i64_mul_wide_u => WideInt(WideOp::Mul(Unsigned));
    visit_i32_const(value: i32) => Const(I32, value as u32);
    visit_f32_const(value: Ieee32) => Const(F32, value.bits());
    visit_i32_trunc_sat_f32_s => Saturate(Signed, F32, I32);
    visit_i32_trunc_sat_f32_u => Saturate(Unsigned, F32, I32);
    visit_i64_trunc_sat_f32_s => Saturate(Signed, F32, I64);
    visit_i64_trunc_sat_f32_u => Saturate(Unsigned, F32, I64);
    visit_i32_trunc_sat_f64_s => Saturate(Signed, F64, I32);
    visit_i32_trunc_sat_f64_u => Saturate(Unsigned, F64, I32);
    visit_i64_trunc_sat_f64_s => Saturate(Signed, F64, I64);
    visit_i64_trunc_sat_f64_u => Saturate(Unsigned, F64, I64);
}

/// Defines the visitors of operators with consecutive one-byte opcodes, and a table of them.
macro_rules! by_opcode {
    ($(#[$doc:meta])* $table:ident from $first:literal, $emit:ident $immediate:tt: $($visit:ident => $op:expr;)*) => {
        $(#[$doc])*
        pub(super) const $table: (u8, &[Op]) = ($first, &[$($op),*]);
        impl Decoder<'_> {$(by_opcode!(@visit $visit $emit $immediate $op);)*}
    };
    (@visit $visit:ident $emit:ident ($($arg:ident: $ty:ty)?) $op:expr) => {
        #[inline]
        pub(super) fn $visit(&mut self $(, $arg: $ty)?) {
            self.$emit($op $(, $arg)?);
        }
    };
}

by_opcode! {
    /// The loads and stores, with an offset of zero.
    ACCESSES from 0x28, emit_access(memarg: MemArg):
    visit_i32_load => Load(I32, B32, Unsigned, 0);
    visit_i64_load => Load(I64, B64, Unsigned, 0);
    visit_f32_load => Load(F32, B32, Unsigned, 0);
    visit_f64_load => Load(F64, B64, Unsigned, 0);
    visit_i32_load8_s => Load(I32, B8, Signed, 0);
    visit_i32_load8_u => Load(I32, B8, Unsigned, 0);
    visit_i32_load16_s => Load(I32, B16, Signed, 0);
    visit_i32_load16_u => Load(I32, B16, Unsigned, 0);
    visit_i64_load8_s => Load(I64, B8, Signed, 0);
    visit_i64_load8_u => Load(I64, B8, Unsigned, 0);
    visit_i64_load16_s => Load(I64, B16, Signed, 0);
    visit_i64_load16_u => Load(I64, B16, Unsigned, 0);
    visit_i64_load32_s => Load(I64, B32, Signed, 0);
    visit_i64_load32_u => Load(I64, B32, Unsigned, 0);
    visit_i32_store => Store(I32, B32, 0);
    visit_i64_store => Store(I64, B64, 0);
    visit_f32_store => Store(F32, B32, 0);
    visit_f64_store => Store(F64, B64, 0);
    visit_i32_store8 => Store(I32, B8, 0);
    visit_i32_store16 => Store(I32, B16, 0);
    visit_i64_store8 => Store(I64, B8, 0);
    visit_i64_store16 => Store(I64, B16, 0);
    visit_i64_store32 => Store(I64, B32, 0);
}

by_opcode! {
    /// The operators on numbers.
    NUMERIC from 0x45, emit():
    visit_i32_eqz => IsZero(I32);
    visit_i32_eq => Cmp(Cond::Eq, I32);
    visit_i32_ne => Cmp(Cond::Ne, I32);
    visit_i32_lt_s => Cmp(Cond::SLt, I32);
    visit_i32_lt_u => Cmp(Cond::ULt, I32);
    visit_i32_gt_s => Cmp(Cond::SGt, I32);
    visit_i32_gt_u => Cmp(Cond::UGt, I32);
    visit_i32_le_s => Cmp(Cond::SLe, I32);
    visit_i32_le_u => Cmp(Cond::ULe, I32);
    visit_i32_ge_s => Cmp(Cond::SGe, I32);
    visit_i32_ge_u => Cmp(Cond::UGe, I32);
    visit_i64_eqz => IsZero(I64);
    visit_i64_eq => Cmp(Cond::Eq, I64);
    visit_i64_ne => Cmp(Cond::Ne, I64);
    visit_i64_lt_s => Cmp(Cond::SLt, I64);
    visit_i64_lt_u => Cmp(Cond::ULt, I64);
    visit_i64_gt_s => Cmp(Cond::SGt, I64);
    visit_i64_gt_u => Cmp(Cond::UGt, I64);
    visit_i64_le_s => Cmp(Cond::SLe, I64);
    visit_i64_le_u => Cmp(Cond::ULe, I64);
    visit_i64_ge_s => Cmp(Cond::SGe, I64);
    visit_i64_ge_u => Cmp(Cond::UGe, I64);
    visit_f32_eq => FloatCmp(FloatCond::Eq, F32);
    visit_f32_ne => FloatCmp(FloatCond::Ne, F32);
    visit_f32_lt => FloatCmp(FloatCond::Lt, F32);
    visit_f32_gt => FloatCmp(FloatCond::Gt, F32);
    visit_f32_le => FloatCmp(FloatCond::Le, F32);
    visit_f32_ge => FloatCmp(FloatCond::Ge, F32);
    visit_f64_eq => FloatCmp(FloatCond::Eq, F64);
    visit_f64_ne => FloatCmp(FloatCond::Ne, F64);
    visit_f64_lt => FloatCmp(FloatCond::Lt, F64);
    visit_f64_gt => FloatCmp(FloatCond::Gt, F64);
    visit_f64_le => FloatCmp(FloatCond::Le, F64);
    visit_f64_ge => FloatCmp(FloatCond::Ge, F64);
    visit_i32_clz => Count(CountOp::LeadingZeros, I32);
    visit_i32_ctz => Count(CountOp::TrailingZeros, I32);
    visit_i32_popcnt => Count(CountOp::Ones, I32);
    visit_i32_add => Int(Add, I32);
    visit_i32_sub => Int(Sub, I32);
    visit_i32_mul => Int(Mul, I32);
    visit_i32_div_s => Divide(DivS, I32);
    visit_i32_div_u => Divide(DivU, I32);
    visit_i32_rem_s => Divide(RemS, I32);
    visit_i32_rem_u => Divide(RemU, I32);
    visit_i32_and => Int(And, I32);
    visit_i32_or => Int(Or, I32);
    visit_i32_xor => Int(Xor, I32);
    visit_i32_shl => Int(Shl, I32);
    visit_i32_shr_s => Int(ShrS, I32);
    visit_i32_shr_u => Int(ShrU, I32);
    visit_i32_rotl => Int(Rotl, I32);
    visit_i32_rotr => Int(Rotr, I32);
    visit_i64_clz => Count(CountOp::LeadingZeros, I64);
    visit_i64_ctz => Count(CountOp::TrailingZeros, I64);
    visit_i64_popcnt => Count(CountOp::Ones, I64);
    visit_i64_add => Int(Add, I64);
    visit_i64_sub => Int(Sub, I64);
    visit_i64_mul => Int(Mul, I64);
    visit_i64_div_s => Divide(DivS, I64);
    visit_i64_div_u => Divide(DivU, I64);
    visit_i64_rem_s => Divide(RemS, I64);
    visit_i64_rem_u => Divide(RemU, I64);
    visit_i64_and => Int(And, I64);
    visit_i64_or => Int(Or, I64);
    visit_i64_xor => Int(Xor, I64);
    visit_i64_shl => Int(Shl, I64);
    visit_i64_shr_s => Int(ShrS, I64);
    visit_i64_shr_u => Int(ShrU, I64);
    visit_i64_rotl => Int(Rotl, I64);
    visit_i64_rotr => Int(Rotr, I64);
    visit_f32_abs => Abs(F32);
    visit_f32_neg => Neg(F32);
    visit_f32_ceil => FloatUnary(FloatUnaryOp::Ceil, F32);
    visit_f32_floor => FloatUnary(FloatUnaryOp::Floor, F32);
    visit_f32_trunc => FloatUnary(FloatUnaryOp::Trunc, F32);
    visit_f32_nearest => FloatUnary(FloatUnaryOp::Nearest, F32);
    visit_f32_sqrt => FloatUnary(FloatUnaryOp::Sqrt, F32);
    visit_f32_add => Float(FloatOp::Add, F32);
    visit_f32_sub => Float(FloatOp::Sub, F32);
    visit_f32_mul => Float(FloatOp::Mul, F32);
    visit_f32_div => Float(FloatOp::Div, F32);
    visit_f32_min => Min(F32);
    visit_f32_max => Max(F32);
    visit_f32_copysign => Copysign(F32);
    visit_f64_abs => Abs(F64);
    visit_f64_neg => Neg(F64);
    visit_f64_ceil => FloatUnary(FloatUnaryOp::Ceil, F64);
    visit_f64_floor => FloatUnary(FloatUnaryOp::Floor, F64);
    visit_f64_trunc => FloatUnary(FloatUnaryOp::Trunc, F64);
    visit_f64_nearest => FloatUnary(FloatUnaryOp::Nearest, F64);
    visit_f64_sqrt => FloatUnary(FloatUnaryOp::Sqrt, F64);
    visit_f64_add => Float(FloatOp::Add, F64);
    visit_f64_sub => Float(FloatOp::Sub, F64);
    visit_f64_mul => Float(FloatOp::Mul, F64);
    visit_f64_div => Float(FloatOp::Div, F64);
    visit_f64_min => Min(F64);
    visit_f64_max => Max(F64);
    visit_f64_copysign => Copysign(F64);
    visit_i32_wrap_i64 => Convert(Wrap, I64, I32);
    visit_i32_trunc_f32_s => Truncate(Signed, F32, I32);
    visit_i32_trunc_f32_u => Truncate(Unsigned, F32, I32);
    visit_i32_trunc_f64_s => Truncate(Signed, F64, I32);
    visit_i32_trunc_f64_u => Truncate(Unsigned, F64, I32);
    visit_i64_extend_i32_s => Convert(SignExtend(B32), I32, I64);
    visit_i64_extend_i32_u => Convert(ZeroExtend, I32, I64);
    visit_i64_trunc_f32_s => Truncate(Signed, F32, I64);
    visit_i64_trunc_f32_u => Truncate(Unsigned, F32, I64);
    visit_i64_trunc_f64_s => Truncate(Signed, F64, I64);
    visit_i64_trunc_f64_u => Truncate(Unsigned, F64, I64);
    visit_f32_convert_i32_s => Convert(IntToFloat, I32, F32);
    visit_f32_convert_i32_u => UnsignedToFloat(I32, F32);
    visit_f32_convert_i64_s => Convert(IntToFloat, I64, F32);
    visit_f32_convert_i64_u => UnsignedToFloat(I64, F32);
    visit_f32_demote_f64 => Convert(Resize, F64, F32);
    visit_f64_convert_i32_s => Convert(IntToFloat, I32, F64);
    visit_f64_convert_i32_u => UnsignedToFloat(I32, F64);
    visit_f64_convert_i64_s => Convert(IntToFloat, I64, F64);
    visit_f64_convert_i64_u => UnsignedToFloat(I64, F64);
    visit_f64_promote_f32 => Convert(Resize, F32, F64);
    visit_i32_reinterpret_f32 => Convert(Bitcast, F32, I32);
    visit_i64_reinterpret_f64 => Convert(Bitcast, F64, I64);
    visit_f32_reinterpret_i32 => Convert(Bitcast, I32, F32);
    visit_f64_reinterpret_i64 => Convert(Bitcast, I64, F64);
    visit_i32_extend8_s => Convert(SignExtend(B8), I32, I32);
    visit_i32_extend16_s => Convert(SignExtend(B16), I32, I32);
    visit_i64_extend8_s => Convert(SignExtend(B8), I64, I64);
    visit_i64_extend16_s => Convert(SignExtend(B16), I64, I64);
    visit_i64_extend32_s => Convert(SignExtend(B32), I64, I64);
}
