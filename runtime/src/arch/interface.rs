//! What the runtime asks of a processor, and what the processor's trampolines call in return.
//!
//! Generated code has the convention that [`Processor::Lowering`] describes, and passes nothing on the stack. The
//! stack grows downwards, and a waiting frame's stack pointer is just above the address that its call returns to.

use std::ffi::c_void;

use lowir::Reg;
use wasm_frontend::vm::FuncRef;
use wasm_frontend::{Architecture, Options};

/// The processor that this build is for.
pub(crate) struct Cpu;

pub(crate) type Lowering = <Cpu as Processor>::Lowering;
pub(crate) type Exit = <Cpu as Processor>::Exit;

/// Whether the base of memory 0 leaves the register of its limit free.
pub(crate) fn has_room_for_limit(options: Options) -> bool {
    options.segment_base || Lowering::MEMORY_LIMIT != Lowering::MEMORY_BASE
}

/// As [`Pins::limit`](wasm_frontend::vm::Pins), it says that the code uses that register like any other.
pub(crate) const NOT_PINNED: usize = usize::MAX;

/// How many values of each class travel in registers. The rest use the overflow area.
#[derive(Clone, Copy)]
pub(crate) struct RegisterCounts {
    pub integers: usize,
    pub floats: usize,
}

impl RegisterCounts {
    pub const ARGUMENTS: Self = Self::of(Lowering::PARAMS);
    pub const RESULTS: Self = Self::of(Lowering::RESULTS);

    const fn of(registers: wasm_frontend::Registers) -> Self {
        RegisterCounts { integers: registers.ints.len(), floats: registers.floats.len() }
    }
}

/// The argument registers on the way into a call, and the result registers on the way out.
#[derive(Default, Clone, Copy)]
#[repr(C)]
pub(crate) struct Registers {
    pub floats: [[u64; 2]; RegisterCounts::ARGUMENTS.floats],
    pub integers: [u64; RegisterCounts::ARGUMENTS.integers],
}

const PRESERVED_COUNT: usize = Lowering::CALLEE_SAVED.len();

/// In the order of [`Processor::PRESERVED`].
pub(super) type Preserved = [u64; PRESERVED_COUNT];

/// Where generated code is to go on, other than by returning.
#[repr(C)]
pub(crate) struct Resume {
    pub(super) preserved: Preserved,
    pub context: usize,
    pub sp: usize,
    pub pc: usize,
}

/// The `ucontext_t` of a signal handler that is running.
pub(crate) struct SignalState(pub(super) *mut c_void);

impl SignalState {
    /// # Safety
    ///
    /// `context` must be that of a signal handler that outlives the result.
    pub unsafe fn new(context: *mut c_void) -> Self {
        SignalState(context)
    }
}

/// Its module also has the `trampolines` and `routines` that [`entries`](super::entries) names.
pub(crate) trait Processor {
    /// How the frontend lowers for it.
    type Lowering: Architecture;
    /// What a trampoline leaves on the stack when generated code calls out, under that code's frames.
    /// [`exits`](super::exits) reads its fields `registers`, `selector`, `preserved` and `context`.
    type Exit;

    /// The registers that generated code expects a call to preserve. The last holds the fuel.
    const PRESERVED: [Reg; PRESERVED_COUNT];
    /// Names the instructions that generated code may use.
    const LEVEL: &str;
    /// The most bytes that [`write_stub`](Self::write_stub) adds.
    const STUB_SIZE: usize;
    /// Fills the space between pieces of code.
    const TRAPPING_BYTE: u8;

    /// Whether a thread can set the base of the [segment](Architecture::SEGMENT) by itself, and the host had not set
    /// it when this was first asked.
    fn has_segment() -> bool {
        false
    }

    /// Adds code that, at `address`, sets the selector and goes on to where the word at `slot` leads. That is less than
    /// 2 GiB away.
    fn write_stub(code: &mut Vec<u8>, address: usize, selector: u32, slot: usize);
    /// Where an exit has each integer register that is not preserved. Only the service routine's has them all.
    fn volatile_offsets() -> impl Iterator<Item = (Reg, usize)>;

    /// The address of the return address of a function that has trapped with this stack pointer and size of frame.
    fn return_slot_at_trap(sp: usize, frame_size: usize) -> usize;
    /// The address of the instruction that has faulted.
    fn fault_address(state: &SignalState) -> usize;
    /// Has the thread go on in [`Runtime::record_trap`] when the signal handler returns.
    fn divert_to_trap<R: Runtime>(state: &mut SignalState);
}

/// What the trampolines call. Each gives null to return to generated code, or else how to go on instead.
pub(crate) trait Runtime {
    /// # Safety
    ///
    /// Only for [`Cpu::builtin_entry`].
    unsafe extern "C" fn run_builtin(exit: *mut Exit) -> *const Resume;

    /// # Safety
    ///
    /// Only for [`Cpu::service_entry`].
    unsafe extern "C" fn serve(exit: *mut Exit, request: u16) -> *const Resume;

    /// With null, it has put the address of the function's code in the selector.
    ///
    /// # Safety
    ///
    /// Only for [`Cpu::first_call_entry`].
    unsafe extern "C" fn find_code(exit: *mut Exit) -> *const Resume;

    /// # Safety
    ///
    /// The arguments must be the registers of a thread that has been [diverted](Processor::divert_to_trap).
    unsafe extern "C" fn record_trap(pc: usize, sp: usize, fuel: i64) -> *const Resume;
}

/// A kind of host function.
pub(crate) trait Host {
    /// Gives what a method of [`Runtime`] does, and leaves the results in the exit.
    ///
    /// # Safety
    ///
    /// `func` must be a record of this kind of function, and `arguments` must have its types.
    unsafe fn call(func: *const FuncRef, arguments: Registers, exit: *mut Exit) -> *const Resume;
}
