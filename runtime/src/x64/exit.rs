//! The registers of generated code, as the runtime sees them.

use std::mem::offset_of;

use lowir::x64::*;
use lowir::{Reg, RegSet};
use wasm_frontend::vm::Header;

/// How many values of each class travel in registers. The rest use the overflow area.
#[derive(Clone, Copy)]
pub(crate) struct RegisterCounts {
    pub integers: usize,
    pub floats: usize,
}

const INTEGER_ARGUMENTS: [Reg; 6] = [RDI, RSI, RDX, RCX, R8, R9];
const PRESERVED: [Reg; 6] = [RBX, RBP, R10, R11, R12, R13];

/// The floats are `xmm0` to `xmm7`.
pub(crate) const ARGUMENT_REGISTERS: RegisterCounts =
    RegisterCounts { integers: INTEGER_ARGUMENTS.len(), floats: 8 };

/// `rax` and `rdx`; `xmm0` and `xmm1`.
pub(crate) const RESULT_REGISTERS: RegisterCounts = RegisterCounts { integers: 2, floats: 2 };

/// The argument registers on the way into a call, and the result registers on the way out.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Registers {
    pub floats: [[u64; 2]; ARGUMENT_REGISTERS.floats],
    pub integers: [u64; ARGUMENT_REGISTERS.integers],
}

/// What a trampoline leaves on the stack when generated code calls out, just under the return address.
/// A builtin's has no floats, and a host function's registers are only for its results.
#[repr(C)]
pub(crate) struct Exit {
    pub registers: Registers,
    /// `rax`.
    pub selector: u64,
    pub(super) preserved: [u64; PRESERVED.len()],
    pub context: *const Header,
    /// For the service routine.
    pub(super) request: u64,
}

impl Exit {
    /// The place of `r13`, which holds the fuel if that is counted.
    #[inline]
    pub fn fuel(exit: *mut Exit) -> *mut i64 {
        exit.wrapping_byte_add(offset_of!(Exit, preserved) + 8 * (PRESERVED.len() - 1)).cast()
    }

    /// The request to the service routine. The registers that it calls unneeded are cleared, so that they
    /// keep no garbage alive.
    pub fn take_request(&mut self) -> u16 {
        let needed = RegSet::from_bits(self.request >> 16 & 0xffff);
        let arguments = INTEGER_ARGUMENTS.into_iter().zip(&mut self.registers.integers);
        let all = arguments
            .chain(PRESERVED.into_iter().zip(&mut self.preserved))
            .chain([(RAX, &mut self.selector)]);
        all.filter(|(reg, _)| !needed.contains(*reg)).for_each(|(_, value)| *value = 0);
        self.request as u16
    }
}

/// The address from which an exit holds every integer register.
#[inline]
pub(crate) fn integer_registers(exit: *const Exit) -> usize {
    exit.expose_provenance() + offset_of!(Exit, registers.integers)
}

/// The address from which it holds those that a call preserves.
#[inline]
pub(crate) fn preserved_registers(exit: *const Exit) -> usize {
    exit.expose_provenance() + offset_of!(Exit, preserved)
}

/// The address of the return address.
#[inline]
pub(crate) fn return_slot(exit: *const Exit) -> usize {
    exit.expose_provenance() + size_of::<Exit>()
}

/// Where to go on, other than by returning.
#[repr(C)]
pub(crate) struct Resume {
    pub(super) preserved: [u64; PRESERVED.len()],
    pub context: usize,
    pub sp: usize,
    pub pc: usize,
}

impl Resume {
    /// The registers of the frame that made an exit, with no place to go yet.
    ///
    /// # Safety
    ///
    /// The exit must be on the stack still.
    pub unsafe fn after(exit: *const Exit) -> Self {
        // SAFETY: every trampoline writes these.
        unsafe {
            Resume {
                preserved: (*exit).preserved,
                context: (*exit).context.expose_provenance(),
                sp: 0,
                pc: 0,
            }
        }
    }

    /// Out of the [`enter`](super::enter) that has this landing point. Any context will do.
    pub fn abandoning(landing: usize, context: usize) -> Self {
        let pc = super::trampolines::abandon as *const () as usize;
        Resume { preserved: [0; PRESERVED.len()], context, sp: landing, pc }
    }

    pub fn restore(&mut self, reg: Reg, value: u64) {
        let place = PRESERVED.iter().position(|&preserved| preserved == reg);
        self.preserved[place.expect("a function saves only what it preserves")] = value;
    }
}
