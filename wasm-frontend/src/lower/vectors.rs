//! The SIMD operators.

use lowir::Type::V128;
use lowir::{Action, Context, Lanes, Pattern, Value, VectorOp};

use super::Lowering;
use crate::Architecture;
use crate::architecture::vector;
use crate::microwasm::Relaxed;

impl<A: Architecture, C: Context<Native = A::Native>> Lowering<'_, A, C> {
    #[inline(never)]
    pub(super) fn vector(&mut self, op: VectorOp, lanes: Lanes) {
        let (operands, result) = op.signature(lanes).expect("every SIMD operator is an action");
        match operands.len() {
            1 => self.unary(result, |ctx, a| A::vector(ctx, op, lanes, [a])),
            2 => self.binary(result, |ctx, args| A::vector(ctx, op, lanes, args)),
            _ => {
                let args: [Value; 3] = self.stack.pop_many(self.ctx);
                self.stack.push(A::vector(self.ctx, op, lanes, args), result);
            }
        }
    }

    pub(super) fn vector_constant(&mut self, [low, high]: [u64; 2]) {
        let mut constant = self.ctx.imm(low);
        if high != 0 {
            let halves = [constant, self.ctx.imm(high)];
            constant = A::vector(self.ctx, VectorOp::Constant, Lanes::I64, halves);
        }
        self.stack.push(constant, V128);
    }

    pub(super) fn shuffle(&mut self, bytes: u128) {
        self.binary(V128, |ctx, args| {
            ctx.action(Action::Shuffle(Pattern::new(bytes.to_le_bytes())), args)
        });
    }

    #[inline(never)]
    pub(super) fn relaxed(&mut self, op: Relaxed, lanes: Lanes) {
        let result = match op {
            Relaxed::Truncate => self.relaxed_on::<1>(op, lanes),
            Relaxed::LaneSelect => self.relaxed_on::<3>(op, lanes),
            Relaxed::DotAdd => {
                let (sum, dot) = (self.stack.pop(self.ctx), self.relaxed_on::<2>(op, lanes));
                vector::accumulate(self.ctx, dot, sum)
            }
            _ => self.relaxed_on::<2>(op, lanes),
        };
        self.stack.push(result, V128);
    }

    fn relaxed_on<const N: usize>(&mut self, op: Relaxed, lanes: Lanes) -> Value {
        let args: [Value; N] = self.stack.pop_many(self.ctx);
        match self.env.options.deterministic_relaxed_simd {
            true => vector::relaxed(self.ctx, op, lanes, args),
            false => A::relaxed(self.ctx, op, lanes, args),
        }
    }
}
