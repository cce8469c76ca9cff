//! A call to a function that may have no code yet.

use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use wasm_frontend::vm::FuncRef;

use super::exit::call_out;
use super::instance::InstanceState;
use crate::arch::{Cpu, Exit, Resume};
use crate::compile::{FirstCall, selected};
use crate::error::Result;

/// Leaves the function's address in the exit's selector. `entry` is what has led here.
///
/// It uses no fuel, looks at no epoch and collects nothing, so the guest cannot tell that it has happened.
///
/// # Safety
///
/// Only for [`Cpu::first_call_entry`].
pub(super) unsafe fn find_code(exit: *mut Exit, entry: usize) -> *const Resume {
    // SAFETY: the trampoline has filled these fields, and the context is that of the callee's instance. The running
    // call has borrowed the store exclusively.
    unsafe {
        let instance = InstanceState::of(Cpu::context(exit).read()).unwrap_unchecked();
        let selector = Cpu::selector(exit);
        match panic::catch_unwind(AssertUnwindSafe(|| instance.code_for(selector.read(), entry))) {
            Ok(Ok(address)) => {
                selector.write(address as u64);
                ptr::null()
            }
            Ok(Err(error)) => call_out(exit, |_| Err(error.into())),
            Err(payload) => call_out(exit, |_| panic::resume_unwind(payload)),
        }
    }
}

impl InstanceState {
    /// `selector` is a stub's, or else the address of one of the instance's records, which then gets the code.
    ///
    /// # Safety
    ///
    /// The store must be borrowed exclusively.
    unsafe fn code_for(&self, selector: u64, entry: usize) -> Result<usize> {
        let (module, engine) = (&self.module, &self.module.engine);
        let call = FirstCall { compilers: &engine.compilers, entry };
        if let Some(function) = selected(selector) {
            return module.code_for(function, call);
        }
        let offset = (selector as usize - self.context.address()) as u32;
        let place = (offset - module.layout().func_ref(0)) as usize / size_of::<FuncRef>();
        let address = module.code_for(module.info().referenced[place], call)?;
        // SAFETY: the place is checked, and the caller vouches that nothing else reads it.
        unsafe { self.context.at::<FuncRef>(offset).as_mut().code = address };
        Ok(address)
    }
}
