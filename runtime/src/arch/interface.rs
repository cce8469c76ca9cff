//! What the runtime asks of a processor, and what the processor's trampolines call in return.
//!
//! Generated code has the convention that [`Processor::Lowering`] describes, and passes nothing on the stack. The
//! stack grows downwards.

use std::ffi::c_void;

use lowir::Reg;
use wasm_frontend::Architecture;
use wasm_frontend::vm::{FuncRef, Header, Routine};

/// The processor that this build is for.
pub(crate) struct Cpu;

pub(crate) type Lowering = <Cpu as Processor>::Lowering;
pub(crate) type Exit = <Cpu as Processor>::Exit;

/// As [`Pins::register`](wasm_frontend::vm::Pins), it says that the code uses that register like any other.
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
#[derive(Default)]
#[repr(C)]
pub(crate) struct Registers {
    pub floats: [[u64; 2]; RegisterCounts::ARGUMENTS.floats],
    pub integers: [u64; RegisterCounts::ARGUMENTS.integers],
}

/// Where generated code is to go on, other than by returning.
#[repr(C)]
pub(crate) struct Resume {
    pub(super) preserved: <Cpu as Processor>::Preserved,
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

pub(crate) trait Processor {
    /// How the frontend lowers for it.
    type Lowering: Architecture;
    /// What a trampoline leaves on the stack when generated code calls out, under that code's frames.
    type Exit;
    /// The registers that generated code expects a call to preserve.
    type Preserved;

    /// Names the instructions that generated code may use.
    const LEVEL: &str;
    /// How far a waiting frame's stack pointer is above the address that its call returns to.
    const RETURN_ADDRESS_SIZE: usize;
    /// The most bytes that [`write_stub`](Self::write_stub) adds.
    const STUB_SIZE: usize;
    /// Fills the space between pieces of code.
    const TRAPPING_BYTE: u8;

    /// Calls the `FuncRef` at `func` in `context`, after storing the stack pointer in `landing`. It returns too
    /// when the call is abandoned. Otherwise it gives the fuel that is left, if that is counted, and
    /// `registers` holds the results.
    ///
    /// # Safety
    ///
    /// `context` must be the function's own, or for a host function any of its store. The arguments must be in
    /// place, and the thread's running call must be the one that holds `landing`.
    unsafe fn enter(
        registers: &mut Registers,
        func: usize,
        context: usize,
        landing: *mut usize,
        fuel: i64,
    ) -> i64;

    /// Calls `function` with the stack pointer at `top`.
    ///
    /// # Safety
    ///
    /// `top` must be the aligned end of a stack that nothing else uses, and that has a guard.
    unsafe fn on_stack<T>(top: usize, function: extern "C" fn(&mut T), argument: &mut T);

    /// Whether a thread can set the base of the [segment](Architecture::SEGMENT) by itself, and the host had not set
    /// it when this was first asked.
    fn has_segment() -> bool;

    /// The address of a routine.
    fn routine(routine: Routine) -> usize;

    /// The entry of a kind of host function.
    fn host_entry<H: Host>() -> usize;
    /// The entry of every builtin.
    fn builtin_entry<R: Runtime>() -> usize;
    /// The [service routine](lirc::Service).
    fn service_entry<R: Runtime>() -> usize;
    /// The entry of a Wasm function that may have no code yet. It finds the function by its selector, which is the
    /// address of its record or what a stub has set, and goes on to the code with all else as it was.
    fn first_call_entry<R: Runtime>() -> usize;
    /// Adds code that, at `address`, sets the selector and goes on to where the word at `slot` leads. That is less than
    /// 2 GiB away.
    fn write_stub(code: &mut Vec<u8>, address: usize, selector: u32, slot: usize);
    /// The foreign entry of every Wasm function, which switches to its instance and back.
    fn switch_entry() -> usize;
    /// The size of the frame that an address returns to, if that is the switch's. Its lowest word is its
    /// caller's context.
    fn switch_frame_size(return_address: usize) -> Option<usize>;

    /// A builtin's arguments, which have no floats, or the place for its or a host function's results.
    fn registers(exit: *mut Exit) -> *mut Registers;
    /// The number of the builtin, or the selector of a first call.
    fn selector(exit: *mut Exit) -> *mut u64;
    /// The caller's context.
    fn context(exit: *mut Exit) -> *mut *const Header;
    /// The register that holds the fuel, if that is counted.
    fn fuel(exit: *mut Exit) -> *mut i64;
    /// By register, where an exit has it, and takes it back from. Only the service routine's has them all. Others have
    /// those that a call preserves.
    fn register_places(exit: *mut Exit) -> [usize; Reg::COUNT];
    /// The address of the address that an exit returns to.
    fn return_slot(exit: *const Exit) -> usize;

    /// The registers of the frame that made an exit, with no place to go yet.
    ///
    /// # Safety
    ///
    /// The exit must be on the stack still.
    unsafe fn resume_after(exit: *const Exit) -> Resume;
    /// Puts back a register that a frame has saved, as that is unwound.
    fn restore(resume: &mut Resume, reg: Reg, value: u64);
    /// Out of the [`enter`](Self::enter) that has this landing point. Any context will do.
    fn abandon(landing: usize, context: usize) -> Resume;

    /// The address of the instruction that has faulted.
    fn fault_address(state: &SignalState) -> usize;
    /// Has the thread go on in [`Runtime::record_trap`] when the signal handler returns.
    fn divert_to_trap<R: Runtime>(state: &mut SignalState);
}

/// What the trampolines call. Each gives null to return to generated code, or else how to go on instead.
pub(crate) trait Runtime {
    /// # Safety
    ///
    /// Only for [`Processor::builtin_entry`].
    unsafe extern "C" fn run_builtin(exit: *mut Exit) -> *const Resume;

    /// # Safety
    ///
    /// Only for [`Processor::service_entry`].
    unsafe extern "C" fn serve(exit: *mut Exit, request: u16) -> *const Resume;

    /// With null, it has put the address of the function's code in the selector.
    ///
    /// # Safety
    ///
    /// Only for [`Processor::first_call_entry`].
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
