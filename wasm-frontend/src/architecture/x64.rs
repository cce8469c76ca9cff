//! x86-64.

use lowir::x64::*;
use lowir::{Action, Context, FloatOp, Lanes, Reg, RegSet, Type, Value, VectorOp};

use super::Architecture;
use crate::{Registers, Relaxed};

/// x86-64.
#[derive(Debug)]
pub struct X86_64;

impl Architecture for X86_64 {
    type Native = X64;

    const CONTEXT: Reg = R14;
    const MEMORY_BASE: Reg = R15;
    const SEGMENT: Option<Reg> = Some(GS);
    const FUEL: Reg = R13;
    const PARAMS: Registers = Registers {
        ints: &[RDI, RSI, RDX, RCX, R8, R9],
        floats: &[XMM0, XMM1, XMM2, XMM3, XMM4, XMM5, XMM6, XMM7],
    };
    const RESULTS: Registers = Registers { ints: &[RAX, RDX], floats: &[XMM0, XMM1] };
    const FUNC_REF: Reg = RAX;
    const CALLEE_SAVED: RegSet = RegSet::of(&[RBX, RBP, R10, R11, R12, R13]);
    const KEPT_BY_ROUTINES: RegSet = RegSet::of(&[RBX, RBP, R8, R9, R10, R11, R12, R13, R15]);

    fn min<C: Context<Native = X64>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        lowir::compose::extreme(ctx, ty, args, FloatOp::Or, |ctx, args| {
            ctx.action(Action::Native(X64::Min(ty)), args)
        })
    }

    fn relaxed<C: Context<Native = X64>, const N: usize>(
        ctx: &mut C,
        op: Relaxed,
        lanes: Lanes,
        mut args: [Value; N],
    ) -> Value {
        let action = match op {
            Relaxed::Swizzle => Action::Native(X64::ShuffleBytes),
            Relaxed::Truncate => Action::Native(X64::Truncate(lanes)),
            Relaxed::LaneSelect if lanes == Lanes::I16 => {
                Action::Vector(VectorOp::BitSelect, lanes)
            }
            Relaxed::LaneSelect => Action::Native(X64::Blend(lanes)),
            Relaxed::Min => Action::Vector(VectorOp::IfLess, lanes),
            Relaxed::Max => Action::Vector(VectorOp::IfGreater, lanes),
            Relaxed::MulFixed => Action::Native(X64::MulHighRounded),
            Relaxed::Dot | Relaxed::DotAdd => Action::Native(X64::MulAddBytes),
        };
        // `min` and `max` give the first operand in a tie, as other engines' do, and the second factor is unsigned.
        if matches!(op, Relaxed::Min | Relaxed::Max | Relaxed::Dot | Relaxed::DotAdd) {
            args.reverse();
        }
        ctx.action(action, args)
    }

    fn max<C: Context<Native = X64>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        lowir::compose::extreme(ctx, ty, args, FloatOp::And, |ctx, args| {
            ctx.action(Action::Native(X64::Max(ty)), args)
        })
    }
}
