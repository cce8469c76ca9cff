//! The compiler's state, from the start of a function to its end.

use lowir::{Outlook, RegSet, Type};

use crate::code::{Assembler, Object, Pieces};
use crate::control::{Conventions, Transfer};
use crate::frame::{Abi, Frame, SMALL_FRAME};
use crate::query::Queue;
use crate::registers::Registers;
use crate::values::Values;
use crate::variables::Variables;
use crate::{Error, Optimizations};

/// The [`Context`](lowir::Context) that emits machine code.
///
/// [`Jit`](crate::Jit) is the easy way to use it. This is the way to choose the ABI, and to compile on
/// several threads.
///
/// Write a function's Low IR to it, call [`finish`](Self::finish), and go on to the next function.
/// It keeps its buffers, so that once warm it allocates nothing. It lacks `I8` and `I16`, which
/// [`lowir::Widen`] adds. Ill-formed Low IR gives an error,
/// a panic or wrong code; [`lowir::Checker`] finds mistakes of type and structure first, but
/// not false promises in an outlook.
#[derive(Debug)]
pub struct Lirc {
    pub(crate) abi: Abi,
    pub(crate) optimizations: Optimizations,
    pub(crate) asm: Assembler,
    pub(crate) values: Values,
    pub(crate) registers: Registers,
    pub(crate) variables: Variables,
    pub(crate) queue: Queue,
    pub(crate) conventions: Conventions,
    pub(crate) transfer: Transfer,
    pub(crate) frame: Frame,
    pub(crate) outlook: Outlook,
    pub(crate) error: Option<Error>,
    /// By symbol, for those whose address is known already.
    pub(crate) addresses: Vec<Option<u64>>,
    /// Paces the debug check of all values.
    pub(crate) unverified: usize,
}

impl Lirc {
    /// A compiler of functions that follow `abi`, ready for the first.
    pub fn new(abi: Abi) -> Self {
        let mut lirc = Lirc {
            abi,
            optimizations: Optimizations::default(),
            asm: Assembler::default(),
            values: Values::default(),
            registers: Registers::new(abi.pinned),
            variables: Variables::default(),
            queue: Queue::default(),
            conventions: Conventions::default(),
            transfer: Transfer::default(),
            frame: Frame::default(),
            outlook: Outlook::default(),
            error: None,
            addresses: Vec::new(),
            unverified: 0,
        };
        lirc.asm.trap_handler = abi.trap_handler;
        lirc.reset();
        lirc
    }

    /// Chooses the optimisations for the code that follows.
    pub fn set_optimizations(&mut self, optimizations: Optimizations) {
        (self.optimizations, self.asm.optimizations) = (optimizations, optimizations);
    }

    /// Makes the functions that follow fill [`Object::spans`].
    pub fn record_spans(&mut self) {
        self.asm.records_spans = true;
    }

    /// Ends the function, adds it to `object` under `symbol`, and gets ready for the next.
    ///
    /// # Errors
    /// If a value other than an immediate, label, symbol or pinned register was leaked, a label
    /// never defined, a convention applied before it was concrete, or the code is too large. Then nothing is added.
    pub fn finish(&mut self, symbol: u32, object: &mut Object) -> Result<(), Error> {
        if self.values.iter().any(|(_, entry)| entry.refs > 0) && !self.asm.is_full() {
            self.misuse("a value was leaked");
        }
        let result = match self.error.take() {
            Some(error) => Err(error),
            None => self.complete(symbol, object),
        };
        self.reset();
        result
    }

    /// Drops the function that has been written so far.
    pub fn reset(&mut self) {
        self.asm.reset();
        self.values.reset();
        self.variables.reset();
        self.queue.reset();
        self.conventions.reset();
        self.transfer.reset();
        self.frame.reset();
        self.registers.unlock();
        self.registers.held = RegSet::EMPTY;
        (self.registers.used, self.registers.reserved) = (RegSet::EMPTY, RegSet::EMPTY);
        (self.outlook, self.error) = (Outlook::default(), None);
    }

    /// Emits what follows the body, and what had to wait for the shape of the frame.
    fn complete(&mut self, symbol: u32, object: &mut Object) -> Result<(), Error> {
        self.emit_stubs();
        let shape = self.frame.shape(&self.abi);
        let needs_check = self.frame.makes_calls || shape.size() > SMALL_FRAME;
        let limit = self.abi.stack_limit.filter(|_| needs_check);
        if let Some(limit) = limit {
            self.asm.stack_overflow_stub(limit.trap);
        }
        let data = self.asm.emit_data();
        if self.asm.is_full() {
            return Err(Error::FunctionTooLarge);
        }
        let scratch = self.registers.class(Type::I64) - self.abi.callee_saved - self.frame.incoming;
        let pieces = Pieces {
            body: self.asm.len(),
            check: self
                .asm
                .piece(|asm| limit.into_iter().for_each(|l| asm.check_stack(l, shape, scratch))),
            prologue: self
                .asm
                .piece(|asm| asm.prologue(shape, &self.frame.zeroed, limit.is_none())),
            epilogue: self.asm.piece(|asm| asm.epilogue(shape)),
        };
        self.asm.lay_out(&pieces, data, symbol, shape, object)
    }

    #[cold]
    pub(crate) fn misuse(&mut self, mistake: &'static str) {
        self.error.get_or_insert(Error::Misuse(mistake));
    }
}
