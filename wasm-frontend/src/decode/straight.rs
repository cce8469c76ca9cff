//! The operators that only involve [numbers](crate::numbers), which are three in four.
//!
//! The loop here calls nothing, so all that it changes can stay in registers.

use std::hint::{cold_path, select_unpredictable as pick};

use lowir::{Type, VarSet};

use super::simple;
use crate::leb::{signed, unsigned};
use crate::locals::Local;
use crate::lookahead::note_in_masks;
use crate::microwasm::{NextAccess, Op, Step};
use crate::numbers::{Numbers, Signature};
use crate::opcodes::*;

/// The most bytes that such an operator takes.
pub(super) const LONGEST: usize = 7;

/// The part of the decoder's state that they change.
pub(super) struct Straight<'a> {
    pub steps: &'a mut Vec<Step>,
    pub locals: &'a mut [Local],
    /// The locals that the basic block reads, and those that it writes.
    pub masks: &'a mut [VarSet; 2],
    /// Accesses to memory 0 with offsets under this are plain, and have 32-bit indices.
    pub plain_offsets: u32,
}

impl Straight<'_> {
    /// Decodes reachable operators from `at` on, and gives the offset of the first that is of another kind, unusual or
    /// wrong, with the numbers by then. It stops where `bytes` have fewer than [`LONGEST`] left, and when `steps`
    /// would have to grow.
    ///
    /// Positions count from `origin` before the bytes. `note` is given each access to a local: its index and
    /// position, and whether it reads.
    #[inline(always)]
    pub fn read(
        self,
        (bytes, origin): (&[u8], usize),
        (mut at, mut numbers): (usize, Numbers),
        mut note: impl FnMut(&mut Local, u32, u32, bool),
    ) -> (usize, Numbers) {
        let Straight { steps, locals, masks, plain_offsets } = self;
        let Some(last) = bytes.len().checked_sub(LONGEST) else { return (at, numbers) };
        while at <= last && steps.len() != steps.capacity() {
            let Some(&[opcode, ref immediates @ ..]) = bytes[at..].first_chunk::<LONGEST>() else {
                break;
            };
            let position = (origin + at) as u32;
            let step = |op| Step { op, position, next: NextAccess::NONE };
            let mut access = |steps: &mut Vec<Step>, op, local: &mut Local, index, reads| {
                steps.push(step(op));
                local.link(steps, position, reads);
                note_in_masks(masks, local, reads);
                note(local, index, position, reads);
            };
            if opcode == LOCAL_GET {
                let Some((index, length, local)) = number_local(locals, immediates) else { break };
                if !numbers.push(local.ty) {
                    break;
                }
                access(steps, Op::LocalGet(index), local, index, true);
                at += 1 + length;
            } else if let Some(simple) = simple::numeric(opcode) {
                if !numbers.apply(simple.signature) {
                    break;
                }
                steps.push(step(simple.op));
                at += 1;
            } else if let I32_CONST | I64_CONST = opcode {
                let ty = pick(opcode == I32_CONST, Type::I32, Type::I64);
                let Some((value, length)) = signed(immediates) else { break };
                if (ty == Type::I64) & (value < 0) || !numbers.push(ty) {
                    cold_path();
                    break;
                }
                steps.push(step(Op::Const(ty, value as u32)));
                at += 1 + length;
            } else if let Some(simple) = simple::access(opcode) {
                let [alignment, rest @ ..] = immediates;
                let Some((offset, length)) = unsigned(rest) else { break };
                if *alignment > simple.alignment
                    || offset >= plain_offsets
                    || !numbers.apply(simple.signature)
                {
                    cold_path();
                    break;
                }
                steps.push_mut(step(simple.op)).op.set_offset(offset);
                at += 2 + length;
            } else if let LOCAL_SET | LOCAL_TEE = opcode {
                let Some((index, length, local)) = number_local(locals, immediates) else { break };
                let (mut popped, is_tee) = (numbers, opcode == LOCAL_TEE);
                if !popped.apply(Signature::new(&[local.ty], None)) {
                    break;
                }
                numbers = pick(is_tee, numbers, popped);
                access(
                    steps,
                    if is_tee { Op::LocalTee(index) } else { Op::LocalSet(index) },
                    local,
                    index,
                    false,
                );
                at += 1 + length;
            } else {
                break;
            }
        }
        (at, numbers)
    }
}

/// Reads the index of a local that has been mentioned and holds a number. Gives that, its length and the local.
#[inline(always)]
fn number_local<'a>(
    locals: &'a mut [Local],
    immediates: &[u8],
) -> Option<(u32, usize, &'a mut Local)> {
    let (index, length) = unsigned(immediates)?;
    Some((index, length, locals.get_mut(index as usize).filter(|local| local.is_number)?))
}
