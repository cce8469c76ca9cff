//! The x86-64 target.

mod address;
mod addresses;
mod atomics;
mod conditions;
#[cfg(feature = "disassembly")]
mod disassemble;
mod effects;
mod emit;
mod encode;
#[allow(unsafe_code)]
mod entry;
mod flags;
#[allow(unsafe_code)]
mod host;
mod lanes;
mod machine;
mod moves;
mod opcode;
mod packed;
mod places;
mod sequences;
mod shuffles;
mod values;
mod vectors;

use lowir::{Reg, RegSet};

use crate::id::NodeId;
use crate::operand::Condition;
use crate::query::Selector;
use crate::target::Select;
#[cfg(feature = "disassembly")]
pub use disassemble::disassemble;
pub use host::missing_features;

impl Select for Selector {
    #[inline(always)]
    fn select_value(&mut self, node: NodeId, want: RegSet) -> Reg {
        values::select(self, node, want)
    }

    #[inline]
    fn select_condition(&mut self, node: NodeId) -> Condition {
        conditions::select(self, node, RegSet::EMPTY)
    }

    #[inline]
    fn select_effect(&mut self, node: NodeId) {
        effects::select(self, node, RegSet::EMPTY);
    }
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
