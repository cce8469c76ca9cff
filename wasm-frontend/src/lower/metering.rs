//! Fuel and epochs: the payments and checks that are added to the code on request.
//!
//! Fuel is paid in advance for each *run* of operators, which has no label in it and no branch before its
//! end. It costs one unit for each operator that computes, and one to enter a function or go round a loop.
//! A run also ends with each stretch of the decoder, since without look-ahead no more is known. So the
//! amounts, and the places where they are paid, depend on the module alone.
//!
//! Fuel and the epoch are checked where a function or a loop begins, and where a long function returns.
//! Between two checks there is then at most one body, and one short function for each call or frame.

use std::mem::offset_of;

use lowir::Action::{Cmp, CountDown, CountDownAndServe, Load};
use lowir::Type::I64;
use lowir::{Access, Cond, Context};

use super::Lowering;
use crate::architecture::context_field;
use crate::decode::Decoded;
use crate::microwasm::{Op, Step};
use crate::vm::{Header, Request};
use crate::{Architecture, Trap};

/// The bytes of a function that is too short to be worth every check.
pub(super) const SHORT_BODY: usize = 256;

fn ends_run(step: &Step) -> bool {
    use Op::*;
    matches!(step.op, Label(_) | Loop(_) | BrIf(_) | BrUnless(_) | BrOnNull(_) | Checkpoint)
}

/// Look-ahead leaves out some labels and the branches to them, and keeps fewer exceptions, so those must be free.
fn costs_fuel(step: &&Step) -> bool {
    use Op::*;
    !matches!(
        step.op,
        Label(_)
            | Br(_)
            | Loop(_)
            | EndLoop { .. }
            | Return
            | Unreachable
            | Drop
            | Dup
            | Swap
            | Try(_)
            | KeepException(_)
            | Checkpoint
    )
}

fn calls(step: &Step) -> bool {
    use Op::*;
    matches!(
        step.op,
        Call(_) | CallIndirect(_) | CallRef(_) | TailCall(_) | TailCallIndirect(_) | TailCallRef(_)
    )
}

impl<A: Architecture, C: Context<Native = A::Native>> Lowering<'_, A, C> {
    /// Lowers steps, with the payments and the checks.
    #[inline(never)]
    pub(super) fn lower_metered(&mut self, decoded: &mut Decoded, steps: &[Step]) -> bool {
        let options = self.env.options;
        let may_call = decoded.facts.is_none() || steps.iter().any(calls);
        // A function that goes straight into a loop is checked there.
        let is_loop = |step: &Step| matches!(step.op, Op::Loop(_));
        let enters_loop =
            steps.iter().find(|step| ends_run(step) || calls(step)).is_some_and(is_loop);
        let mut checks_epoch = self.is_at_header && (may_call || self.is_long) && !enters_loop;
        for run in steps.split_inclusive(ends_run) {
            let cost = run.iter().filter(costs_fuel).count() as u64 + u64::from(self.is_at_header);
            if options.fuel && cost > 0 {
                self.pay(cost, self.is_at_header);
            }
            if options.epochs && checks_epoch {
                self.check_epoch();
            }
            for part in run.split_inclusive(|step| matches!(step.op, Op::Return)) {
                let (before, leaving) = part.split_at(
                    part.len() - usize::from(matches!(part[part.len() - 1].op, Op::Return)),
                );
                if !self.lower_all(decoded, before) {
                    return false;
                }
                if self.is_long && !leaving.is_empty() {
                    if options.fuel {
                        self.pay(0, true);
                    }
                    if options.epochs && may_call {
                        self.check_epoch();
                    }
                }
                self.lower_all(decoded, leaving);
            }
            self.is_at_header = matches!(run.last(), Some(Step { op: Op::Loop(_), .. }));
            checks_epoch = self.is_at_header;
        }
        true
    }

    fn pay(&mut self, cost: u64, checks: bool) {
        let mut payment = CountDown(A::FUEL, checks.then_some(Trap::OutOfFuel.code()));
        if checks && self.env.options.refuels {
            self.stack.trace(self.ctx, 0);
            payment = CountDownAndServe(A::FUEL, Request::FUEL);
        }
        let cost = self.ctx.imm(cost);
        self.ctx.action_discard(payment, [cost]);
    }

    fn check_epoch(&mut self) {
        let ctx = &mut *self.ctx;
        let now = match self.env.options.epoch_alarm {
            // Any address is between the two values of the alarm, and this one needs no load.
            true => ctx.pinned(A::CONTEXT),
            false => {
                let address = context_field::<A, C>(ctx, I64, offset_of!(Header, epoch) as u32);
                ctx.action(Load(Access::new(I64, 0)), [address])
            }
        };
        let deadline = context_field::<A, C>(ctx, I64, offset_of!(Header, deadline) as u32);
        let is_due = ctx.action(Cmp(Cond::UGe, I64), [now, deadline]);
        self.look_at_epoch_if(is_due);
    }
}
