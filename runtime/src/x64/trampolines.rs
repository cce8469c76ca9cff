//! The code between Rust's calling convention and that of generated code, for every signature.
//!
//! Generated code pins the VM context in `r14` and the base of memory 0 in `r15`, and passes
//! nothing on the stack, which is aligned to 16 bytes at calls. It expects `rbx`, `rbp` and `r10`
//! to `r13` to survive a call. An entry for foreign callers gets its `FuncRef` in `rax`.

use std::arch::naked_asm;
use std::mem::offset_of;

use wasm_frontend::vm::{FuncRef, Header};

use super::{ARGUMENT_REGISTERS, RESULT_REGISTERS, RETURN_ADDRESS_SIZE, Registers};
use crate::vm::{HOST_DISPATCH_OFFSET, record_trap};

// The assembly below names each register.
const _: () = assert!(ARGUMENT_REGISTERS.integers == 6 && ARGUMENT_REGISTERS.floats == 8);
const _: () = assert!(RESULT_REGISTERS.integers == 2 && RESULT_REGISTERS.floats == 2);
const _: () = assert!(offset_of!(Registers, integers) == 0);

const FLOATS: usize = offset_of!(Registers, floats);

/// Calls the `FuncRef` at `func` in `context`, after storing the stack pointer in `landing`.
/// It returns too when the call is abandoned, and then `registers` holds no results.
///
/// # Safety
///
/// `context` must be the function's own, or for a host function any of its store. The arguments
/// must be in place, and the thread's running activation must be the one that holds `landing`.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn enter(
    registers: &mut Registers,
    func: usize,
    context: usize,
    landing: *mut usize,
) {
    naked_asm!(
        ".irp saved, rbp, rbx, r12, r13, r14, r15",
        "push \\saved",
        ".endr",
        "push rdi",
        "mov [rcx], rsp",
        "mov rax, rsi",
        "mov r14, rdx",
        "mov r15, [r14 + {memory_base}]",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "vmovq xmm\\n, qword ptr [rdi + {floats} + 8 * \\n]",
        ".endr",
        "mov r9, [rdi + 40]",
        "mov r8, [rdi + 32]",
        "mov rcx, [rdi + 24]",
        "mov rdx, [rdi + 16]",
        "mov rsi, [rdi + 8]",
        "mov rdi, [rdi]",
        "call [rax + {code}]",
        "pop rdi",
        "mov [rdi], rax",
        "mov [rdi + 8], rdx",
        "vmovq qword ptr [rdi + {floats}], xmm0",
        "vmovq qword ptr [rdi + {floats} + 8], xmm1",
        ".irp saved, r15, r14, r13, r12, rbx, rbp",
        "pop \\saved",
        ".endr",
        "ret",
        memory_base = const offset_of!(Header, memory_base),
        code = const offset_of!(FuncRef, code),
        floats = const FLOATS,
    )
}

/// Returns from the [`enter`] whose landing point is in `rax`.
#[unsafe(naked)]
unsafe extern "C" fn abandon() {
    naked_asm!(
        "lea rsp, [rax + 8]",
        ".irp saved, r15, r14, r13, r12, rbx, rbp",
        "pop \\saved",
        ".endr",
        "ret",
    )
}

/// Where a thread goes on after a trap's signal, with the address of the fault in `rdi`.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn trap_entry() {
    naked_asm!(
        "mov rsi, rsp",
        "and rsp, -16",
        "call {record_trap}",
        "jmp {abandon}",
        record_trap = sym record_trap,
        abandon = sym abandon,
    )
}

/// The size to which [`switch_instance`] is padded. The assembler refuses more code than this.
const SWITCH_CODE_SIZE: usize = 32;

/// The foreign entry of every Wasm function.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn switch_instance() {
    naked_asm!(
        "2:",
        "push r14",
        "mov r14, [rax + {context}]",
        "mov r15, [r14 + {memory_base}]",
        "call [rax + {code}]",
        "pop r14",
        "mov r15, [r14 + {memory_base}]",
        "ret",
        ".org 2b + {size}, 0xcc",
        context = const offset_of!(FuncRef, context),
        code = const offset_of!(FuncRef, code),
        memory_base = const offset_of!(Header, memory_base),
        size = const SWITCH_CODE_SIZE,
    )
}

/// The size of the frame that `return_address` leads to, if that is [`switch_instance`]'s.
pub(crate) fn thunk_frame_size(return_address: usize) -> Option<usize> {
    let offset = return_address.wrapping_sub(switch_instance as *const () as usize);
    (offset < SWITCH_CODE_SIZE).then_some(size_of::<usize>())
}

/// The registers, then `r10` and `r11`, then padding.
const HOST_FRAME_SIZE: usize = size_of::<Registers>() + 24;
const _: () = assert!((HOST_FRAME_SIZE + RETURN_ADDRESS_SIZE).is_multiple_of(16));

/// The entry of every host function.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn host_entry() {
    naked_asm!(
        "sub rsp, {frame}",
        "mov [rsp], rdi",
        "mov [rsp + 8], rsi",
        "mov [rsp + 16], rdx",
        "mov [rsp + 24], rcx",
        "mov [rsp + 32], r8",
        "mov [rsp + 40], r9",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "vmovq qword ptr [rsp + {floats} + 8 * \\n], xmm\\n",
        ".endr",
        "mov [rsp + {saved}], r10",
        "mov [rsp + {saved} + 8], r11",
        "mov rdi, rsp",
        "mov rsi, rax",
        "mov rdx, r14",
        "call [rax + {dispatch}]",
        "test rax, rax",
        "jnz {abandon}",
        "mov rax, [rsp]",
        "mov rdx, [rsp + 8]",
        "vmovq xmm0, qword ptr [rsp + {floats}]",
        "vmovq xmm1, qword ptr [rsp + {floats} + 8]",
        "mov r10, [rsp + {saved}]",
        "mov r11, [rsp + {saved} + 8]",
        "add rsp, {frame}",
        "ret",
        frame = const HOST_FRAME_SIZE,
        floats = const FLOATS,
        saved = const size_of::<Registers>(),
        dispatch = const HOST_DISPATCH_OFFSET,
        abandon = sym abandon,
    )
}

/// The address of the return address of the [`host_entry`] that saved `registers`.
#[inline]
pub(crate) fn host_return_slot(registers: *const Registers) -> usize {
    registers.addr() + HOST_FRAME_SIZE
}
