//! The registers of generated code, as the runtime sees them.

use lowir::x64::*;
use lowir::{Reg, RegSet};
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
    pub(super) fn take_request(&mut self, word: u64) -> u16 {
        let needed = RegSet::from_bits(word >> 16 & 0xffff);
        let arguments = X86_64::PARAMS.ints.iter().copied().zip(&mut self.registers.integers);
        let all = arguments
            .chain(PRESERVED.into_iter().zip(&mut self.preserved))
            .chain([(RAX, &mut self.selector), (R15, &mut self.spare)]);
        all.filter(|(reg, _)| !needed.contains(*reg)).for_each(|(_, value)| *value = 0);
        word as u16
    }
}
