//! x86-64.

use lowir::x64::*;
use lowir::{Action, Context, FloatOp, Reg, RegSet, Type, Value};

use super::{Architecture, Registers, numeric};

/// x86-64 with the System V convention for C.
#[derive(Debug)]
pub struct X86_64;

impl Architecture for X86_64 {
    type Native = X64;

    const CONTEXT: Reg = R14;
    const MEMORY_BASE: Reg = R15;
    const PARAMS: Registers = Registers {
        ints: Self::C_PARAMS,
        floats: &[XMM0, XMM1, XMM2, XMM3, XMM4, XMM5, XMM6, XMM7],
    };
    const RESULTS: Registers = Registers { ints: &[RAX, RDX], floats: &[XMM0, XMM1] };
    const FUNC_REF: Reg = RAX;
    const CALLEE_SAVED: RegSet = RegSet::of(&[RBX, RBP, R10, R11, R12, R13]);
    const C_PARAMS: &[Reg] = &[RDI, RSI, RDX, RCX, R8, R9];
    const C_RESULT: Reg = RAX;
    const C_CALLEE_SAVED: RegSet = RegSet::of(&[RBX, RBP, R12, R13, R14, R15]);

    fn min<C: Context<Native = X64>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        numeric::extreme(ctx, ty, args, FloatOp::Or, |ctx, args| {
            ctx.action(Action::Native(X64::Min(ty)), args)
        })
    }

    fn max<C: Context<Native = X64>>(ctx: &mut C, ty: Type, args: [Value; 2]) -> Value {
        numeric::extreme(ctx, ty, args, FloatOp::And, |ctx, args| {
            ctx.action(Action::Native(X64::Max(ty)), args)
        })
    }
}
