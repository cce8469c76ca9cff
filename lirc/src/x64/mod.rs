//! The x86-64 target: its machine description, and the few instructions that LIRC needs for itself.

mod addresses;
mod atomics;
mod conditions;
#[cfg(feature = "disassembly")]
mod disassemble;
mod effects;
mod encode;
#[allow(unsafe_code)]
pub(crate) mod entry;
mod frame;
#[allow(unsafe_code)]
mod host;
mod jumps;
mod lanes;
mod moves;
mod opcode;
mod packed;
mod places;
mod sequences;
mod shuffles;
mod values;
mod vectors;

use lowir::RegSet;
use lowir::x64::*;

use crate::Lirc;
use crate::query::NodeId;
#[cfg(feature = "disassembly")]
pub use disassemble::disassemble;
pub(crate) use host::equal_lanes;
pub use host::missing_features;
pub(crate) use jumps::{
    Condition, LONGEST_INSERT, LONGEST_JUMP, fill_with_nops, is_short, jump, jump_size,
    loop_padding,
};
pub(crate) use values::select as select_value;

pub(crate) type Native = X64;

pub(crate) const REGISTER_COUNT: usize = 32;
pub(crate) const INT_REGISTERS: RegSet =
    RegSet::of(&[RAX, RCX, RDX, RBX, RBP, RSI, RDI, R8, R9, R10, R11, R12, R13, R14, R15]);
/// `xmm15` is left out: it is the scratch register of moves.
pub(crate) const FLOAT_REGISTERS: RegSet = RegSet::of(&[
    XMM0, XMM1, XMM2, XMM3, XMM4, XMM5, XMM6, XMM7, XMM8, XMM9, XMM10, XMM11, XMM12, XMM13, XMM14,
]);

/// Registers that rows clobber, and so a poor choice for a whole loop.
pub(crate) const OFTEN_FIXED: RegSet = RegSet::of(&[RAX, RDX]);

/// The size of a saved register, and of the return address.
pub(crate) const WORD: u32 = 8;
pub(crate) const STACK_ALIGNMENT: u32 = 16;
pub(crate) const FUNCTION_ALIGNMENT: usize = 16;
/// `int3`.
pub(crate) const TRAPPING_BYTE: u8 = 0xcc;

pub(crate) fn select_condition(c: &mut Lirc, node: NodeId) -> Condition {
    conditions::select(c, node, RegSet::EMPTY)
}

pub(crate) fn select_effect(c: &mut Lirc, node: NodeId) {
    effects::select(c, node, RegSet::EMPTY);
}

/// Each row of the machine description, with how often this process has chosen it.
#[cfg(feature = "row-counts")]
pub fn row_counts() -> Vec<(&'static str, u64)> {
    [
        &values::COUNTS,
        &conditions::COUNTS,
        &effects::COUNTS,
        &vectors::COUNTS,
        &lanes::COUNTS,
        &shuffles::COUNTS,
        &atomics::COUNTS,
        &addresses::COUNTS,
    ]
    .into_iter()
    .flat_map(|table| table.iter())
    .collect()
}
