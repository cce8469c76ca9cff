//! The allocator's state.

use lowir::{Outlook, StackSlot};

use super::frame::Frame;
use super::registers::Registers;
use super::traced::Traced;
use super::values::Values;
use super::variables::Variables;
use crate::abi::Abi;
use crate::code::Assembler;
use crate::error::Error;
use crate::optimization::Optimization;

#[derive(Debug)]
pub(crate) struct Allocator {
    /// Any part may emit code, so long as the tables still tell where everything is.
    pub asm: Assembler,
    pub(super) abi: Abi,
    pub(super) values: Values,
    pub(super) registers: Registers,
    pub(super) variables: Variables,
    pub(super) frame: Frame,
    pub(super) traced: Traced,
    /// What lies ahead of the current point.
    pub(super) outlook: Outlook,
    /// The first thing that has gone wrong in the function. The invariants need not hold after it.
    pub(super) error: Option<Error>,
    /// Paces the debug check of the whole tables.
    pub(super) unverified: usize,
}

macro_rules! views {
    ($($field:ident: $ty:ty,)*) => {$(
        #[inline(always)]
        pub fn $field(&self) -> &$ty {
            &self.$field
        }
    )*};
}

impl Allocator {
    pub fn new(abi: Abi) -> Self {
        let (mut asm, values, variables, frame, outlook): (Assembler, _, _, _, _) =
            Default::default();
        asm.trap_handler = abi.trap_handler;
        let registers = Registers::new(abi.pinned);
        Allocator {
            asm,
            abi,
            values,
            registers,
            variables,
            frame,
            traced: Traced::default(),
            outlook,
            error: None,
            unverified: 0,
        }
    }

    pub fn set_abi(&mut self, abi: Abi) {
        (self.abi, self.registers) = (abi, Registers::new(abi.pinned));
        self.asm.trap_handler = abi.trap_handler;
    }

    pub fn reset(&mut self) {
        self.asm.reset();
        self.values.reset();
        self.registers.reset();
        self.variables.reset();
        self.frame.reset();
        self.traced.reset();
        (self.outlook, self.error) = (Outlook::default(), None);
    }

    views! {
        abi: Abi,
        values: Values,
        registers: Registers,
        variables: Variables,
        frame: Frame,
        outlook: Outlook,
        error: Option<Error>,
    }

    pub fn frame_and_assembler(&mut self) -> (&Frame, &mut Assembler) {
        (&self.frame, &mut self.asm)
    }

    #[inline(always)]
    pub fn has(&self, optimization: Optimization) -> bool {
        self.asm.optimizations.has(optimization)
    }

    pub fn new_slot(&mut self, size: u32) -> StackSlot {
        self.frame.new_slot(size).unwrap_or_else(|| {
            self.misuse("the stack slots exceed 64 MiB");
            StackSlot(0)
        })
    }

    #[cold]
    pub fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
    }

    #[cold]
    pub fn misuse(&mut self, mistake: &'static str) {
        self.fail(Error::Misuse(mistake));
    }

    pub fn take_error(&mut self) -> Option<Error> {
        self.error.take()
    }
}
