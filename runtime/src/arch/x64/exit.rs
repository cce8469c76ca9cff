//! The registers of generated code, as the runtime sees them.

use std::mem::offset_of;

use lowir::Reg;
use lowir::x64::*;
use wasm_frontend::Architecture;
use wasm_frontend::vm::Header;
use wasm_frontend::x64::X86_64;

use crate::arch::interface::Registers;

/// The last holds the fuel.
pub(super) const PRESERVED: [Reg; 6] = [RBX, RBP, R10, R11, R12, R13];

/// It lies just under the return address.
#[repr(C)]
pub(crate) struct Exit {
    pub(super) registers: Registers,
    /// `rax`.
    pub(super) selector: u64,
    pub(super) preserved: [u64; PRESERVED.len()],
    pub(super) context: *const Header,
    /// `r15`, which only the service routine saves.
    pub(super) spare: u64,
}

impl Exit {
    /// Where it has each integer register.
    pub(super) fn offsets() -> impl Iterator<Item = (Reg, usize)> {
        let from = |offset: usize| (offset..).step_by(size_of::<u64>());
        let arguments =
            X86_64::PARAMS.ints.iter().copied().zip(from(offset_of!(Exit, registers.integers)));
        let preserved = PRESERVED.into_iter().zip(from(offset_of!(Exit, preserved)));
        arguments
            .chain(preserved)
            .chain([(RAX, offset_of!(Exit, selector)), (R15, offset_of!(Exit, spare))])
    }
}
