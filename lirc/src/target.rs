//! All that LIRC asks of a processor. One module implements these traits, and no shared code names it.
//!
//! Shared code assumes 64-bit little-endian words, at most 63 registers in two classes, condition flags, and a
//! stack that grows downwards.

use lowir::{Param, Reg, RegSet, TrapCode, Type};

use crate::abi::{Service, StackLimit};
use crate::id::NodeId;
use crate::operand::{Condition, Label, Shape, Slot, Source};

/// The processor that code is generated for.
pub struct Target;

/// Its flavour of Low IR.
pub trait Flavour {
    type Native: lowir::Native;
}

pub(crate) type Native = <Target as Flavour>::Native;
pub(crate) type Action = lowir::Action<Native>;

/// Its registers, and what the layout and the linker must know of its code.
pub(crate) trait Machine {
    /// One more than the highest number of a register, and a multiple of 16.
    const REGISTER_COUNT: usize;
    /// The registers that may be allocated, unless they are pinned.
    const INT_REGISTERS: RegSet;
    const FLOAT_REGISTERS: RegSet;
    /// Registers that rows clobber, and so a poor choice for a whole loop.
    const OFTEN_FIXED: RegSet;

    /// What a call leaves on the stack above its callee's frame.
    const RETURN_ADDRESS_SIZE: u32;
    const STACK_ALIGNMENT: u32;
    const FUNCTION_ALIGNMENT: usize;
    /// The size of a line of the instruction cache.
    const CACHE_LINE: u32;
    /// Fills the space between functions.
    const TRAPPING_BYTE: u8;
    /// What holds after [`Emit::check_stack`] if the stack is too deep.
    const STACK_OVERFLOW: Condition;

    /// The most bytes that a jump takes.
    const LONGEST_JUMP: u32;
    /// The same for an epilogue.
    const LONGEST_INSERT: u32;

    /// Whether the short form of a jump reaches this far from its end.
    fn is_short(distance: i32) -> bool;
    fn jump_size(condition: Option<Condition>, short: bool) -> usize;
    /// A jump of `size` bytes, over `distance` from its end, and then bytes of no meaning.
    fn jump(condition: Option<Condition>, size: usize, distance: i32) -> [u8; 8];
    fn fill_with_nops(code: &mut [u8]);

    /// Completes a field that stands for a label or for the size of the frame.
    fn patch(field: &mut [u8; 4], value: i32);
    /// Completes a field that stands for a symbol, which is this far from the field's start.
    fn link(field: &mut [u8; 4], distance: i32);
    /// The same for the field at `at`, of a call or a jump that has left room to go through a slot. With `has_slot`,
    /// the distance is to that. `None` if it is another instruction, or does not reach.
    fn link_late(code: &mut [u8], at: u32, distance: isize, has_slot: bool) -> Option<()>;
}

/// The instructions that LIRC needs for itself, as methods of the assembler.
///
/// The moves leave live flags alone, and an `I32` that they put in a register has a zero upper half.
pub(crate) trait Emit {
    fn copy(&mut self, ty: Type, to: Reg, from: Reg);
    /// Swaps the whole of two registers of `ty`'s class.
    fn exchange(&mut self, ty: Type, a: Reg, b: Reg);
    fn load(&mut self, ty: Type, to: Reg, from: Source);
    /// It needs no register that can be allocated.
    fn store(&mut self, ty: Type, slot: Slot, from: Source);
    fn store_slot(&mut self, ty: Type, slot: Slot, from: Reg);
    /// Loads a parameter that the caller left on the stack.
    fn load_incoming(&mut self, ty: Type, to: Reg, offset: u16);

    /// Compares with the limit before the stack pointer moves, since a signal may arrive at any time and its
    /// handler would run wherever that points. It may change any of `scratch`.
    fn check_stack(&mut self, limit: StackLimit, shape: Shape, scratch: RegSet);
    /// `zeroed` are in increasing order. With `probes`, it touches each page of a large frame in turn, so as not to
    /// step over the stack's guard.
    fn prologue(&mut self, shape: Shape, zeroed: &[Slot], probes: bool);
    fn epilogue(&mut self, shape: Shape);

    /// These three insert the epilogue, and then return or jump. `is_restored` says whether that overwrites `reg`.
    fn leave(&mut self);
    fn leave_for_symbol(&mut self, symbol: u32);
    fn leave_for_address(&mut self, reg: Reg, is_restored: bool);

    /// Makes room for arguments under slot 0. The slots keep their numbers.
    fn push_argument_area(&mut self, size: u32);
    fn pop_argument_area(&mut self);
    /// These three note their sites.
    fn call_symbol(&mut self, symbol: u32);
    fn call_register(&mut self, reg: Reg);
    fn call_service(&mut self, service: Service, request: u16, live: RegSet);

    /// Jumps to the case of a table of 32-bit distances from its start. `index` may be the second scratch register.
    fn jump_through(&mut self, table: Label, index: Reg, scratch: [Reg; 2]);
    /// Lowers an unsigned index to the limit, without a branch. It may change the flags.
    fn clamp(&mut self, index: Reg, limit: Reg);
    /// Gives the condition under which the counter is then negative.
    fn count_down(&mut self, counter: Reg, amount: u64) -> Condition;
    fn trap(&mut self, code: TrapCode, position: u32);
    fn fence(&mut self);
}

/// The machine description, as methods of the selector. Its rows cover every action.
pub(crate) trait Select {
    /// Emits the instruction for a tree, and gives the register of its result, preferably one of `want`.
    fn select_value(&mut self, node: NodeId, want: RegSet) -> Reg;
    /// Emits the instruction for a comparison, and gives the condition under which it holds.
    fn select_condition(&mut self, node: NodeId) -> Condition;
    /// Emits the instruction for a store, or for a copy or clearing of a block.
    fn select_effect(&mut self, node: NodeId);
}

/// The same processor, as the one that LIRC itself runs on.
#[allow(unsafe_code)]
pub(crate) trait Host {
    /// What generated code uses, and this processor lacks.
    fn missing_features() -> Vec<&'static str>;

    /// A bit for each place where two arrays are equal.
    fn equal_lanes(a: &[u32; 16], b: &[u32; 16]) -> u16;

    /// Gives the bits in each place of `results`, or else the address of the trap that ended the call.
    ///
    /// # Safety
    ///
    /// `function` must be fit to call with these arguments. If it traps, no frame of the host's may lie between.
    unsafe fn call(
        function: *const u8,
        params: &[Param],
        args: &[u128],
        results: &[Param],
    ) -> Result<Vec<u128>, usize>;

    /// The address that a trap calls to end the innermost [`call`](Self::call).
    fn trap_handler() -> u64;
}

/// Machine code as text, as a method of an object.
#[cfg(feature = "disassembly")]
pub(crate) trait Disassemble {
    /// Each instruction or label, after the position that it was emitted for. `name` gives the text for a symbol.
    fn disassemble(&self, name: impl Fn(u32) -> String) -> Vec<(Option<u32>, String)>;
}
