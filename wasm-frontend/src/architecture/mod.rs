//! The Low IR for each family of Microwasm operators.

mod numeric;
mod storage;
pub mod x64;

use lowir::Action::{Cmp, Convert, Count, Float, FloatCmp, FloatUnary, Int, Select, TrapIf};
use lowir::{
    Cond, Context, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp, Native, Reg,
    RegSet, Type, Value,
};

use crate::{Environment, MemoryAccess, Sign, Trap};
pub(crate) use storage::context_field;

/// The registers that carry a list of values, in order within each class.
#[derive(Debug, Clone, Copy)]
pub struct Registers {
    /// For integers and references.
    pub ints: &'static [Reg],
    /// For floats.
    pub floats: &'static [Reg],
}

/// A processor's registers, and how each family of operators is lowered for it.
///
/// The default methods use only the actions that all architectures share. An implementation overrides
/// those that its own actions do better.
pub trait Architecture: Sized {
    /// Its flavour of Low IR.
    type Native: Native;

    /// Pinned: the VM context.
    const CONTEXT: Reg;
    /// Pinned: the base of memory 0.
    const MEMORY_BASE: Reg;
    /// Where a Wasm function takes its parameters.
    const PARAMS: Registers;
    /// Where it gives its results.
    const RESULTS: Registers;
    /// Where a call through a [`FuncRef`](crate::vm::FuncRef) passes that record.
    const FUNC_REF: Reg;
    /// What a Wasm function preserves, beside the pinned registers.
    const CALLEE_SAVED: RegSet;
    /// Where a C function takes integers.
    const C_PARAMS: &[Reg];
    /// Where it gives one.
    const C_RESULT: Reg;
    /// What it preserves. That must include the pinned registers.
    const C_CALLEE_SAVED: RegSet;

    /// Integer arithmetic that cannot trap.
    #[inline(always)]
    fn int<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        op: IntOp,
        ty: Type,
        args: [Value; 2],
    ) -> Value {
        ctx.action(Int(op, ty), args)
    }

    /// `div` and `rem`.
    fn divide<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        op: IntOp,
        ty: Type,
        args: [Value; 2],
    ) -> Value {
        numeric::divide(ctx, op, ty, args)
    }

    /// `clz`, `ctz` and `popcnt`.
    fn count<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        op: CountOp,
        ty: Type,
        a: Value,
    ) -> Value {
        ctx.action(Count(op, ty), [a])
    }

    /// Integer comparisons.
    #[inline(always)]
    fn compare<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        cond: Cond,
        ty: Type,
        args: [Value; 2],
    ) -> Value {
        ctx.action(Cmp(cond, ty), args)
    }

    /// `eqz` and `ref.is_null`.
    #[inline(always)]
    fn is_zero<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, a: Value) -> Value {
        let zero = ctx.imm(0);
        Self::compare(ctx, Cond::Eq, ty, [a, zero])
    }

    /// `select`.
    fn select<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, args: [Value; 3]) -> Value {
        ctx.action(Select(ty), args)
    }

    /// `add`, `sub`, `mul` and `div` of floats.
    fn float<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        op: FloatOp,
        ty: Type,
        args: [Value; 2],
    ) -> Value {
        ctx.action(Float(op, ty), args)
    }

    /// `sqrt`, and the roundings.
    fn float_unary<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        op: FloatUnaryOp,
        ty: Type,
        a: Value,
    ) -> Value {
        ctx.action(FloatUnary(op, ty), [a])
    }

    /// Float comparisons.
    fn float_compare<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        cond: FloatCond,
        ty: Type,
        args: [Value; 2],
    ) -> Value {
        ctx.action(FloatCmp(cond, ty), args)
    }

    /// `abs`.
    fn abs<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, a: Value) -> Value {
        with_imm(ctx, Float(FloatOp::And, ty), a, numeric::sign_bit(ty) - 1)
    }

    /// `neg`.
    fn neg<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, a: Value) -> Value {
        with_imm(ctx, Float(FloatOp::Xor, ty), a, numeric::sign_bit(ty))
    }

    /// `copysign`.
    fn copysign<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        ty: Type,
        [a, b]: [Value; 2],
    ) -> Value {
        let magnitude = Self::abs(ctx, ty, a);
        let sign = with_imm(ctx, Float(FloatOp::And, ty), b, numeric::sign_bit(ty));
        ctx.action(Float(FloatOp::Or, ty), [magnitude, sign])
    }

    /// `min`.
    fn min<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        numeric::extreme(ctx, ty, args, FloatOp::Or, |ctx, args| {
            numeric::pick(ctx, FloatCond::Lt, ty, args)
        })
    }

    /// `max`.
    fn max<C: Context<Native = Self::Native>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        numeric::extreme(ctx, ty, args, FloatOp::And, |ctx, args| {
            numeric::pick(ctx, FloatCond::Gt, ty, args)
        })
    }

    /// The conversions that Low IR has an action for.
    fn convert<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        how: Conversion,
        from: Type,
        to: Type,
        a: Value,
    ) -> Value {
        ctx.action(Convert(how, from, to), [a])
    }

    /// `convert_u`.
    fn unsigned_to_float<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        from: Type,
        to: Type,
        a: Value,
    ) -> Value {
        numeric::unsigned_to_float(ctx, from, to, a)
    }

    /// `trunc` from a float to an integer.
    fn truncate<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        sign: Sign,
        from: Type,
        to: Type,
        a: Value,
    ) -> Value {
        numeric::Truncation { sign, from, to }.trapping(ctx, a)
    }

    /// `trunc_sat`.
    fn saturate<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        sign: Sign,
        from: Type,
        to: Type,
        a: Value,
    ) -> Value {
        numeric::Truncation { sign, from, to }.saturating(ctx, a)
    }

    /// The loads.
    #[inline(always)]
    fn load<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        access: MemoryAccess,
        index: Value,
    ) -> Value {
        let (access, address) = storage::heap_address::<Self, C>(ctx, access, index);
        ctx.action(lowir::Action::Load(access), address)
    }

    /// The stores.
    #[inline(always)]
    fn store<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        access: MemoryAccess,
        index: Value,
        value: Value,
    ) {
        let (access, [base, index]) = storage::heap_address::<Self, C>(ctx, access, index);
        ctx.action_discard(lowir::Action::Store(access), [base, index, value]);
    }

    /// `memory.size`.
    fn memory_size<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        memory: u32,
    ) -> Value {
        storage::memory_size::<Self, C>(ctx, env, memory)
    }

    /// `global.get`.
    fn global_get<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        global: u32,
    ) -> Value {
        storage::global_get::<Self, C>(ctx, env, global)
    }

    /// `global.set`.
    fn global_set<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        global: u32,
        value: Value,
    ) {
        storage::global_set::<Self, C>(ctx, env, global, value);
    }

    /// `table.size`.
    fn table_size<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        table: u32,
    ) -> Value {
        storage::table_size::<Self, C>(ctx, env, table)
    }

    /// `table.get`.
    fn table_get<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        table: u32,
        index: Value,
    ) -> Value {
        let address = storage::element_address::<Self, C>(ctx, env, table, index);
        ctx.action(lowir::Action::Load(storage::ELEMENT), address)
    }

    /// `table.set`.
    fn table_set<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        table: u32,
        index: Value,
        value: Value,
    ) {
        let [base, offset] = storage::element_address::<Self, C>(ctx, env, table, index);
        ctx.action_discard(lowir::Action::Store(storage::ELEMENT), [base, offset, value]);
    }

    /// Traps unless a `funcref` is a function of this type.
    fn check_signature<C: Context<Native = Self::Native>>(
        ctx: &mut C,
        env: &Environment,
        type_index: u32,
        function: &Value,
    ) {
        storage::check_signature::<Self, C>(ctx, env, type_index, function);
    }

    /// The address at which this instance calls a `funcref` that is not null.
    fn entry_of<C: Context<Native = Self::Native>>(ctx: &mut C, function: &Value) -> Value {
        storage::entry_of::<Self, C>(ctx, function)
    }
}

/// An action whose second operand is a constant.
fn with_imm<C: Context>(
    ctx: &mut C,
    action: lowir::Action<C::Native>,
    a: Value,
    bits: u64,
) -> Value {
    let b = ctx.imm(bits);
    ctx.action(action, [a, b])
}

/// The same, for a first operand that is needed again.
fn peek<C: Context>(ctx: &mut C, action: lowir::Action<C::Native>, a: &Value, bits: u64) -> Value {
    let a = ctx.copy(a);
    with_imm(ctx, action, a, bits)
}

pub(crate) fn trap_if<C: Context>(ctx: &mut C, condition: Value, trap: Trap) {
    ctx.action_discard(TrapIf(trap.code()), [condition]);
}
