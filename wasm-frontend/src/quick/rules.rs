//! The commonest operators: those on locals, integer constants, numbers and memory 0.
//!
//! Which of them comes next is hard to predict, so one piece of code checks them all without a branch. Nor does it
//! wait to find out where the next one starts: that is worked out beforehand, for many bytes at a time.

use lowir::Type;

use crate::decode::simple::{self, ACCESS_OPCODES, NUMERIC_OPCODES};
use crate::numbers::{Numbers, Signature};
use crate::opcodes::*;

/// A local's type, for each value of the byte after an opcode. That of a local which does not exist, or whose index
/// takes more than that byte, is [`Signature::UNKNOWN`].
pub(super) type NearLocals = [u8; 256];

/// The bytes that are measured at a time.
const LANES: usize = 16;
/// The most that follows the opcode of such an operator.
const REACH: usize = 6;

pub(super) type Lengths = Vec<[u8; LANES]>;

/// For each byte of `code`, the length of the operator that would start there if it is one of these, and else zero.
/// One near the end may reach past it.
pub(super) fn measure(code: &[u8], lengths: &mut Lengths) {
    let groups = code.len().div_ceil(LANES);
    lengths.resize(groups.max(lengths.len()), [0; LANES]);
    let (whole, last) = lengths[..groups].split_at_mut(code.len().saturating_sub(REACH) / LANES);
    measure_groups(code, whole);
    let (rest, mut padded) = (&code[whole.len() * LANES..], [0; 2 * LANES + REACH]);
    padded[..rest.len()].copy_from_slice(rest);
    measure_groups(&padded, last);
}

#[inline(never)]
fn measure_groups(code: &[u8], lengths: &mut [[u8; LANES]]) {
    for (lengths, bytes) in lengths.iter_mut().zip(code.array_windows().step_by(LANES)) {
        measure_group(bytes, lengths);
    }
}

/// It has masks for branches, so that it becomes vector instructions.
#[inline(always)]
fn measure_group(bytes: &[u8; LANES + REACH], lengths: &mut [u8; LANES]) {
    let mask = |condition: bool| 0u8.wrapping_sub(condition.into());
    for (lane, length) in lengths.iter_mut().enumerate() {
        let among = |(first, last): (u8, u8)| mask(bytes[lane].wrapping_sub(first) <= last - first);
        let is_access = among(ACCESS_OPCODES);
        // An access has its alignment before its number.
        let digit = |place: usize| {
            bytes[lane + 1 + place] & !is_access | bytes[lane + 2 + place] & is_access
        };
        let (mut goes_on, mut with_number) = (u8::MAX, 2u8.wrapping_sub(is_access));
        for place in 0..4 {
            goes_on &= mask(digit(place) >= 0x80);
            with_number = with_number.wrapping_sub(goes_on);
        }
        // A fifth byte that is this small is valid both signed and unsigned.
        let is_short = !goes_on | mask(digit(4) < 8);
        *length = with_number & is_short & (is_access | among((I32_CONST, I64_CONST)))
            | 2 & among((LOCAL_GET, LOCAL_TEE))
            | 1 & among(NUMERIC_OPCODES);
    }
}

#[derive(Debug, Clone, Copy)]
struct Rule {
    signature: Signature,
    /// The byte after the opcode is less than this.
    limit: u16,
    /// All ones, unless the signature stands for the type of a local.
    fixed: u16,
}

/// By opcode.
#[derive(Debug)]
pub(super) struct Rules([Rule; 256]);

impl Rules {
    pub fn new(has_memory: bool) -> Self {
        let plain = |signature| Rule { signature, limit: u16::MAX, fixed: u16::MAX };
        let local = |takes, gives| Rule { fixed: 0, ..plain(Signature::of_local(takes, gives)) };
        Rules(std::array::from_fn(|opcode| match opcode as u8 {
            LOCAL_GET => local(false, true),
            LOCAL_SET => local(true, false),
            LOCAL_TEE => local(true, true),
            I32_CONST => plain(Signature::giving(Type::I32)),
            I64_CONST => plain(Signature::giving(Type::I64)),
            opcode if let Some(numeric) = simple::numeric(opcode) => plain(numeric.signature),
            opcode if has_memory && let Some(access) = simple::access(opcode) => {
                Rule { limit: u16::from(access.alignment) + 1, ..plain(access.signature) }
            }
            _ => Rule { limit: 0, ..local(false, false) },
        }))
    }

    /// Applies the operators from `at` on, as far as they keep to their rules, and gives the offset after them.
    #[inline(always)]
    pub fn apply(
        &self,
        (code, lengths): (&[u8], &[u8]),
        mut at: usize,
        locals: &NearLocals,
        operands: &mut Numbers,
    ) -> usize {
        let (mut stack, seconds) = (*operands, code.get(1..).unwrap_or_default());
        let (opcodes, lengths) = (&code[..seconds.len()], &lengths[..seconds.len()]);
        while let Some(&length @ 1..) = lengths.get(at) {
            let (rule, second) = (self.0[usize::from(opcodes[at])], seconds[at]);
            let local = locals[usize::from(second)] | rule.fixed as u8;
            let is_plain = u16::from(second) < rule.limit && local != Signature::UNKNOWN;
            if !(is_plain && stack.has_room() && stack.apply(rule.signature.for_local(local))) {
                break;
            }
            at += usize::from(length);
        }
        *operands = stack;
        at
    }
}
