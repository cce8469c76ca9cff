//! The processor. [`Processor`] lists all that the runtime asks of one, and one module supplies it.

mod interface;
#[cfg(target_arch = "x86_64")]
mod x64;
#[cfg(not(target_arch = "x86_64"))]
compile_error!("Lowbeam runs only on x86-64");

pub(crate) use interface::{
    Cpu, Exit, Host, Lowering, NOT_PINNED, Processor, RegisterCounts, Registers, Resume, Runtime,
    SignalState,
};
